//! Filling blocks with the bytes that are not repeats.
//!
//! Input is read straight into the block, behind the literals so far, a *chunk* at a time. The
//! scan finds the chunk's repeats, closes the gaps, and enters the anchors of what is left.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use bwz_buffer::{Buffer, OutOfMemory};
use bwz_cpu::matcher::anchors::{Anchor, SPARSE};
use bwz_cpu::{common_prefix_len, common_suffix_len};

use crate::fan_in::FanIn;
use crate::periods::{self, Stretch, long_prefix_len};
use crate::survey::{Anchors, GROUP_LEN, Survey};
use crate::table::Table;
use crate::{Literals, MIN_MATCH_LEN, Match, OWN, Window, max_matches};

/// A chunk and its anchors stay in the L2 cache from the read to the end of the scan.
pub const CHUNK_LEN: usize = 128 << 10;
/// Anchors are found for this many bytes at once: enough for their slots to arrive from memory
/// before the first is needed, and few enough that little is wasted inside a long repeat.
const BATCH_LEN: usize = 2048;
/// How far a repeat may reach back out of its chunk. Bytes before that stay literals for good.
const BACK_LEN: usize = 4096;
/// In a large first block, scanning starts after this many bytes.
const FAR_DISTANCE: usize = 4 << 20;
/// A block stands for at most this many times its size, which bounds what damage to it costs.
const MAX_EXPANSION: usize = 64;
const MAX_ORIGINAL_LEN: usize = 1 << 30;

/// A match that starts this near to where a recent one ended in its source is cheap to describe, and
/// names no new block. So it pays at a shorter length.
const EXPECTED_WITHIN: u64 = 1024;
/// Describing a match costs about as much as sorting and coding this many repeated bytes.
const MATCH_COST: usize = 48;
/// How many earlier repeats may give way to a later one.
const MAX_DISPLACED: usize = 3;
/// How many periodic stretches of a block are remembered as sources.
const MAX_PATTERNS: usize = 8;

/// How to scan.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The most literals in a block; at least 64 KiB.
    pub block_len: usize,
    /// How many literals back a source may lie. With 0 nothing is scanned.
    pub window: u64,
    /// Which repeats are worth a match.
    pub min_lens: MinLens,
}

/// The shortest repeats to take; none is below [`MIN_MATCH_LEN`](crate::MIN_MATCH_LEN).
#[derive(Clone, Copy, Debug)]
pub struct MinLens {
    /// From an earlier block.
    pub far: usize,
    /// The same in text, which costs little to keep. A match also leaves a gap in the literals, and
    /// every later version of the file then needs more matches.
    pub far_text: usize,
    /// Within a block, where the sort would see it too.
    pub near: usize,
    /// From just where the source of a recent match ended.
    pub expected: usize,
}

impl Settings {
    /// The most memory that the window takes up to `literal_len` literals. It holds whole blocks, and
    /// the one being filled.
    pub fn memory(&self, literal_len: u64) -> u64 {
        let held = literal_len.min(self.window + 2 * self.block_len as u64);
        if self.window == 0 { 0 } else { held + Table::new(self.window).memory(literal_len) }
    }

    /// The same, with as much of the window as fits `memory`; with none if not even a block does.
    pub fn fitted_to(mut self, memory: u64) -> Self {
        while self.memory(u64::MAX) > memory {
            self.window -= self.window / 16;
            if self.window < self.block_len as u64 {
                self.window = 0;
            }
        }
        self
    }
}

/// An earlier block that matches name.
#[derive(Clone, Debug)]
pub struct Source {
    /// Where it starts in the data.
    pub offset: u64,
    /// Its literals.
    pub literals: Arc<Literals>,
    number: u64,
    /// Where it starts among all literals.
    position: u64,
}

/// A filled block.
#[derive(Debug)]
pub struct Block {
    /// Where it starts in the data.
    pub offset: u64,
    /// How many bytes it stands for.
    pub len: usize,
    /// The bytes that are left. They are shared if later blocks may match them.
    pub literals: Arc<Literals>,
    /// In order.
    pub matches: Vec<Match>,
    /// The sources numbered 1, 2 and so on.
    pub sources: Vec<Source>,
}

/// A repeat that has been found, and is still in the block.
#[derive(Clone, Debug)]
struct Repeat {
    span: Range<usize>,
    /// Where its source starts among all literals.
    position: u64,
    /// As it was before this repeat.
    fan_in: FanIn,
}

