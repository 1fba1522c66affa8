//! Files, accounts and limits on Linux, macOS and the other Unix systems.

use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use bwz::MemberKind;
use nix::unistd::{Group, User};
use rustix::fs::{FileType, Mode, Stat};
use rustix::io::Errno;
use rustix::process::{self, Resource};

use super::{FileId, Status};
use crate::owners::Account;

impl From<Stat> for Status {
    // The types of these fields differ from system to system.
    #[allow(clippy::unnecessary_cast)]
    fn from(stat: Stat) -> Self {
        let device = stat.st_rdev as rustix::fs::Dev;
        Self {
            kind: kind_of(FileType::from_raw_mode(stat.st_mode)),
            id: (stat.st_dev as u64, stat.st_ino as u64),
            mode: stat.st_mode as u32 & 0o7777,
            owner: (stat.st_uid, stat.st_gid),
            modified: (stat.st_mtime as i64, stat.st_mtime_nsec as u32),
            changed: (stat.st_ctime as i64, stat.st_ctime_nsec as u32),
            len: stat.st_size as u64,
            links: stat.st_nlink as u64,
            device: (rustix::fs::major(device), rustix::fs::minor(device)),
            may_have_holes: (stat.st_blocks as u64) < (stat.st_size as u64).div_ceil(512),
        }
    }
}

pub(super) fn kind_of(kind: FileType) -> MemberKind {
    match kind {
        FileType::RegularFile => MemberKind::File,
        FileType::Directory => MemberKind::Folder,
        FileType::Symlink => MemberKind::SymbolicLink,
        FileType::Fifo => MemberKind::Fifo,
        FileType::CharacterDevice => MemberKind::CharacterDevice,
        FileType::BlockDevice => MemberKind::BlockDevice,
        _ => MemberKind::Other,
    }
}

pub fn id_of(metadata: &Metadata) -> FileId {
    (metadata.dev(), metadata.ino())
}

/// Whether a member's name may have this component.
pub fn is_valid_name(_component: &[u8]) -> bool {
    true
}

/// For a name whose components are valid.
pub fn path_of(name: &[u8]) -> PathBuf {
    OsStr::from_bytes(name).into()
}

/// The first span of data at or after `offset`; `None` if only a hole follows. This moves the
/// file's position. Where holes cannot be found, all is data.
pub fn next_data(file: &File, offset: u64) -> Option<std::ops::Range<u64>> {
    #[cfg(any(target_os = "linux", target_os = "freebsd", target_vendor = "apple"))]
    {
        use rustix::fs::{SeekFrom, seek};
        match seek(file, SeekFrom::Data(offset)) {
            Ok(start) => return Some(start..seek(file, SeekFrom::Hole(start)).unwrap_or(u64::MAX)),
            Err(Errno::NXIO) => return None,
            Err(_) => {}
        }
    }
    Some(offset..u64::MAX)
}

/// Network file systems may report a failed write only now.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// Whether the file system lacks the feature.
pub fn is_unsupported(error: &io::Error) -> bool {
    let codes = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS];
    error.kind() == io::ErrorKind::Unsupported
        || Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}

pub fn user_id() -> u32 {
    process::geteuid().as_raw()
}

pub fn is_root() -> bool {
    process::geteuid().is_root()
}

/// Asking the system means setting it for a moment, which other threads would feel. Linux also
/// tells it in a file.
pub fn umask() -> u32 {
    let from_file = || {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        u32::from_str_radix(status.lines().find_map(|line| line.strip_prefix("Umask:"))?.trim(), 8)
            .ok()
    };
    from_file().unwrap_or_else(|| {
        let mask = process::umask(Mode::RWXG | Mode::RWXO);
        process::umask(mask);
        mask.as_raw_mode() as _
    })
}

/// How many more files the process may open. Where the open ones cannot be listed, the lowest free
/// number stands for their count.
pub fn spare_descriptors() -> u64 {
    let listed = std::fs::read_dir("/dev/fd").map_or(0, |open| open.count() as u64);
    let lowest_free = File::open("/dev/null").map_or(0, |file| file.as_raw_fd() as u64);
    let limit = process::getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    limit.saturating_sub(listed.max(lowest_free))
}

pub fn account_name(account: Account, number: u32) -> Option<String> {
    match account {
        Account::User => User::from_uid(number.into()).ok()?.map(|user| user.name),
        Account::Group => Group::from_gid(number.into()).ok()?.map(|group| group.name),
    }
}

pub fn account_number(account: Account, name: &str) -> Option<u32> {
    match account {
        Account::User => User::from_name(name).ok()?.map(|user| user.uid.into()),
        Account::Group => Group::from_name(name).ok()?.map(|group| group.gid.into()),
    }
}
