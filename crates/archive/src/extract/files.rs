//! Creating and filling regular files. Small ones go to workers in batches.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use bwz::internal::{Job, Workspace};

use super::LocalPath;
use super::restore::Restorer;
use crate::Cause;
use crate::metadata::Metadata;
use crate::system::{self, Directory, FileId, Node};
use crate::temporary::{Temporary, Unnamed};
use crate::workers::{BATCH_BYTES, BATCH_DIRECTORIES, BATCH_MEMBERS};

/// Zeros are looked for in aligned units of this length.
const HOLE_UNIT: usize = 16 << 10;
static ZEROS: [u8; HOLE_UNIT] = [0; HOLE_UNIT];

/// A regular file under its temporary name.
pub(super) struct NewFile {
    temporary: Unnamed,
    file: File,
    makes_holes: bool,
    /// How many bytes it has been given, and how many of them the system has seen.
    len: u64,
    written_len: u64,
}

/// A whole file of any kind. It has its own name, unless that was taken.
pub(super) struct Made {
    pub id: FileId,
    pub unnamed: Option<Unnamed>,
}

impl Made {
    pub fn named(mut temporary: Unnamed, id: FileId, path: &LocalPath) -> Result<Self, Cause> {
        match temporary.rename(path.split().1, false) {
            Ok(()) => Ok(Self { id, unnamed: None }),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                Ok(Self { id, unnamed: Some(temporary) })
            }
            Err(error) => Err(error.into()),
        }
    }
}

fn cannot_write(error: io::Error) -> Cause {
    Cause::Cannot("write", error)
}

impl NewFile {
    pub fn create(directory: Arc<Directory>, makes_holes: bool) -> Result<Self, Cause> {
        let (temporary, file) =
            Temporary::make(directory, |directory, name| directory.create_file(name.as_bytes()))?;
        Ok(Self { temporary, file, makes_holes, len: 0, written_len: 0 })
    }

    pub fn makes_holes(&self) -> bool {
        self.makes_holes
    }

    pub fn add_hole(&mut self, len: u64) {
        self.len += len;
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> Result<(), Cause> {
        while !bytes.is_empty() {
            let unaligned = self.len.wrapping_neg() as usize % HOLE_UNIT;
            let aligned = bytes.get(unaligned..).filter(|_| self.makes_holes).unwrap_or_default();
            let zeros = aligned.chunks_exact(HOLE_UNIT).position(|unit| unit == ZEROS);
            let (data, rest) =
                bytes.split_at(zeros.map_or(bytes.len(), |index| unaligned + index * HOLE_UNIT));
            self.write_data(data).map_err(cannot_write)?;
            let hole_len = rest.len().min(HOLE_UNIT);
            self.add_hole(hole_len as u64);
            bytes = &rest[hole_len..];
        }
        Ok(())
    }

    fn write_data(&mut self, data: &[u8]) -> io::Result<()> {
        if !data.is_empty() {
            if self.written_len != self.len {
                self.file.seek(SeekFrom::Start(self.len))?;
            }
            self.file.write_all(data)?;
            self.len += data.len() as u64;
            self.written_len = self.len;
        }
        Ok(())
    }

    pub fn finish(
        self,
        path: &LocalPath,
        metadata: &Metadata,
        restorer: Restorer,
        causes: &mut Vec<Cause>,
    ) -> Result<Made, Cause> {
        if self.written_len != self.len {
            self.file.set_len(self.len).map_err(cannot_write)?;
        }
        let status = Node::Open(&self.file).status()?;
        restorer.restore(Node::Open(&self.file), &status, metadata, causes);
        system::close(self.file).map_err(cannot_write)?;
        Made::named(self.temporary, status.id, path)
    }
}

/// A small file for a worker to make.
pub(super) struct SmallFile {
    pub directory: Arc<Directory>,
    pub path: LocalPath,
    pub metadata: Metadata,
    pub origin: u64,
    /// Its contents, in the batch's bytes.
    pub span: Range<usize>,
    pub made: Option<Made>,
}

/// What is to be said of a member, in its turn.
pub(super) struct Item {
    pub name: Vec<u8>,
    /// Whether this is the first item for its member.
    pub is_first: bool,
    pub causes: Vec<Cause>,
    pub file: Option<SmallFile>,
}

pub(super) struct Batch {
    pub items: Vec<Item>,
    pub bytes: Vec<u8>,
    /// The address of each open directory that it holds.
    directories: Vec<usize>,
    restorer: Restorer,
    makes_holes: bool,
}

impl Batch {
    pub fn new(restorer: Restorer, makes_holes: bool) -> Self {
        Self {
            items: Vec::new(),
            bytes: Vec::new(),
            directories: Vec::new(),
            restorer,
            makes_holes,
        }
    }

    pub fn push(&mut self, item: Item) {
        let directory = item.file.as_ref().map(|file| Arc::as_ptr(&file.directory).addr());
        self.directories
            .extend(directory.filter(|directory| !self.directories.contains(directory)));
        self.items.push(item);
    }

    pub fn is_full(&self) -> bool {
        self.items.len() >= BATCH_MEMBERS
            || self.bytes.len() >= BATCH_BYTES
            || self.directories.len() >= BATCH_DIRECTORIES
    }
}

impl Job for Batch {
    fn run(&mut self, _: &mut Workspace) {
        for Item { causes, file, .. } in &mut self.items {
            let Some(file) = file else { continue };
            let made =
                NewFile::create(file.directory.clone(), self.makes_holes).and_then(|mut new| {
                    new.write(&self.bytes[file.span.clone()])?;
                    new.finish(&file.path, &file.metadata, self.restorer, causes)
                });
            file.made = made.map_err(|cause| causes.push(cause)).ok();
        }
    }

    fn is_trivial(&self) -> bool {
        self.directories.is_empty()
    }
}
