//! Compressing as a `Write`.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, Read, Write};
use std::ops::{Deref, DerefMut};

use super::format_writer::FormatWriter;
use crate::io::uninterrupted;
use crate::plan::BasePlan;
use crate::runtime::Pool;
use crate::{EncoderOptions, Error};

/// Compresses what is written to it, on several threads, into another writer.
///
/// **Call [`finish`](Self::finish).** An encoder that is dropped without it stops its threads and
/// writes no more. What it leaves is a truncated stream, which every decoder refuses, so a failed job is
/// never taken for a whole one.
///
/// `flush` writes every full block, but not the one being filled: the bytes written do not depend
/// on when it is called.
///
/// `WouldBlock` from the writer is passed on, loses nothing, and the call can be repeated; end the
/// stream with [`try_finish`](Self::try_finish) then. After any other error, every later call fails.
pub struct Encoder<W> {
    output: Output<W>,
    state: State,
    total_in: u64,
    total_from_base: u64,
    has_base: bool,
}

fn explained(error: Error, has_base: bool) -> Error {
    if has_base { BasePlan::with_whole_need(error) } else { error }
}

enum State {
    Open(Box<FormatWriter>, Pool),
    Finished,
    Failed,
}

/// The caller's writer. What that cannot take just now waits here, so no block is ever half lost.
struct Output<W> {
    writer: W,
    total: u64,
    backlog: VecDeque<u8>,
}

impl<W: Write> Output<W> {
    fn write_some(writer: &mut W, bytes: &[u8]) -> io::Result<usize> {
        match uninterrupted(|| writer.write(bytes))? {
            0 => Err(io::ErrorKind::WriteZero.into()),
            len => Ok(len),
        }
    }

    fn clear_backlog(&mut self) -> io::Result<()> {
        while let (bytes @ [_, ..], _) = self.backlog.as_slices() {
            let len = Self::write_some(&mut self.writer, bytes)?;
            self.backlog.drain(..len);
            self.total += len as u64;
        }
        Ok(())
    }
}

impl<W: Write> Write for Output<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.backlog.is_empty() {
            match Self::write_some(&mut self.writer, bytes) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                written => return written.inspect(|&len| self.total += len as u64),
            }
        }
        self.backlog.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.clear_backlog()?;
        uninterrupted(|| self.writer.flush())
    }
}

impl<W: Write> Encoder<W> {
    /// An encoder for `.bwz` at the default level, on all cores.
    pub fn new(output: W) -> Self {
        Self::with_options(output, &EncoderOptions::new()).expect("the defaults are valid")
    }

    /// An encoder with chosen options. Nothing is written yet.
    pub fn with_options(output: W, options: &EncoderOptions) -> Result<Self, Error> {
        let pool = Pool::new(options.budget.wanted_threads());
        let has_base = options.base.is_some();
        let writer = FormatWriter::new(options, &pool).map_err(|it| explained(it, has_base))?;
        let state = State::Open(writer.into(), pool);
        let output = Output { writer: output, total: 0, backlog: VecDeque::new() };
        Ok(Self { output, state, total_in: 0, total_from_base: 0, has_base })
    }

    /// Compresses all of `input` and returns its length. This is [`io::copy`] with one copy less.
    ///
    /// If `input` or the writer returns `WouldBlock`, the blocks that are finished are written, that error is
    /// passed on, and a later call can go on.
    pub fn copy_from(&mut self, mut input: impl Read) -> Result<u64, Error> {
        let before = self.total_in;
        while self.read_once(&mut input)? > 0 {}
        Ok(self.total_in - before)
    }

    pub(crate) fn read_once(&mut self, input: &mut impl Read) -> Result<usize, Error> {
        /// Reads grow with the input, so that a small one allocates little.
        const FIRST_READ: u64 = 4 << 10;
        const LARGEST_READ: u64 = 128 << 10;
        self.with_output(Output::clear_backlog)?;
        let hint = self.total_in.clamp(FIRST_READ, LARGEST_READ) as usize;
        let read = self.guarded(|writer, output| writer.read_from(input, hint, output))?;
        read.inspect(|&read| self.total_in += read as u64)
            .ok_or(Error::Io(io::ErrorKind::WouldBlock.into()))
    }

    /// Ends the block that is being filled, so that after a `flush` all input so far can be decoded.
    /// Short blocks compress less well. A `.bz2` goes on with a new stream.
    pub fn end_block(&mut self) -> Result<(), Error> {
        self.guarded(|writer, output| writer.end_block(output))
    }

