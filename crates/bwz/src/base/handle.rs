//! Reading a file of a chain by position, whether or not it is kept open.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::io::uninterrupted;

/// What changes when a file does.
type Stamp = (u64, Option<SystemTime>);

fn stamp(metadata: &Metadata) -> Stamp {
    (metadata.len(), metadata.modified().ok())
}

/// A regular file, and a position in it. Each clone has a position of its own.
#[derive(Clone, Debug)]
pub(crate) struct Handle {
    /// With no links or relative steps in it.
    pub(super) true_path: PathBuf,
    stamp: Stamp,
    /// `None` if it is opened for each read.
    file: Option<Arc<File>>,
    position: u64,
}

impl Handle {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Opening a FIFO would wait for a writer.
        if !path.metadata()?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
        }
        let (true_path, file) = (path.canonicalize()?, File::open(path)?);
        Ok(Self {
            true_path,
            stamp: stamp(&file.metadata()?),
            file: Some(file.into()),
            position: 0,
        })
    }

    pub(super) fn close(&mut self) {
        self.file = None;
    }

    pub(super) fn len(&self) -> u64 {
        self.stamp.0
    }

    /// Whether its name still leads to the bytes that were there when it was opened.
    pub(super) fn is_unchanged(&self) -> bool {
        self.true_path.metadata().is_ok_and(|now| stamp(&now) == self.stamp)
    }

    fn file(&self) -> io::Result<Arc<File>> {
        if let Some(file) = &self.file {
            return Ok(file.clone());
        }
        let file = File::open(&self.true_path)?;
        match stamp(&file.metadata()?) == self.stamp {
            true => Ok(file.into()),
            false => Err(io::Error::other("it changed while it was read")),
        }
    }

    /// Reads what there is of `bytes` at `at`, and returns how much that is.
    pub(super) fn read_at(&self, at: u64, bytes: &mut [u8]) -> io::Result<usize> {
        let (file, mut done) = (self.file()?, 0);
        while done < bytes.len() {
            match uninterrupted(|| read_at(&file, at + done as u64, &mut bytes[done..]))? {
                0 => break,
                len => done += len,
            }
        }
        Ok(done)
    }
}

fn read_at(file: &File, at: u64, bytes: &mut [u8]) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, bytes, at);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, bytes, at);
    #[cfg(not(any(unix, windows)))]
    return { file }.seek(SeekFrom::Start(at)).and_then(|_| { file }.read(bytes));
}

impl Read for Handle {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        read_at(&*self.file()?, self.position, bytes).inspect(|&len| self.position += len as u64)
    }
}

impl Seek for Handle {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.len().checked_add_signed(distance),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
