//! Decompressing as a `Write`.

use std::fmt;
use std::io::{self, BufRead, Write};

use super::Gathered;
use crate::{DecoderOptions, Error};

/// Decompresses what is written to it, in either format, into another writer.
///
/// **Call [`finish`](Self::finish).** It writes the rest, and only it can tell that the input was
/// cut short. A decoder that is dropped writes nothing more, and what it has gathered is lost.
///
/// Input is gathered for some megabytes before it is decoded; `flush` decodes all whole
/// blocks so far. An error of the writer loses nothing, and the call can be repeated.
///
/// ```
/// use std::io::Write;
///
/// let mut decoder = bwz::write::Decoder::new(Vec::new());
/// decoder.write_all(&bwz::compress(b"abracadabra")?)?;
/// assert_eq!(decoder.finish()?, b"abracadabra");
/// # Ok::<(), bwz::Error>(())
/// ```
pub struct Decoder<W> {
    output: W,
    decoder: crate::Decoder<Gathered>,
    total_in: u64,
}

impl<W: Write> Decoder<W> {
    /// A decoder that uses all cores and has no limits.
    pub fn new(output: W) -> Self {
        Self::with_options(output, &DecoderOptions::new())
    }

    /// A decoder with chosen threads and limits.
    pub fn with_options(output: W, options: &DecoderOptions) -> Self {
        Self { output, decoder: Gathered::decoder(options), total_in: 0 }
    }

    /// Writes the rest, checks that the input was whole, flushes the writer and gives it back.
    pub fn finish(mut self) -> Result<W, Error> {
        self.try_finish()?;
        Ok(self.output)
    }

    /// Like [`finish`](Self::finish), but the decoder stays, so the writer and the totals can be had
    /// even after an error. Further input is refused.
    pub fn try_finish(&mut self) -> Result<(), Error> {
        self.decoder.get_mut().end();
        Ok(self.flush()?)
    }

    /// The underlying writer.
    pub fn get_ref(&self) -> &W {
        &self.output
    }

    /// The underlying writer.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.output
    }

    /// How many bytes it has taken.
    pub fn total_in(&self) -> u64 {
        self.total_in
    }

    /// How many bytes it has written.
    pub fn total_out(&self) -> u64 {
        self.decoder.total_out()
    }

    fn decode_gathered(&mut self) -> io::Result<()> {
        loop {
            let bytes = match self.decoder.fill_buf() {
                Ok([]) => break,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                bytes => bytes?,
            };
            match crate::io::uninterrupted(|| self.output.write(bytes))? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                len => self.decoder.consume(len),
            }
        }
        // The data has ended before the input, and what follows is ignored.
        self.decoder.get_mut().clear();
        Ok(())
    }
}

impl<W: Write> Write for Decoder<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.decoder.get_ref().is_full() {
            self.decode_gathered()?;
        }
        let len = self.decoder.get_mut().add(bytes)?;
        self.total_in += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.decode_gathered()?;
        self.output.flush()
    }
}

impl<W> fmt::Debug for Decoder<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.decoder.fmt(f)
    }
}
