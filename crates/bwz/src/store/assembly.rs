//! Putting a match block's bytes together from the store, a chunk at a time.
//!
//! The reader's thread finds a chunk's spans and their sources. If the plan has workers for it, they
//! do the copying and the checksum. Otherwise the reader copies from one source after another, so that
//! only one need be in memory.

use std::collections::HashMap;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use bwz_buffer::Buffer;
use bwz_far::{OWN, Span, Spans};
use crc32fast::Hasher;

use super::cache::{Entry, Home};
use super::{Heading, Layout, Store};
use crate::block::MatchList;
use crate::io::BufferedInput;
use crate::plan::ReadPlan;
use crate::runtime::{Capacity, Job, Pipeline, Workspace, memory};
use crate::{Damage, Error};

/// The first chunk after a seek is short enough to need at most three blocks.
const FIRST_CHUNK_LEN: usize = 1024;

#[derive(Default)]
struct Chunk {
    /// Where it lies in its block.
    span: Range<usize>,
    bytes: Buffer,
    /// The literals that are still to be copied, each with its range of `spans`.
    copies: Vec<(Arc<Buffer>, Range<usize>)>,
    spans: Vec<Span>,
    crc: Hasher,
}

impl Chunk {
    fn copy(&mut self, literals: &[u8], spans: Range<usize>) {
        for span in &self.spans[spans] {
            bwz_far::restore(span, literals, self.span.start, &mut self.bytes);
        }
    }
}

impl Job for Chunk {
    fn run(&mut self, _: &mut Workspace) {
        for (literals, spans) in std::mem::take(&mut self.copies) {
            self.copy(&literals, spans);
        }
        self.crc = Hasher::new();
        self.crc.update(&self.bytes);
    }

    fn is_trivial(&self) -> bool {
        self.span.len() < 64 << 10
    }
}

/// A place among a block's spans.
#[derive(Clone, Copy, Default)]
struct Cursor {
    spans: Spans,
    /// What is left of the span in which the last chunk ended.
    rest: Option<Span>,
    position: usize,
}

impl Cursor {
    /// Takes the next bytes that come from one place: none before `start`, and at most `len`.
    fn next(&mut self, list: &MatchList, start: usize, len: usize) -> Option<Span> {
        loop {
            let span =
                self.rest.take().or_else(|| self.spans.next(&list.matches, list.literal_len))?;
            if span.end() > start {
                let span = split(span, start.saturating_sub(span.start)).1;
                let (head, rest) = split(span, len.min(span.len));
                (self.rest, self.position) = ((rest.len > 0).then_some(rest), head.end());
                return Some(head);
            }
        }
    }
}

fn split(span: Span, len: usize) -> (Span, Span) {
    let rest = Span { start: span.start + len, len: span.len - len, from: span.from + len, ..span };
    (Span { len, ..span }, rest)
}

/// A block that is being put together.
struct Assembly {
    layout: Arc<Layout>,
    cursor: Cursor,
    /// The sources that have turned out to be lost, by their numbers.
    lost: HashMap<u32, Error>,
    /// An error that waits for the chunks before it.
    failure: Option<Error>,
    /// The CRC of the bytes up to an offset, if none of those were passed over.
    crc: Option<(Hasher, usize)>,
}

impl Assembly {
    fn list(&self) -> &MatchList {
        self.layout.list.as_ref().expect("only match blocks are assembled")
    }

    /// Where a source starts in the data, if that is within this stream, and its literals' CRC.
    fn source(&self, number: u32) -> Option<(u64, u32)> {
        let Heading { header, offset, .. } = self.layout.heading;
        if number == OWN {
            return Some((offset, self.list().literal_crc));
        }
        let (distance, crc) = self.list().sources[number as usize - 1];
        (1..=header.offset.min(offset)).contains(&distance).then(|| (offset - distance, crc))
    }

    /// Takes the next spans into `chunk`, and stops before one whose source is lost. If the very first
    /// is lost, it moves on to the next that is not, and fails.
    fn take_spans(&mut self, start: usize, len: usize, chunk: &mut Chunk) -> Result<(), Error> {
        let (layout, mut loss) = (self.layout.clone(), None);
        let list = layout.list.as_ref().expect("only match blocks are assembled");
        let mut room = len;
        chunk.spans.clear();
        while room > 0 {
            let before = self.cursor;
            let Some(span) = self.cursor.next(list, start, room) else { break };
            match self.lost.get(&span.source) {
                Some(error) if chunk.spans.is_empty() => loss = loss.or(Some(error)),
                None if loss.is_none() => {
                    room -= span.len;
                    chunk.spans.push(span);
                }
                _ => {
                    self.cursor = before;
                    break;
                }
            }
        }
        chunk.span = self.cursor.position - (len - room)..self.cursor.position;
        loss.map_or(Ok(()), |error| Err(error.duplicate()))
    }
}

