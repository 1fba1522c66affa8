//! The native part of the Python package; `bwz/_native.pyi` describes it.
//!
//! All work is done without the GIL. Each object's lock is taken only after the GIL has been given
//! up, since whoever holds the lock may need the GIL to read a file.

mod archive;
mod compressor;
mod decompressor;
mod errors;
mod file;
mod interrupts;
mod options;
mod process;
mod reader;
mod trees;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the command with `args`, and returns its exit code. `own_command` starts it anew.
#[pyfunction]
fn run_command(py: Python, args: Vec<OsString>, own_command: Vec<OsString>) -> u8 {
    py.detach(|| bwz_cli::main(args, Some(own_command)))
}

/// Holds an object without telling the garbage collector, which so leaves it alone until this is freed.
#[pyclass(frozen, module = "bwz._native")]
struct Hidden {
    #[pyo3(get)]
    value: Py<PyAny>,
}

#[pymethods]
impl Hidden {
    #[new]
    fn new(value: Py<PyAny>) -> Self {
        Self { value }
    }
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    interrupts::set_up(module.py())?;
    module.add_class::<archive::Archive>()?;
    module.add_class::<archive::Contents>()?;
    module.add_class::<compressor::Compressor>()?;
    module.add_class::<decompressor::Decompressor>()?;
    module.add_class::<Hidden>()?;
    module.add_class::<reader::Reader>()?;
    module.add_class::<trees::Report>()?;
    module.add_function(wrap_pyfunction!(compressor::base_files, module)?)?;
    module.add_function(wrap_pyfunction!(trees::pack, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))
}
