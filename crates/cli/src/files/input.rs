//! A file being read, and its removal afterwards.

use std::fs::{self, File, Metadata};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use crate::report::failure::Failure;
use crate::report::text;
use crate::system;

pub struct Input {
    pub file: File,
    /// As it was before the first read, if the system has any for it.
    pub metadata: Option<Metadata>,
    /// `None` for standard input.
    pub path: Option<PathBuf>,
    /// Safe to show.
    pub name: String,
}

impl Input {
    /// Opens `path`, or standard input for `-` and `/dev/stdin`.
    pub fn open(path: &Path) -> Result<Self, Failure> {
        let path = Some(path).filter(|path| path.as_os_str() != "-" && *path != "/dev/stdin");
        let name = path.map_or("(stdin)".to_owned(), text::shown);
        let opened = path.map_or_else(system::stdin, File::open);
        match opened.and_then(|file| Ok((system::metadata_of(&file)?, file))) {
            Ok((metadata, file)) => {
                Ok(Self { file, metadata, path: path.map(Path::to_owned), name })
            }
            Err(error) => Err(Failure::io(name, &error)),
        }
    }

    /// Whether it is a named, regular file: one that has attributes to pass on and can be removed.
    pub fn is_named_file(&self) -> bool {
        self.path.is_some() && self.is_seekable()
    }

    /// Its metadata, if it is a regular file.
    pub fn regular(&self) -> Option<&Metadata> {
        self.metadata.as_ref().filter(|metadata| metadata.is_file())
    }

    pub fn is_seekable(&self) -> bool {
        self.regular().is_some()
    }

    pub fn refuse_terminal(&self) -> Result<(), Failure> {
        if self.file.is_terminal() {
            return Err(Failure::trouble(
                "compressed data is not read from a terminal; name a file, or see --help",
            ));
        }
        Ok(())
    }

    /// Whether anyone may read it, or its mode says nothing of that.
    pub fn is_public(&self) -> bool {
        let path = self.path.as_deref().unwrap_or("/dev/stdin".as_ref());
        self.metadata.as_ref().is_none_or(|metadata| {
            system::is_public(metadata, Some(path)) || system::is_channel(metadata)
        })
    }

    /// Whether a regular file has been written to since it was opened.
    pub fn has_changed(&self) -> bool {
        self.regular().is_some_and(|then| {
            self.file.metadata().is_ok_and(|now| !system::is_unchanged(then, &now))
        })
    }

    /// `None` unless it is a named, regular file.
    pub fn into_removal(self) -> Option<Removal> {
        Some(Removal { path: self.path?, metadata: self.metadata.filter(Metadata::is_file)? })
    }
}

/// An input that is to go.
pub struct Removal {
    pub path: PathBuf,
    metadata: Metadata,
}

impl Removal {
    /// Removes the file, if its name still leads to the very bytes that were read.
    pub fn carry_out(self) -> Result<(), Failure> {
        let name = || text::shown(&self.path);
        if !fs::metadata(&self.path).is_ok_and(|now| system::is_unchanged(&self.metadata, &now)) {
            return Err(Failure::about(
                name(),
                "it changed while it was read, so it is not removed",
            ));
        }
        fs::remove_file(&self.path).map_err(|error| {
            Failure::about(name(), format_args!("cannot remove: {}", text::cause(&error)))
        })
    }

    /// Removing one name of a file changes it for all its others, so such a removal cannot wait.
    pub fn has_other_names(&self) -> bool {
        system::other_links(&self.metadata) > 0
    }
}
