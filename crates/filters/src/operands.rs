//! Taking the 32-bit operands out of x86-64 code, into a stream for each kind.
//!
//! What is left of the instructions repeats far more often and for longer, also between programs that
//! have the same code at other addresses. And each stream has a few contexts of its own.
//!
//! 8-bit operands stay in the code, jumps stay relative, and call targets are not numbered: none of
//! those changes makes the output smaller.

use std::hint::select_unpredictable;
use std::ops::Range;

use bwz_buffer::Buffer;
use bwz_cpu::{Simd, dispatch};

use crate::Addresses;
use crate::automaton::{Automaton, CHUNK_LEN};
use crate::instructions::{Ending, Operand, VIEW_LEN, shape};

pub(crate) const STREAMS: usize = 5;
/// Jumps often go where a recent one went, such as to a function's end. Such a jump becomes this
/// number plus the rank of its target. No real jump is that long.
const RECENT_TARGET: u32 = 0xa5c3_e100;
const RECENT_TARGETS: usize = 16;
/// Bytes are copied this many at a time, needed or not.
const PADDING: usize = 2 * VIEW_LEN + 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Operands {
    /// Whether calls, and addresses of data, become absolute. In an object file they are all zero.
    pub converts_calls: bool,
    pub converts_data: bool,
    /// How many there are of each kind.
    pub counts: [usize; STREAMS],
}

/// The operands' other form. Addresses are stored high byte first, like with like.
struct Converter {
    layout: Operands,
    /// The latest first.
    targets: [u32; RECENT_TARGETS],
}

impl Converter {
    fn new(layout: Operands) -> Self {
        Self { layout, targets: [0; RECENT_TARGETS] }
    }

    /// What is added to an operand that ends at `end`.
    #[inline(always)]
    fn base(&self, kind: Operand, end: u32) -> u32 {
        let Operands { converts_calls, converts_data, .. } = self.layout;
        end * u32::from(select_unpredictable(kind == Operand::Call, converts_calls, converts_data))
    }

    /// Moves the entry at `rank` to the front, as `target`.
    #[inline(always)]
    fn remember(&mut self, rank: usize, target: u32) {
        let (rank, mut moved) = (rank.min(RECENT_TARGETS) as i32, [target; RECENT_TARGETS]);
        moved[1..].copy_from_slice(&self.targets[..RECENT_TARGETS - 1]);
        for ((at, entry), moved) in (0..).zip(&mut self.targets).zip(moved) {
            // By a mask, since the compiler would make a choice into a slow masked store.
            *entry ^= (*entry ^ moved) & ((at - rank - 1) >> 31) as u32;
        }
    }

    /// `None` for a jump that could be taken for a recent one.
    #[inline(always)]
    fn forward(&mut self, kind: Operand, bytes: [u8; 4], end: u32) -> Option<[u8; 4]> {
        let value = u32::from_le_bytes(bytes);
        Some(match kind {
            Operand::Call | Operand::Data => value.wrapping_add(self.base(kind, end)).to_be_bytes(),
            Operand::Jump => {
                let target = value.wrapping_add(end);
                let hits = (0..RECENT_TARGETS).fold(1 << RECENT_TARGETS, |hits, at| {
                    hits | u32::from(self.targets[at] == target) << at
                });
                let rank = hits.trailing_zeros();
                self.remember(rank as usize, target);
                (value.wrapping_sub(RECENT_TARGET) >= RECENT_TARGETS as u32).then_some(())?;
                if rank < RECENT_TARGETS as u32 { RECENT_TARGET + rank } else { value }
                    .to_be_bytes()
            }
            Operand::Offset | Operand::Constant => bytes,
        })
    }

    #[inline(always)]
    fn inverse(&mut self, kind: Operand, bytes: [u8; 4], end: u32) -> [u8; 4] {
        let value = u32::from_be_bytes(bytes);
        if kind == Operand::Jump {
            let rank = value.wrapping_sub(RECENT_TARGET) as usize;
            let recent = self.targets[rank % RECENT_TARGETS];
            let target =
                select_unpredictable(rank < RECENT_TARGETS, recent, value.wrapping_add(end));
            self.remember(rank, target);
            return target.wrapping_sub(end).to_le_bytes();
        }
        let is_address = matches!(kind, Operand::Call | Operand::Data);
        let relative = value.wrapping_sub(self.base(kind, end));
        select_unpredictable(is_address, relative, u32::from_le_bytes(bytes)).to_le_bytes()
    }
}

