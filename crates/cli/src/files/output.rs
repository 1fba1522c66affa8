//! Where results go. A file is written under a temporary name and gets its own only when whole.

use std::fs::{self, File, FileTimes, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use bwz_archive::internal::{Temporary, is_same_path};

use crate::files::input::Input;
use crate::files::sink::Sink;
use crate::files::syncs::Syncs;
use crate::report::failure::Failure;
use crate::report::text;
use crate::system;

pub struct Output {
    pub sink: Sink,
    /// `None` for a stream, such as standard output or a device.
    target: Option<Target>,
}

struct Target {
    path: PathBuf,
    /// `None` if the file is written in place.
    temporary: Option<Temporary<PathBuf>>,
    replaced: Option<Metadata>,
    /// Whether not everyone may read the data.
    is_secret: bool,
    /// Not so for a file that is being repaired or converted, of which there is no other copy.
    may_be_in_place: bool,
}

/// What may be done to a file that has the output's name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    Keep,
    Replace,
    /// It may be the input, since the output has the same contents. It is never written in place.
    Recode,
}

impl Existing {
    pub fn replace_if(force: bool) -> Self {
        if force { Self::Replace } else { Self::Keep }
    }
}

fn refuse_own_input(
    input: Option<&Input>,
    path: &Path,
    output: &Metadata,
    name: &str,
) -> Result<(), Failure> {
    let input_path = input.and_then(|input| input.path.as_deref()).unwrap_or("/dev/stdin".as_ref());
    // Some file systems give each spelling of a name its own inode number.
    let is_output = |input: &Metadata| {
        system::is_same_file(input, output)
            || output.is_file() && output.len() == input.len() && is_same_path(input_path, path)
    };
    if input.and_then(Input::regular).is_some_and(is_output) {
        return Err(Failure::about(name, "the output is the input"));
    }
    Ok(())
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn already_exists(name: &str) -> Failure {
    Failure::about(name, "already exists; -f overwrites it")
}

/// Whether a name cannot be made or replaced, though its file may still be written to.
fn is_fixed(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::PermissionDenied
            | ErrorKind::ReadOnlyFilesystem
            | ErrorKind::ResourceBusy
            | ErrorKind::CrossesDevices
    )
}

/// Where a link leads, by relative steps where it has them. `None` if it stands for an open
/// descriptor, whose file may have no name.
fn followed(path: &Path) -> Option<PathBuf> {
    /// No system follows more, and this path has been followed once.
    const MAX_LINKS: usize = 64;
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        if path.starts_with("/dev/fd") || path.starts_with("/proc") {
            return None;
        }
        let Ok(target) = fs::read_link(&path) else { break };
        path.set_file_name(target);
    }
    Some(path)
}

/// Empties a file that keeps its owner and mode. Those must not show a secret.
fn open_in_place(path: &Path, is_secret: bool) -> io::Result<File> {
    let file = system::open_itself(path, File::options().write(true))?;
    if is_secret {
        system::make_private(&file)?;
    }
    file.set_len(0).map(|()| file)
}

impl Output {
    /// The path that a file gets when it is whole.
    pub fn path(&self) -> Option<&Path> {
        self.target.as_ref().map(|target| &*target.path)
    }

    pub fn nowhere() -> Self {
        Self { sink: Sink::nowhere(), target: None }
    }

    pub fn stdout(input: Option<&Input>) -> Result<Self, Failure> {
        Self::stream(system::stdout(), "standard output".into(), input)
    }

    /// Writes a result to standard output.
    pub fn print(bytes: impl AsRef<[u8]>) -> Result<(), Failure> {
        let mut sink = Self::stdout(None)?.sink;
        sink.write_all(bytes.as_ref()).map_err(|error| Failure::write(sink.name(), &error))
    }

    fn stream(
        file: io::Result<File>,
        name: String,
        input: Option<&Input>,
    ) -> Result<Self, Failure> {
        let opened = file.and_then(|file| Ok((system::metadata_of(&file)?, file)));
        let (metadata, file) = opened.map_err(|error| Failure::io(&name, &error))?;
        if let Some(metadata) = &metadata {
            refuse_own_input(input, "/dev/stdout".as_ref(), metadata, &name)?;
        }
        Ok(Self { sink: Sink::stream(file, metadata, name), target: None })
    }

    /// A path that the user named. A link is followed, and a device, FIFO or descriptor is written
    /// to as it is.
    pub fn named(path: &Path, input: Option<&Input>, existing: Existing) -> Result<Self, Failure> {
        let Ok(metadata) = fs::metadata(path) else { return Self::file(path, input, existing) };
        let (name, stdout) = (text::shown(path), system::stdout().and_then(|file| file.metadata()));
        if path.is_symlink() && stdout.is_ok_and(|stdout| system::is_same_file(&stdout, &metadata))
        {
            return Self::stdout(input);
        }
        match followed(path) {
            Some(path) if metadata.is_file() => Self::file(&path, input, existing),
            None if path == "/dev/stdout" || path == "/dev/fd/1" => Self::stdout(input),
            None if metadata.is_file() && existing == Existing::Keep && metadata.len() > 0 => {
                Err(already_exists(&name))
            }
            _ => {
                refuse_own_input(input, path, &metadata, &name)?;
                Self::stream(
                    File::options().write(true).truncate(metadata.is_file()).open(path),
                    name,
                    input,
                )
            }
        }
    }

