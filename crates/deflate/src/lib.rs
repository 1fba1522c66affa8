//! Seeing through deflate: streams are found in any bytes and inflated, and later rebuilt bit for bit.
//!
//! A [`Splitter`] cuts its input into gaps and [`Frame`]s. A frame holds *pieces*: whole deflate
//! streams, or parts of long ones. [`Frame::unfold`] writes their plain bytes, and what is needed to
//! deflate those in the same way again. That is little, since a *predictor* repeats the search of the
//! usual encoders, and only the tokens that it gets wrong need *corrections*. [`rebuild`] is the
//! inverse. Frames need nothing of each other.
//!
//! This crate serves the `bwz` crate, and may change in any release.
//!
//! ```
//! let original = bwz_samples::deflated::gzip(&bwz_samples::text(100_000, 1), 6);
//! let split = bwz_deflate::Splitter::new().split(&original);
//! let frame = split.frame.expect("a gzip member");
//! let unfolded = frame.unfold().expect("it can be rebuilt");
//! assert!(unfolded.side_len < 100);
//!
//! let back = bwz_deflate::rebuild(&unfolded.bytes, frame.original().len());
//! assert_eq!(back.as_deref(), Some(&original[split.gap_len..][..frame.original().len()]));
//! ```

// From bytes to pieces.
mod inflate;
mod restarts;
mod signatures;
mod split;

// From pieces to an unfolded frame, and back.
mod corrections;
mod layout;
mod rebuild;
mod tuning;
mod unfold;
mod unfolded;

// What the usual encoders would do.
mod chains;
mod code_lengths;
mod predictor;
mod settings;

// The deflate format.
mod bits;
mod codes;
mod header;
mod piece;

pub use layout::{MAX_ORIGINAL_LEN, MAX_UNFOLDED_LEN};
pub use rebuild::rebuild;
pub use split::{LOOKAHEAD, Split, Splitter};
pub use unfold::Frame;
pub use unfolded::{Stream, Unfolded};
