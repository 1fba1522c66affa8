//! Working without the GIL, and the exceptions that must not be lost meanwhile.
//!
//! The decoder drops errors that it met while probing or reading ahead, or keeps them for later. So
//! an interrupt such as Ctrl-C goes past it, and is raised when the native call returns.

use std::cell::Cell;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::{PyException, PyOSError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

static IS_FINALIZING: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

thread_local! {
    /// The decoder uses its file on the caller's thread alone.
    static PENDING: Cell<Option<PyErr>> = const { Cell::new(None) };
}

pub fn set_up(py: Python) -> PyResult<()> {
    let function = || PyResult::Ok(py.import("sys")?.getattr("is_finalizing")?.unbind());
    IS_FINALIZING.get_or_try_init(py, function).map(drop)
}

/// Takes the GIL for `call`. That fails in a daemon thread once the interpreter is shutting down.
pub fn with_gil<T>(call: impl FnOnce(Python) -> io::Result<T>) -> io::Result<T> {
    Python::try_attach(call).unwrap_or_else(|| Err(io::Error::other("Python is shutting down")))
}

/// Calls into Python from work under `interruptible`, and first runs the signal handlers: a long
/// seek comes by here, and by no Python code.
pub fn call_python<T>(call: impl FnOnce(Python) -> PyResult<T>) -> io::Result<T> {
    let keep = |interrupt| {
        PENDING.set(Some(interrupt));
        io::Error::other("an earlier call was interrupted")
    };
    with_gil(|py| {
        py.check_signals().map_err(keep)?;
        call(py).map_err(|error| match error.is_instance_of::<PyException>(py) {
            true => io::Error::other(error),
            false => keep(error),
        })
    })
}

/// Does `work` without the GIL. An interrupt that it met takes the place of its result.
pub fn interruptible<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let is_finalizing = IS_FINALIZING.get(py).expect("set up").call0(py)?.is_truthy(py)?;
    let work = || catch_unwind(AssertUnwindSafe(work));
    // During shutdown the GIL could not be taken again for calls to the file, so it is kept.
    let result = if is_finalizing { work() } else { py.detach(work) };
    PENDING.take().map_or(Ok(()), Err)?;
    result.map_err(|_| PyOSError::new_err("internal error: this is a bug in bwz; please report it"))
}