    /// A new file at `path`.
    pub fn file(path: &Path, input: Option<&Input>, existing: Existing) -> Result<Self, Failure> {
        let name = text::shown(path);
        let replaced = match fs::symlink_metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(Failure::io(name, &error)),
            Ok(old) if old.is_dir() => return Err(Failure::about(name, "is a directory")),
            Ok(old) => Some(old),
        };
        if replaced.is_some()
            && existing != Existing::Recode
            && let Ok(old) = fs::metadata(path)
        {
            refuse_own_input(input, path, &old, &name)?;
        }
        if replaced.is_some() && existing == Existing::Keep {
            return Err(already_exists(&name));
        }
        // A copy of a named file is private until it has that file's permissions. Any other output
        // stays so unless anyone may read both its input and what it replaces.
        let is_secret = || input.is_some_and(|input| !input.is_public());
        let is_secret =
            (replaced.is_some() || !input.is_some_and(Input::is_named_file)) && is_secret();
        let hides_old = replaced.as_ref().is_some_and(|old| !system::is_public(old, Some(path)));
        let is_private = is_secret || hides_old || input.is_some_and(Input::is_named_file);
        let may_be_in_place =
            existing == Existing::Replace && replaced.as_ref().is_some_and(Metadata::is_file);
        system::cleanup::watch_signals();
        let opened = match Temporary::make(directory_of(path).to_owned(), |directory, name| {
            system::create_new(&directory.join(name), is_private)
        }) {
            Err(error) if is_fixed(&error) && may_be_in_place => {
                open_in_place(path, is_secret).map(|file| (None, file))
            }
            made => made.map(|(temporary, file)| (Some(temporary), file)),
        };
        let (temporary, file) = opened.map_err(|error| Failure::write(&name, &error))?;
        Ok(Self {
            sink: Sink::new_file(file, name),
            target: Some(Target {
                path: path.to_owned(),
                temporary,
                replaced,
                is_secret,
                may_be_in_place,
            }),
        })
    }

    pub fn is_file(&self) -> bool {
        self.target.is_some()
    }

    /// Where a file's bytes can be read before it has its name.
    pub fn temporary_path(&self) -> Option<PathBuf> {
        let temporary = self.target.as_ref()?.temporary.as_ref()?;
        Some(temporary.directory.join(temporary.name()))
    }

    /// The file that is being written, and the one that it will replace.
    pub fn own_files(&self) -> Vec<Metadata> {
        self.sink
            .metadata()
            .into_iter()
            .chain(self.target.as_ref().and_then(|target| target.replaced.clone()))
            .collect()
    }

    /// Completes the output, with the attributes of `input`; and removes that if told to, once the
    /// output's bytes and name are on disk. An old file is replaced only by bytes that are.
    pub fn commit(
        self,
        input: Option<Input>,
        removes_input: bool,
        syncs: &Syncs,
    ) -> Result<(), Failure> {
        let (name, len) = (self.sink.name().to_owned(), self.sink.len());
        let failed = |error: io::Error| match error.kind() {
            ErrorKind::AlreadyExists => already_exists(&name),
            _ => Failure::write(&name, &error),
        };
        let Some(file) = self.sink.finish().map_err(failed)? else { return Ok(()) };
        let Some(mut target) = self.target else { return system::close(file).map_err(failed) };
        if let Some(input) = input.as_ref().filter(|input| input.is_named_file()) {
            target.copy_attributes(input, &file).map_err(failed)?;
        }
        let replaces = target.replaced.is_some();
        let must_sync = syncs.is_wanted && (removes_input || replaces);
        let is_deferred = must_sync && syncs.may_defer(&file, len, &name);
        if must_sync && (replaces || !is_deferred) {
            system::sync(&file).map_err(failed)?;
        }
        let twin =
            (must_sync && !is_deferred).then(|| file.try_clone()).transpose().map_err(failed)?;
        system::close(file).map_err(failed)?;
        target.take_name(must_sync).map_err(failed)?;
        if let Some(file) = twin {
            system::sync_directory(directory_of(&target.path), &file).map_err(failed)?;
        }
        input
            .filter(|_| removes_input)
            .and_then(Input::into_removal)
            .map_or(Ok(()), |removal| syncs.remove(removal, is_deferred))
    }
}

impl Target {
    fn copy_attributes(&self, input: &Input, copy: &File) -> io::Result<()> {
        let Some(original) = &input.metadata else { return Ok(()) };
        if let (Ok(accessed), Ok(modified)) = (original.accessed(), original.modified()) {
            // Some file systems keep no times, which is no reason to lose the file.
            let _ = copy.set_times(FileTimes::new().set_accessed(accessed).set_modified(modified));
        }
        let replaced = self.replaced.as_ref().filter(|old| !system::is_same_file(old, original));
        match self.temporary {
            Some(_) => system::copy_access(
                &input.file,
                original,
                copy,
                replaced.map(|old| (old, &*self.path)),
            ),
            None => Ok(()),
        }
    }

    /// If the name was free, a file that has taken it since is not overwritten.
    fn take_name(&mut self, must_sync: bool) -> io::Result<()> {
        let Some(temporary) = &mut self.temporary else { return Ok(()) };
        match temporary.release(|directory, name| {
            system::rename(&directory.join(name), &self.path, self.replaced.is_some())
        }) {
            Err(error) if is_fixed(&error) && self.may_be_in_place => {
                let mut whole = File::open(temporary.directory.join(temporary.name()))?;
                let mut file = open_in_place(&self.path, self.is_secret)?;
                io::copy(&mut whole, &mut file)?;
                if must_sync {
                    system::sync(&file)?;
                }
                system::close(file)
            }
            renamed => renamed,
        }
    }
}
