//! Handing out a stream's bytes in their original form: gaps as they are, and frames rebuilt.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use super::map::{SeekMap, Target};
use super::table::{self, Frame, Point, Table};
use crate::io::{BufferedInput, Progress};
use crate::runtime::{Capacity, Job, Pipeline, Workspace};
use crate::store::{Layout, Store};
use crate::stream::{Purpose, StreamReader};
use crate::{Damage, DecoderOptions, Error, Place};

/// Gaps behind a frame that is under way are copied, up to this many bytes in a row. Then the reader
/// waits for the frame, and hands them out from their block.
const MAX_COPIED_GAP: usize = 1 << 20;

/// Original bytes on their way out.
struct RebuildJob {
    /// A gap; or a frame, unfolded at first.
    bytes: Vec<u8>,
    offset: u64,
    frame: Option<Frame>,
    stream_start: u64,
    place: Place,
    result: Result<(), Damage>,
}

impl Job for RebuildJob {
    fn run(&mut self, _: &mut Workspace) {
        let Some(Frame { start, end, crc }) = self.frame else { return };
        let rebuilt = bwz_deflate::rebuild(&self.bytes, (end.original - start.original) as usize);
        self.result = rebuilt.ok_or(Damage::Undecodable).and_then(|bytes| {
            self.bytes = bytes;
            Damage::check_sum(crc, crc32fast::hash(&self.bytes))
        });
    }

    fn is_trivial(&self) -> bool {
        self.frame.is_none()
    }
}

/// Where the bytes are that were last handed out.
enum Current {
    InStream(Range<usize>),
    Own(Vec<u8>),
}

/// How far the inner data has been read, and what is known of the frames there.
struct Cursor {
    stream: Point,
    /// Whether that stream has had an annotated block.
    has_frames: bool,
    table: Table,
    /// Whether the table tells of the data up to `block_end`. After a jump it may not.
    knows_block_end: bool,
    place: Place,
    block_end: u64,
    /// The stream's current bytes, and how far they have been dealt with.
    chunk: Range<u64>,
    position: u64,
    /// The frame whose bytes are being gathered.
    gathering: Option<(Frame, Vec<u8>)>,
    /// Where the bytes end that have been handed out or are under way.
    original_end: u64,
}

impl Cursor {
    fn new(stream: Point, inner: u64, original_end: u64) -> Self {
        Self {
            stream,
            has_frames: false,
            table: Table::empty(stream),
            knows_block_end: inner == stream.inner,
            place: Place { block: 1, offset: 0 },
            block_end: inner,
            chunk: inner..inner,
            position: inner,
            gathering: None,
            original_end,
        }
    }

    fn original_block_end(&self) -> u64 {
        let known = self.table.end();
        known.at_inner(self.block_end.max(known.inner)).original
    }
}

pub(crate) struct FrameReader {
    store: Arc<Store>,
    stream: StreamReader,
    options: DecoderOptions,
    purpose: Purpose,
    cursor: Cursor,
    pipeline: Pipeline<RebuildJob>,
    /// How many jobs may be under way. One after a seek, since the caller may want no more.
    read_ahead: usize,
    copied_gap_len: usize,
    /// What ended the reading, until the jobs before it are handed out.
    halt: Option<Result<(), Error>>,
    has_halted: bool,
    /// Whether the last error was a frame's, so that the stream can just go on.
    has_own_error: bool,
    has_met_damage: bool,
    current: Current,
    current_stream_start: u64,
    /// In salvage: where streams start, after those with frames.
    shifts: Vec<Point>,
}

impl FrameReader {
    pub fn new(
        store: &Arc<Store>,
        options: &DecoderOptions,
        purpose: Purpose,
        progress: Progress,
    ) -> Self {
        let start = Point { inner: progress.known_len, original: progress.known_len };
        Self {
            store: store.clone(),
            stream: StreamReader::new(store, options, purpose, progress),
            options: options.clone(),
            purpose,
            cursor: Cursor::new(start, start.inner, start.original),
            pipeline: Pipeline::new(&store.pool, Capacity::SOLO),
            read_ahead: usize::MAX,
            copied_gap_len: 0,
            halt: None,
            has_halted: false,
            has_own_error: false,
            has_met_damage: false,
            current: Current::Own(Vec::new()),
            current_stream_start: progress.stream_start,
            shifts: Vec::new(),
        }
    }

    pub fn progress(&self) -> Progress {
        /// Frames in blocks that are under way are not known yet, so little is claimed of those.
        const CLAIMED_AHEAD: u64 = 64 << 10;
        let (progress, known) = (self.stream.progress(), self.cursor.table.end());
        let mut known_len = known.at_inner(progress.known_len.max(known.inner)).original;
        if progress.has_annotations && !self.has_halted {
            known_len =
                known_len.min(self.cursor.original_block_end().saturating_add(CLAIMED_AHEAD));
        }
        // Headers tell only inner lengths, so without a table or the closing annotation they claim too much.
        let has_frames = progress.annotated_end > self.cursor.stream.inner;
        if self.has_halted && self.has_met_damage && has_frames {
            known_len = self.cursor.original_block_end();
        }
        Progress { known_len, stream_start: self.current_stream_start, ..progress }
    }

