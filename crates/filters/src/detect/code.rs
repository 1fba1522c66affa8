//! Finding machine code whose branch targets are worth converting.
//!
//! The test is the filter's own purpose: do the targets repeat more when absolute than when
//! relative? That also turns down object files, whose displacements are still all zero.

use bwz_cpu::{Simd, dispatch, set_bits};

use super::CHUNK_LEN;
use crate::Addresses;
use crate::branches::{arm64_call, for_each_displacement, x86_target};
use crate::direction::Direction;
use crate::operands::Operands;
use crate::segment::{Filter, Segment};

/// Each chunk costs this many repeats, so that a segment ends where its code does.
const CHUNK_COST: i32 = 3;
/// A segment needs this gain, and ends when as much has been lost again.
const MARGIN: i32 = 40;
/// Code whose addresses do not repeat, as in a static library, loses by having its operands taken out
/// unless there is this much of it.
const MIN_UNLINKED_LEN: usize = 256 << 10;
/// Both tables together fill the L1 cache.
const SLOT_BITS: u32 = 12;

/// Recent targets in both forms.
struct Targets([[u32; 1 << SLOT_BITS]; 2]);

impl Targets {
    /// 1 if only the absolute form was seen lately, -1 if only the relative form.
    #[inline(always)]
    fn gain(&mut self, relative: u32, absolute: u32) -> i32 {
        let mut seen = |form: usize, target: u32| {
            let slot = target.wrapping_mul(0x9e37_79b1) >> (32 - SLOT_BITS);
            i32::from(std::mem::replace(&mut self.0[form][slot as usize], target) == target)
        };
        seen(0, absolute) - seen(1, relative)
    }
}

/// What one chunk would gain from converting targets.
#[derive(Clone, Copy, Default)]
struct Gains {
    x86_calls: i32,
    x86_data: i32,
    /// At each alignment.
    arm64: [i32; 4],
    /// From taking operands out, which needs no calls to pay.
    operands: i32,
}

pub(super) fn find(block: &mut [u8], addresses: &Addresses, splits_operands: bool) -> Vec<Segment> {
    if block.len() < CHUNK_LEN {
        return Vec::new();
    }
    let (mut targets, mut chunks) = (Targets([[0; 1 << SLOT_BITS]; 2]), Vec::new());
    for start in (0..block.len()).step_by(CHUNK_LEN) {
        let (chunk, mut gains) = (start..block.len().min(start + CHUNK_LEN), Gains::default());
        if has_zeros(&block[chunk.clone()]) {
            for (part, address) in addresses.split(chunk.clone()) {
                dispatch!(simd => add_gains(simd, &mut block[part.clone()], address, &mut targets, &mut gains));
            }
        }
        if splits_operands {
            gains.operands = likeness(&block[chunk]);
        }
        chunks.push(gains);
    }

    // The spans of chunks that gain: as x86 code, or as ARM64 code at some alignment.
    let mut found = Vec::new();
    for alignment in [None, Some(0), Some(1), Some(2), Some(3)] {
        let gain = |gains: &Gains| match (alignment, gains.x86_calls + gains.x86_data) {
            (Some(alignment), _) => gains.arm64[alignment],
            (None, x86) if !splits_operands => x86,
            (None, x86) => gains.operands + x86.max(0),
        };
        found.extend(
            gainful_spans(chunks.iter().map(gain)).into_iter().map(|span| (span, alignment)),
        );
    }
    // Of two that overlap, the later one begins where the earlier one ends.
    found.sort_by_key(|(span, alignment)| (span.start, alignment.unwrap_or(0)));
    let (mut segments, mut end) = (Vec::new(), 0);
    for (numbers, alignment) in found {
        let mut span =
            end.max(numbers.start * CHUNK_LEN)..(numbers.end * CHUNK_LEN).min(block.len());
        end = end.max(span.end);
        let pays = |gain: fn(&Gains) -> i32| {
            chunks[numbers.clone()].iter().map(|gains| i64::from(gain(gains))).sum::<i64>() > 0
        };
        let filter = match alignment {
            Some(alignment) => {
                span.start =
                    span.clone().find(|&at| addresses.of(at) % 4 == alignment).unwrap_or(span.end);
                Filter::Arm64
            }
            None if !splits_operands => Filter::X86,
            None => {
                let (converts_calls, converts_data) =
                    (pays(|gains| gains.x86_calls), pays(|gains| gains.x86_data));
                if !converts_calls && !converts_data && span.len() < MIN_UNLINKED_LEN {
                    continue;
                }
                Filter::Operands(Operands { converts_calls, converts_data, counts: [0; _] })
            }
        };
        segments.extend((!span.is_empty()).then_some(Segment { span, filter }));
    }
    segments
}

