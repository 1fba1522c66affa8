//! An open directory. Every call names one entry of it and follows no link unless told to, so
//! nothing that is done through it lands anywhere else, whatever others do to the tree meanwhile.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use bwz::MemberKind;
use rustix::fs::{self, AtFlags, CWD, Mode, OFlags};
use rustix::io::Errno;

use super::Status;
use super::unix::kind_of;

/// Linux can go through a directory that may not be read.
#[cfg(target_os = "linux")]
const PASSAGE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const PASSAGE: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

pub(crate) struct Directory(pub(super) OwnedFd);

fn link_flags(follows_links: bool) -> OFlags {
    if follows_links { OFlags::empty() } else { OFlags::NOFOLLOW }
}

impl Directory {
    /// The user named it, so links are followed.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs::openat(CWD, path, PASSAGE, Mode::empty())?))
    }

    pub fn child(&self, name: &[u8], follows_links: bool) -> io::Result<Self> {
        Ok(Self(fs::openat(&self.0, name, PASSAGE | link_flags(follows_links), Mode::empty())?))
    }

    pub fn status(&self) -> io::Result<Status> {
        Ok(fs::fstat(&self.0)?.into())
    }

    pub fn status_of(&self, name: &[u8], follows_links: bool) -> io::Result<Status> {
        let flags = if follows_links { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW };
        Ok(fs::statat(&self.0, name, flags)?.into())
    }

    /// The name of each entry, and whether it is known to be a regular file.
    pub fn entries(&self) -> io::Result<Vec<(Box<[u8]>, bool)>> {
        let mut entries = Vec::new();
        for entry in fs::Dir::new(self.open_to_read(b".", false)?)? {
            let entry = entry?;
            let name = entry.file_name().to_bytes();
            if !matches!(name, b"." | b"..") {
                entries.push((name.into(), kind_of(entry.file_type()) == MemberKind::File));
            }
        }
        Ok(entries)
    }

    /// Does not wait if the entry has become a FIFO.
    pub fn open_to_read(&self, name: &[u8], follows_links: bool) -> io::Result<File> {
        let flags = OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC | link_flags(follows_links);
        Ok(fs::openat(&self.0, name, flags, Mode::empty())?.into())
    }

    pub fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(&self.0, name, Vec::new())?.into_bytes())
    }

    pub fn create_directory(&self, name: &[u8], is_private: bool) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, name, Mode::from_raw_mode(if is_private { 0o700 } else { 0o777 }))?)
    }

    /// A new file, for its owner alone.
    pub fn create_file(&self, name: &[u8]) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(fs::openat(&self.0, name, flags, Mode::RUSR | Mode::WUSR)?.into())
    }

    pub fn create_symbolic_link(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        Ok(fs::symlinkat(target, &self.0, name)?)
    }

    pub fn create_hard_link(&self, name: &[u8], from: &Self, target: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(&from.0, target, &self.0, name, AtFlags::empty())?)
    }

    /// A FIFO or a device.
    #[cfg(not(target_vendor = "apple"))]
    pub fn create_node(&self, name: &[u8], kind: MemberKind, device: (u32, u32)) -> io::Result<()> {
        let kind = match kind {
            MemberKind::CharacterDevice => fs::FileType::CharacterDevice,
            MemberKind::BlockDevice => fs::FileType::BlockDevice,
            _ => fs::FileType::Fifo,
        };
        // Linux would cut larger numbers short, and make another device.
        if cfg!(target_os = "linux") && (device.0 >> 12 != 0 || device.1 >> 20 != 0) {
            return Err(Errno::INVAL.into());
        }
        Ok(fs::mknodat(&self.0, name, kind, Mode::RUSR, fs::makedev(device.0, device.1))?)
    }

    /// macOS has `mkfifoat` and `mknodat` only from version 13, and a program that links to them
    /// does not start on older ones.
    #[cfg(target_vendor = "apple")]
    pub fn create_node(
        &self,
        _name: &[u8],
        _kind: MemberKind,
        _device: (u32, u32),
    ) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Unless it `replaces`, this fails if the name is taken.
    pub fn rename(&self, from: &[u8], to: &[u8], replaces: bool) -> io::Result<()> {
        rename_at(self.0.as_fd(), from, to, replaces)
    }

    /// A directory goes only if it is empty.
    pub fn remove(&self, name: &[u8], is_directory: bool) -> io::Result<()> {
        let flags = if is_directory { AtFlags::REMOVEDIR } else { AtFlags::empty() };
        Ok(fs::unlinkat(&self.0, name, flags)?)
    }
}

/// Renames within `at`. Unless it `replaces`, this fails if the name is taken, on any file system.
pub fn rename_at(at: BorrowedFd, from: &[u8], to: &[u8], replaces: bool) -> io::Result<()> {
    if replaces {
        return Ok(fs::renameat(at, from, at, to)?);
    }
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    if let done @ (Ok(()) | Err(Errno::EXIST)) =
        fs::renameat_with(at, from, at, to, fs::RenameFlags::NOREPLACE)
    {
        return Ok(done?);
    }
    if let done @ (Ok(()) | Err(Errno::EXIST)) = fs::linkat(at, from, at, to, AtFlags::empty()) {
        return Ok(done.and_then(|()| fs::unlinkat(at, from, AtFlags::empty()))?);
    }
    // With neither, an empty file claims the name for a moment.
    fs::openat(at, to, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL, Mode::RUSR)?;
    Ok(fs::renameat(at, from, at, to)
        .inspect_err(|_| _ = fs::unlinkat(at, to, AtFlags::empty()))?)
}
