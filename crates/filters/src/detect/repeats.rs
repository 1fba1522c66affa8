//! Finding long repeats with few table accesses.
//!
//! Positions are entered in a hash table at one step, and looked up at a step that is one longer.
//! At any distance the two grids soon meet, so a long repeat is found, and then grown both ways.

use std::ops::Range;

use bwz_buffer::Buffer;
use bwz_cpu::{common_prefix_len, common_suffix_len, prefetch};

use super::{Cost, sample};
use crate::cuts::Cut;
use crate::{Goal, letters};

/// Half of the shortest repeat that is looked for; the other half lets the two grids meet.
const HASHED_LEN: usize = 32;

#[inline(always)]
fn hash(bytes: &[u8; HASHED_LEN]) -> u64 {
    let words = bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word));
    words.fold(0, |hash: u64, word| {
        (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}

/// A repeat shorter than this takes more bytes to describe than to sort and code.
const LONG_LEN: usize = 400;
/// One this long still takes longer to sort than to cut.
const SHORT_LEN: usize = 64;
/// A short cut takes about five bytes, and spoils a context. That hardly shows while this many
/// bytes are kept for each, or most cuts are long; but logs and the like would consist of little else.
const KEPT_PER_SHORT_CUT: usize = 800;

/// In data that shrinks less than this many times, even a short repeat costs much to code again.
const DENSE_RATIO: usize = 4;
const DENSITY_SAMPLE_LEN: usize = 32 << 10;
/// In a smaller block there is less to gain than the sample costs.
const MIN_SAMPLED_LEN: usize = 256 << 10;
/// The shortest repeats that are worth a cut in dense data: in text, and in the rest.
const DENSE_TEXT_LEN: usize = 96;
const DENSE_LEN: usize = 192;
/// With more than a byte copied for this many kept, the data has versions of one thing. Its short
/// repeats lie between their differences, and sort better than they cut.
const KEPT_PER_COPIED: usize = 8;

/// `copied_len` bytes have already left the block as long-range matches.
pub(super) fn find(
    block: &[u8],
    copied_len: usize,
    goal: Goal,
    scratch: &mut Buffer,
    cost: Cost,
) -> Vec<Cut> {
    let has_versions = copied_len > block.len() / KEPT_PER_COPIED;
    match goal {
        Goal::Speed => for_speed(block, scratch),
        Goal::LeastSize if !has_versions && is_dense(block, cost) => rare_or_long(block, scratch),
        Goal::Size | Goal::LeastSize => at_least(LONG_LEN, 24, block, scratch),
    }
}

fn is_dense(block: &[u8], cost: Cost) -> bool {
    block.len() >= MIN_SAMPLED_LEN
        && cost(&sample(block, DENSITY_SAMPLE_LEN, 1)) > DENSITY_SAMPLE_LEN / DENSE_RATIO
}

/// The sorter codes a passage the more cheaply, the more often it comes. So a short repeat counts
/// for its length divided by the number of cuts that share its source.
fn rare_or_long(block: &[u8], scratch: &mut Buffer) -> Vec<Cut> {
    let min_len = if letters::suit(block) { DENSE_TEXT_LEN } else { DENSE_LEN };
    let mut cuts = at_least(min_len, min_len / 12, block, scratch);
    let uses = scratch.scratch::<u32>(block.len() / HASHED_LEN + 1);
    uses.fill(0);
    let source = |Cut { span, distance }: &Cut| {
        (span.start - distance) / HASHED_LEN..(span.end - distance) / HASHED_LEN
    };
    cuts.iter().flat_map(source).for_each(|unit| uses[unit] += 1);
    cuts.retain(|cut| {
        let (len, uses) = (cut.span.len(), &uses[source(cut)]);
        len >= LONG_LEN
            || uses.iter().map(|&uses| len / uses as usize).sum::<usize>() >= min_len * uses.len()
    });
    cuts
}

fn for_speed(block: &[u8], scratch: &mut Buffer) -> Vec<Cut> {
    let mut cuts = at_least(SHORT_LEN, 10, block, scratch);
    let kept_len = block.len() - cuts.iter().map(|cut| cut.span.len()).sum::<usize>();
    let count =
        |lens: Range<usize>| cuts.iter().filter(|cut| lens.contains(&cut.span.len())).count();
    let short_count = count(0..LONG_LEN);
    if short_count > kept_len / KEPT_PER_SHORT_CUT && short_count > count(LONG_LEN..usize::MAX) {
        cuts.retain(|cut| cut.span.len() >= LONG_LEN);
    }
    cuts
}

fn at_least(min_len: usize, step: usize, block: &[u8], scratch: &mut Buffer) -> Vec<Cut> {
    let mut cuts = Vec::new();
    if block.len() < 2 * min_len {
        return cuts;
    }
    // A slot holds a position, and in the bits to spare some of its hash.
    let position_mask = (block.len().next_power_of_two() - 1) as u32;
    let slots = scratch.scratch::<u32>(block.len() / step);
    slots.fill(0);
    let slot_count = slots.len() as u64;
    let locate = |at: usize| {
        let hash = hash(block.get(at..)?.first_chunk()?);
        Some(((((hash >> 32) * slot_count) >> 32) as usize, (hash >> 8) as u32 & !position_mask))
    };
    let (mut floor, mut entered, mut at) = (0, 0, 1);
    while let Some((slot, check)) = locate(at) {
        while entered < at {
            let (slot, check) = locate(entered).expect("before `at`");
            slots[slot] = check | entered as u32;
            entered += step;
        }
        if let Some((ahead, _)) = locate(at + 8 * (step + 1)) {
            prefetch(slots, ahead);
        }
        let source = (slots[slot] & position_mask) as usize;
        if slots[slot] & !position_mask == check {
            let span = at - common_suffix_len(&block[..source], &block[floor..at])
                ..at + common_prefix_len(&block[source..], &block[at..]);
            if span.len() >= min_len {
                (floor, entered) = (span.end, span.end.next_multiple_of(step));
                cuts.push(Cut { span, distance: at - source });
                at = floor;
            }
        }
        at += step + 1;
    }
    cuts
}
