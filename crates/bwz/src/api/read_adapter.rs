//! Compressing as a `Read`.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Read};

use crate::{EncoderOptions, Error};

/// Gives the compressed form of what another reader holds.
///
/// The bytes are those that [`bwz::Encoder`](crate::Encoder) writes. `WouldBlock` from the reader is
/// passed on once the finished blocks are read; after any other error, every later read fails.
///
/// ```
/// let mut packed = Vec::new();
/// std::io::copy(&mut bwz::read::Encoder::new(&b"abracadabra"[..]), &mut packed)?;
/// assert_eq!(bwz::decompress(&packed)?, b"abracadabra");
/// # Ok::<(), bwz::Error>(())
/// ```
pub struct Encoder<R> {
    input: R,
    encoder: crate::Encoder<VecDeque<u8>>,
}

impl<R: Read> Encoder<R> {
    /// An encoder for `.bwz` at the default level, on all cores.
    pub fn new(input: R) -> Self {
        Self { input, encoder: crate::Encoder::new(VecDeque::new()) }
    }

    /// An encoder with chosen options. Nothing is read yet.
    pub fn with_options(input: R, options: &EncoderOptions) -> Result<Self, Error> {
        Ok(Self { input, encoder: crate::Encoder::with_options(VecDeque::new(), options)? })
    }

    /// The underlying reader.
    pub fn get_ref(&self) -> &R {
        &self.input
    }

    /// The underlying reader.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.input
    }

    /// Gives the reader back. The encoder has read ahead of what it has handed out.
    pub fn into_inner(self) -> R {
        self.input
    }

    /// How many bytes it has taken.
    pub fn total_in(&self) -> u64 {
        self.encoder.total_in()
    }

    /// How many bytes it has handed out.
    pub fn total_out(&self) -> u64 {
        self.encoder.total_out() - self.encoder.get_ref().len() as u64
    }
}

impl<R: Read> Read for Encoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() && self.encoder.get_ref().is_empty() && !self.encoder.is_finished()
        {
            match self.encoder.read_once(&mut self.input) {
                Ok(0) => self.encoder.try_finish()?,
                Err(error) if !error.would_block() || self.encoder.get_ref().is_empty() => {
                    return Err(error.into());
                }
                _ => {}
            }
        }
        self.encoder.get_mut().read(buffer)
    }
}

impl<R> fmt::Debug for Encoder<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.encoder.fmt(f)
    }
}
