//! Finding the way on after damage.

use std::io::Read;

use super::parser::RecordParser;
use crate::Error;
use crate::container::record::{HEADER_LEN, Header, Kind, MAX_BLOCK_LEN, find_header};
use crate::container::window::WindowDescriptor;
use crate::io::BufferedInput;

/// A record stands for at most this many bytes for each of its own.
const MAX_EXPANSION: u64 = (MAX_BLOCK_LEN / HEADER_LEN) as u64;

impl RecordParser {
    /// Goes to the next header that is intact. `false` if there is none.
    pub fn resync(&mut self, source: &mut BufferedInput<impl Read>) -> Result<bool, Error> {
        (self.page, self.owes_trailer) = (None, false);
        let has_place = self.find_place(source)?;
        // If the window's record is lost, the next block may still be a source.
        self.descriptor = self.descriptor.or(Some(WindowDescriptor { window: 1, block_len: 0 }));
        Ok(has_place)
    }

    /// Goes on at the offset that `header`, at the front of `source`, states. Zeros stand for a gap,
    /// so one is believed only if input as long as that seen so far could hold it.
    fn resume_at(&mut self, header: &Header, source: &BufferedInput<impl Read>) {
        let seen_len = source.offset() + header.record_len().min(source.view().len() as u64);
        let before = self.position();
        self.due_offset = header.offset;
        if header.offset < self.dropped_gap {
            self.dropped_gap = 0;
        }
        if self.position() > seen_len.saturating_mul(MAX_EXPANSION).max(before) {
            self.dropped_gap += self.position() - before;
        }
    }

    fn find_place(&mut self, source: &mut BufferedInput<impl Read>) -> Result<bool, Error> {
        let here = Header::parse(source.peek(HEADER_LEN)?).ok();
        if let Some(header) = here {
            if !self.in_stream {
                self.enter_stream();
            } else if header.offset == self.due_offset {
                // This record itself is damaged.
                self.pass(&header);
                self.in_stream = header.kind != Kind::Index { is_end: true };
                source.consume(1);
                return self.search(source);
            }
            self.resume_at(&header, source);
            return Ok(true);
        }
        self.search(source)
    }

    fn search(&mut self, source: &mut BufferedInput<impl Read>) -> Result<bool, Error> {
        loop {
            let Some(at) = source.search(HEADER_LEN, |view, _| find_header(view))? else {
                return Ok(false);
            };
            let header = Header::parse(&source.view()[at..]);
            source.consume(at + usize::from(header.is_err()));
            let Ok(header) = header else { continue };
            // An offset that goes back belongs to the next of several joined streams.
            if !self.in_stream || header.offset < self.due_offset {
                self.enter_stream();
            }
            self.progress.blocks += u64::from(header.offset > self.due_offset);
            self.resume_at(&header, source);
            return Ok(true);
        }
    }
}
