//! Windows. The standard library offers no signals, owners, file identities or peak memory there.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::windows::io::AsHandle;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;

pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

pub fn stdout() -> io::Result<File> {
    Ok(io::stdout().as_handle().try_clone_to_owned()?.into())
}

/// Unknown, so no holes are left in standard output.
pub fn is_appending(_file: &File) -> bool {
    true
}

/// The console and `NUL` have none, and a pipe's would pass for that of a regular file.
pub fn metadata_of(file: &File) -> io::Result<Option<Metadata>> {
    Ok(file
        .metadata()
        .ok()
        .filter(|_| winapi_util::file::typ(file).is_ok_and(|kind| kind.is_disk())))
}

pub fn is_channel(metadata: &Metadata) -> bool {
    !metadata.is_file()
}

/// Reads just block here.
pub fn wait_to_read(_file: &File, _timeout: Option<Duration>) -> bool {
    true
}

pub fn wait_to_write(_stream: impl AsHandle) {}

/// Two files that agree in length and in both times, to 100 ns, are taken for one.
pub fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    let state = |m: &Metadata| (m.len(), m.created().ok(), m.modified().ok());
    a.is_file() && state(a) == state(b)
}

pub fn is_unchanged(a: &Metadata, b: &Metadata) -> bool {
    is_same_file(a, b)
}

pub fn other_links(_metadata: &Metadata) -> u64 {
    0
}

pub fn is_endless(_metadata: &Metadata) -> bool {
    false
}

pub fn is_public(_metadata: &Metadata, _path: Option<&Path>) -> bool {
    true
}

pub fn make_private(_file: &File) -> io::Result<()> {
    Ok(())
}

pub fn create_new(path: &Path, _is_private: bool) -> io::Result<File> {
    File::create_new(path)
}

pub fn create_directory_like(path: &Path, _original: &Metadata) -> io::Result<()> {
    fs::create_dir(path)
}

pub fn open_itself(path: &Path, options: &mut OpenOptions) -> io::Result<File> {
    options.open(path)
}

pub fn copy_access(
    _original: &File,
    metadata: &Metadata,
    copy: &File,
    _replaced: Option<(&Metadata, &Path)>,
) -> io::Result<()> {
    copy.set_permissions(metadata.permissions())
}

/// Unless it `replaces`, an empty file first claims the name.
pub fn rename(from: &Path, to: &Path, replaces: bool) -> io::Result<()> {
    if !replaces {
        to.symlink_metadata().map_or_else(
            |_| File::create_new(to).map(drop),
            |_| Err(ErrorKind::AlreadyExists.into()),
        )?;
    }
    fs::rename(from, to)
}

pub fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Directories cannot be synced here.
pub fn sync_directory(_directory: &Path, _file: &File) -> io::Result<()> {
    Ok(())
}

pub fn sync_names(_directory: &Path) -> io::Result<()> {
    Ok(())
}

pub fn sync_file_system(_file: &File) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

pub fn syncable_file_system(_file: &File) -> Option<u64> {
    None
}

pub fn memory_limits() -> [Option<u64>; 2] {
    [None, None]
}

pub fn survive_file_size_limit() {}

pub fn is_first_process() -> bool {
    false
}

pub fn end_as_bzip2_does() {}

pub fn before_fatal_signal(_last_words: fn()) {}

pub fn die_of_broken_pipe() -> ! {
    std::process::exit(1)
}

pub fn shell(command: &str) -> Vec<std::ffi::OsString> {
    vec!["cmd".into(), "/C".into(), command.into()]
}

pub fn is_executable(metadata: &Metadata) -> bool {
    metadata.is_file()
}

pub fn spawn_group(command: &mut Command) -> io::Result<Child> {
    command.spawn()
}

/// The console sends Ctrl-C to the child itself.
pub fn kill_group(_child: u32) {}

pub fn wait_measured(mut child: Child) -> io::Result<(ExitStatus, Option<u64>)> {
    child.wait().map(|status| (status, None))
}

/// A name from a list as a path; `None` if the system has no such names.
pub fn path_of(name: &[u8]) -> Option<&Path> {
    str::from_utf8(name).ok().map(Path::new)
}

pub fn has_holes(_metadata: &Metadata) -> bool {
    false
}
