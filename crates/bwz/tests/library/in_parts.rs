//! Input that comes a little at a time. The fuzz targets share this file.

use std::io::{self, Read, Write};

use bwz::{Decoder, DecoderOptions, Error};

/// Gives at most `step` bytes a call, and is interrupted before each.
pub struct Trickle<'a> {
    bytes: &'a [u8],
    step: usize,
    was_interrupted: bool,
}

impl<'a> Trickle<'a> {
    pub fn new(bytes: &'a [u8], step: usize) -> Self {
        Self { bytes, step, was_interrupted: false }
    }
}

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.was_interrupted ^= true;
        if self.was_interrupted {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let len = buffer.len().min(self.step);
        self.bytes.read(&mut buffer[..len])
    }
}

/// Has nothing to give on every other call.
pub struct Stalling<'a>(pub Trickle<'a>);

impl Read for Stalling<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|_| io::ErrorKind::WouldBlock.into())
    }
}

/// Decodes `file` from a reader that stalls after every `step` bytes.
pub fn pull(file: &[u8], step: usize, options: &DecoderOptions) -> Result<Vec<u8>, Error> {
    let mut decoder = Decoder::with_options(Stalling(Trickle::new(file, step)), options);
    let mut data = Vec::new();
    loop {
        match decoder.read_to_end(&mut data) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            result => return Ok(result.map(|_| data)?),
        }
    }
}

/// Decodes `file` through a writer that is flushed after every `step` bytes.
pub fn push(file: &[u8], step: usize, options: &DecoderOptions) -> Result<Vec<u8>, Error> {
    let mut decoder = bwz::write::Decoder::with_options(Vec::new(), options);
    for part in file.chunks(step) {
        decoder.write_all(part)?;
        decoder.flush()?;
    }
    decoder.finish()
}
