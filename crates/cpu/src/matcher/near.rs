//! Matches within a block.

use crate::{Simd, common_prefix_len, common_suffix_len, dispatch, prefetch};
use bwz_buffer::Buffer;

use super::anchors::{Anchor, Density};

/// Anchors are found for this many bytes at once, so that their slots and then their sources arrive
/// from memory side by side.
const BATCH_LEN: usize = 1024;

/// Bytes that stand earlier in the block too. The two spans may overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NearMatch {
    /// Where it starts.
    pub start: u32,
    /// How long it is.
    pub len: u32,
    /// How far back the same bytes stand.
    pub distance: u32,
}

impl NearMatch {
    /// Where it ends.
    pub fn end(&self) -> usize {
        (self.start + self.len) as usize
    }

    /// Writes its bytes into `block`, from the source there. May spoil the bytes after them.
    #[inline(always)]
    pub fn copy_within(&self, block: &mut [u8]) {
        /// Most matches are no longer, and a fixed length spares a branch that cannot be predicted.
        const SHORT: usize = 128;
        let span = self.start as usize..self.end();
        let (source, mut at) = (span.start - self.distance as usize, span.start);
        let (before, after) = block.split_at_mut(at);
        if let (Some(bytes), Some(room), ..=SHORT) =
            (before[source..].first_chunk::<SHORT>(), after.first_chunk_mut(), span.len())
        {
            *room = *bytes;
            return;
        }
        // A match may overlap its source. Each turn then doubles what there is to copy from.
        while at < span.end {
            let len = (at - source).min(span.end - at);
            block.copy_within(source..source + len, at);
            at += len;
        }
    }
}

/// Most of the repeats of at least `min_len` bytes, in order and without overlap. `min_len` is at
/// least 16, and `block` at most 2^30 bytes long.
pub fn near_matches(block: &[u8], min_len: usize, scratch: &mut Buffer) -> Vec<NearMatch> {
    // Of 256 positions, so many are anchors that the shortest repeat has a few. Text passes the test
    // of anchors less often than chance would, so a little more is allowed for.
    let least = if min_len < 256 { 12 } else { 5 };
    let passing = |words: usize| (400 / (min_len - 8 * words).max(1)).clamp(least, 40) as u8;
    let fills_gaps = true;
    match min_len {
        ..40 => {
            dispatch!(simd => find(simd, Density::<2> { passing: passing(2), fills_gaps }, block, min_len, scratch))
        }
        40..64 => {
            dispatch!(simd => find(simd, Density::<3> { passing: passing(3), fills_gaps }, block, min_len, scratch))
        }
        _ => {
            dispatch!(simd => find(simd, Density::<4> { passing: passing(4), fills_gaps }, block, min_len, scratch))
        }
    }
}

#[inline(always)]
fn find<const WORDS: usize>(
    simd: impl Simd,
    density: Density<WORDS>,
    block: &[u8],
    min_len: usize,
    scratch: &mut Buffer,
) -> Vec<NearMatch> {
    // A slot holds a position, and in the bits to spare some of its hash.
    let position_mask = (block.len().next_power_of_two() - 1) as u32;
    let slots = scratch.scratch::<u32>(block.len() / 256 * (usize::from(density.passing) + 8) + 64);
    slots.fill(0);
    let slot_count = slots.len() as u64;

    let mut matches = Matches { block, min_len, list: Vec::new() };
    // Each anchor's slot, and what to put there.
    let mut batch = [(0u32, 0u32); BATCH_LEN];
    // The positions of anchors that have been met before, and where.
    let mut hits = [(0u32, 0u32); BATCH_LEN];
    let mut start = 0;
    while start < block.len() {
        let mut count = 0;
        let span = start..block.len().min(start + BATCH_LEN);
        density.for_each(
            simd,
            block,
            span,
            #[inline(always)]
            |Anchor { at, hash }| {
                let slot = ((hash >> 32) * slot_count) >> 32;
                prefetch(slots, slot as usize);
                batch[count % BATCH_LEN] =
                    (slot as u32, (hash >> 8) as u32 & !position_mask | at as u32);
                count += 1;
            },
        );
        // A slot keeps the latest occurrence, since a short distance takes fewer bits.
        let mut hit_count = 0;
        for &(slot, entry) in &batch[..count] {
            let earlier = slots[slot as usize];
            let is_hit = (earlier ^ entry) & !position_mask == 0;
            slots[slot as usize] = entry;
            hits[hit_count % BATCH_LEN] = (entry & position_mask, earlier & position_mask);
            hit_count += usize::from(is_hit);
        }
        hits[..hit_count].iter().for_each(|&(_, source)| prefetch(block, source as usize));
        let mut tried = (0, 0);
        for &(at, source) in &hits[..hit_count] {
            let (at, distance) = (at as usize, (at - source) as usize);
            if at >= matches.end() && distance > 0 && !(distance == tried.0 && at < tried.1) {
                tried = (distance, matches.consider(at, distance));
            }
        }
        start = matches.end().max(start + BATCH_LEN);
    }
    matches.list
}

struct Matches<'a> {
    block: &'a [u8],
    min_len: usize,
    list: Vec<NearMatch>,
}

impl Matches<'_> {
    #[inline(always)]
    fn end(&self) -> usize {
        self.list.last().map_or(0, NearMatch::end)
    }

    /// Grows the repeat at `at` both ways, takes it if it is long enough, and returns where it ends.
    #[inline(always)]
    fn consider(&mut self, at: usize, distance: usize) -> usize {
        let block = self.block;
        let end = at + common_prefix_len(&block[at - distance..], &block[at..]);
        let distance =
            if end - at > distance { period(&block[at - distance..at]) } else { distance };
        let source = at - distance;
        let floor = self.list.last().map_or(0, |last| last.start as usize);
        let mut start = at - common_suffix_len(&block[..source], &block[floor..at]);
        // A repeat that covers the last match takes its place.
        if start == floor && end - start >= self.min_len {
            self.list.pop();
        }
        start = start.max(self.end());
        if end - start >= self.min_len {
            let (start, len, distance) = (start as u32, (end - start) as u32, distance as u32);
            self.list.push(NearMatch { start, len, distance });
        }
        end
    }
}

/// The length of the shortest part that `bytes` is a repetition of, if that is short. In a run, anchors
/// lie many periods apart, and a match at that distance would leave all of those to be sorted.
#[inline(never)]
fn period(bytes: &[u8]) -> usize {
    let repeats =
        |&len: &usize| bytes.len().is_multiple_of(len) && bytes.starts_with(&bytes[len..]);
    (1..=(bytes.len() / 2).min(256)).find(repeats).unwrap_or(bytes.len())
}
