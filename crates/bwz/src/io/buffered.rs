//! Compressed input, with a view that can be looked into before it is consumed.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::{Input, Medium};
use crate::runtime::memory::lock;

const FIRST_READ: usize = 4 << 10;
const LARGEST_READ: usize = 256 << 10;

/// Gives a damaged file's bytes as they were. The parity decoder is one.
pub(crate) trait Overlay: Send {
    fn len(&mut self, medium: &mut dyn Medium) -> io::Result<u64>;

    fn read_at(
        &mut self,
        medium: &mut dyn Medium,
        offset: u64,
        output: &mut [u8],
    ) -> io::Result<usize>;

    /// How much parity the file has, in percent.
    fn percent(&self) -> u8;

    /// The spans that have been found to differ so far, in order.
    fn changed_spans(&self) -> Vec<Range<u64>>;
}

/// One overlay for all readers of a file.
#[derive(Clone)]
pub(crate) struct SharedOverlay(Arc<Mutex<dyn Overlay>>);

impl SharedOverlay {
    pub fn new(overlay: impl Overlay + 'static) -> Self {
        Self(Arc::new(Mutex::new(overlay)))
    }

    pub fn percent(&self) -> u8 {
        lock(&self.0).percent()
    }

    pub fn changed_spans(&self) -> Vec<Range<u64>> {
        lock(&self.0).changed_spans()
    }
}

pub(crate) struct BufferedInput<R> {
    pub raw: Input<R>,
    /// Once there is one, all reads go through it.
    pub overlay: Option<SharedOverlay>,
    buffer: Vec<u8>,
    /// The view is `buffer[start..end]`.
    start: usize,
    end: usize,
    /// The offset of the view in the input.
    offset: u64,
    ended: bool,
    /// An error that was met while reading ahead, and is due once the view is used up.
    deferred: Option<io::Error>,
}

impl<R: Read> BufferedInput<R> {
    pub fn new(reader: R) -> Self {
        Self {
            raw: Input::new(reader),
            overlay: None,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            offset: 0,
            ended: false,
            deferred: None,
        }
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    pub fn view(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether the next read may have to wait, as on a socket.
    pub fn may_wait(&self) -> bool {
        self.view().is_empty() && !self.raw.can_seek()
    }

    /// The view, made at least `len` bytes long unless the input ends first.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        while self.end - self.start < len && !self.ended {
            self.deferred.take().map_or(Ok(()), Err)?;
            if self.end == self.buffer.len() {
                self.make_room()?;
            }
            let mut buffer = std::mem::take(&mut self.buffer);
            let room = self.end..buffer.len().min(self.end + LARGEST_READ);
            let read =
                self.read_at(self.offset + (self.end - self.start) as u64, &mut buffer[room]);
            self.buffer = buffer;
            let read = read?;
            (self.end, self.ended) = (self.end + read, read == 0);
        }
        Ok(self.view())
    }

    /// Makes the next read fail with `error`.
    pub fn defer(&mut self, error: io::Error) {
        self.deferred = Some(error);
    }

    /// Moves the view to the front once that frees half the buffer, so a byte moves about once.
    fn make_room(&mut self) -> io::Result<()> {
        let len = self.buffer.len();
        if self.start > len / 2 && len >= LARGEST_READ {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        } else {
            let more = len.clamp(FIRST_READ, LARGEST_READ);
            self.buffer.try_reserve(more)?;
            self.buffer.resize(len + more, 0);
        }
        Ok(())
    }

    /// Reads on until `find` sees a marker in the view, and returns what it says of it; `None` at
    /// the end of the input. No marker is longer than `marker_len`. `find` is also told whether the
    /// view still starts where the search did.
    pub fn search<T>(
        &mut self,
        marker_len: usize,
        find: impl Fn(&[u8], bool) -> Option<T>,
    ) -> io::Result<Option<T>> {
        const STEP: usize = 64 << 10;
        let start = self.offset;
        loop {
            let is_at_start = self.offset == start;
            let view = self.peek(STEP)?;
            let found = find(&view[..view.len().min(STEP)], is_at_start);
            if found.is_some() || view.len() < STEP {
                return Ok(found);
            }
            // Twice, so that a marker is never found at the very front: what comes before it is
            // damage, which its reader must meet.
            self.consume(STEP - 2 * marker_len);
        }
    }

    /// Passes `len` bytes of the view.
    pub fn consume(&mut self, len: usize) {
        assert!(len <= self.end - self.start);
        self.start += len;
        self.offset += len as u64;
    }

    /// Passes all zeros.
    pub fn skip_padding(&mut self) -> io::Result<()> {
        while let zeros @ 1.. = self.peek(1)?.iter().take_while(|&&byte| byte == 0).count() {
            self.consume(zeros);
        }
        Ok(())
    }

    /// Takes some bytes, past the view if `output` is long.
    pub fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        if self.view().is_empty() && output.len() >= FIRST_READ && !self.ended {
            let read = self.read_at(self.offset, output)?;
            (self.offset, self.ended) = (self.offset + read as u64, read == 0);
            return Ok(read);
        }
        let read = self.peek(1)?.read(output)?;
        self.consume(read);
        Ok(read)
    }

    fn read_at(&mut self, offset: u64, output: &mut [u8]) -> io::Result<usize> {
        match &mut self.overlay {
            Some(overlay) => lock(&overlay.0).read_at(&mut self.raw, offset, output),
            None => self.raw.read_at(offset, output),
        }
    }

    /// Fills `output` from anywhere in an input that can seek, and leaves the view as it is.
    /// Returns whether there was enough.
    pub fn read_exact_at(&mut self, mut offset: u64, mut output: &mut [u8]) -> io::Result<bool> {
        while !output.is_empty() {
            match self.read_at(offset, output)? {
                0 => return Ok(false),
                read => (offset, output) = (offset + read as u64, &mut output[read..]),
            }
        }
        Ok(true)
    }

    pub fn len(&mut self) -> io::Result<u64> {
        match &mut self.overlay {
            Some(overlay) => lock(&overlay.0).len(&mut self.raw),
            None => self.raw.len(),
        }
    }

    pub fn seek_to(&mut self, offset: u64) {
        self.buffer.clear();
        (self.start, self.end, self.offset, self.ended, self.deferred) =
            (0, 0, offset, false, None);
    }
}
