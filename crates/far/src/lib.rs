//! Long-range matching: a scan ahead of the blocks that replaces each long repeat with a match.
//!
//! Only the literals fill a block. A match's source is always literals, never another match. So
//! blocks can be decoded in any order, any byte is at most one step from the block that holds it, and
//! damage cannot spread.
//!
//! [`Scanner`] goes forward and [`restore`] goes back. This crate serves the `bwz` crate, and may
//! change in any release.
//!
//! ```
//! use bwz_far::{MinLens, Scanner, Settings};
//!
//! let passage: Vec<u8> = (0..10_000u32).flat_map(|n| (n * n).to_le_bytes()).collect();
//! let min_lens = MinLens { far: 128, far_text: 128, near: 128, expected: 64 };
//! let mut scanner = Scanner::new(Settings { block_len: 100_000, window: 1 << 20, min_lens });
//! let mut blocks = Vec::new();
//! for _ in 0..2 {
//!     scanner.room(passage.len())?.copy_from_slice(&passage);
//!     scanner.scan(passage.len(), None)?;
//!     blocks.push(scanner.end_block(false)?);
//! }
//! let [first, second] = &blocks[..] else { unreachable!() };
//! assert_eq!((first.literals.len(), second.literals.len(), second.matches.len()), (40_000, 0, 1));
//!
//! let mut back = vec![0; second.len];
//! for span in bwz_far::spans(&second.matches, 0) {
//!     let source = if span.source == bwz_far::OWN { &second.literals } else { &first.literals };
//!     bwz_far::restore(&span, source, 0, &mut back);
//! }
//! assert_eq!(back, passage);
//! # Ok::<(), bwz_buffer::OutOfMemory>(())
//! ```

mod fan_in;
mod literals;
mod matches;
mod periods;
mod scanner;
mod survey;
mod table;
mod window;

pub use literals::Literals;
pub use matches::{MIN_MATCH_LEN, Match, OWN, Span, Spans, max_matches, restore, spans};
pub use scanner::{Block, CHUNK_LEN, MinLens, Scanner, Settings, Source};
pub use survey::Survey;
pub use window::{MAX_WINDOW, Window};
