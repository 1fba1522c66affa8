//! A Python file object as a reader or a writer.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use bwz::Decoder;
use pyo3::exceptions::{PyBlockingIOError, PyOSError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::interrupts::call_python;

pub struct File {
    /// Shared with the native object, which shows it to the garbage collector.
    object: Arc<Py<PyAny>>,
    is_seekable: bool,
    /// What a file that cannot seek has raised. The decoder is told only that no input is ready, so
    /// it loses nothing, and a later call goes on.
    pub stall: Option<io::Error>,
}

impl File {
    pub fn new(object: Arc<Py<PyAny>>, is_seekable: bool) -> Self {
        Self { object, is_seekable, stall: None }
    }

    pub fn into_decoder(self, options: &bwz::DecoderOptions) -> Decoder<Self> {
        let new = if self.is_seekable { Decoder::seekable } else { Decoder::with_options };
        new(self, options)
    }

    pub fn is_seekable(&self) -> bool {
        self.is_seekable
    }

    fn read_once(&self, buffer: &mut [u8]) -> io::Result<usize> {
        call_python(|py| {
            let bytes: Option<PyBackedBytes> =
                self.object.call_method1(py, "read", (buffer.len(),))?.extract(py)?;
            let bytes = bytes.ok_or_else(|| PyBlockingIOError::new_err("no input is ready"))?;
            let room = buffer.get_mut(..bytes.len());
            room.ok_or_else(|| PyOSError::new_err("read() gave more than was asked for"))?
                .copy_from_slice(&bytes);
            Ok(bytes.len())
        })
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.stall.is_none() {
            match self.read_once(buffer) {
                Err(error) if !self.is_seekable => self.stall = Some(error),
                result => return result,
            }
        }
        Err(io::ErrorKind::WouldBlock.into())
    }
}

impl Seek for File {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let arguments: (i128, u8) = match to {
            SeekFrom::Start(offset) => (offset.into(), 0),
            SeekFrom::Current(distance) => (distance.into(), 1),
            SeekFrom::End(distance) => (distance.into(), 2),
        };
        call_python(|py| self.object.call_method1(py, "seek", arguments)?.extract::<u64>(py))
    }
}

/// For an object whose `write` takes all that it is given.
impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        call_python(|py| self.object.call_method1(py, "write", (bytes,))).map(|_| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
