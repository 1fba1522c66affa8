//! The input of a decoder that is handed its bytes.

use std::collections::VecDeque;
use std::io::{self, Read};

use crate::{Decoder, DecoderOptions, Error, plan};

/// Bytes that wait to be decoded. With none left it gives `WouldBlock`, until it is ended.
#[derive(Debug)]
pub struct Gathered {
    bytes: VecDeque<u8>,
    limit: usize,
    is_ended: bool,
}

impl Gathered {
    /// A decoder that reads what is [added](Self::add) to its reader.
    pub fn decoder(options: &DecoderOptions) -> Decoder<Self> {
        let limit = plan::gathered_len(options.budget);
        let gathered = Self { bytes: VecDeque::new(), limit, is_ended: false };
        Decoder::with_options(gathered, &options.clone().fed())
    }

    /// Takes as many of `bytes` as there is room for, and returns how many.
    pub fn add(&mut self, bytes: &[u8]) -> Result<usize, Error> {
        if self.is_ended {
            return Err(Error::AlreadyFinished);
        }
        let len = bytes.len().min(self.limit - self.bytes.len());
        self.bytes.extend(&bytes[..len]);
        Ok(len)
    }

    pub(super) fn is_full(&self) -> bool {
        self.bytes.len() == self.limit && !self.is_ended
    }

    /// Drops the bytes that wait.
    pub fn clear(&mut self) {
        self.bytes.clear();
    }

    /// Says that no more input will come.
    pub fn end(&mut self) {
        self.is_ended = true;
    }
}

impl Read for Gathered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes.is_empty() && !self.is_ended {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.bytes.read(buffer)
    }
}