pub(crate) struct Assembler {
    store: Arc<Store>,
    assembly: Option<Assembly>,
    pipeline: Pipeline<Chunk>,
    current: Chunk,
    spare: Vec<Chunk>,
    /// After a seek the caller may want just a little, so chunks start short.
    chunk_limit: usize,
}

impl Assembler {
    pub fn new(store: &Arc<Store>) -> Self {
        Self {
            store: store.clone(),
            assembly: None,
            pipeline: Pipeline::new(&store.pool, Capacity::SOLO),
            current: Chunk::default(),
            spare: Vec::new(),
            chunk_limit: usize::MAX,
        }
    }

    pub fn expect_little(&mut self) {
        self.chunk_limit = FIRST_CHUNK_LEN;
    }

    pub fn start(&mut self, layout: Arc<Layout>) {
        let (cursor, crc) = (Cursor::default(), Some((Hasher::new(), 0)));
        self.assembly = Some(Assembly { layout, cursor, lost: HashMap::new(), failure: None, crc });
    }

    pub fn abandon(&mut self) {
        self.pipeline.clear();
        self.assembly = None;
    }

    /// The bytes that [`next`](Self::next) moved to.
    pub fn bytes(&self) -> &[u8] {
        &self.current.bytes
    }

    /// Moves to the next chunk of the block, and returns its offset; `None` if there is none. Only
    /// the sources of `wanted` bytes are read. After bytes whose source is lost, it can go on.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        let Some(mut assembly) = self.assembly.take() else { return Ok(None) };
        self.spare.push(std::mem::take(&mut self.current));
        let next = self.next_of(&mut assembly, source, wanted);
        let len = assembly.layout.heading.header.original_len;
        let goes_on = assembly.cursor.position < len || assembly.failure.is_some();
        self.assembly = (goes_on || !self.pipeline.is_empty()).then_some(assembly);
        self.spare.retain(|chunk| chunk.bytes.capacity() > 0);
        next
    }

    fn next_of(
        &mut self,
        assembly: &mut Assembly,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        let (heading, plan) = (assembly.layout.heading, self.store.plan());
        // Where each chunk may have to decode its sources again, it is long.
        let full_len = match plan.is_tight && source.raw.can_seek() {
            true => plan.chunk_len.max(heading.max_literal_len() / 4),
            false => plan.chunk_len,
        };
        let is_within = heading.span().contains(&wanted.start);
        let start = if is_within { (wanted.start - heading.offset) as usize } else { 0 };
        if start >= assembly.cursor.position {
            // What was found lost in working ahead is no longer wanted.
            assembly.failure.take_if(|error| error.is_loss());
        }
        self.pipeline.resize(plan.chunks);
        while assembly.failure.is_none() && !self.pipeline.is_full() {
            let position = assembly.cursor.position.max(start);
            let wanted_len = wanted.end.saturating_sub(heading.offset + position as u64);
            let limit = if wanted.end == u64::MAX { self.chunk_limit } else { usize::MAX };
            let may_work_ahead = wanted_len > 0 && limit >= full_len;
            if position == heading.header.original_len
                || !self.pipeline.is_empty() && !may_work_ahead
            {
                break;
            }
            let mut len = full_len.min(limit).min(heading.header.original_len - position);
            if wanted_len > 0 {
                len = wanted_len.min(len as u64) as usize;
            }
            self.chunk_limit = self.chunk_limit.saturating_mul(4);
            match self.gather(assembly, source, start, len, &plan) {
                Ok(chunk) => self.pipeline.push(chunk),
                Err(error) => assembly.failure = Some(error),
            }
        }

        let Some(chunk) = self.pipeline.pop()? else {
            return assembly.failure.take().map_or(Ok(None), Err);
        };
        let (span, whole) = (chunk.span.clone(), assembly.crc.take());
        if let Some((mut crc, _)) = whole.filter(|&(_, end)| end == span.start) {
            crc.combine(&chunk.crc);
            if span.end == heading.header.original_len {
                Damage::check_sum(heading.header.content_crc, crc.clone().finalize())
                    .map_err(|damage| damage.at(heading.place))?;
            }
            assembly.crc = Some((crc, span.end));
        }
        self.current = chunk;
        Ok(Some(heading.offset + span.start as u64))
    }

    /// The next chunk, of at most `len` bytes from `start` or later. It ends before any lost source.
    fn gather(
        &mut self,
        assembly: &mut Assembly,
        source: &mut BufferedInput<impl Read>,
        start: usize,
        len: usize,
        plan: &ReadPlan,
    ) -> Result<Chunk, Error> {
        let (mut chunk, before) = (self.spare.pop().unwrap_or_default(), assembly.cursor);
        memory::make_room(&mut chunk.bytes, len)?;
        loop {
            assembly.take_spans(start, len, &mut chunk)?;
            chunk.bytes.resize(chunk.span.len());
            chunk.copies.clear();
            let Err((number, error)) = self.store.fill(assembly, source, &mut chunk, plan) else {
                return Ok(chunk);
            };
            assembly.cursor = before;
            if !error.is_loss() {
                return Err(error);
            }
            assembly.lost.insert(number, error);
        }
    }
}

