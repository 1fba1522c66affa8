//! A tree into a tar. [`walk`] finds the files, [`inspect`] reads them, and [`writer`] writes their
//! members.

mod gitignore;
mod inspect;
mod walk;
mod writer;

use std::fs::Metadata;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bwz::internal::Pipeline;
use bwz::{Encoder, MemberKind};
use bwz_tar::UNIT;

use crate::report::Reporter;
use crate::system::{self, Status};
use crate::{Error, Event, Patterns, workers};
use inspect::Batch;
pub(crate) use walk::Walk;
use writer::TarWriter;

/// How to pack. Change the fields of the default, which keeps all that a backup needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PackOptions {
    /// The directory that the paths are taken from; by default the current one.
    pub root: PathBuf,
    /// Paths to leave out.
    pub exclude: Patterns,
    /// Whether to leave out what git ignores. `.gitignore` files count outside a repository too.
    pub gitignore: bool,
    /// Files to leave out by their identity, such as the archive that is being written.
    pub skip: Vec<Metadata>,
    /// Whether to pack what is in a directory; by default, yes.
    pub recursive: bool,
    /// Whether to pack a directory on another file system without what is in it.
    pub one_file_system: bool,
    /// Whether to pack what a symbolic link leads to, in place of the link.
    pub dereference: bool,
    /// Whether to keep the nanoseconds of times.
    pub precise_times: bool,
    /// Whether to keep only the numbers of users and groups, and not their names.
    pub numeric_owner: bool,
    /// Whether to keep extended attributes and access control lists; by default, yes.
    pub xattrs: bool,
    /// Whether to store a file with holes as a sparse member; by default, yes.
    pub sparse: bool,
    /// Makes the archive depend on names, modes and contents alone: every member gets this time, in
    /// seconds since 1970, the owner 0, no attributes and no holes.
    pub reproducible: Option<i64>,
    /// The most threads that read small files ahead; by default 0, for as many as help.
    pub threads: usize,
}

impl Default for PackOptions {
    fn default() -> Self {
        Self {
            root: ".".into(),
            exclude: Patterns::default(),
            gitignore: false,
            skip: Vec::new(),
            recursive: true,
            one_file_system: false,
            dereference: false,
            precise_times: false,
            numeric_owner: false,
            xattrs: true,
            sparse: true,
            reproducible: None,
            threads: 0,
        }
    }
}

impl PackOptions {
    fn skips(&self, status: &Status) -> bool {
        let is_same = |other: &Metadata| system::id_of(other) == status.id;
        status.kind == MemberKind::File && self.skip.iter().any(is_same)
    }
}

/// Writes `paths`, and all that is beneath them, to `encoder` as one whole tar. The caller then
/// finishes the encoder.
///
/// Members stand in sorted order, each once. As in tar, a name starts after any leading `/` and
/// after the last `..`. A file that cannot be read is a failure, and the tar holds the rest.
pub fn pack(
    paths: &[impl AsRef<Path>],
    encoder: &mut Encoder<impl Write>,
    options: &PackOptions,
    mut report: impl FnMut(Event) -> io::Result<()>,
) -> Result<(), Error> {
    let mut walk = Walk::new(paths, options)?;
    let mut pipeline = Pipeline::new(&encoder.pool(), workers::capacity(options.threads));
    let mut writer = TarWriter::new(encoder, options, Reporter::new(&mut report));
    if pipeline.capacity().threads == 1 {
        walk.try_for_each(|step| writer.add(step, None))?;
        return writer.finish();
    }
    loop {
        while !pipeline.is_full()
            && let Some(batch) = Batch::take_from(&mut walk, options)
        {
            pipeline.push(batch);
        }
        let Some(batch) = pipeline.pop()? else { return writer.finish() };
        batch.into_steps().try_for_each(|(step, inspected)| writer.add(step, inspected))?;
    }
}

/// About how long the tar will be. This walks the whole tree.
pub fn estimate_len(paths: &[impl AsRef<Path>], options: &PackOptions) -> Option<u64> {
    let len = |found: walk::Found| {
        let status = found.directory.status_of(&found.leaf, options.dereference).ok();
        let file = status.filter(|status| status.kind == MemberKind::File);
        UNIT as u64 + file.map_or(0, |file| file.len.next_multiple_of(UNIT as u64))
    };
    Some(Walk::new(paths, options).ok()?.flatten().map(len).sum())
}
