//! Following a stream's records: their order, the index pages, and the skippable ones.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;

use crate::container::index::Page;
use crate::container::record::{
    CLOSING, HEADER_LEN, Header, Kind, MAGIC, MEMBERS, PARITY, SHARD, STREAM_HEADER, VERSION,
    WINDOW,
};
use crate::container::window::WindowDescriptor;
use crate::error::BlockError;
use crate::io::{BufferedInput, Progress};
use crate::parity::Strength;
use crate::store::Heading;
use crate::{Damage, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Decode,
    /// Damage is to be survived.
    Salvage,
    /// The records of a `.bwz` are checked, but its blocks are not decoded.
    Skim,
}

/// What the parser found at the front of the input.
pub(super) enum Step {
    /// Something that holds no data, which it has passed.
    Went,
    /// A block, which stays in the input until it is accepted.
    Block(Heading),
    /// No `.bwz` stream follows at once.
    AtEnd,
}

pub(super) struct RecordParser {
    /// In salvage a record is consumed only if it is intact.
    pub purpose: Purpose,
    pub progress: Progress,
    /// If it was made for salvage: the pages of member lists that have been met, each with its stream's offset.
    pub member_pages: Vec<(u64, Vec<u8>)>,
    /// The closing annotations that have been met and not taken, each with its stream's span.
    pub closings: VecDeque<(Range<u64>, Vec<u8>)>,
    keeps_pages: bool,
    reads_one_stream: bool,
    pub in_stream: bool,
    /// Where the current stream starts in the data of all streams.
    pub stream_start: u64,
    /// After damage, a record may state an offset that leaves a longer gap than the input so far could
    /// have held. Such gaps are closed, and this is their sum.
    pub dropped_gap: u64,
    /// The offset that the next record must state.
    pub due_offset: u64,
    /// The index page that is due; `None` if some of its records were passed over.
    pub page: Option<Page>,
    pub descriptor: Option<WindowDescriptor>,
    /// Whether the stream has parity, whose trailer must follow it.
    pub owes_trailer: bool,
}

impl RecordParser {
    pub fn new(purpose: Purpose, progress: Progress, reads_one_stream: bool) -> Self {
        Self {
            purpose,
            progress,
            member_pages: Vec::new(),
            closings: VecDeque::new(),
            keeps_pages: purpose == Purpose::Salvage,
            reads_one_stream,
            in_stream: false,
            stream_start: 0,
            dropped_gap: 0,
            due_offset: 0,
            page: None,
            descriptor: None,
            owes_trailer: false,
        }
    }

    /// Where the next block starts in the data of all streams.
    pub fn position(&self) -> u64 {
        self.stream_start + self.due_offset.saturating_sub(self.dropped_gap)
    }

    /// Whether all of a stream has been read, so that the input may have nothing more to give.
    pub fn is_between_streams(&self) -> bool {
        !self.in_stream && !self.owes_trailer
    }

    pub fn step(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        place: Place,
    ) -> Result<Step, BlockError> {
        if !self.in_stream {
            return self.start_stream(source);
        }
        let header = Header::parse(source.peek(HEADER_LEN)?)?;
        if place.offset == STREAM_HEADER.len() as u64 {
            self.progress.lacks_parity = header.kind != Kind::Skippable(PARITY);
        }
        if header.offset != self.due_offset {
            return Err(Damage::Sequence.into());
        }
        if header.original_len == 0 {
            return self.read_side_record(source, header);
        }
        let front = source.peek(HEADER_LEN + Heading::front_len(&header))?;
        let heading =
            Heading { header, place, offset: self.position(), descriptor: self.descriptor };
        Ok(Step::Block(heading.with_own_descriptor(&front[HEADER_LEN..])?))
    }

    /// Consumes a block's header. The caller reads the payload.
    pub fn accept(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        heading: &Heading,
    ) -> Result<(), BlockError> {
        if self.purpose == Purpose::Salvage {
            heading.header.check_payload(peek_payload(source, &heading.header)?)?;
        }
        self.list(&heading.header)?;
        source.consume(HEADER_LEN);
        self.descriptor = heading.descriptor;
        Ok(())
    }

    /// Moves past a record, whether its payload was read or lost.
    pub fn pass(&mut self, header: &Header) {
        self.due_offset = header.offset + header.original_len as u64;
        self.progress.blocks += u64::from(header.original_len > 0);
        if header.is_annotated {
            self.progress.annotated_end = self.position();
        }
        self.progress.known_len = self.progress.known_len.max(self.position());
    }