#[inline(always)]
fn view<const N: usize>(bytes: &[u8], at: usize) -> &[u8; N] {
    bytes[at..].first_chunk().expect("padded")
}

#[inline(always)]
fn put<const N: usize>(bytes: &mut [u8], at: usize, new: &[u8; N]) {
    *bytes[at..].first_chunk_mut().expect("padded") = *new;
}

/// A padded copy of `bytes`, and twice as much room.
fn copy_and_room<'a>(bytes: &[u8], scratch: &'a mut Buffer) -> (&'a [u8], &'a mut [u8]) {
    let padded = bytes.len() + 2 * PADDING;
    let (copy, room) = scratch.scratch(3 * padded).split_at_mut(padded);
    copy[..bytes.len()].copy_from_slice(bytes);
    (copy, room)
}

impl Operands {
    /// Where each stream starts in a segment of `len` bytes.
    fn starts(&self, len: usize) -> [usize; STREAMS] {
        std::array::from_fn(|kind| len - 4 * self.counts[kind..].iter().sum::<usize>())
    }

    /// Rewrites `span` and counts the operands. Returns `false`, with nothing changed, if it cannot.
    pub fn split(
        &mut self,
        block: &mut [u8],
        span: Range<usize>,
        addresses: &Addresses,
        scratch: &mut Buffer,
    ) -> bool {
        let (code, room) = copy_and_room(&block[span.clone()], scratch);
        let (rest, found) = room.split_at_mut(code.len());
        let mut splitter = Splitter {
            converter: Converter::new(*self),
            code,
            rest,
            rest_len: 0,
            found: found.as_chunks_mut().0,
            count: 0,
        };
        for (part, address) in addresses.split(span.clone()) {
            if dispatch!(_ => splitter.split(part.start - span.start..part.end - span.start, address)).is_none() {
                return false;
            }
        }
        let (bytes, found) = (&mut block[span], &splitter.found[..splitter.count]);
        bytes[..splitter.rest_len].copy_from_slice(&splitter.rest[..splitter.rest_len]);
        self.counts = [0; STREAMS];
        found.iter().for_each(|&[.., kind]| self.counts[usize::from(kind)] += 1);
        let mut cursors = self.starts(bytes.len());
        for [operand @ .., kind] in found {
            put(bytes, cursors[usize::from(*kind)], operand);
            cursors[usize::from(*kind)] += 4;
        }
        true
    }

    /// Wrong counts give wrong bytes, which the block's checksum finds.
    pub fn join(
        &self,
        block: &mut [u8],
        span: Range<usize>,
        addresses: &Addresses,
        scratch: &mut Buffer,
    ) {
        let (streams, code) = copy_and_room(&block[span.clone()], scratch);
        let mut joiner = Joiner {
            converter: Converter::new(*self),
            streams,
            cursors: self.starts(span.len()),
            rest_at: 0,
            code,
        };
        let states = &mut [0; CHUNK_LEN];
        for (part, address) in addresses.split(span.clone()) {
            let part = part.start - span.start..part.end - span.start;
            dispatch!(simd => joiner.join(simd, part, address, states));
        }
        block[span.clone()].copy_from_slice(&joiner.code[..span.len()]);
    }
}

struct Splitter<'a> {
    converter: Converter,
    code: &'a [u8],
    /// The instructions without their operands.
    rest: &'a mut [u8],
    rest_len: usize,
    /// Each operand and its kind. An instruction has at least five bytes for each.
    found: &'a mut [[u8; 5]],
    count: usize,
}

