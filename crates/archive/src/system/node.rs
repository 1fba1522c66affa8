//! Reading and setting a file's metadata on Unix.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;

use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, UTIME_OMIT, Uid};
use xattr::FileExt;

use super::{Directory, Node, Status, is_unsupported};
use crate::metadata::Xattrs;

impl Node<'_> {
    pub fn status(self) -> io::Result<Status> {
        match self {
            Self::Open(file) => Ok(fs::fstat(file)?.into()),
            Self::Named(directory, name) => directory.status_of(name, false),
        }
    }

    pub fn set_owner(self, (user, group): (u32, u32)) -> io::Result<()> {
        let (user, group) = (Some(Uid::from_raw(user)), Some(Gid::from_raw(group)));
        Ok(match self {
            Self::Open(file) => fs::fchown(file, user, group),
            Self::Named(at, name) => {
                fs::chownat(&at.0, name, user, group, AtFlags::SYMLINK_NOFOLLOW)
            }
        }?)
    }

    /// Not for a symbolic link, which would be followed.
    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        let mode = Mode::from_raw_mode(mode as _);
        Ok(match self {
            Self::Open(file) => fs::fchmod(file, mode),
            Self::Named(at, name) => fs::chmodat(&at.0, name, mode, AtFlags::empty()),
        }?)
    }

    pub fn set_time(self, (seconds, nanos): (i64, u32)) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT },
            last_modification: Timespec { tv_sec: seconds, tv_nsec: nanos as _ },
        };
        Ok(match self {
            Self::Open(file) => fs::futimens(file, &times),
            Self::Named(at, name) => fs::utimensat(&at.0, name, &times, AtFlags::SYMLINK_NOFOLLOW),
        }?)
    }

    /// None on a file system that has no attributes.
    pub fn xattrs(self) -> io::Result<Xattrs> {
        let names = match self {
            Self::Open(file) => file.list_xattr(),
            Self::Named(directory, name) => path_through(directory, name).and_then(xattr::list),
        };
        let names = match names {
            Err(error) if is_unsupported(&error) => return Ok(Xattrs::new()),
            names => names?,
        };
        let mut xattrs = Xattrs::new();
        for key in names {
            let value = match self {
                Self::Open(file) => file.get_xattr(&key)?,
                Self::Named(directory, name) => xattr::get(path_through(directory, name)?, &key)?,
            };
            xattrs.extend(value.map(|value| (key.into_vec(), value)));
        }
        Ok(xattrs)
    }

    pub fn set_xattr(self, key: &[u8], value: &[u8]) -> io::Result<()> {
        let key = OsStr::from_bytes(key);
        match self {
            Self::Open(file) => file.set_xattr(key, value),
            Self::Named(directory, name) => xattr::set(path_through(directory, name)?, key, value),
        }
    }

    pub fn remove_xattr(self, key: &[u8]) -> io::Result<()> {
        let key = OsStr::from_bytes(key);
        match self {
            Self::Open(file) => file.remove_xattr(key),
            Self::Named(directory, name) => xattr::remove(path_through(directory, name)?, key),
        }
    }
}

/// The calls for attributes take no directory, but on Linux a path can start at a descriptor.
fn path_through(directory: &Directory, name: &[u8]) -> io::Result<PathBuf> {
    use std::os::fd::AsRawFd;
    static HAS_PROC: std::sync::LazyLock<bool> =
        std::sync::LazyLock::new(|| std::path::Path::new("/proc/self/fd").is_dir());
    if !*HAS_PROC {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let start = PathBuf::from(format!("/proc/self/fd/{}", directory.0.as_raw_fd()));
    Ok(start.join(OsStr::from_bytes(name)))
}
