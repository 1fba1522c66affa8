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
use crate::automaton::{Automaton, CHUNK_LEN, Input};
use crate::instructions::Operand;

pub(crate) const STREAMS: usize = 5;
/// Jumps often go where a recent one went, such as to a function's end. Such a jump becomes this
/// number plus the rank of its target. No real jump is that long.
const RECENT_TARGET: u32 = 0xa5c3_e100;
const RECENT_TARGETS: usize = 16;
/// Bytes are copied this many at a time, needed or not.
const PADDING: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Operands {
    /// Whether calls, and addresses of data, become absolute. In an object file they are all zero.
    pub converts_calls: bool,
    pub converts_data: bool,
    /// How many there are of each kind.
    pub counts: [usize; STREAMS],
}

/// The targets of the latest jumps, the latest first.
///
/// Whether an operand is a jump cannot be predicted. So jumps are moved unchanged, like constants,
/// and noted; a loop of their own converts them after each chunk.
#[derive(Clone, Copy, Default)]
struct Jumps {
    targets: [u32; RECENT_TARGETS],
}

impl Jumps {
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
    fn forward(&mut self, bytes: [u8; 4], end: u32) -> Option<[u8; 4]> {
        let value = u32::from_le_bytes(bytes);
        let target = value.wrapping_add(end);
        let hits = (0..RECENT_TARGETS).fold(1 << RECENT_TARGETS, |hits, at| {
            hits | u32::from(self.targets[at] == target) << at
        });
        let rank = hits.trailing_zeros();
        self.remember(rank as usize, target);
        let is_recent = rank < RECENT_TARGETS as u32;
        (value.wrapping_sub(RECENT_TARGET) >= RECENT_TARGETS as u32)
            .then_some(select_unpredictable(is_recent, RECENT_TARGET + rank, value).to_be_bytes())
    }

    #[inline(always)]
    fn inverse(&mut self, bytes: [u8; 4], end: u32) -> [u8; 4] {
        let value = u32::from_be_bytes(bytes);
        let rank = value.wrapping_sub(RECENT_TARGET) as usize;
        let recent = self.targets[rank % RECENT_TARGETS];
        let target = select_unpredictable(rank < RECENT_TARGETS, recent, value.wrapping_add(end));
        self.remember(rank, target);
        target.wrapping_sub(end).to_le_bytes()
    }
}

/// Addresses are stored high byte first, like with like.
#[inline(always)]
fn is_address(kind: Operand) -> bool {
    matches!(kind, Operand::Call | Operand::Data)
}

/// Working memory for one chunk.
struct Chunk {
    states: [u8; CHUNK_LEN],
    /// For each jump, where its operand is kept, and the address of its end.
    jumps: [(u32, u32); CHUNK_LEN],
}

impl Chunk {
    fn new() -> Self {
        Self { states: [0; _], jumps: [(0, 0); _] }
    }
}

/// Copies `len` bytes, and perhaps more.
#[inline(always)]
fn copy_padded(from: &[u8], to: &mut [u8], len: usize) {
    if len <= PADDING {
        put::<PADDING>(to, 0, view(from, 0));
    } else {
        to[..len].copy_from_slice(&from[..len]);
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
    /// For each kind, a mask for the address that is added to an operand.
    fn base_masks(&self) -> [u32; STREAMS] {
        let mut masks = [0; STREAMS];
        masks[Operand::Call as usize] = u32::from(self.converts_calls).wrapping_neg();
        masks[Operand::Data as usize] = u32::from(self.converts_data).wrapping_neg();
        masks
    }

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
            base_masks: self.base_masks(),
            jumps: Jumps::default(),
            code,
            rest,
            rest_len: 0,
            found: found.as_chunks_mut().0,
            count: 0,
        };
        let chunk = &mut Chunk::new();
        for (part, address) in addresses.split(span.clone()) {
            let part = part.start - span.start..part.end - span.start;
            if dispatch!(simd => splitter.split(simd, part, address, chunk)).is_none() {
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
            base_masks: self.base_masks(),
            jumps: Jumps::default(),
            streams,
            cursors: self.starts(span.len()),
            rest_at: 0,
            code,
        };
        let chunk = &mut Chunk::new();
        for (part, address) in addresses.split(span.clone()) {
            let part = part.start - span.start..part.end - span.start;
            dispatch!(simd => joiner.join(simd, part, address, chunk));
        }
        block[span.clone()].copy_from_slice(&joiner.code[..span.len()]);
    }
}