impl Splitter<'_> {
    /// An instruction that `part` ends within stays as it is.
    #[inline(always)]
    fn split(&mut self, part: Range<usize>, address: usize) -> Option<()> {
        let (mut at, mut rest_len) = (part.start, self.rest_len);
        while at < part.end {
            let bytes = view(self.code, at);
            let shape = shape(bytes);
            let (len, left) = (shape.len(), part.end - at);
            put(self.rest, rest_len, bytes);
            if !shape.ending.has_operands() || len > left {
                (at, rest_len) = (at + len, rest_len + len.min(left));
                continue;
            }
            let end = (address + at - part.start + len) as u32;
            let mut take = |kind: Operand, from: usize| {
                let [a, b, c, d] = self.converter.forward(kind, *view(bytes, from), end)?;
                (self.found[self.count], self.count) = ([a, b, c, d, kind as u8], self.count + 1);
                Some(())
            };
            if let Some(kind) = shape.ending.address {
                take(kind, shape.head_len)?;
                put::<2>(self.rest, rest_len + shape.head_len, view(bytes, shape.head_len + 4));
            }
            if let Some(kind) = shape.ending.last {
                take(kind, len - 4)?;
            }
            (at, rest_len) = (at + len, rest_len + shape.rest_len());
        }
        self.rest_len = rest_len;
        Some(())
    }
}

struct Joiner<'a> {
    converter: Converter,
    streams: &'a [u8],
    cursors: [usize; STREAMS],
    rest_at: usize,
    code: &'a mut [u8],
}

impl Joiner<'_> {
    #[inline(always)]
    fn join(
        &mut self,
        simd: impl Simd,
        part: Range<usize>,
        address: usize,
        states: &mut [u8; CHUNK_LEN],
    ) {
        let (mut at, to_address) = (part.start, address.wrapping_sub(part.start));
        while at < part.end {
            // A byte of the rest seldom stands for more than one of code; what is found past the
            // part's end is dropped.
            let (start, before) = (self.rest_at, at);
            let chunk = &self.streams[start..][..CHUNK_LEN.min(part.end - at)];
            for (end, ending) in Automaton::get().scan(simd, chunk, states) {
                let rest_len = start + end - self.rest_at;
                if at + rest_len + ending.operands_len() > part.end {
                    break;
                }
                at = self.restore(at, rest_len, ending, to_address);
            }
            if at == before {
                // No operand is in sight, or none that fits. Whole instructions lead past that.
                at = self.join_slowly(at..part.end, chunk.len(), to_address);
            }
        }
    }

    /// Joins the instructions that start in the first `len` bytes of `span`; returns where they end.
    #[inline(always)]
    fn join_slowly(&mut self, span: Range<usize>, len: usize, to_address: usize) -> usize {
        let mut at = span.start;
        while at < span.start + len {
            let (shape, left) = (shape(view(self.streams, self.rest_at)), span.end - at);
            let (rest_len, ending) = if shape.len() > left {
                (left, Ending::default())
            } else {
                (shape.rest_len(), shape.ending)
            };
            at = self.restore(at, rest_len, ending, to_address);
        }
        at
    }

    /// Matches `rest_len` bytes to `at`, and puts in the operands of the instruction that they end
    /// with. Returns where that ends.
    #[inline(always)]
    fn restore(&mut self, at: usize, rest_len: usize, ending: Ending, to_address: usize) -> usize {
        if rest_len <= PADDING {
            put::<PADDING>(self.code, at, view(self.streams, self.rest_at));
        } else {
            self.code[at..][..rest_len].copy_from_slice(&self.streams[self.rest_at..][..rest_len]);
        }
        self.rest_at += rest_len;
        let (end, short_len) =
            (at + rest_len + ending.operands_len(), usize::from(ending.short_len));
        let address = end.wrapping_add(to_address) as u32;
        if let Some(first) = ending.address.or(ending.last) {
            let operand = self.next(first, address);
            put(self.code, at + rest_len - short_len, &operand);
            put::<2>(
                self.code,
                at + rest_len - short_len + 4,
                view(self.streams, self.rest_at - short_len),
            );
        }
        if let (Some(_), Some(second)) = (ending.address, ending.last) {
            let operand = self.next(second, address);
            put(self.code, end - 4, &operand);
        }
        end
    }

    #[inline(always)]
    fn next(&mut self, kind: Operand, end: u32) -> [u8; 4] {
        let cursor = &mut self.cursors[kind as usize];
        let operand = self.streams.get(*cursor..).and_then(<[u8]>::first_chunk).copied();
        *cursor += 4;
        self.converter.inverse(kind, operand.unwrap_or_default(), end)
    }
}