/// Takes input a chunk at a time, and gives blocks. What it finds depends on the lengths of the
/// chunks, so fill each unless the block is to end.
#[derive(Debug)]
pub struct Scanner {
    settings: Settings,
    window: Window<Source>,
    table: Table,
    /// Scanning starts only once a repeat could be far, so a small input costs nothing.
    has_started: bool,
    starts_early: bool,
    fan_in: FanIn,
    /// Where the sources of the latest repeats ended.
    expected: [u64; 4],

    /// The block being filled: its number, where it starts in the data and among all literals.
    number: u64,
    offset: u64,
    position: u64,
    bytes: Buffer,
    literal_len: usize,
    len: usize,
    matches: Vec<Match>,
    sources: Vec<Source>,
    source_of_number: HashMap<u64, u32>,
    /// Periodic stretches among its literals, the latest last. Each block keeps its own, so that a
    /// long run needs no other block.
    patterns: Vec<Stretch>,

    anchors: Vec<Anchor>,
    repeats: Vec<Repeat>,
}

impl Scanner {
    /// A scanner that has allocated nothing.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            window: Window::default(),
            table: Table::new(settings.window),
            has_started: false,
            starts_early: false,
            fan_in: FanIn::default(),
            expected: [0; 4],
            number: 0,
            offset: 0,
            position: 0,
            bytes: Buffer::new(),
            literal_len: 0,
            len: 0,
            matches: Vec::new(),
            sources: Vec::new(),
            source_of_number: HashMap::new(),
            patterns: Vec::new(),
            anchors: Vec::new(),
            repeats: Vec::new(),
        }
    }

    /// How many literals the earlier blocks have.
    pub fn earlier_literal_len(&self) -> u64 {
        self.position
    }

    /// How many bytes it has taken in all.
    pub fn scanned_len(&self) -> u64 {
        self.offset + self.len as u64
    }

    fn skew(&self) -> usize {
        (self.scanned_len() % CHUNK_LEN as u64) as usize
    }

    /// How many literals the block has so far.
    pub fn literal_len(&self) -> usize {
        self.literal_len
    }

    /// Whether the block stands for no bytes yet.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The length of the next chunk; 0 if the block is full.
    pub fn chunk_len(&self) -> usize {
        let block_len = self.settings.block_len;
        let room = block_len - self.literal_len;
        let is_full = !self.matches.is_empty() && room < BACK_LEN
            || self.matches.len() >= max_matches(block_len);
        let original_room =
            block_len.saturating_mul(MAX_EXPANSION).min(MAX_ORIGINAL_LEN) - self.len;
        if is_full { 0 } else { room.min(original_room).min(CHUNK_LEN - self.skew()) }
    }

    /// The first `len` bytes of the next chunk. What has been put there stays.
    pub fn room(&mut self, len: usize) -> Result<&mut [u8], OutOfMemory> {
        assert!(len <= self.chunk_len());
        let end = self.literal_len + len;
        if end > self.bytes.len() {
            // A small input allocates little, and a large one is moved only once.
            let full = self.settings.block_len;
            let is_small = self.number == 0 && end <= CHUNK_LEN;
            let capacity = if is_small { end.next_power_of_two().min(full) } else { full };
            self.bytes.reserve_exact(capacity)?;
            self.bytes.resize(capacity);
        }
        Ok(&mut self.bytes[self.literal_len..end])
    }

    /// Scans from the next chunk on, even if no repeat could be far yet.
    pub fn start_early(&mut self) {
        self.starts_early = true;
    }

    /// Whether the next block has no memory yet.
    pub fn needs_memory(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Gives the next block its memory, which it must [need](Self::needs_memory).
    pub fn supply(&mut self, mut buffer: Buffer) {
        assert!(self.needs_memory());
        buffer.resize(0);
        self.bytes = buffer;
    }

    /// Takes the first `len` bytes of the [`room`](Self::room) as the next chunk. A `survey` is of
    /// the whole chunk that these bytes are a part of.
    pub fn scan(&mut self, len: usize, survey: Option<&Survey>) -> Result<(), OutOfMemory> {
        let chunk = self.literal_len..self.literal_len + len;
        self.anchors.clear();
        self.repeats.clear();
        let mut keeps_pattern = false;
        let is_due = self.starts_early || self.number > 0 || self.literal_len >= FAR_DISTANCE;
        if self.settings.window > 0 && is_due {
            self.table.grow(self.position + self.settings.block_len as u64)?;
            self.enter_first_block();
            keeps_pattern =
                self.find_repeats(&mut Anchors::new(chunk.clone(), self.skew(), survey));
        }
        self.remove_repeats(chunk.clone());
        if keeps_pattern {
            let kept = chunk.start.saturating_sub(BACK_LEN)..self.literal_len;
            self.patterns.extend(periods::find(&self.bytes, kept));
            self.patterns.drain(..self.patterns.len().saturating_sub(MAX_PATTERNS));
        }
        self.len += len;
        Ok(())
    }

    /// Gives the block, and starts the next.
    pub fn end_block(&mut self, is_last: bool) -> Result<Block, OutOfMemory> {
        let (literal_len, len) =
            (std::mem::take(&mut self.literal_len), std::mem::take(&mut self.len));
        let is_source = self.settings.window > 0 && !is_last;
        let mut literals = Buffer::new();
        if is_source && literal_len < self.bytes.len() - self.bytes.len() / 64 {
            // The window counts bytes, so a short block must not hold on to a full one's memory.
            literals.reserve_exact(literal_len)?;
            literals.scratch(literal_len).copy_from_slice(&self.bytes[..literal_len]);
        } else {
            std::mem::swap(&mut literals, &mut self.bytes);
            literals.resize(literal_len);
        }
        let (literals, offset) = (Arc::new(Literals::new(literals)), self.offset);
        if is_source {
            let source = Source {
                offset,
                literals: literals.clone(),
                number: self.number,
                position: self.position,
            };
            self.window.push(literal_len, source);
            while let Some(expired) = self.window.pop_expired(self.settings.window) {
                if let (true, Ok(literals)) =
                    (self.bytes.is_empty(), Arc::try_unwrap(expired.literals))
                {
                    self.bytes = literals.into_bytes();
                }
            }
        }
        self.fan_in.add(self.number, offset + len as u64);
        (self.number, self.offset, self.position) =
            (self.number + 1, offset + len as u64, self.position + literal_len as u64);
        self.source_of_number.clear();
        self.patterns.clear();
        let (matches, sources) =
            (std::mem::take(&mut self.matches), std::mem::take(&mut self.sources));
        Ok(Block { offset, len, literals, matches, sources })
    }

    fn enter_first_block(&mut self) {
        if std::mem::replace(&mut self.has_started, true) {
            return;
        }
        let first = self
            .window
            .last_where(|_| true)
            .map_or(&self.bytes[..self.literal_len], |first| &first.literals);
        for start in (0..first.len()).step_by(BATCH_LEN) {
            SPARSE.find(first, start..first.len().min(start + BATCH_LEN), &mut self.anchors);
            self.anchors.iter().for_each(|anchor| self.table.prefetch(anchor.hash));
            self.anchors.drain(..).for_each(|anchor| self.table.set(anchor.hash, anchor.at as u64));
        }
    }

    /// The number of the block that holds `position`, its settled bytes, and the place in them.
    fn locate(&self, position: u64) -> Option<(u64, &[u8], usize)> {
        let (number, bytes, start) = if position >= self.position {
            (self.number, &self.bytes[..self.literal_len.saturating_sub(BACK_LEN)], self.position)
        } else {
            let source = self.window.last_where(|source| source.position <= position)?;
            (source.number, &source.literals[..], source.position)
        };
        let from = (position - start) as usize;
        (from < bytes.len()).then_some((number, bytes, from))
    }

    /// Where a byte of the chunk, or of the literals just before it, stands in the data.
    fn offset_of(&self, at: usize) -> u64 {
        self.offset + (self.len - self.literal_len + at) as u64
    }

    /// Returns whether a periodic stretch stays among the literals, as the source for later ones.
    fn find_repeats(&mut self, anchors: &mut Anchors) -> bool {
        let chunk = anchors.chunk.clone();
        let (mut covered, mut keeps_pattern) = (self.extend_last_match(chunk.clone()), false);
        let mut start = anchors.group_at(covered);
        // A block must have room for a pattern, and for more than that.
        let has_room = self.settings.block_len >= 2 * CHUNK_LEN;
        let stretches = if has_room { periods::find(&self.bytes, chunk.clone()) } else { vec![] };
        for stretch in stretches.into_iter().map(Some).chain([None]) {
            let end = stretch.as_ref().map_or(chunk.end, |stretch| stretch.span.start);
            while start < end {
                let batch = start..end.min(start + BATCH_LEN);
                start += batch.len().next_multiple_of(GROUP_LEN);
                covered = self.find_in_batch(anchors, batch, covered);
                start = start.max(anchors.group_at(covered));
            }
            if let Some(Stretch { span, period }) = stretch.filter(|it| it.span.end > covered) {
                keeps_pattern |= !self.repeat_pattern(covered.max(span.start)..span.end, period);
                covered = span.end;
                start = start.max(anchors.group_at(covered));
            }
        }
        keeps_pattern
    }

    /// Looks up the anchors from `covered` on, and returns how far repeats then cover the chunk.
    fn find_in_batch(
        &mut self,
        anchors: &mut Anchors,
        batch: Range<usize>,
        mut covered: usize,
    ) -> usize {
        let (first, now) = (self.anchors.len(), self.position + anchors.chunk.start as u64);
        anchors.find(&self.bytes, batch, &mut self.anchors);
        self.anchors[first..].iter().for_each(|anchor| self.table.prefetch(anchor.hash));
        for index in first..self.anchors.len() {
            let Anchor { at, hash } = self.anchors[index];
            if at >= covered
                && let Some(position) = self.table.get(hash, now)
                && self.position + at as u64 - position <= self.settings.window
                && let Some(end) = self.try_repeat(at, position, anchors.chunk.end)
            {
                covered = end;
            }
        }
        covered
    }

    /// Covers a periodic `span` with repeats of an earlier stretch of this block. Returns `false` if
    /// there is none, or only one so much shorter that this one should take its place.
    fn repeat_pattern(&mut self, mut span: Range<usize>, period: usize) -> bool {
        let settled_len = self.literal_len.saturating_sub(BACK_LEN);
        let source = self.patterns.iter().rev().find_map(|pattern| {
            let source = pattern.span.start..pattern.span.end.min(settled_len);
            (pattern.period == period && 2 * source.len() >= span.len()).then_some(())?;
            let (pattern, bytes) = (self.bytes.get(source.clone())?, &self.bytes[span.clone()]);
            Some(source.start + periods::phase(pattern, bytes, period)?..source.end)
        });
        let Some(source) = source else { return false };
        while self.matches.len() + self.repeats.len() < max_matches(self.settings.block_len) {
            let len = long_prefix_len(&self.bytes[source.clone()], &self.bytes[span.clone()]);
            // Whole periods, so that the next repeat starts at the same place.
            let len = if len < span.len() { len - len % period } else { len };
            if len < MIN_MATCH_LEN {
                break;
            }
            let position = self.position + source.start as u64;
            self.add_repeat(span.start..span.start + len, position, self.number);
            span.start += len;
        }
        true
    }

    /// If the last chunk ended in a match, finds how far that goes on, and returns where it ends.
    fn extend_last_match(&mut self, chunk: Range<usize>) -> usize {
        let Some(last) = self.matches.last().filter(|found| found.at as usize == chunk.start)
        else {
            return chunk.start;
        };
        let start = match last.source {
            OWN => self.position,
            source => self.sources[source as usize - 1].position,
        };
        let position = start + u64::from(last.from + last.len);
        // At the end of its source a match ends too.
        let Some((number, source, from @ 1..)) = self.locate(position) else { return chunk.start };
        let end = chunk.start + long_prefix_len(&source[from..], &self.bytes[chunk.clone()]);
        self.add_repeat(chunk.start..end, position, number);
        end
    }

    /// Grows a match at `at` both ways, and takes it if it is worth a match. Returns where it ends.
    fn try_repeat(&mut self, at: usize, position: u64, chunk_end: usize) -> Option<usize> {
        let (number, source, from) = self.locate(position)?;
        let is_near = number == self.number;
        if self.matches.len() + self.repeats.len() >= max_matches(self.settings.block_len) {
            return None;
        }
        let end = at + common_prefix_len(&source[from..], &self.bytes[at..chunk_end]);
        let floor = self
            .literal_len
            .saturating_sub(BACK_LEN)
            .max(self.matches.last().map_or(0, |found| found.at as usize));
        let first = at - common_suffix_len(&source[..from], &self.bytes[floor..at]);
        let is_expected = self
            .expected
            .iter()
            .any(|&expected| (position - (at - first) as u64).abs_diff(expected) < EXPECTED_WITHIN);
        let lens = self.settings.min_lens;
        let min_len = match (is_expected, is_near) {
            (true, _) => lens.expected,
            (_, true) => lens.near,
            _ if end - first < lens.far_text && is_text(&self.bytes[first..end]) => lens.far_text,
            _ => lens.far,
        };
        if end == at || end - first < min_len {
            return None;
        }

        // Repeats found earlier give way if they are just parts of this one, or if they keep it from
        // starting for longer than they are.
        let start_after = |staying: usize| {
            let start =
                first.max(self.repeats[..staying].last().map_or(0, |repeat| repeat.span.end));
            let fan_in = self.repeats.get(staying).map_or(self.fan_in, |repeat| repeat.fan_in);
            let offset = self.offset_of(start);
            let delay = if is_near {
                0
            } else {
                fan_in.earliest(number, offset, self.offset_of(chunk_end)) - offset
            };
            (start + delay as usize, fan_in)
        };
        let most = self.repeats.partition_point(|repeat| repeat.span.start < first);
        let loss = |&staying: &usize| {
            let given_up = self.repeats[staying..]
                .iter()
                .map(|repeat| repeat.span.len().saturating_sub(MATCH_COST));
            start_after(staying).0 + given_up.sum::<usize>()
        };
        let staying =
            (most.saturating_sub(MAX_DISPLACED)..=most).rev().min_by_key(loss).expect("not empty");
        let (start, fan_in) = start_after(staying);
        if end.saturating_sub(start) < min_len || loss(&staying) >= end {
            return None;
        }
        self.repeats.truncate(staying);
        self.fan_in = fan_in;
        self.add_repeat(start..end, position + start as u64 - at as u64, number);
        Some(end)
    }

    fn add_repeat(&mut self, span: Range<usize>, position: u64, number: u64) {
        if span.is_empty() {
            return;
        }
        let fan_in = self.fan_in;
        if number != self.number {
            self.fan_in.add(number, self.offset_of(span.end));
        }
        self.expected.rotate_right(1);
        self.expected[0] = position + span.len() as u64;
        self.repeats.push(Repeat { span, position, fan_in });
    }

    /// Turns the repeats into matches, closes their gaps, and enters the anchors between them.
    fn remove_repeats(&mut self, chunk: Range<usize>) {
        let (repeats, anchors) =
            (std::mem::take(&mut self.repeats), std::mem::take(&mut self.anchors));
        let mut rest = &anchors[..];
        let mut next =
            repeats.first().map_or(chunk.start, |first| first.span.start.min(chunk.start));
        self.literal_len = next;
        for repeat in repeats.iter().map(Some).chain([None]) {
            let literals = next..repeat.map_or(chunk.end, |repeat| repeat.span.start);
            while let Some(anchor) = rest.first().filter(|anchor| anchor.at < literals.end) {
                if anchor.at >= literals.start {
                    self.table.set(
                        anchor.hash,
                        self.position + (self.literal_len + anchor.at - literals.start) as u64,
                    );
                }
                rest = &rest[1..];
            }
            if literals.start != self.literal_len {
                self.bytes.copy_within(literals.clone(), self.literal_len);
            }
            self.literal_len += literals.len();
            if let Some(repeat) = repeat {
                self.add_match(repeat);
                next = repeat.span.end;
            }
        }
        (self.repeats, self.anchors) = (repeats, anchors);
    }

    fn add_match(&mut self, repeat: &Repeat) {
        let (source, start) = if repeat.position >= self.position {
            (OWN, self.position)
        } else {
            let source = self
                .window
                .last_where(|source| source.position <= repeat.position)
                .expect("it was located");
            let number = self.source_of_number.entry(source.number).or_insert_with(|| {
                self.sources.push(source.clone());
                self.sources.len() as u32
            });
            (*number, source.position)
        };
        let (at, len, from) =
            (self.literal_len as u32, repeat.span.len() as u32, (repeat.position - start) as u32);
        match self.matches.last_mut() {
            Some(last) if (last.at, last.source, last.from + last.len) == (at, source, from) => {
                last.len += len
            }
            _ => self.matches.push(Match { at, len, source, from }),
        }
    }
}

/// Zeros may be padding, but text has no other small control codes.
fn is_text(bytes: &[u8]) -> bool {
    !bytes.iter().fold(false, |any, byte| any | matches!(byte, 1..=8))
}
