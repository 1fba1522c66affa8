//! The library's errors as the exceptions that the `bz2` module would raise.

use bwz::{BaseProblem, Damage, Error};
use bwz_archive::{Flaw, LayerError};
use pyo3::PyErr;
use pyo3::exceptions::{PyEOFError, PyFileNotFoundError, PyOSError, PyValueError};

/// `label` comes before the message; it names the file, if that has a name.
pub fn exception(label: &str, error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = format!("{label}{error}");
    match error {
        Error::Io(error) => match LayerError::of(&error).map(|error| error.flaw) {
            Some(Flaw::Truncated) => PyEOFError::new_err(message),
            Some(_) => PyOSError::new_err(message),
            // This unwraps an exception that the file object raised.
            None => error.into(),
        },
        Error::Damaged { damage: Damage::Truncated, .. } => PyEOFError::new_err(message),
        Error::Base { problem: BaseProblem::Missing, .. } => {
            PyFileNotFoundError::new_err(format!("{message}; base= names it, or its directory"))
        }
        Error::InvalidOption(_) | Error::AlreadyFinished => PyValueError::new_err(message),
        _ => PyOSError::new_err(message),
    }
}
