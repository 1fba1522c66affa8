//! Putting a match block's bytes together from its sources, a chunk at a time.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use bwz_buffer::Buffer;

use bwz_far::{OWN, Span, Spans};

use super::history::{History, Layout};
use super::job::{DecodeJob, Heading};
use super::queue::BlockQueue;
use crate::block::MatchList;
use crate::container::index::Index;
use crate::container::record::{HEADER_LEN, Header};
use crate::container::window::WindowDescriptor;
use crate::error::BlockError;
use crate::io::BufferedInput;
use crate::runtime::memory;
use crate::{Damage, Error, Place};

/// A chunk stays in the L2 cache from its copying to its checksum and its write.
const CHUNK_LEN: usize = 256 << 10;
/// The first chunk after a seek is short enough to need at most three blocks.
const FIRST_CHUNK_LEN: usize = 1024;

pub(super) struct Assembler {
    /// Whether spans whose sources are lost are passed over.
    is_salvaging: bool,
    assembly: Option<Assembly>,
    /// After a seek: where to find the blocks before it.
    index: Option<Arc<Index>>,
    pub chunk: Buffer,
    chunk_limit: usize,
}

/// A block that is being put together.
struct Assembly {
    heading: Heading,
    list: Arc<MatchList>,
    spans: Spans,
    /// What is left of the span in which the last chunk ended.
    rest: Option<Span>,
    /// The CRC of the bytes so far; `None` if some were passed over.
    crc: Option<crc32fast::Hasher>,
}

impl Assembly {
    pub fn new(heading: Heading, list: Arc<MatchList>) -> Self {
        Self {
            heading,
            list,
            spans: Spans::default(),
            rest: None,
            crc: Some(crc32fast::Hasher::new()),
        }
    }

    /// Where the block ends in the data.
    pub fn end(&self) -> u64 {
        self.heading.offset + self.heading.header.original_len as u64
    }

    /// Where a source starts in the data, if that is within this stream, and its literals' CRC.
    fn source(&self, number: u32) -> Option<(u64, u32)> {
        let (distance, crc) = if number == OWN {
            (0, self.list.literal_crc)
        } else {
            self.list.sources[number as usize - 1]
        };
        let is_earlier =
            (1..=self.heading.header.offset.min(self.heading.offset)).contains(&distance);
        (is_earlier || number == OWN).then(|| (self.heading.offset - distance, crc))
    }

    /// Whether the very bytes that the encoder copied are known.
    fn holds(&self, history: &History, span: &Span) -> bool {
        self.source(span.source).is_some_and(|(offset, crc)| {
            history
                .get(offset)
                .is_some_and(|entry| entry.crc == crc && span.from + span.len <= entry.len)
        })
    }

    /// The next spans that are there, without a gap: at most `len` bytes, from `start` or later.
    fn take(
        &mut self,
        start: usize,
        len: usize,
        is_there: impl Fn(&Self, &Span) -> bool,
    ) -> Vec<Span> {
        let mut taken: Vec<Span> = Vec::new();
        while let Some(mut span) =
            self.rest.take().or_else(|| self.spans.next(&self.list.matches, self.list.literal_len))
        {
            let passed = if is_there(self, &span) {
                start.clamp(span.start, span.end()) - span.start
            } else {
                span.len
            };
            if passed > 0 {
                self.crc = None;
                span = split(span, passed).1;
            }
            if span.len == 0 && taken.is_empty() {
                continue;
            }
            let room = taken.first().map_or(len, |first| first.start + len - span.start);
            let (head, rest) = split(span, room.min(span.len));
            taken.extend((head.len > 0).then_some(head));
            if span.len == 0 || rest.len > 0 {
                self.rest = (rest.len > 0).then_some(rest);
                break;
            }
        }
        taken
    }
}

fn split(span: Span, len: usize) -> (Span, Span) {
    (
        Span { len, ..span },
        Span { start: span.start + len, len: span.len - len, from: span.from + len, ..span },
    )
}

impl Assembler {
    pub fn new(is_salvaging: bool) -> Self {
        Self {
            is_salvaging,
            assembly: None,
            index: None,
            chunk: Buffer::new(),
            chunk_limit: usize::MAX,
        }
    }

    pub fn jump(&mut self, index: &Arc<Index>) {
        (self.index, self.assembly, self.chunk_limit) =
            (Some(index.clone()), None, FIRST_CHUNK_LEN);
    }

    pub fn start(&mut self, heading: Heading, list: Arc<MatchList>) {
        self.assembly = Some(Assembly::new(heading, list));
    }

    pub fn abandon(&mut self) {
        self.assembly = None;
    }

