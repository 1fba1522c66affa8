//! Reading records, and decoding their blocks ahead of the caller.

mod assembly;
mod history;
mod job;
mod resync;
mod spill;

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use bwz_cpu::Buffer;

use super::index::{Entry, Index, Page};
use super::parity::Strength;
use super::reach::Reach;
use super::record::{
    HEADER_LEN, Header, Kind, MAGIC, MEMBERS, PARITY, REACH, SHARD, STREAM_HEADER, VERSION,
};
use crate::error::BlockError;
use crate::memory::Capacity;
use crate::pipeline::Pipeline;
use crate::reader::{Progress, Purpose};
use crate::source::Source;
use crate::{Damage, DecoderOptions, Error, Place};
use assembly::Assembly;
use history::History;
pub(super) use job::decode_far_payload;
use job::{DecodeJob, Heading};

/// The first portion after a seek is short enough to need at most three blocks.
const FIRST_PORTION_LEN: usize = 1024;

/// What came of trying to read a record.
enum Step {
    Went,
    /// Not before the blocks under way are handed out.
    Later,
    /// No `.bwz` stream follows at once.
    AtEnd,
}

/// Where the bytes are that were last handed out.
enum Current {
    Nothing,
    Block(Buffer),
    /// In the history, by offset. A block that did not shrink is quicker to read again than to keep.
    Remembered {
        offset: u64,
        is_worth_keeping: bool,
    },
    Portion,
}

pub(crate) struct Reader {
    options: DecoderOptions,
    /// In salvage a record is consumed only if it is intact.
    purpose: Purpose,
    pub member_pages: Vec<(u64, Vec<u8>)>,
    pub progress: Progress,

    in_stream: bool,
    /// Where the current stream starts in the data of all streams.
    stream_start: u64,
    /// The offset that the next record must state.
    due_offset: u64,
    /// `None` if some of its records were passed over.
    page: Option<Page>,
    reach: Option<Reach>,
    /// Whether the stream has parity, whose trailer must follow it.
    owes_trailer: bool,
    /// A block whose payload has been read this far.
    arriving: Option<(DecodeJob, usize)>,

    pipeline: Pipeline<DecodeJob>,
    /// How many blocks may be under way. One after a seek, since the caller may want no more.
    read_ahead: usize,
    /// An error that waits for the blocks before it.
    failure: Option<Error>,
    /// Whether the last error stands at the front of the source.
    is_stuck: bool,
    has_met_damage: bool,

    history: History,
    /// After a seek: where to find the blocks before it.
    index: Option<Arc<Index>>,
    assembly: Option<Assembly>,
    portion: Buffer,
    portion_limit: usize,
    current: Current,
}

impl Reader {
    pub fn new(options: &DecoderOptions, purpose: Purpose, progress: Progress) -> Self {
        Self {
            options: options.clone(),
            purpose,
            member_pages: Vec::new(),
            owes_trailer: false,
            progress,
            in_stream: false,
            stream_start: 0,
            due_offset: 0,
            page: None,
            reach: None,
            arriving: None,
            pipeline: Pipeline::new(Capacity::SOLO),
            read_ahead: usize::MAX,
            failure: None,
            is_stuck: false,
            has_met_damage: false,
            history: History::default(),
            index: None,
            assembly: None,
            portion: Buffer::new(),
            portion_limit: usize::MAX,
            current: Current::Nothing,
        }
    }

    /// Goes to `entry` of `index`, which has `blocks_before` it.
    pub fn jump(
        &mut self,
        source: &mut Source<impl Read>,
        index: &Arc<Index>,
        (blocks_before, entry): (u64, Entry),
    ) -> Result<(), Error> {
        source.seek_to(entry.record_at);
        self.release_current();
        while self.pipeline.pop()?.is_some() {}
        self.history.leave_window();
        (self.index, self.assembly, self.portion_limit) =
            (Some(index.clone()), None, FIRST_PORTION_LEN);
        (self.read_ahead, self.failure, self.arriving) = (1, None, None);
        (self.in_stream, self.page, self.reach, self.owes_trailer) = (true, None, None, false);
        self.progress.lacks_parity = index.parity == 0;
        (self.stream_start, self.due_offset) =
            (entry.offset - entry.offset_in_stream, entry.offset_in_stream);
        (self.progress.blocks, self.progress.streams, self.progress.known_len) =
            (blocks_before, 1, entry.offset);
        Ok(())
    }

    /// Whether `offset`, which lies ahead, is in the block being handed out.
    pub fn is_at_hand(&self, offset: u64) -> bool {
        self.assembly.as_ref().is_some_and(|assembly| offset < assembly.end())
    }

