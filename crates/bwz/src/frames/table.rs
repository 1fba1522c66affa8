//! Where the frames lie that touch a block, in the inner data and in the original.

use std::collections::VecDeque;
use std::ops::Range;

use bwz_cpu::varint;
use bwz_deflate::{MAX_ORIGINAL_LEN, MAX_UNFOLDED_LEN};

use crate::stream::Annotator;

/// So that sums of offsets cannot overflow.
pub(super) const MAX_OFFSET: u64 = 1 << 62;

/// One place, in both kinds of offsets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Point {
    pub inner: u64,
    pub original: u64,
}

impl Point {
    /// The place at `inner`, if no frame lies between.
    pub fn at_inner(self, inner: u64) -> Self {
        Self { inner, original: self.original.saturating_add(inner).saturating_sub(self.inner) }
    }

    /// The inner offset of `original`, if no frame lies between. No end stays no end.
    fn inner_of(self, original: u64) -> u64 {
        self.inner
            .checked_add(original)
            .filter(|_| original < u64::MAX)
            .map_or(u64::MAX, |sum| sum.saturating_sub(self.original))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Frame {
    pub start: Point,
    pub end: Point,
    /// Of its original bytes.
    pub crc: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Table {
    /// The block's start, or that of the frame which it starts in.
    pub start: Point,
    pub frames: Vec<Frame>,
}

impl Table {
    /// For data in which no frame is known after `start`.
    pub fn empty(start: Point) -> Self {
        Self { start, frames: Vec::new() }
    }

    /// The table of the block that has the `inner` span, in a stream that starts at `stream`.
    pub fn read(mut input: &[u8], stream: Point, inner: Range<u64>) -> Option<Self> {
        let back = varint::read_up_to(&mut input, MAX_UNFOLDED_LEN)? as u64;
        let original = varint::read(&mut input)?.checked_add(stream.original)?;
        let start = Point { inner: inner.start.checked_sub(back)?, original };
        (start.inner >= stream.inner && original < MAX_OFFSET).then_some(())?;
        let mut table = Self::empty(start);
        while !input.is_empty() {
            let gap = varint::read(&mut input)?;
            let frame_start = table.end().inner.checked_add(gap).filter(|&at| at < inner.end)?;
            let start = table.end().at_inner(frame_start);
            let mut len = |most| varint::read_up_to(&mut input, most).filter(|&len| len > 0);
            let end = Point {
                inner: start.inner + len(MAX_UNFOLDED_LEN)? as u64,
                original: start.original + len(MAX_ORIGINAL_LEN)? as u64,
            };
            let crc = u32::from_le_bytes(input.split_off(..4)?.try_into().expect("four bytes"));
            table.frames.push(Frame { start, end, crc });
        }
        let first = table.frames.first();
        let starts_in_frame =
            first.is_some_and(|it| it.start == start && it.end.inner > inner.start);
        (back == 0 || starts_in_frame).then_some(table)
    }

    /// The last place that is known.
    pub fn end(&self) -> Point {
        self.frames.last().map_or(self.start, |frame| frame.end)
    }

    /// Whether this table goes on where `before` leaves off. Their blocks meet at the offset `inner`.
    pub fn follows(&self, before: &Self, inner: u64) -> bool {
        let cut = |table: &Self| table.frame_from(inner).filter(|frame| frame.start.inner < inner);
        cut(self) == cut(before)
            && (cut(self).is_some() || self.start.at_inner(inner) == before.end().at_inner(inner))
    }

    /// The frame that holds `inner`, or else the next.
    pub fn frame_from(&self, inner: u64) -> Option<Frame> {
        self.frames.get(self.frames.partition_point(|frame| frame.end.inner <= inner)).copied()
    }

    /// The inner bytes that are needed for the `original` ones, as far as this table tells.
    pub fn inner_span(&self, original: &Range<u64>) -> Range<u64> {
        let bound = |offset: u64, within: fn(&Frame) -> u64| match self
            .frames
            .get(self.frames.partition_point(|frame| frame.end.original <= offset))
        {
            Some(frame) if frame.start.original < offset => within(frame),
            Some(frame) => frame.start.inner_of(offset),
            None => self.end().inner_of(offset),
        };
        let start = bound(original.start, |frame| frame.start.inner);
        start..bound(original.end, |frame| frame.end.inner).max(start.saturating_add(1))
    }
}

/// The length of a stream's original data, from its closing annotation.
pub(super) fn original_len(closing: &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(closing.try_into().ok()?)).filter(|&len| len < MAX_OFFSET)
}

/// The writer's record of the frames that blocks still to be ended may touch.
#[derive(Default)]
pub(super) struct FrameLog {
    frames: VecDeque<Frame>,
    /// The end of the last frame that has left the log.
    passed: Option<Point>,
    /// The end of all that has been added.
    end: Point,
}

impl FrameLog {
    /// The table of this many frames still fits an annotation.
    const MAX_FRAMES: usize = 2048;

    pub fn add_gap(&mut self, len: usize) {
        self.end = self.end.at_inner(self.end.inner + len as u64);
    }

    pub fn add_frame(&mut self, inner_len: usize, original_len: usize, crc: u32) {
        let start = self.end;
        self.end.inner += inner_len as u64;
        self.end.original += original_len as u64;
        self.frames.push_back(Frame { start, end: self.end, crc });
    }

    pub fn original_len(&self) -> u64 {
        self.end.original
    }

    /// Whether the block must end before another frame is added.
    pub fn is_full(&self) -> bool {
        self.frames.len() >= Self::MAX_FRAMES
    }
}

impl Annotator for FrameLog {
    const HAS_FRAMES: bool = true;

    fn annotate(&mut self, block: Range<u64>) -> Vec<u8> {
        let touching = self.frames.iter().take_while(|frame| frame.start.inner < block.end);
        let mut place = match (touching.clone().next(), self.passed) {
            (None, None) => return Vec::new(),
            (Some(first), _) if first.start.inner < block.start => first.start,
            (_, passed) => passed.unwrap_or_default().at_inner(block.start),
        };
        let mut table = Vec::new();
        varint::write(&mut table, block.start - place.inner);
        varint::write(&mut table, place.original);
        for &Frame { start, end, crc } in touching {
            varint::write(&mut table, start.inner - place.inner);
            varint::write(&mut table, end.inner - start.inner);
            varint::write(&mut table, end.original - start.original);
            table.extend(crc.to_le_bytes());
            place = end;
        }
        while let Some(frame) = self.frames.pop_front_if(|frame| frame.end.inner <= block.end) {
            self.passed = Some(frame.end);
        }
        table
    }

    fn closing(&self) -> Option<Vec<u8>> {
        self.passed.map(|_| self.end.original.to_le_bytes().into())
    }
}
