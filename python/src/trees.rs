//! Packing trees, and what the archiver reports.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bwz::Encoder;
use bwz_archive::{Cause, Error, Event, Problem};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use crate::errors::exception;
use crate::file::File;
use crate::interrupts::{call_python, interruptible};
use crate::options::{Encoding, Packing};

/// Looking for Ctrl-C takes the GIL, so it is done only this often.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

#[pyclass(frozen, module = "bwz._native")]
pub struct Report {
    #[pyo3(get)]
    member_count: u64,
    #[pyo3(get)]
    pub warnings: Vec<String>,
    /// Each one's name and cause.
    #[pyo3(get)]
    failures: Vec<(Vec<u8>, String)>,
    /// What stopped the work.
    #[pyo3(get)]
    error: Option<Py<PyAny>>,
    checked_at: Instant,
}

impl Report {
    pub fn new() -> Self {
        let (warnings, failures) = Default::default();
        Self { member_count: 0, warnings, failures, error: None, checked_at: Instant::now() }
    }

    pub fn hear(&mut self, event: Event) -> io::Result<()> {
        match event {
            Event::Member(_) => self.member_count += 1,
            Event::Warning(problem) => self.warnings.push(problem.to_string()),
            Event::Failure(problem) => {
                self.failures.push((problem.name, problem.cause.to_string()))
            }
            _ => {}
        }
        if self.checked_at.elapsed() < SIGNAL_INTERVAL {
            return Ok(());
        }
        self.checked_at = Instant::now();
        call_python(|_| Ok(()))
    }

    pub fn end(mut self, py: Python, label: &str, result: Result<(), Error>) -> Self {
        let error = result.err().map(|error| match error {
            Error::Archive(error) => exception(label, error),
            Error::Stopped(error) => exception(label, error),
            Error::Setup(Problem { name, cause: Cause::Io(error), .. }) => {
                let (name, words) =
                    (String::from_utf8_lossy(&name).into_owned(), error.to_string());
                PyOSError::new_err((error.raw_os_error(), words, name))
            }
            error => PyOSError::new_err(error.to_string()),
        });
        self.error = error.map(|error| error.into_value(py).into_any());
        self
    }
}

#[pyfunction]
pub fn pack(
    py: Python,
    paths: Vec<PathBuf>,
    sink: Py<PyAny>,
    encoding: Encoding,
    packing: Packing,
) -> PyResult<Report> {
    let (file, mut report) = (File::new(Arc::new(sink), false), Report::new());
    let result = interruptible(py, || {
        let mut encoder = Encoder::with_options(file, &encoding.options()?)?;
        let options = packing.options(encoding.threads);
        bwz_archive::pack(&paths, &mut encoder, &options, |event| report.hear(event))?;
        Ok(encoder.try_finish()?)
    })?;
    Ok(report.end(py, "", result))
}