    /// The bytes that [`next`](Self::next) moved to.
    pub fn bytes(&self) -> &[u8] {
        match &self.current {
            Current::Nothing => &[],
            Current::Block(bytes) => bytes,
            Current::Remembered { offset, .. } => {
                self.history.in_memory(*offset).expect("just added")
            }
            Current::Portion => &self.portion,
        }
    }

    /// Moves to the next bytes and returns their offset. Starts on no block beyond `wanted`.
    pub fn next(
        &mut self,
        source: &mut Source<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        self.release_current();
        self.history.can_read_again = source.inlet.can_seek();
        loop {
            if let Some(offset) = self.assemble(source, wanted)? {
                return Ok(Some(offset));
            }
            self.fill_pipeline(source, wanted.end)?;
            self.read_ahead = self.read_ahead.saturating_add(1);
            let Some(job) = self.pipeline.pop()? else {
                self.is_stuck = self.failure.is_some();
                return self.failure.take().map_or(Ok(None), Err);
            };
            let Heading { header, place, offset, reach } = job.heading;
            self.progress.stream_start = offset - header.offset;
            let list = job.result.map_err(|error| error.at(place))?;
            let Some(reach) = reach else {
                self.current = Current::Block(job.bytes);
                return Ok(Some(offset));
            };
            self.history.expire(if header.offset == 0 { 0 } else { reach.window });
            let Some(list) = list else {
                self.history.push(offset, place, header.content_crc, job.bytes)?;
                let is_worth_keeping =
                    !self.history.can_read_again || header.payload_len < header.original_len;
                self.current = Current::Remembered { offset, is_worth_keeping };
                return Ok(Some(offset));
            };
            self.history.push(offset, place, list.kept_crc, job.bytes)?;
            self.assembly = Some(Assembly::new(job.heading, list));
            if self.purpose == Purpose::Salvage && !self.has_met_damage && !self.holds_all_sources()
            {
                return Err(Damage::Copy.at(place));
            }
        }
    }

    fn release_current(&mut self) {
        match std::mem::replace(&mut self.current, Current::Nothing) {
            Current::Block(bytes) => self.history.reuse(bytes),
            Current::Remembered { offset, is_worth_keeping: false } => self.history.evict(offset),
            _ => {}
        }
    }

    /// Reads records until enough blocks are under way. If the input stalls, until one is finished;
    /// it is an error only if none will be.
    fn fill_pipeline(&mut self, source: &mut Source<impl Read>, stop: u64) -> Result<(), Error> {
        while self.failure.is_none()
            && !self.pipeline.is_full()
            && self.pipeline.len() < self.read_ahead
            && self.stream_start + self.due_offset < stop
        {
            let place = match &self.arriving {
                Some((job, _)) => job.heading.place,
                None => Place { block: self.progress.blocks + 1, offset: source.offset() },
            };
            match self.step(source, place).map_err(|error| error.at(place)) {
                Ok(Step::Went) => {}
                Ok(Step::Later | Step::AtEnd) => break,
                Err(error) if !error.would_block() => self.failure = Some(error),
                Err(error) if self.pipeline.is_empty() => return Err(error),
                Err(_) if self.pipeline.is_oldest_ready() => break,
                Err(_) => {}
            }
        }
        Ok(())
    }

    fn step(&mut self, source: &mut Source<impl Read>, place: Place) -> Result<Step, BlockError> {
        if self.arriving.is_some() {
            return self.read_payload(source);
        }
        if !self.in_stream {
            return self.start_stream(source);
        }
        let header = Header::parse(source.peek(HEADER_LEN)?)?;
        if place.offset == STREAM_HEADER.len() as u64 {
            self.progress.lacks_parity = header.kind != Kind::Addition(PARITY);
        }
        if header.offset != self.due_offset {
            return Err(Damage::Sequence.into());
        }
        if header.original_len == 0 {
            return self.read_side_record(source, header);
        }
        let offset = self.stream_start + header.offset;
        self.options.check_output(offset + header.original_len as u64)?;
        let front =
            source.peek(HEADER_LEN + if header.kind == Kind::FarBlock { Reach::LEN } else { 0 })?;
        let heading = Heading { header, place, offset, reach: self.reach }
            .with_own_reach(&front[HEADER_LEN..])?;
        if !self.fit_memory(&heading)? {
            return Ok(Step::Later);
        }
        if self.purpose == Purpose::Salvage {
            header.check_payload(peek_payload(source, &header)?)?;
        }
        self.list(&header)?;
        source.consume(HEADER_LEN);
        self.arriving =
            Some((DecodeJob::new(heading, self.history.take_buffer(heading.buffer_len())?), 0));
        self.reach = heading.reach;
        Ok(Step::Went)
    }

