//! Bytes that are put aside to be read by position: in memory while they are few, and then in an unnamed
//! temporary file.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use tempfile::SpooledTempFile;

use crate::Error;
use crate::runtime::memory::lock;

#[derive(Debug)]
pub(crate) struct Spool {
    file: Mutex<SpooledTempFile>,
    len: u64,
}

fn explained(error: io::Error) -> Error {
    let text =
        format!("cannot use a temporary file for a base (TMPDIR chooses the place): {error}");
    Error::Io(io::Error::new(error.kind(), text))
}

impl Default for Spool {
    fn default() -> Self {
        const IN_MEMORY: usize = 1 << 20;
        Self { file: Mutex::new(SpooledTempFile::new(IN_MEMORY)), len: 0 }
    }
}

impl Spool {
    pub fn len(&self) -> u64 {
        self.len
    }

    /// A gap before `at` is zeros.
    pub fn write_at(&mut self, at: u64, bytes: &[u8]) -> Result<(), Error> {
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(at)).and_then(|_| file.write_all(bytes)).map_err(explained)?;
        self.len = self.len.max(at + bytes.len() as u64);
        Ok(())
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.write_at(self.len, bytes)
    }

    pub fn read_at(&self, at: u64, bytes: &mut [u8]) -> Result<(), Error> {
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(at)).and_then(|_| file.read_exact(bytes)).map_err(explained)
    }

    pub fn into_file(self) -> SpooledTempFile {
        self.file.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