    fn start_stream(&mut self, source: &mut BufferedInput<impl Read>) -> Result<Step, BlockError> {
        if self.owes_trailer {
            return self.start_trailer(source);
        }
        let is_first = self.progress.streams == 0;
        if self.reads_one_stream && !is_first {
            return Ok(Step::AtEnd);
        }
        let bytes = source.peek(STREAM_HEADER.len())?;
        self.progress.lacks_parity &= bytes.is_empty();
        match bytes {
            [] if !is_first => return Ok(Step::AtEnd),
            bytes if bytes.starts_with(&STREAM_HEADER) => {}
            bytes if STREAM_HEADER.starts_with(bytes) => return Err(Damage::Truncated.into()),
            bytes if bytes.starts_with(&MAGIC) && bytes[4] > VERSION => {
                return Err(BlockError::TooNew("format version", bytes[4]));
            }
            _ if is_first => return Err(Damage::Header.into()),
            _ => return Ok(Step::AtEnd),
        }
        source.consume(STREAM_HEADER.len());
        self.enter_stream();
        self.page = Some(Page::new(true));
        Ok(Step::Went)
    }

    fn start_trailer(&mut self, source: &mut BufferedInput<impl Read>) -> Result<Step, BlockError> {
        let bytes = source.peek(STREAM_HEADER.len() + HEADER_LEN)?;
        self.owes_trailer = false;
        let first = Header::parse(bytes.get(STREAM_HEADER.len()..).unwrap_or_default())?;
        if !bytes.starts_with(&STREAM_HEADER) || first.kind != Kind::Skippable(SHARD) {
            return Err(Damage::Header.into());
        }
        source.consume(STREAM_HEADER.len());
        self.enter_stream();
        (self.page, self.progress.streams) = (Some(Page::new(true)), self.progress.streams - 1);
        Ok(Step::Went)
    }

    pub fn enter_stream(&mut self) {
        (self.stream_start, self.due_offset) = (self.progress.known_len.max(self.position()), 0);
        (self.in_stream, self.progress.streams) = (true, self.progress.streams + 1);
        (self.descriptor, self.dropped_gap) = (None, 0);
    }

    fn read_side_record(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        header: Header,
    ) -> Result<Step, BlockError> {
        self.progress.known_len = self.progress.known_len.max(self.position());
        let payload = peek_payload(source, &header)?;
        header.check_payload(payload)?;
        if let Kind::Index { is_end } = header.kind {
            let due = self.page.take().map(|page| page.seal(is_end, header.offset));
            if due.is_some_and(|(due_header, due_payload)| {
                due_header != header || due_payload != payload
            }) {
                return Err(Damage::Index.into());
            }
            if Page::is_closed(payload) {
                self.progress.annotated_end = self.position();
            }
            (self.page, self.in_stream) = (Some(Page::new(false)), !is_end);
        } else {
            match header.kind {
                Kind::Skippable(WINDOW) => {
                    self.descriptor = Some(WindowDescriptor::parse(payload)?)
                }
                Kind::Skippable(PARITY) => {
                    let strength = Strength::parse(payload).ok_or(Damage::Header)?;
                    (self.owes_trailer, self.progress.parity) =
                        (true, self.progress.parity.max(strength.percent));
                }
                Kind::Skippable(MEMBERS) if self.keeps_pages => {
                    self.member_pages.push((self.stream_start, payload.to_vec()))
                }
                Kind::Skippable(CLOSING) if self.purpose != Purpose::Skim => {
                    // Several for one stream make no sense, and must not pile up.
                    if self.closings.back().is_some_and(|(span, _)| span.start == self.stream_start)
                    {
                        return Err(Damage::Index.into());
                    }
                    self.closings.push_back((self.stream_start..self.position(), payload.to_vec()))
                }
                _ => {}
            }
            self.list(&header)?;
        }
        source.consume(HEADER_LEN + header.payload_len);
        Ok(Step::Went)
    }

    fn list(&mut self, header: &Header) -> Result<(), Damage> {
        match &mut self.page {
            Some(page) if page.is_full() => return Err(Damage::Index),
            Some(page) => page.add(header),
            None => {}
        }
        Ok(())
    }
}

fn peek_payload<'a>(
    source: &'a mut BufferedInput<impl Read>,
    header: &Header,
) -> Result<&'a [u8], BlockError> {
    let end = HEADER_LEN + header.payload_len;
    Ok(source.peek(end)?.get(HEADER_LEN..end).ok_or(Damage::Truncated)?)
}