    /// Shares the memory between the history, which comes first, and threads. Returns `false` if
    /// the pipeline must be empty for that.
    fn fit_memory(&mut self, heading: &Heading) -> Result<bool, Error> {
        let (budget, largest) =
            (self.options.budget, self.progress.largest_block.max(heading.max_kept_len()));
        // Blocks within the window, one that straddles its edge, and the next.
        let full = heading
            .reach
            .map_or(0, |reach| reach.window + 2 * (reach.block_len + reach.block_len / 32) as u64);
        let resident = self.history.resident_bytes();
        let mut capacity = budget.capacity_beside(largest, |more| full.min(resident + more))?;
        // Threads that have made way do not come back within a stream, or they might come and go.
        if self.progress.largest_block > 0
            && capacity.threads > self.pipeline.capacity().threads
            && heading.header.offset > 0
        {
            capacity = self.pipeline.capacity();
        }
        if capacity != self.pipeline.capacity() {
            if !self.pipeline.is_empty() {
                return Ok(false);
            }
            self.pipeline = Pipeline::new(capacity);
        }
        // Blocks of an earlier stream, with a larger window, may still be under way.
        let wanted = self.history.room.max(full + full / 32);
        self.history.room =
            wanted.min(budget.spare(capacity, largest).saturating_add(largest as u64));
        self.progress.largest_block = largest;
        self.progress.window =
            self.progress.window.max(heading.reach.map_or(0, |reach| reach.window));
        Ok(true)
    }

    fn read_payload(&mut self, source: &mut Source<impl Read>) -> Result<Step, BlockError> {
        if let Some((job, filled)) =
            self.arriving.as_mut().filter(|(job, filled)| *filled < job.bytes.len())
        {
            match source.read(&mut job.bytes[*filled..])? {
                0 => return Err(Damage::Truncated.into()),
                read => *filled += read,
            }
        } else if let Some((job, _)) = self.arriving.take() {
            self.due_offset += job.heading.header.original_len as u64;
            self.progress.blocks += 1;
            self.progress.known_len =
                self.progress.known_len.max(self.stream_start + self.due_offset);
            if self.purpose == Purpose::Skim {
                job.heading.header.check_payload(&job.bytes)?;
                self.history.reuse(job.bytes);
            } else {
                self.pipeline.push(job);
            }
        }
        Ok(Step::Went)
    }

    fn start_stream(&mut self, source: &mut Source<impl Read>) -> Result<Step, BlockError> {
        if self.owes_trailer {
            return self.start_trailer(source);
        }
        let is_first = self.progress.streams == 0;
        if self.options.one_stream && !is_first {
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

    fn start_trailer(&mut self, source: &mut Source<impl Read>) -> Result<Step, BlockError> {
        let bytes = source.peek(STREAM_HEADER.len() + HEADER_LEN)?;
        self.owes_trailer = false;
        let first = Header::parse(bytes.get(STREAM_HEADER.len()..).unwrap_or_default())?;
        if !bytes.starts_with(&STREAM_HEADER) || first.kind != Kind::Addition(SHARD) {
            return Err(Damage::Header.into());
        }
        source.consume(STREAM_HEADER.len());
        self.enter_stream();
        (self.page, self.progress.streams) = (Some(Page::new(true)), self.progress.streams - 1);
        Ok(Step::Went)
    }

    fn enter_stream(&mut self) {
        (self.stream_start, self.due_offset) =
            (self.progress.known_len.max(self.stream_start + self.due_offset), 0);
        (self.in_stream, self.progress.streams) = (true, self.progress.streams + 1);
        self.reach = None;
    }

    fn read_side_record(
        &mut self,
        source: &mut Source<impl Read>,
        header: Header,
    ) -> Result<Step, BlockError> {
        self.progress.known_len = self.progress.known_len.max(self.stream_start + header.offset);
        let payload = peek_payload(source, &header)?;
        header.check_payload(payload)?;
        if let Kind::Index { is_end } = header.kind {
            let due = self.page.take().map(|page| page.seal(is_end, header.offset));
            if due.is_some_and(|(due_header, due_payload)| {
                due_header != header || due_payload != payload
            }) {
                return Err(Damage::Index.into());
            }
            (self.page, self.in_stream) = (Some(Page::new(false)), !is_end);
        } else {
            match header.kind {
                Kind::Addition(REACH) => self.reach = Some(Reach::parse(payload)?),
                Kind::Addition(PARITY) => {
                    let strength = Strength::parse(payload).ok_or(Damage::Header)?;
                    (self.owes_trailer, self.progress.parity) =
                        (true, self.progress.parity.max(strength.percent));
                }
                Kind::Addition(MEMBERS) if self.purpose == Purpose::Salvage => {
                    self.member_pages.push((self.stream_start, payload.to_vec()))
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
    source: &'a mut Source<impl Read>,
    header: &Header,
) -> Result<&'a [u8], BlockError> {
    let end = HEADER_LEN + header.payload_len;
    Ok(source.peek(end)?.get(HEADER_LEN..end).ok_or(Damage::Truncated)?)
}
