//! Decompressing one stream a piece at a time.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use bwz::Decoder;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::exception;
use crate::interrupts::interruptible;
use crate::options::Decoding;
use crate::process::PerProcess;
use crate::reader::take;

/// The input from `start` on. The decoder reads ahead, so what it has read may still turn out to
/// lie after the stream.
#[derive(Default)]
struct Input {
    bytes: VecDeque<u8>,
    start: u64,
    read_len: usize,
}

impl Input {
    fn forget_up_to(&mut self, offset: u64) {
        let len = (offset - self.start) as usize;
        self.bytes.drain(..len);
        (self.start, self.read_len) = (offset, self.read_len - len);
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (front, back) = self.bytes.as_slices();
        let mut unread = front
            .get(self.read_len..)
            .filter(|rest| !rest.is_empty())
            .unwrap_or_else(|| &back[self.read_len - front.len()..]);
        if unread.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        unread.read(buffer).inspect(|len| self.read_len += len)
    }
}

#[pyclass(frozen, module = "bwz._native")]
pub struct Decompressor(PerProcess<Decoder<Input>>);

#[pymethods]
impl Decompressor {
    #[new]
    fn new(decoding: Decoding) -> Self {
        let options = decoding.options().one_stream(true).fed();
        Self(PerProcess::new(Decoder::with_options(Input::default(), &options)))
    }

    fn feed(&self, py: Python, data: &[u8]) -> PyResult<()> {
        interruptible(py, || {
            let decoder = &mut *self.0.lock();
            let used = decoder.total_in();
            decoder.get_mut().forget_up_to(used);
            decoder.get_mut().bytes.extend(data);
        })
    }

    fn read(&self, py: Python, limit: usize) -> PyResult<Option<(Py<PyBytes>, bool)>> {
        let read = interruptible(py, || {
            let decoder = &mut *self.0.lock();
            let is_end = decoder.fill_buf()?.is_empty();
            io::Result::Ok((take(decoder, limit)?, is_end))
        })?;
        match read {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            read => read.map(Some).map_err(|error| exception("", error)),
        }
    }

    fn unused(&self, py: Python) -> PyResult<Vec<u8>> {
        interruptible(py, || {
            let decoder = &mut *self.0.lock();
            let used = decoder.total_in();
            decoder.get_mut().forget_up_to(used);
            decoder.get_ref().bytes.clone().into()
        })
    }
}