    /// Makes the next chunk of the match block the current bytes, and returns its offset; `None` if
    /// there is none. Only the sources of `wanted` bytes are read.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        history: &mut History,
        queue: &mut BlockQueue,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        let Some(mut assembly) = self.assembly.take() else { return Ok(None) };
        let Heading { offset, place, header, .. } = assembly.heading;
        let (mut start, mut len) = (0, self.next_chunk_len(&assembly.heading, history, wanted));
        if (offset..assembly.end()).contains(&wanted.start) {
            start = (wanted.start - offset) as usize;
            len = (wanted.end - wanted.start).min(len as u64) as usize;
        }
        let mut spans = assembly
            .take(start, len, |assembly, span| !self.is_salvaging || assembly.holds(history, span));
        let (Some(start), Some(end)) =
            (spans.first().map(|span| span.start), spans.last().map(Span::end))
        else {
            return Ok(None);
        };
        memory::make_room(&mut self.chunk, len.min(header.original_len))?;
        self.chunk.resize(end - start);

        // What is at hand comes first, since reading a source again may push it out of memory.
        let needs_reading = |number| {
            assembly.source(number).is_none_or(|(offset, _)| history.needs_reading(offset))
        };
        spans.sort_by_cached_key(|span| (needs_reading(span.source), span.source));
        for spans in spans.chunk_by(|a, b| a.source == b.source) {
            let (source_offset, _) =
                assembly.source(spans[0].source).ok_or(Damage::Copy.at(place))?;
            if history.needs_reading(source_offset) {
                self.read_again(source, history, queue, source_offset, &assembly.heading)?;
            }
            let furthest = spans.iter().max_by_key(|span| span.from + span.len).expect("not empty");
            if !assembly.holds(history, furthest) {
                return Err(Damage::Copy.at(place));
            }
            history.restore(source_offset, spans, start, &mut self.chunk)?;
        }

        assembly.crc.iter_mut().for_each(|crc| crc.update(&self.chunk));
        if end < header.original_len {
            self.assembly = Some(assembly);
        } else if let Some(crc) = assembly.crc {
            Damage::check_sum(header.content_crc, crc.finalize())
                .map_err(|damage| damage.at(place))?;
        }
        Ok(Some(offset + start as u64))
    }

    /// Whether no match of the block being assembled lacks its source.
    pub fn has_all_sources(&self, history: &History) -> bool {
        self.assembly.iter().all(|assembly| {
            bwz_far::spans(&assembly.list.matches, assembly.list.literal_len)
                .all(|span| assembly.holds(history, &span))
        })
    }

    /// Each chunk may have to decode its sources again, and then is long. But after a seek the
    /// caller may want just a little, so chunks start short.
    fn next_chunk_len(
        &mut self,
        heading: &Heading,
        history: &History,
        wanted: &Range<u64>,
    ) -> usize {
        let is_tight =
            heading.descriptor.is_some_and(|descriptor| history.room < descriptor.window);
        let full = match is_tight && history.can_read_again {
            true => (heading.max_literal_len() / 4).max(CHUNK_LEN),
            false => CHUNK_LEN,
        };
        let cautious = self.chunk_limit;
        self.chunk_limit = cautious.saturating_mul(4);
        if wanted.end == u64::MAX { full.min(cautious) } else { full }
    }

    /// Decodes the block at `offset`, which the block under `heading` needs, into the history.
    fn read_again(
        &self,
        source: &mut BufferedInput<impl Read>,
        history: &mut History,
        queue: &mut BlockQueue,
        offset: u64,
        heading: &Heading,
    ) -> Result<(), Error> {
        let indexed = || {
            let (number, entry) = self.index.as_ref()?.block_at(offset)?;
            Some(Place { block: number + 1, offset: entry.record_at })
                .filter(|_| entry.offset == offset)
        };
        let place = history.get(offset).map(|entry| entry.place).or_else(indexed);
        let place = place.ok_or(Damage::Copy.at(heading.place))?;
        let job = Self::read_job_at(source, history, queue, place, offset)
            .map_err(|error| error.at(place))?;
        let job = queue.pipeline.run_now(job)?;
        let list = job.result.map_err(|error| error.at(place))?;
        let heading =
            Heading { descriptor: job.heading.descriptor.or(heading.descriptor), ..job.heading };
        history.recall(
            &Layout { heading, list: list.map(Arc::new), annotation: job.annotation },
            job.bytes,
        )
    }

    fn read_job_at(
        source: &mut BufferedInput<impl Read>,
        history: &mut History,
        queue: &BlockQueue,
        place: Place,
        offset: u64,
    ) -> Result<DecodeJob, BlockError> {
        // A block is followed by at least an end record, so these bytes are there.
        let mut front = [0; HEADER_LEN + WindowDescriptor::LEN];
        source.read_exact_at(place.offset, &mut front)?;
        let header = Header::parse(&front)?;
        if header.original_len == 0 {
            return Err(Damage::Index.into());
        }
        let heading = Heading { header, place, offset, descriptor: None }
            .with_own_descriptor(&front[HEADER_LEN..])?;
        queue.options.budget.capacity(memory::decoding_len(heading.max_literal_len()))?;
        let mut job = DecodeJob::new(heading, history.take_buffer(heading.buffer_len())?);
        match source.read_exact_at(place.offset + HEADER_LEN as u64, &mut job.bytes)? {
            true => Ok(job),
            false => Err(Damage::Truncated.into()),
        }
    }
}