impl Store {
    /// Copies the chunk's spans, or notes their sources for a worker. An error comes with the number
    /// of its source.
    fn fill(
        &self,
        assembly: &Assembly,
        source: &mut BufferedInput<impl Read>,
        chunk: &mut Chunk,
        plan: &ReadPlan,
    ) -> Result<(), (u32, Error)> {
        chunk.spans.sort_by_key(|span| span.source);
        let (mut groups, mut end) = (Vec::new(), 0);
        for spans in chunk.spans.chunk_by(|a, b| a.source == b.source) {
            let offset = assembly.source(spans[0].source).map(|(offset, _)| offset);
            let is_at_hand = |offset| {
                let cache = &mut self.state().cache;
                cache.get(offset).is_some_and(|entry| !matches!(entry.home, Home::Input))
            };
            end += spans.len();
            groups.push((offset.filter(|&offset| !is_at_hand(offset)), end - spans.len()..end));
        }
        // What is at hand comes first, since reading a source may push it out of memory.
        groups.sort_by_key(|(missing, _)| missing.is_some());
        let missing: Vec<u64> = groups.iter().filter_map(|group| group.0).collect();
        let mut tickets = HashMap::new();
        for (number, (_, spans)) in groups.iter().enumerate() {
            // Missing sources are decoded side by side, as far as the plan has room.
            for &offset in &missing[missing.len().saturating_sub(groups.len() - number)..] {
                if missing.len() < 2 || plan.is_tight || !self.has_room() {
                    break;
                }
                tickets.entry(offset).or_insert_with(|| self.request(source, offset));
            }
            let number = chunk.spans[spans.start].source;
            let ticket = assembly.source(number).and_then(|(offset, _)| tickets.remove(&offset));
            let literals = self.source_of(assembly, source, ticket.flatten(), chunk, spans.clone());
            match literals.map_err(|error| (number, error))? {
                Some(literals) if plan.chunks.threads > 1 => {
                    chunk.copies.push((literals, spans.clone()))
                }
                Some(literals) => chunk.copy(&literals, spans.clone()),
                None => {}
            }
        }
        Ok(())
    }

    /// The very literals that the encoder copied some of the chunk's spans from; `None` if they were
    /// in the temporary file, and are now in the chunk.
    fn source_of(
        &self,
        assembly: &Assembly,
        source: &mut BufferedInput<impl Read>,
        mut ticket: Option<super::Ticket>,
        chunk: &mut Chunk,
        spans: Range<usize>,
    ) -> Result<Option<Arc<Buffer>>, Error> {
        let (spans, unknown) =
            (&chunk.spans[spans], || Damage::Copy.at(assembly.layout.heading.place));
        let (offset, crc) = assembly.source(spans[0].source).ok_or_else(unknown)?;
        let reach = spans.iter().map(|span| span.from + span.len).max().unwrap_or(0);
        if ticket.is_none() {
            let cache = &mut self.state().cache;
            match cache.get(offset) {
                Some(entry) if entry.crc != crc || entry.len < reach => return Err(unknown()),
                Some(Entry { home: Home::Memory(literals, _), .. }) => {
                    return Ok(Some(literals.clone()));
                }
                Some(Entry { home: Home::Nowhere(error), .. }) => return Err(error.duplicate()),
                _ => {}
            }
            if cache.restore_spilled(offset, spans, chunk.span.start, &mut chunk.bytes)? {
                return Ok(None);
            }
        }
        let ticket = ticket.take().or_else(|| self.request(source, offset)).ok_or_else(unknown)?;
        let block = self.collect(ticket)?;
        let is_right = block.layout.literal_crc() == crc && block.literals.len() >= reach;
        if is_right { Ok(Some(block.literals)) } else { Err(unknown()) }
    }
}
