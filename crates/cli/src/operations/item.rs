//! A file to work on.

use std::path::PathBuf;

pub struct Item {
    pub path: PathBuf,
    /// `None` unless it is a regular file.
    pub len: Option<u64>,
    /// How many of the directories above it were walked, and are to be mirrored.
    pub depth: usize,
}
