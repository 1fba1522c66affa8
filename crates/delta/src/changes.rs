//! Reading changes: where any part of the new data comes from.
//!
//! Nothing here touches a base or a literal. So a caller can follow a range through a chain of bases
//! first, and then fetch each byte once, from where it really is.

use bwz_cpu::varint;

use crate::diagonals::{self, Diagonals};

/// Where some bytes of the new data start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// At this place in the base.
    Base(u64),
    /// At this place among the literals.
    Literals(u32),
}

/// Bytes of the new data that lie together where they come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// Their place in the new data.
    pub at: u32,
    /// How many they are.
    pub len: u32,
    /// Where they come from.
    pub origin: Origin,
}

/// A place in [`Changes`], from which later ones are quick to reach.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor {
    at: u32,
    /// The number of the span that holds `at`, and that of the first difference from there on.
    span: usize,
    difference: usize,
}

/// How many of `sorted` are at most `limit`, given that `known` are. The time grows with the logarithm
/// of the distance from there.
#[inline(always)]
fn gallop(sorted: &[u32], mut known: usize, limit: u32) -> usize {
    let mut step = 1;
    while sorted.get(known + step - 1).is_some_and(|&value| value <= limit) {
        (known, step) = (known + step, 2 * step);
    }
    known + sorted[known..sorted.len().min(known + step - 1)].partition_point(|&it| it <= limit)
}

/// The top bit of a source says that it counts among the literals.
const IN_LITERALS: u64 = 1 << 63;

/// Copies and differences that have been parsed and checked.
#[derive(Debug)]
pub struct Changes {
    /// Where each span starts, and then where the last one ends.
    starts: Vec<u32>,
    sources: Vec<u64>,
    literal_len: u32,
    /// The places of the differences, rising, and their values.
    places: Vec<u32>,
    differences: Vec<u8>,
}

impl Changes {
    /// The most [`memory`](Self::memory) for sections of these lengths.
    pub fn most_memory(copies_len: usize, differences_len: usize) -> usize {
        8 * copies_len + 5 * differences_len + 24
    }

    /// Reads two [sections](crate::Sections) that stand for `len` bytes. `None` if they break a rule,
    /// or copy from beyond `base_len`.
    pub fn parse(mut copies: &[u8], differences: &[u8], len: u32, base_len: u64) -> Option<Self> {
        let most = copies.len() / 3;
        let count = varint::read_up_to(&mut copies, most)?;
        let mut columns = [copies; 3];
        for column in &mut columns {
            *column = copies;
            (0..count).try_for_each(|_| varint::read(&mut copies).map(drop))?;
        }
        let [mut gaps, mut lens, mut steps] = columns;
        let mut changes = Self {
            starts: Vec::with_capacity(2 * count + 2),
            sources: Vec::with_capacity(2 * count + 1),
            literal_len: 0,
            places: Vec::with_capacity(differences.len()),
            differences: Vec::with_capacity(differences.len()),
        };
        changes.starts.push(0);
        let (mut at, mut diagonals) = (0, Diagonals::default());
        for _ in 0..count {
            at = changes
                .add_literals(at, varint::read_up_to(&mut gaps, (len - at) as usize)? as u32);
            let copy_len = varint::read_up_to(&mut lens, (len - at).checked_sub(1)? as usize)? + 1;
            let code = varint::read(&mut steps)?;
            let (zigzag, from) = (code / diagonals::COUNT as u64, code as usize % diagonals::COUNT);
            let diagonal = diagonals.step(from, (zigzag >> 1) as i64 ^ -(zigzag as i64 & 1));
            let source = u64::from(at).checked_add_signed(diagonal)?;
            if source.checked_add(copy_len as u64)? > base_len.min(IN_LITERALS) {
                return None;
            }
            at += copy_len as u32;
            changes.sources.push(source);
            changes.starts.push(at);
        }
        changes.add_literals(at, len - at);
        changes.parse_differences(differences, len)?;
        copies.is_empty().then_some(changes)
    }

