//! Mounting and unmounting.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Command;

use fuser::{Filesystem, MountOption, Session};
use rustix::fs::{AtFlags, CWD, StatxFlags, statx};
use rustix::io::Errno;
use rustix::mount::{UnmountFlags, unmount};

use crate::Error;

/// A directory with an archive on it.
#[derive(Clone, Debug)]
pub struct MountPoint {
    path: PathBuf,
    /// Tells this mount from whatever has the path later.
    device: Option<(u32, u32)>,
}

/// Fails if the kernel has no FUSE for this user.
pub fn check_for_fuse() -> Result<(), Error> {
    File::options().read(true).write(true).open("/dev/fuse").map(drop).map_err(Error::NoDevice)
}

/// Without `allow_other` the kernel keeps all other users out. Without `default_permissions` it lets
/// this one read every file, which the archive would give them anyway.
pub(crate) fn mount<F: Filesystem>(
    requests: F,
    directory: &Path,
) -> Result<(Session<F>, MountPoint), Error> {
    use MountOption::*;
    let path = directory.canonicalize().map_err(Error::Refused)?;
    let options = [RO, NoSuid, NoDev, FSName("bwz".into()), Subtype("bwz".into())];
    let session = Session::new(requests, &path, &options).map_err(|error| match error.kind() {
        ErrorKind::NotFound if path.exists() => Error::NoHelper,
        _ => Error::Refused(error),
    })?;
    Ok((session, MountPoint { device: device_of(&path), path }))
}

/// This sends no request, so it works while none is served.
fn device_of(path: &Path) -> Option<(u32, u32)> {
    let status = statx(CWD, path, AtFlags::STATX_DONT_SYNC, StatxFlags::empty()).ok()?;
    Some((status.stx_dev_major, status.stx_dev_minor))
}

impl MountPoint {
    /// Takes the archive off the directory if it is still there, even while it is in use.
    pub fn unmount(&self) -> io::Result<()> {
        if device_of(&self.path) != self.device {
            return Ok(());
        }
        match unmount(&self.path, UnmountFlags::DETACH) {
            Ok(()) | Err(Errno::INVAL | Errno::NOENT) => Ok(()),
            Err(Errno::PERM) => {
                let run = |program| Command::new(program).arg("-uz").arg(&self.path).output();
                let output = run("fusermount3").or_else(|_| run("fusermount"))?;
                let said = String::from_utf8_lossy(&output.stderr);
                if output.status.success() { Ok(()) } else { Err(io::Error::other(said.trim())) }
            }
            Err(code) => Err(code.into()),
        }
    }
}
