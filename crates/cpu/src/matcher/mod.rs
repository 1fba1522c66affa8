//! The match finders. Long repeats are looked for only at [`anchors`], which the content picks.
//!
//! The long-range scan looks sparse anchors up in a table that spans its window. [`near_matches`]
//! looks dense ones up within a block. [`short`] tries every position.
//!
//! ```
//! use bwz_cpu::matcher::{NearMatch, near_matches};
//!
//! let text = b"A passage that is long enough to be worth a match. ".repeat(10);
//! let matches = near_matches(&text, 32, &mut bwz_buffer::Buffer::new());
//! assert_eq!(matches, [NearMatch { start: 51, len: 459, distance: 51 }]);
//! ```

pub mod anchors;
mod near;
pub mod short;

pub use near::{NearMatch, near_matches};