    /// Returns where they end.
    fn add_literals(&mut self, at: u32, len: u32) -> u32 {
        if len > 0 {
            self.sources.push(IN_LITERALS | u64::from(self.literal_len));
            self.starts.push(at + len);
            self.literal_len += len;
        }
        at + len
    }

    fn parse_differences(&mut self, mut bytes: &[u8], len: u32) -> Option<()> {
        let mut at = 0;
        while let Some(&byte) = bytes.split_off_first() {
            let room = (len - at).checked_sub(1)?;
            if byte == 0 {
                at += varint::read_up_to(&mut bytes, room as usize)? as u32;
            } else {
                self.places.push(at);
                self.differences.push(byte);
            }
            at += 1;
        }
        self.places.shrink_to_fit();
        self.differences.shrink_to_fit();
        Some(())
    }

    /// How many literals go with it.
    pub fn literal_len(&self) -> u32 {
        self.literal_len
    }

    /// The bytes that it takes.
    pub fn memory(&self) -> usize {
        12 * self.starts.capacity() + 5 * self.places.capacity()
    }

    /// The cursor for the place `at` in the new data. The search starts at `near`, which must be the
    /// default or one of these changes.
    #[inline]
    pub fn seek(&self, near: Cursor, at: u32) -> Cursor {
        let near = if near.at <= at { near } else { Cursor::default() };
        let before = at.checked_sub(1);
        Cursor {
            at,
            span: gallop(&self.starts, near.span + 1, at) - 1,
            difference: before.map_or(0, |before| gallop(&self.places, near.difference, before)),
        }
    }

    /// If the new data at `cursor` is copied: from where in the base, and for how many bytes with no
    /// difference.
    #[inline]
    pub fn unchanged(&self, cursor: Cursor) -> Option<(u64, u32)> {
        let end = self.places.get(cursor.difference).copied().unwrap_or(u32::MAX);
        match self.spans(cursor, end).next()? {
            Span { len, origin: Origin::Base(source), .. } => Some((source, len)),
            _ => None,
        }
    }

    /// The spans that make up the new data from `cursor` to `end`, in order.
    #[inline]
    pub fn spans(&self, cursor: Cursor, end: u32) -> impl Iterator<Item = Span> {
        let (first, range) = (cursor.span, cursor.at..end);
        let spans = self.starts[first..].windows(2).zip(&self.sources[first..]);
        spans.map_while(move |(bounds, &source)| {
            let (at, end) = (bounds[0].max(range.start), bounds[1].min(range.end));
            let source = source + u64::from(at - bounds[0]);
            let origin = match source & IN_LITERALS {
                0 => Origin::Base(source),
                _ => Origin::Literals(source as u32),
            };
            (at < end).then(|| Span { at, len: end - at, origin })
        })
    }

    /// The places from `cursor` to `end` whose bytes need something added, modulo 256, and what.
    #[inline]
    pub fn differences(&self, cursor: Cursor, end: u32) -> impl Iterator<Item = (u32, u8)> {
        let first = cursor.difference;
        let all =
            self.places[first..].iter().copied().zip(self.differences[first..].iter().copied());
        all.take_while(move |&(place, _)| place < end)
    }

    /// All the new data, for a base and literals that are in memory.
    ///
    /// # Panics
    ///
    /// If either is shorter than it should be.
    pub fn restore(&self, base: &[u8], literals: &[u8]) -> Vec<u8> {
        let mut data = Vec::<u8>::new();
        for Span { len, origin, .. } in self.spans(Cursor::default(), u32::MAX) {
            let source = match origin {
                Origin::Base(at) => &base[at as usize..],
                Origin::Literals(at) => &literals[at as usize..],
            };
            data.extend(&source[..len as usize]);
        }
        for (at, difference) in self.differences(Cursor::default(), u32::MAX) {
            data[at as usize] = data[at as usize].wrapping_add(difference);
        }
        data
    }
}