/// Code has zero bytes all over; text has none.
fn has_zeros(chunk: &[u8]) -> bool {
    chunk.iter().take(512).fold(false, |any, &byte| any | (byte == 0))
}

/// How much a chunk looks like x86-64 code, as a gain: below zero if it does not.
fn likeness(chunk: &[u8]) -> i32 {
    /// Of this many pairs of bytes, about 100 in code are common ones, and about 5 in random bytes.
    const SAMPLE_LEN: usize = 1024;
    const PAIRS_PER_GAIN: i32 = 3;
    const MAX_GAIN: i32 = 25;
    /// So that a segment ends within five chunks of its code.
    const OTHER_DATA_COST: i32 = 7;
    let count = chunk
        .last_chunk()
        .map_or(0, |sample: &[u8; SAMPLE_LEN + 1]| dispatch!(_ => count_common_pairs(sample)));
    (i32::from(count) / PAIRS_PER_GAIN - OTHER_DATA_COST).min(MAX_GAIN)
}

/// The pairs that the commonest instructions start with. None is likely in UTF-8.
#[inline(always)]
fn count_common_pairs(bytes: &[u8]) -> u16 {
    let is_common = |(&a, &b): (&u8, &u8)| {
        let moves_or_adds = (a & 0xf2 == 0x40) & (b & 0xf1 == 0x81);
        let is_sse = ((a == 0x66) | (a | 1 == 0xf3)) & (b == 0x0f)
            | (a == 0x0f) & ((b | 1 == 0x11) | (b | 1 == 0x29) | (b | 1 == 0x59) | (b | 1 == 0x85));
        let is_avx = (a == 0xc5) & (b & 0x40 != 0)
            | (a == 0xc4) & (b & 0x5c == 0x40)
            | (a == 0x62) & (b & 0xdc == 0xd0);
        u16::from(moves_or_adds | is_sse | is_avx)
    };
    bytes.iter().zip(&bytes[1..]).map(is_common).fold(0, u16::wrapping_add)
}

#[inline(always)]
fn add_gains(
    simd: impl Simd,
    chunk: &mut [u8],
    start: usize,
    targets: &mut Targets,
    gains: &mut Gains,
) {
    for_each_displacement(simd, chunk, |at, is_call, bytes| {
        let relative = u32::from_le_bytes(*bytes);
        if let Some(absolute) = x86_target(Direction::Forward, relative, start + at + 4) {
            let gain = targets.gain(relative, absolute);
            gains.x86_calls += gain * i32::from(is_call);
            gains.x86_data += gain * i32::from(!is_call);
        }
    });
    let mut calls = [0u8; 64];
    for (base, bytes) in (0usize..).step_by(64).zip(chunk.as_chunks::<64>().0) {
        calls.iter_mut().zip(bytes).for_each(|(call, byte)| *call = byte & 0xfc);
        for last in set_bits(simd.equal_bytes(&calls, &[0x94; 64])) {
            let Some(at) = (base + last).checked_sub(3) else { continue };
            let word = u32::from_le_bytes(*chunk[at..].first_chunk().expect("ends at `last`"));
            let absolute = arm64_call(Direction::Forward, word, start + at).unwrap_or(word);
            gains.arm64[(start + at) % 4] += targets.gain(word, absolute);
        }
    }
}

/// The runs of chunks whose gains add up well.
fn gainful_spans(gains: impl Iterator<Item = i32>) -> Vec<std::ops::Range<usize>> {
    let mut spans = Vec::new();
    let (mut span, mut sum, mut best) = (0..0, 0i64, 0);
    for (index, gain) in gains.chain([-2 * MARGIN]).enumerate() {
        sum += i64::from(gain - CHUNK_COST);
        if sum > best {
            (best, span.end) = (sum, index + 1);
        } else if sum <= 0 || sum < best - i64::from(MARGIN) {
            spans.extend((best >= MARGIN.into()).then_some(span));
            (span, sum, best) = (index + 1..index + 1, 0, 0);
        }
    }
    spans
}
