//! Decompressing as a `Write`.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, BufRead, Read, Write};

use crate::{DecoderOptions, Error};

/// Input is gathered up to this much, so that all threads have blocks to work on.
const GATHERED_LEN: usize = 8 << 20;
/// Under a memory limit, up to this share of it.
const GATHERED_SHARE: u64 = 32;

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
    gathered_limit: usize,
    total_in: u64,
}

#[derive(Default)]
struct Gathered {
    bytes: VecDeque<u8>,
    is_all: bool,
}

impl Read for Gathered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes.is_empty() && !self.is_all {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.bytes.read(buffer)
    }
}

impl<W: Write> Decoder<W> {
    /// A decoder that uses all cores and has no limits.
    pub fn new(output: W) -> Self {
        Self::with_options(output, &DecoderOptions::new())
    }

    /// A decoder with chosen threads and limits.
    pub fn with_options(output: W, options: &DecoderOptions) -> Self {
        let share = options.budget.memory_limit.unwrap_or(u64::MAX) / GATHERED_SHARE;
        Self {
            output,
            decoder: crate::Decoder::with_options(Gathered::default(), &options.clone().fed()),
            gathered_limit: share.clamp(1, GATHERED_LEN as u64) as usize,
            total_in: 0,
        }
    }

    /// Writes the rest, checks that the input was whole, flushes the writer and gives it back.
    pub fn finish(mut self) -> Result<W, Error> {
        self.try_finish()?;
        Ok(self.output)
    }

    /// Like [`finish`](Self::finish), but the decoder stays, so the writer and the totals can be had
    /// even after an error. Further input is refused.
    pub fn try_finish(&mut self) -> Result<(), Error> {
        self.decoder.get_mut().is_all = true;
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
        self.decoder.get_mut().bytes.clear();
        Ok(())
    }
}

impl<W: Write> Write for Decoder<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.decoder.get_ref().is_all {
            return Err(Error::AlreadyFinished.into());
        }
        if self.decoder.get_ref().bytes.len() == self.gathered_limit {
            self.decode_gathered()?;
        }
        let gathered = &mut self.decoder.get_mut().bytes;
        let len = bytes.len().min(self.gathered_limit - gathered.len());
        gathered.extend(&bytes[..len]);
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