    /// Leaves the streams before `offset`. Their closing annotations must agree with their tables,
    /// and after damage they make up for tables that were lost.
    fn close_streams(&mut self, offset: u64) -> Result<(), Error> {
        let (stream, mut known) = (self.cursor.stream, self.cursor.table.end());
        let mut is_open = std::mem::take(&mut self.cursor.has_frames);
        let mut is_sound = known.inner <= self.cursor.block_end;
        while let Some((span, closing)) = self.stream.take_closing(offset) {
            let start =
                if span.start == stream.inner { stream } else { known.at_inner(span.start) };
            let len = table::original_len(&closing);
            let end = len.map(|len| Point { inner: span.end, original: start.original + len });
            is_sound &= std::mem::take(&mut is_open)
                && span == (stream.inner..self.cursor.block_end)
                && end == Some(known.at_inner(span.end));
            known = end.filter(|end| end.original < table::MAX_OFFSET).unwrap_or(known);
        }
        // A frame that reaches beyond its stream counts as lost, with its whole length.
        known.inner = known.inner.min(offset);
        self.cursor.table = Table::empty(known);
        self.cursor.block_end = self.cursor.block_end.max(known.inner);
        match is_sound && !is_open || self.has_met_damage {
            true => Ok(()),
            false => Err(self.damage(Damage::Index)),
        }
    }

    /// In salvage: the pages of member lists that have been met, each with its stream's offset.
    pub fn member_pages(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.stream.member_pages().iter().map(|(inner, page)| {
            let before = &self.shifts[..self.shifts.partition_point(|it| it.inner <= *inner)];
            (before.last().copied().unwrap_or_default().at_inner(*inner).original, &page[..])
        })
    }

    pub fn goes_by_index(&self) -> bool {
        self.stream.goes_by_index()
    }

    pub fn jump(&mut self, map: &SeekMap, target: Target) {
        self.pipeline.clear();
        (self.read_ahead, self.halt, self.has_halted) = (1, None, false);
        (self.current, self.has_met_damage) = (Current::Own(Vec::new()), false);
        self.cursor = Cursor::new(target.stream, target.entry.offset, 0);
        self.stream.jump(&map.index, target.number as usize)
    }

    /// Whether reading on is the quickest way to `offset`, which lies ahead.
    pub fn is_at_hand(&self, offset: u64) -> bool {
        offset < self.cursor.original_block_end() && self.cursor.original_end > 0
    }

    /// The bytes that [`next`](Self::next) moved to.
    pub fn bytes(&self) -> &[u8] {
        match &self.current {
            Current::InStream(span) => &self.stream.bytes()[span.clone()],
            Current::Own(bytes) => bytes,
        }
    }

