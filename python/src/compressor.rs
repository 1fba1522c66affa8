//! Compressing a piece at a time.

use std::ffi::OsString;
use std::io::Write;

use bwz::{Encoder, Error};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::exception;
use crate::interrupts::{call_python, interruptible};
use crate::options::Encoding;
use crate::process::PerProcess;

/// Ctrl-C is looked for after this many bytes.
const STEP: usize = 256 << 10;

/// The files that the output will depend on.
#[pyfunction]
pub fn base_files(py: Python, encoding: Encoding) -> PyResult<Vec<OsString>> {
    let paths = py.detach(|| encoding.options()?.base_files()).map_err(|it| exception("", it))?;
    Ok(paths.into_iter().map(OsString::from).collect())
}

/// `None` once a call has failed, since some of its input may be missing.
#[pyclass(frozen, module = "bwz._native")]
pub struct Compressor(PerProcess<Option<Encoder<Vec<u8>>>>);

impl Compressor {
    /// Returns what has been written by the end of `work`.
    fn with(
        &self,
        py: Python,
        work: impl FnOnce(&mut Encoder<Vec<u8>>) -> Result<(), Error> + Send,
    ) -> PyResult<Py<PyBytes>> {
        let written = interruptible(py, || {
            let state = &mut *self.0.lock();
            let mut encoder = state.take().ok_or(Error::AlreadyFailed)?;
            work(&mut encoder).map(|()| std::mem::take(state.insert(encoder).get_mut()))
        })?;
        Ok(PyBytes::new(py, &written.map_err(|error| exception("", error))?).unbind())
    }
}

#[pymethods]
impl Compressor {
    #[new]
    fn new(py: Python, encoding: Encoding) -> PyResult<Self> {
        // This reads the whole base, if there is one.
        let encoder = py.detach(|| Encoder::with_options(Vec::new(), &encoding.options()?));
        Ok(Self(PerProcess::new(Some(encoder.map_err(|error| exception("", error))?))))
    }

    fn compress(&self, py: Python, data: &[u8]) -> PyResult<Py<PyBytes>> {
        self.with(py, |encoder| {
            for (number, bytes) in data.chunks(STEP).enumerate() {
                if number > 0 {
                    call_python(|_| Ok(()))?;
                }
                encoder.write_all(bytes)?;
            }
            Ok(())
        })
    }

    fn end_block(&self, py: Python) -> PyResult<Py<PyBytes>> {
        self.with(py, |encoder| encoder.end_block().and_then(|()| Ok(encoder.flush()?)))
    }

    fn finish(&self, py: Python) -> PyResult<Py<PyBytes>> {
        self.with(py, Encoder::try_finish)
    }
}
