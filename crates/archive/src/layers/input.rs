//! The input of a layer's decoder, and what a failure of that decoder means.
//!
//! The crates that decode wrap an error of their input in their own, or drop it. So the input keeps
//! the error itself, and knows whether it has run out.

use std::io::{self, BufRead, ErrorKind, Read};

use super::{Flaw, Layer, LayerError, Stream};

pub(super) struct Input<'a> {
    stream: Stream<'a>,
    /// How many bytes have been taken.
    pub offset: u64,
    pub has_ended: bool,
    pub failure: Option<io::Error>,
}

impl<'a> Input<'a> {
    pub fn new(stream: Stream<'a>) -> Self {
        Self { stream, offset: 0, has_ended: false, failure: None }
    }

    /// The next bytes; none at the end.
    pub fn peek(&mut self) -> Result<&[u8], Flaw> {
        while !self.has_ended {
            match self.stream.fill_buf().map(<[u8]>::is_empty) {
                Ok(true) => self.has_ended = true,
                Ok(false) => return self.stream.fill_buf().map_err(|_| Flaw::UNDECODABLE),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    self.failure.get_or_insert(error);
                    return Err(Flaw::UNDECODABLE);
                }
            }
        }
        Ok(&[])
    }

    pub fn consume(&mut self, len: usize) {
        self.stream.consume(len);
        self.offset += len as u64;
    }

    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Flaw> {
        self.read_exact(bytes).map_err(|_| Flaw::Truncated)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Flaw> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    /// Passes any zeros, with which tar fills its last block on a tape or a pipe. Returns whether
    /// anything follows them.
    pub fn skip_padding(&mut self) -> Result<bool, Flaw> {
        loop {
            let bytes = self.peek()?;
            match bytes.iter().take_while(|&&byte| byte == 0).count() {
                0 => return Ok(!bytes.is_empty()),
                zeros => self.consume(zeros),
            }
        }
    }

    /// Whether another member or frame is due. Zeros may only end the data: before more of it, they
    /// stand where something is lost.
    pub fn has_more(&mut self) -> Result<bool, Flaw> {
        let offset = self.offset;
        match self.skip_padding()? {
            true if self.offset > offset => Err(Flaw::TrailingBytes),
            has_more => Ok(has_more),
        }
    }

    /// Takes the bytes that start a stream.
    pub fn expect_magic(&mut self, magic: &[u8]) -> Result<(), Flaw> {
        magic.iter().try_for_each(|&wanted| match self.array()? {
            [byte] if byte == wanted => Ok(()),
            _ => Err(Flaw::TrailingBytes),
        })
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.peek().map_err(|_| ErrorKind::Other)?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

/// The decoder of one format.
pub(super) trait Decode<'a> {
    /// `output` is not empty. Returns 0 only at the end of the input.
    fn decode(&mut self, output: &mut [u8]) -> Result<usize, Flaw>;

    fn input(&mut self) -> &mut Input<'a>;
}

/// After an error, every later read fails.
pub(super) struct Decoded<D> {
    layer: Layer,
    decoder: Option<D>,
}

impl<D> Decoded<D> {
    pub fn new(layer: Layer, decoder: D) -> Self {
        Self { layer, decoder: Some(decoder) }
    }
}

impl<'a, D: Decode<'a>> Read for Decoded<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let decoder = self.decoder.as_mut().ok_or(bwz::Error::AlreadyFailed)?;
        let decoded = if buffer.is_empty() { Ok(0) } else { decoder.decode(buffer) };
        let Err(flaw) = decoded else { return Ok(decoded.unwrap_or(0)) };
        let input = decoder.input();
        let flaw =
            if flaw == Flaw::UNDECODABLE && input.has_ended { Flaw::Truncated } else { flaw };
        let error = input.failure.take().unwrap_or(LayerError { layer: self.layer, flaw }.into());
        self.decoder = None;
        Err(error)
    }
}
