//! Reading and seeking in a compressed file.

use std::io::{self, BufRead, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use bwz::Decoder;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use pyo3::{PyTraverseError, PyVisit};

use crate::errors::exception;
use crate::file::File;
use crate::interrupts::{interruptible, with_gil};
use crate::options::Decoding;
use crate::process::PerProcess;

/// Up to `limit` of the bytes at hand; none at the end.
pub fn take(reader: &mut impl BufRead, limit: usize) -> io::Result<Py<PyBytes>> {
    let bytes = reader.fill_buf()?;
    let len = bytes.len().min(limit);
    let taken = with_gil(|py| Ok(PyBytes::new(py, &bytes[..len]).unbind()))?;
    reader.consume(len);
    Ok(taken)
}

#[pyclass(frozen, module = "bwz._native")]
pub struct Reader {
    decoder: PerProcess<Decoder<File>>,
    source: Arc<Py<PyAny>>,
    label: String,
    /// Outside the lock, so that a child process can read it whatever its parent was doing.
    position: AtomicU64,
    has_failed: AtomicBool,
}

impl Reader {
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Decoder<File>) -> io::Result<T> + Send,
    ) -> PyResult<T> {
        let result = interruptible(py, || {
            let decoder = &mut *self.decoder.lock();
            let result = work(decoder);
            self.position.store(decoder.position(), Ordering::Relaxed);
            self.has_failed.store(result.is_err(), Ordering::Relaxed);
            // A stall that did not keep the call from its result is met again if it lasts.
            let stall = decoder.get_mut().stall.take();
            result.map_err(|error| {
                stall.filter(|_| error.kind() == io::ErrorKind::WouldBlock).unwrap_or(error)
            })
        });
        result?.map_err(|error| exception(&self.label, error))
    }
}

#[pymethods]
impl Reader {
    #[new]
    fn new(
        py: Python,
        source: Py<PyAny>,
        is_seekable: bool,
        label: String,
        decoding: Decoding,
    ) -> PyResult<Self> {
        let source = Arc::new(source);
        let file = File::new(source.clone(), is_seekable);
        let decoder =
            PerProcess::new(interruptible(py, || file.into_decoder(&decoding.options()))?);
        Ok(Self { decoder, source, label, position: 0.into(), has_failed: false.into() })
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&*self.source)
    }

    fn read(&self, py: Python, limit: usize) -> PyResult<Py<PyBytes>> {
        self.with(py, |decoder| {
            // The cause may have passed, as a timeout does. A seek clears the decoder's error.
            if self.has_failed.load(Ordering::Relaxed) && decoder.get_ref().is_seekable() {
                decoder.seek(SeekFrom::Start(decoder.position()))?;
            }
            take(decoder, limit)
        })
    }

    fn seek(&self, py: Python, offset: u64) -> PyResult<u64> {
        self.with(py, |decoder| {
            // Even a seek to the same place clears an error, but it need decode nothing.
            let moves = offset != decoder.position();
            decoder.seek(SeekFrom::Start(offset))?;
            if moves && decoder.fill_buf()?.is_empty() {
                decoder.seek(SeekFrom::End(0))
            } else {
                Ok(offset)
            }
        })
    }

    fn seek_end(&self, py: Python) -> PyResult<u64> {
        self.with(py, |decoder| decoder.seek(SeekFrom::End(0)))
    }

    fn tell(&self) -> u64 {
        self.position.load(Ordering::Relaxed)
    }

    fn block_bounds(&self, py: Python) -> PyResult<Option<Vec<u64>>> {
        self.with(py, |decoder| Ok(decoder.block_bounds()?))
    }
}
