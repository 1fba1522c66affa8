//! All that differs between operating systems. `unix` and `windows` offer the same items.

#[cfg(unix)]
mod directory;
#[cfg(unix)]
mod node;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::fs::File;

use bwz::MemberKind;
#[cfg(unix)]
pub use directory::rename_at;
#[cfg(unix)]
pub use unix::{next_data, spare_descriptors};
#[cfg(windows)]
pub(crate) use windows::*;
#[cfg(windows)]
pub use windows::{next_data, spare_descriptors};
#[cfg(unix)]
pub(crate) use {directory::Directory, unix::*};

/// Tells one file from all others on the machine: its file system, and its number there.
pub(crate) type FileId = (u64, u64);

/// What `stat` says of a file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Status {
    pub kind: MemberKind,
    pub id: FileId,
    pub mode: u32,
    pub owner: (u32, u32),
    pub modified: (i64, u32),
    /// When anything about it last changed, which no program can set back.
    pub changed: (i64, u32),
    pub len: u64,
    pub links: u64,
    pub device: (u32, u32),
    /// Whether it takes less room on the disk than it is long.
    pub may_have_holes: bool,
}

/// A file whose metadata is read or set.
#[derive(Clone, Copy)]
pub(crate) enum Node<'a> {
    Open(&'a File),
    /// An entry of a directory. A link cannot be opened, and a device must not be.
    Named(&'a Directory, &'a [u8]),
}