    /// Moves to the next bytes and returns their offset. Starts on no frame outside `wanted`.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        (self.current, self.has_halted) = (Current::Own(Vec::new()), false);
        loop {
            if !self.pipeline.is_empty() && self.must_wait(source, wanted) {
                return self.hand_out_oldest().map(Some);
            }
            if let Some(halt) = self.halt.take() {
                self.has_halted = true;
                return halt.map(|()| None);
            }
            let step = match self.cursor.position < self.cursor.chunk.end {
                true => self.take_from_chunk(wanted),
                false => self.read_on(source, wanted).map(|()| None),
            };
            match step {
                Ok(None) => {}
                Ok(offset) => return Ok(offset),
                Err(error) => self.halt = Some(Err(error)),
            }
        }
    }

    fn must_wait(&self, source: &BufferedInput<impl Read>, wanted: &Range<u64>) -> bool {
        let needs_input =
            self.cursor.position == self.cursor.block_end && self.stream.is_idle(source);
        self.pipeline.is_full()
            || self.pipeline.len() >= self.read_ahead
            || self.copied_gap_len >= MAX_COPIED_GAP
            || self.cursor.original_end >= wanted.end
            || self.halt.is_some()
            || needs_input
    }

    fn hand_out_oldest(&mut self) -> Result<u64, Error> {
        let job = self.pipeline.pop()?.expect("not empty");
        self.read_ahead = self.read_ahead.saturating_add(1);
        self.has_own_error = job.result.is_err();
        job.result.map_err(|damage| damage.at(job.place))?;
        (self.current, self.current_stream_start) = (Current::Own(job.bytes), job.stream_start);
        Ok(job.offset)
    }

    /// Gets the next chunk of inner bytes, or enters the next block, or halts at the end.
    fn read_on(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<(), Error> {
        let inner = self.cursor.table.inner_span(wanted);
        if let Some(offset) = self.stream.next_bytes(source, &inner)? {
            self.cursor.chunk = offset..offset + self.stream.bytes().len() as u64;
            self.cursor.position = offset;
            return Ok(());
        }
        match self.stream.next_block(source, inner.end)? {
            Some(layout) => self.enter(&layout),
            None => self.close_streams(u64::MAX).map(|()| self.halt = Some(Ok(()))),
        }
    }

    fn damage(&self, damage: Damage) -> Error {
        damage.at(self.cursor.place)
    }

    fn enter(&mut self, Layout { heading, annotation, .. }: &Layout) -> Result<(), Error> {
        let (span, mut verdict) = (heading.span(), Ok(()));
        let stream_start = heading.offset.saturating_sub(heading.header.offset);
        if stream_start != self.cursor.stream.inner {
            verdict = self.close_streams(stream_start);
            let start = self.cursor.table.end().at_inner(stream_start);
            (self.cursor.stream, self.cursor.table) = (start, Table::empty(start));
            self.shifts.extend((self.purpose == Purpose::Salvage).then_some(start));
        }
        self.pipeline.resize(self.store.plan().frames);
        (self.cursor.place, self.cursor.block_end) = (heading.place, span.end);
        let inner = span.start;
        let table = match annotation {
            None => Table::empty(self.cursor.stream),
            Some(bytes) => {
                let Some(table) = Table::read(bytes, self.cursor.stream, span) else {
                    self.stream.skip_block();
                    return Err(self.damage(Damage::Undecodable));
                };
                table
            }
        };
        let is_known = std::mem::replace(&mut self.cursor.knows_block_end, true);
        if is_known && !self.has_met_damage && !table.follows(&self.cursor.table, inner) {
            verdict = verdict.and(Err(self.damage(Damage::Sequence)));
        }
        self.cursor.table = table;
        self.cursor.has_frames |= annotation.is_some();
        verdict
    }

    /// Deals with the next gap or part of a frame. Returns an offset if it has handed bytes out.
    fn take_from_chunk(&mut self, wanted: &Range<u64>) -> Result<Option<u64>, Error> {
        let Cursor { table, chunk, position, gathering, .. } = &mut self.cursor;
        let (start, next) = (*position, table.frame_from(*position));
        let frame = next.filter(|frame| frame.start.inner <= start);
        let bound = frame.map(|frame| frame.end).or(next.map(|next| next.start));
        *position = bound.map_or(chunk.end, |bound| bound.inner.min(chunk.end));
        let span = (start - chunk.start) as usize..(*position - chunk.start) as usize;

        let Some(frame) = frame else {
            let offset = bound.unwrap_or(table.end()).at_inner(start).original;
            return self.take_gap(offset, span, wanted);
        };
        if start == frame.start.inner && frame.end.original > wanted.start {
            let mut bytes = Vec::new();
            bytes
                .try_reserve_exact((frame.end.inner - start) as usize)
                .map_err(std::io::Error::from)?;
            *gathering = Some((frame, bytes));
        }
        // A frame of which some bytes were passed over, or are lost, is dropped.
        *gathering = gathering.take().filter(|(gathered, bytes)| {
            *gathered == frame && frame.start.inner + bytes.len() as u64 == start
        });
        if let Some((_, bytes)) = gathering {
            bytes.extend_from_slice(&self.stream.bytes()[span]);
        }
        if let Some((_, bytes)) = gathering.take_if(|_| *position == frame.end.inner) {
            self.claim(frame.start.original..frame.end.original, wanted)?;
            self.copied_gap_len = 0;
            self.push(bytes, frame.start.original, Some(frame));
        }
        Ok(None)
    }

    fn take_gap(
        &mut self,
        offset: u64,
        mut span: Range<usize>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        if !self.pipeline.is_empty() {
            let put_back = span.len().saturating_sub(MAX_COPIED_GAP);
            span.end -= put_back;
            self.cursor.position -= put_back as u64;
        }
        self.claim(offset..offset.saturating_add(span.len() as u64), wanted)?;
        if self.pipeline.is_empty() {
            self.current = Current::InStream(span);
            self.current_stream_start = self.cursor.stream.original;
            return Ok(Some(offset));
        }
        self.copied_gap_len += span.len();
        self.push(self.stream.bytes()[span].to_vec(), offset, None);
        Ok(None)
    }

    /// Checks that `span` follows the bytes before it, as the tables of a sound stream make sure.
    fn claim(&mut self, span: Range<u64>, wanted: &Range<u64>) -> Result<(), Error> {
        self.options.check_output(span.end)?;
        let due = self.cursor.original_end;
        if !self.has_met_damage && !(due..=due.max(wanted.start)).contains(&span.start) {
            return Err(self.damage(Damage::Sequence));
        }
        self.cursor.original_end = span.end;
        Ok(())
    }

    fn push(&mut self, bytes: Vec<u8>, offset: u64, frame: Option<Frame>) {
        let (stream_start, place) = (self.cursor.stream.original, self.cursor.place);
        self.pipeline.push(RebuildJob {
            bytes,
            offset,
            frame,
            stream_start,
            place,
            result: Ok(()),
        });
    }

    /// See [`StreamReader::resync`].
    pub fn resync(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        is_stuck: bool,
    ) -> Result<bool, Error> {
        self.has_met_damage = true;
        let goes_on =
            std::mem::take(&mut self.has_own_error) || self.stream.resync(source, is_stuck)?;
        if !goes_on {
            self.close_streams(u64::MAX)?;
        }
        Ok(goes_on)
    }
}