    /// Writes the rest and the end of the stream, flushes the writer and gives it back.
    pub fn finish(mut self) -> Result<W, Error> {
        self.try_finish()?;
        Ok(self.output.writer)
    }

    /// Like [`finish`](Self::finish), but the encoder stays, so the writer and the totals can be had
    /// even after an error. A second call does nothing, and further input is refused.
    pub fn try_finish(&mut self) -> Result<(), Error> {
        if !self.is_finished() {
            self.total_from_base =
                self.guarded(|writer, output| writer.finish(output).map(|()| writer.copied_len()))?;
            self.state = State::Finished;
        }
        self.with_output(Output::flush)
    }

    /// Makes dropping finish the stream, for code that only knows it as a `Write`.
    pub fn finish_on_drop(self) -> FinishOnDrop<W> {
        FinishOnDrop(self)
    }

    /// The underlying writer.
    pub fn get_ref(&self) -> &W {
        &self.output.writer
    }

    /// The underlying writer. Writing to it before the end spoils the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.output.writer
    }

    /// How many bytes it has taken.
    pub fn total_in(&self) -> u64 {
        self.total_in
    }

    /// Once it is finished: how many of them it has found in its [base](EncoderOptions::base).
    pub fn total_from_base(&self) -> u64 {
        self.total_from_base
    }

    /// How many bytes it has written.
    pub fn total_out(&self) -> u64 {
        self.output.total
    }

    /// Its workers; none once it has ended.
    #[doc(hidden)]
    pub fn pool(&self) -> Pool {
        match &self.state {
            State::Open(_, pool) => pool.clone(),
            State::Finished | State::Failed => Pool::new(1),
        }
    }

    pub(crate) fn is_finished(&self) -> bool {
        matches!(self.state, State::Finished)
    }

    fn with_output(&mut self, work: fn(&mut Output<W>) -> io::Result<()>) -> Result<(), Error> {
        if let State::Failed = self.state {
            return Err(Error::AlreadyFailed);
        }
        let result = work(&mut self.output).map_err(Error::from);
        if result.as_ref().is_err_and(|error| !error.would_block()) {
            self.state = State::Failed;
        }
        result
    }

    /// An error may have cost a block, so nothing may be written after it.
    fn guarded<T>(
        &mut self,
        work: impl FnOnce(&mut FormatWriter, &mut Output<W>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        match &mut self.state {
            State::Open(writer, _) => work(writer, &mut self.output)
                .map_err(|it| explained(it, self.has_base))
                .inspect_err(|_| self.state = State::Failed),
            State::Finished => Err(Error::AlreadyFinished),
            State::Failed => Err(Error::AlreadyFailed),
        }
    }
}

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        /// Input is taken this much at a time, so that little piles up behind a writer that blocks.
        const STEP: usize = 1 << 20;
        self.with_output(Output::clear_backlog)?;
        let mut taken = 0;
        loop {
            let step = &bytes[taken..bytes.len().min(taken + STEP)];
            self.guarded(|writer, output| writer.write_all(step, output))?;
            self.total_in += step.len() as u64;
            taken += step.len();
            if taken == bytes.len() || !self.output.backlog.is_empty() {
                return Ok(taken);
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.is_finished() {
            self.guarded(|writer, output| writer.drain(output))?;
        }
        Ok(self.with_output(Output::flush)?)
    }
}

impl<W> fmt::Debug for Encoder<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder")
            .field("failed", &matches!(self.state, State::Failed))
            .finish_non_exhaustive()
    }
}

/// An encoder that finishes its stream when it is dropped, from [`Encoder::finish_on_drop`].
///
/// An error is lost then; [`Encoder::try_finish`] still reports it. A panic leaves the stream
/// unfinished, but an early return does not: what was written by then looks whole.
#[derive(Debug)]
pub struct FinishOnDrop<W: Write>(Encoder<W>);

impl<W: Write> Drop for FinishOnDrop<W> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let _ = self.0.try_finish();
        }
    }
}

impl<W: Write> Deref for FinishOnDrop<W> {
    type Target = Encoder<W>;

    fn deref(&self) -> &Encoder<W> {
        &self.0
    }
}

impl<W: Write> DerefMut for FinishOnDrop<W> {
    fn deref_mut(&mut self) -> &mut Encoder<W> {
        &mut self.0
    }
}

impl<W: Write> Write for FinishOnDrop<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
