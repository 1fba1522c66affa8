//! Compressed input: the caller's reader, a buffer over it, and how far reading has come.

mod buffered;
mod input;
mod progress;
pub mod spans;

pub(crate) use buffered::{BufferedInput, Overlay, SharedOverlay};
pub(crate) use input::{Input, Medium, SECTOR_LEN, read_some, uninterrupted};
pub(crate) use progress::Progress;
