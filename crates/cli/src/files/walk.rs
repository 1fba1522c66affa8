//! Finding what is in a directory.

use std::ffi::OsString;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

use crate::report::failure::Failure;
use crate::report::text;
use bwz_archive::Patterns;

/// All that is beneath a directory, each directory before its entries and those by name. Links are not
/// followed. Only the names in the directories that it is in are held.
pub struct Walk<'a> {
    exclusions: &'a Patterns,
    /// For each directory, its names that are still to come, the next last.
    open: Vec<(PathBuf, Vec<Box<std::ffi::OsStr>>)>,
    unlisted: Option<PathBuf>,
}

impl<'a> Walk<'a> {
    pub fn beneath(directory: &Path, exclusions: &'a Patterns) -> Self {
        Self { exclusions, open: Vec::new(), unlisted: Some(directory.to_owned()) }
    }
}

impl Iterator for Walk<'_> {
    type Item = Result<(PathBuf, Metadata), Failure>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(directory) = self.unlisted.take() {
            let name = |entry: fs::DirEntry| OsString::into_boxed_os_str(entry.file_name());
            match fs::read_dir(&directory).and_then(|entries| {
                entries.map(|entry| entry.map(name)).collect::<Result<Vec<_>, _>>()
            }) {
                Ok(mut names) => {
                    names.sort_unstable_by(|a, b| b.cmp(a));
                    self.open.push((directory, names));
                }
                Err(error) => return Some(Err(Failure::io(text::shown(directory), &error))),
            }
        }
        loop {
            let (directory, names) = self.open.last_mut()?;
            let Some(name) = names.pop() else {
                self.open.pop();
                continue;
            };
            let path = directory.join(&*name);
            if !self.exclusions.matches(path.as_os_str().as_encoded_bytes()) {
                let metadata = fs::symlink_metadata(&path)
                    .map_err(|error| Failure::io(text::shown(&path), &error));
                self.unlisted = metadata.as_ref().is_ok_and(Metadata::is_dir).then(|| path.clone());
                return Some(metadata.map(|metadata| (path, metadata)));
            }
        }
    }
}

/// The regular files under `directory`, each with its length.
pub fn files_in(
    directory: &Path,
    exclusions: &Patterns,
) -> impl Iterator<Item = Result<(PathBuf, u64), Failure>> {
    let found = Walk::beneath(directory, exclusions);
    found.filter_map(|found| {
        found
            .map(|(path, metadata)| metadata.is_file().then_some((path, metadata.len())))
            .transpose()
    })
}