struct Splitter<'a> {
    base_masks: [u32; STREAMS],
    jumps: Jumps,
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
    fn split(
        &mut self,
        simd: impl Simd,
        part: Range<usize>,
        address: usize,
        chunk: &mut Chunk,
    ) -> Option<()> {
        let Self { base_masks, mut jumps, code, mut rest_len, mut count, .. } = *self;
        let (rest, found) = (&mut *self.rest, &mut *self.found);
        let (automaton, mut state) = (Automaton::get(Input::Whole), 0);
        let (mut at, to_address) = (part.start, address.wrapping_sub(part.start));
        for start in part.clone().step_by(CHUNK_LEN) {
            let (bytes, mut jump_count) = (&code[start..part.end.min(start + CHUNK_LEN)], 0);
            for (end, how) in automaton.scan(simd, bytes, &mut state, &mut chunk.states) {
                let (end, short_len) = (start + end, usize::from(how.short_len));
                let operand_at = end - short_len - usize::from(how.operands_len);
                let [a, b, c, d, e, f, g, h] = *view(code, operand_at);
                copy_padded(&code[at..], &mut rest[rest_len..], operand_at - at);
                rest_len += operand_at - at;
                put(rest, rest_len, &[e, f]);
                (at, rest_len) = (end, rest_len + short_len);

                let address = end.wrapping_add(to_address) as u32;
                let value = u32::from_le_bytes([a, b, c, d]);
                let absolute = value.wrapping_add(address & base_masks[how.first as usize]);
                let value =
                    select_unpredictable(is_address(how.first), absolute.swap_bytes(), value);
                put(&mut found[count], 0, &value.to_le_bytes());
                found[count][4] = how.first as u8;
                chunk.jumps[jump_count % CHUNK_LEN] = (count as u32, address);
                jump_count += usize::from(how.first == Operand::Jump);
                count += 1;
                if how.operands_len == 8 {
                    found[count] = [e, f, g, h, Operand::Constant as u8];
                    count += 1;
                }
            }
            for &(index, address) in &chunk.jumps[..jump_count] {
                let [operand @ .., _] = &mut found[index as usize];
                *operand = jumps.forward(*operand, address)?;
            }
        }
        copy_padded(&code[at..], &mut rest[rest_len..], part.end - at);
        (self.jumps, self.rest_len, self.count) = (jumps, rest_len + part.end - at, count);
        Some(())
    }
}

struct Joiner<'a> {
    base_masks: [u32; STREAMS],
    jumps: Jumps,
    streams: &'a [u8],
    cursors: [usize; STREAMS],
    rest_at: usize,
    code: &'a mut [u8],
}

impl Joiner<'_> {
    #[inline(always)]
    fn join(&mut self, simd: impl Simd, part: Range<usize>, address: usize, chunk: &mut Chunk) {
        let Self { base_masks, mut jumps, streams, mut cursors, mut rest_at, .. } = *self;
        let code = &mut *self.code;
        let mut next = |kind: Operand| {
            let operand = streams.get(cursors[kind as usize]..).and_then(<[u8]>::first_chunk);
            cursors[kind as usize] += 4;
            operand.copied().unwrap_or_default()
        };
        let (automaton, mut state) = (Automaton::get(Input::WithoutOperands), 0);
        let (mut at, to_address) = (part.start, address.wrapping_sub(part.start));
        let (mut start, mut is_full) = (rest_at, false);
        while !is_full && at + start - rest_at < part.end {
            // The bytes that are left in the part include operands, so the last chunk is too long.
            let len = CHUNK_LEN.min(part.end - at - (start - rest_at));
            let (bytes, mut jump_count) = (&streams[start..][..len], 0);
            for (end, how) in automaton.scan(simd, bytes, &mut state, &mut chunk.states) {
                let (rest_end, short_len) = (start + end, usize::from(how.short_len));
                let end = at + rest_end - rest_at + usize::from(how.operands_len);
                if end > part.end {
                    is_full = true;
                    break;
                }
                copy_padded(&streams[rest_at..], &mut code[at..], rest_end - rest_at);
                let operand_at = end - short_len - usize::from(how.operands_len);
                (at, rest_at) = (end, rest_end);

                let address = end.wrapping_add(to_address) as u32;
                let value = u32::from_le_bytes(next(how.first));
                let base = address & base_masks[how.first as usize];
                let relative = value.swap_bytes().wrapping_sub(base);
                let value = select_unpredictable(is_address(how.first), relative, value);
                let following = match how.operands_len {
                    8 => next(Operand::Constant),
                    _ => *view(streams, rest_end - short_len),
                };
                let both = u64::from(u32::from_le_bytes(following)) << 32 | u64::from(value);
                put(code, operand_at, &both.to_le_bytes());
                chunk.jumps[jump_count % CHUNK_LEN] = (operand_at as u32, address);
                jump_count += usize::from(how.first == Operand::Jump);
            }
            for &(operand_at, address) in &chunk.jumps[..jump_count] {
                let operand = code[operand_at as usize..].first_chunk_mut().expect("padded");
                *operand = jumps.inverse(*operand, address);
            }
            start += len;
        }
        copy_padded(&streams[rest_at..], &mut code[at..], part.end - at);
        (self.jumps, self.cursors, self.rest_at) = (jumps, cursors, rest_at + part.end - at);
    }
}
