//! Reading an input: counting its bytes, showing progress, and waiting for a slow pipe.

use std::io::{self, Read, Seek, SeekFrom};
use std::time::{Duration, Instant};

use crate::files::holes::Holes;
use crate::files::input::Input;
use crate::report::progress::Meter;
use crate::system;

/// How long a finished block may wait while a pipe is slow. After a long silence it may wait longer,
/// so that an idle program is idle.
const PATIENCE: Duration = Duration::from_millis(20);
const LONGEST_PATIENCE: Duration = Duration::from_millis(500);

pub struct Metered<'a> {
    input: &'a Input,
    /// Bytes that were looked at and are still to be read.
    start: Vec<u8>,
    position: u64,
    furthest: u64,
    meter: Meter,
    holes: Option<Holes>,
    /// Whether a pipe that keeps us waiting gives `WouldBlock`, so that other work can be done.
    pub is_impatient: bool,
    waited: Duration,
    last_arrival: Instant,
    /// How long bytes may stay unwritten, and when the oldest have.
    pub flush_after: Option<Duration>,
    flush_at: Option<Instant>,
}

impl<'a> Metered<'a> {
    pub fn new(input: &'a Input, shows_bar: bool) -> Self {
        Self {
            input,
            start: Vec::new(),
            position: 0,
            furthest: 0,
            meter: Meter::new(shows_bar),
            holes: None,
            is_impatient: false,
            waited: Duration::ZERO,
            last_arrival: Instant::now(),
            flush_after: None,
            flush_at: None,
        }
    }

    pub fn input(&self) -> &'a Input {
        self.input
    }

    /// How far the input has been read.
    pub fn count(&self) -> u64 {
        self.furthest
    }

    /// The first `len` bytes, or all if there are fewer. They will be read again.
    pub fn peek_start(&mut self, len: u64) -> io::Result<Vec<u8>> {
        let mut start = Vec::new();
        self.take(len).read_to_end(&mut start)?;
        if self.input.is_seekable() {
            self.seek(SeekFrom::Current(-(start.len() as i64)))?;
        } else {
            self.start.clone_from(&start);
        }
        Ok(start)
    }

    /// For a caller that reads on to the end, and never seeks.
    pub fn skip_holes(&mut self) {
        self.holes = self.input.regular().is_some_and(system::has_holes).then(Holes::default);
    }

    /// Whether the time has come to write all that has been read.
    pub fn take_due_flush(&mut self) -> bool {
        self.flush_at.take_if(|time| *time <= Instant::now()).is_some()
    }

    fn read_stream(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let began = Instant::now();
            let patience = ((began - self.last_arrival) / 8)
                .clamp(PATIENCE, LONGEST_PATIENCE)
                .saturating_sub(self.waited);
            let timeout = self
                .flush_at
                .map_or(patience, |time| patience.min(time.saturating_duration_since(began)));
            let timeout = self.is_impatient.then_some(timeout);
            if timeout == Some(Duration::ZERO) || !system::wait_to_read(&self.input.file, timeout) {
                self.waited = Duration::ZERO;
                return Err(io::ErrorKind::WouldBlock.into());
            }
            self.last_arrival = Instant::now();
            self.waited += self.last_arrival - began;
            match (&self.input.file).read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                read => {
                    self.flush_at =
                        self.flush_at.or_else(|| self.last_arrival.checked_add(self.flush_after?));
                    return read;
                }
            }
        }
    }
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.start.is_empty() {
            let read = self.start.as_slice().read(buffer)?;
            self.start.drain(..read);
            return Ok(read);
        }
        let input = self.input;
        let read = if let Some(holes) = &mut self.holes {
            holes.read(&input.file, buffer)?
        } else if input.is_seekable() {
            (&input.file).read(buffer)?
        } else {
            self.read_stream(buffer)?
        };
        self.position += read as u64;
        self.furthest = self.furthest.max(self.position);
        self.meter
            .show(&input.name, self.position, || input.regular().map(|metadata| metadata.len()));
        Ok(read)
    }
}

impl Seek for Metered<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        if !self.input.is_seekable() {
            return Err(io::ErrorKind::NotSeekable.into());
        }
        let position = (&self.input.file).seek(to)?;
        if to != SeekFrom::Current(0) {
            self.position = position;
        }
        Ok(position)
    }
}
