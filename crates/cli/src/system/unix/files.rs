//! Making files, naming them and getting them onto the disk, on file systems that refuse things.

use std::ffi::OsStr;
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{CWD, OFlags};
use rustix::io::Errno;

pub fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

/// Whether nothing has touched a file between two looks. Its change time cannot be set back.
pub fn is_unchanged(a: &Metadata, b: &Metadata) -> bool {
    let state = |m: &Metadata| (m.len(), m.mtime(), m.mtime_nsec(), m.ctime(), m.ctime_nsec());
    is_same_file(a, b) && state(a) == state(b)
}

pub fn other_links(metadata: &Metadata) -> u64 {
    metadata.nlink().saturating_sub(1)
}

/// Whether reading it may wait for ever, or never end.
pub fn is_endless(metadata: &Metadata) -> bool {
    let kind = metadata.file_type();
    kind.is_fifo() || kind.is_socket() || kind.is_char_device()
}

/// Creates a file that must not exist yet. A private one is for its owner alone.
pub fn create_new(path: &Path, is_private: bool) -> io::Result<File> {
    OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(if is_private { 0o600 } else { 0o666 })
        .open(path)
}

/// Makes a directory that is no more open than `original`.
pub fn create_directory_like(path: &Path, original: &Metadata) -> io::Result<()> {
    std::fs::DirBuilder::new().mode(original.mode() & 0o777 | 0o700).create(path)
}

/// Opens a file without following a link, and without waiting if it has become a FIFO.
pub fn open_itself(path: &Path, options: &mut OpenOptions) -> io::Result<File> {
    options.custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32).open(path)
}

/// Unless it `replaces`, this fails if the name is taken.
pub fn rename(from: &Path, to: &Path, replaces: bool) -> io::Result<()> {
    let [from, to] = [from, to].map(|path| path.as_os_str().as_bytes());
    bwz_archive::internal::rename_at(CWD, from, to, replaces)
}

/// A name from a list as a path; `None` if the system has no such names.
pub fn path_of(name: &[u8]) -> Option<&Path> {
    Some(OsStr::from_bytes(name).as_ref())
}

/// Network file systems may report a failed write only now.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// On macOS `sync_all` also flushes the drive's cache, which SMB and others refuse. A plain `fsync`
/// is then still owed. A file system that refuses that too has nothing better to offer.
pub fn sync(file: &File) -> io::Result<()> {
    let is_refusal = |error: &io::Error| {
        let refusals = [Errno::INVAL, Errno::NOSYS, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY];
        Errno::from_io_error(error).is_some_and(|code| refusals.contains(&code))
    };
    let mut result = file.sync_all();
    if cfg!(target_vendor = "apple") && result.as_ref().is_err_and(is_refusal) {
        result = rustix::fs::fsync(file).map_err(io::Error::from);
    }
    result.or_else(|error| if is_refusal(&error) { Ok(()) } else { Err(error) })
}

/// A directory that may not be read cannot be opened. Then the whole file system of `file` is synced.
pub fn sync_directory(directory: &Path, file: &File) -> io::Result<()> {
    match File::open(directory) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => sync_file_system(file),
        directory => sync(&directory?),
    }
}

/// Syncs the names that lead to a new directory.
pub fn sync_names(directory: &Path) -> io::Result<()> {
    let own = File::open(directory)?;
    directory
        .ancestors()
        .skip(1)
        .try_for_each(|above| sync_directory(&Path::new(".").join(above), &own))
}

pub fn sync_file_system(_file: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    return Ok(rustix::fs::syncfs(_file)?);
    #[cfg(not(target_os = "linux"))]
    Ok(rustix::fs::sync())
}

/// The number of the file's file system, if [`sync_file_system`] is known to do there all that
/// syncing each file would. On FUSE, for one, it does nothing.
pub fn syncable_file_system(_file: &File) -> Option<u64> {
    #[cfg(target_os = "linux")]
    {
        /// ext2 to ext4, XFS, Btrfs, F2FS, ZFS, overlays and tmpfs.
        const KNOWN: [u32; 7] =
            [0xef53, 0x5846_5342, 0x9123_683e, 0xf2f5_2010, 0x2fc1_2fc1, 0x794c_7630, 0x0102_1994];
        if KNOWN.contains(&(rustix::fs::fstatfs(_file).ok()?.f_type as u32)) {
            return _file.metadata().ok().map(|metadata| metadata.dev());
        }
    }
    None
}

/// The limits on address space and on data, in bytes.
pub fn memory_limits() -> [Option<u64>; 2] {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current)
}

/// Whether a file takes less room than its length by enough to be worth a search for holes.
pub fn has_holes(metadata: &Metadata) -> bool {
    const UNIT: u64 = 512;
    metadata.len().saturating_sub(metadata.blocks().saturating_mul(UNIT)) >= 1 << 20
}
