//! Who may read an output.

use std::fs::{File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

#[cfg(target_os = "linux")]
const ACL: &str = "system.posix_acl_access";

/// Whether anyone may read the file. `path` leads to it, if its name is known.
pub fn is_public(metadata: &Metadata, path: Option<&Path>) -> bool {
    metadata.mode() & 0o044 == 0o044 && !path.is_some_and(has_acl)
}

/// Takes from a file, which is not new, the reading that others than its owner may do.
pub fn make_private(file: &File) -> io::Result<()> {
    match file.metadata()?.mode() {
        mode if mode & 0o044 == 0 => Ok(()),
        mode => file.set_permissions(Permissions::from_mode(mode & 0o700)),
    }
}

#[cfg(target_os = "linux")]
fn has_acl(path: &Path) -> bool {
    rustix::fs::getxattr(path, ACL, &mut [0; 0]).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn has_acl(_path: &Path) -> bool {
    false
}

/// Gives `copy` the owner and permissions of `original` as far as that is allowed, and never lets
/// anyone new read it: nobody either who could not read the `replaced` file.
pub fn copy_access(
    original: &File,
    metadata: &Metadata,
    copy: &File,
    replaced: Option<(&Metadata, &Path)>,
) -> io::Result<()> {
    let own = copy.metadata()?;
    let has_group = own.gid() == metadata.gid() || fchown(copy, None, Some(metadata.gid())).is_ok();
    let has_owner = own.uid() == metadata.uid() || fchown(copy, Some(metadata.uid()), None).is_ok();
    let mut mode = metadata.mode() & if has_owner && has_group { 0o7777 } else { 0o777 };
    if !copy_acl(original, copy, has_group) {
        mode &= !0o077;
    } else if !has_group {
        // People have moved between "group" and "others", so both get what both had.
        mode = mode & 0o700 | ((mode >> 3 & mode & 7) * 0o11);
    }
    if let Some((old, path)) = replaced.filter(|(old, path)| !is_public(old, Some(path))) {
        let has_same_group =
            has_group && old.gid() == metadata.gid() && !has_acl(path) && is_plain(original);
        mode &= !0o077 | if has_same_group { old.mode() } else { 0 };
    }
    // Some file systems have no permissions and refuse this; the file then stays as it was made.
    let _ = copy.set_permissions(Permissions::from_mode(mode));
    Ok(())
}

/// Makes the access control lists agree; the mode's group bits mean something else under one.
#[cfg(target_os = "linux")]
fn copy_acl(original: &File, copy: &File, has_group: bool) -> bool {
    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
    use rustix::io::Errno;
    let is_absent = |error| matches!(error, Errno::NODATA | Errno::OPNOTSUPP);
    let mut acl = [0; 4096];
    match fgetxattr(original, ACL, &mut acl) {
        Ok(len) => has_group && fsetxattr(copy, ACL, &acl[..len], XattrFlags::empty()).is_ok(),
        // The copy may have inherited one from its directory.
        Err(error) => is_absent(error) && fremovexattr(copy, ACL).err().is_none_or(is_absent),
    }
}

#[cfg(not(target_os = "linux"))]
fn copy_acl(_original: &File, _copy: &File, _has_group: bool) -> bool {
    true
}

/// Whether the mode alone tells who may read the file.
fn is_plain(_file: &File) -> bool {
    #[cfg(target_os = "linux")]
    return rustix::fs::fgetxattr(_file, ACL, &mut [0; 0]).is_err();
    #[cfg(not(target_os = "linux"))]
    true
}
