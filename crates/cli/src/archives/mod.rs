//! Directories as archives: `-a`, `-x`, `--members` and `--diff`. The work is `bwz_archive`'s.

pub mod create;
pub mod diff;
pub mod extract;
pub mod members;
mod messages;
mod reading;
pub mod settings;
