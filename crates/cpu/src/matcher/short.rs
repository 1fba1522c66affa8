//! Short matches at short distances, as LZ77 takes them: by hash chains, one step lazily.

use std::ops::Range;

use bwz_buffer::Buffer;

use super::NearMatch;
use crate::common_prefix_len;
use crate::histogram::{self, BIT};

/// No match is shorter.
pub const MIN_LEN: usize = 3;
/// A distance that is within this of the last match's has a short code.
pub const CLOSE: u32 = 8;

const HASHED_LEN: usize = 4;
const MAX_DISTANCE: usize = u16::MAX as usize;
/// After a match this long, nothing better is looked for.
const GOOD_LEN: usize = 128;

/// About how many bits a match takes in all, in the unit [`BIT`].
pub fn cost(distance: u32, last_distance: u32) -> u64 {
    BIT * match distance.abs_diff(last_distance) {
        0 => 9,
        1..=CLOSE => 13,
        _ => 11 + u64::from(distance.ilog2()),
    }
}

/// Finds matches in spans of one block, from front to back.
pub struct ShortMatcher<'a> {
    block: &'a [u8],
    /// For each hash, the latest position that has it.
    heads: &'a mut [u32],
    /// For each of the latest positions, how far back the one before it with its hash is; 0 for none.
    links: &'a mut [u16],
    /// The positions before this are linked, or have been passed over.
    linked: usize,
    last_distance: u32,
    /// How many positions of a chain are tried.
    depth: usize,
}

impl<'a> ShortMatcher<'a> {
    /// Takes at most 256 KiB of `scratch`.
    pub fn new(block: &'a [u8], depth: usize, scratch: &'a mut Buffer) -> Self {
        let slots = (block.len() / 2 + 1).next_power_of_two().min(1 << 15);
        let (heads, links) = scratch.scratch(2 * slots).split_at_mut(slots);
        heads.fill(0);
        let links = bytemuck::cast_slice_mut(links);
        Self { block, heads, links, linked: 0, last_distance: 0, depth }
    }

    /// No later match will have its source between the last span and `at`.
    pub fn skip_to(&mut self, at: usize) {
        self.linked = self.linked.max(at);
    }

    /// The matches within `span` that cost less than their bytes would, each coded by its frequency.
    pub fn find(&mut self, span: Range<usize>) -> Vec<NearMatch> {
        let counts = histogram::count(&self.block[span.clone()]);
        // No Huffman code is shorter than a bit.
        let byte_cost = (histogram::entropy(&counts) / span.len().max(1) as u64).max(BIT);
        let (mut matches, mut at) = (Vec::new(), span.start);
        let mut pending: Option<(u64, NearMatch)> = None;
        while at < span.end {
            let found = self.best_at(at..span.end, byte_cost);
            match pending {
                Some((gain, taken)) if found.is_none_or(|(other, _)| other <= gain) => {
                    matches.push(taken);
                    (at, self.last_distance, pending) = (taken.end(), taken.distance, None);
                }
                _ => (at, pending) = (at + 1, found),
            }
        }
        matches
    }

    /// The match at the start of `span` that saves the most, and how much.
    #[inline(always)]
    fn best_at(&mut self, span: Range<usize>, byte_cost: u64) -> Option<(u64, NearMatch)> {
        let (block, at) = (self.block, span.start);
        (span.len() >= HASHED_LEN).then_some(())?;
        self.link_up_to(at + 1);
        let (mut best, mut best_gain, mut best_len) = (None, 0, 0);
        let mut consider = |distance: usize| {
            // A chain leads ever further back, so a match must be longer to gain more, or be close to
            // the last distance.
            let is_close = (distance as u32).abs_diff(self.last_distance) <= CLOSE;
            let next = |at: usize| block.get(at + best_len);
            if next(at - distance) != next(at) && !is_close {
                return best_len;
            }
            let len = common_prefix_len(&block[at - distance..], &block[span.clone()]);
            let gain =
                (len as u64 * byte_cost).saturating_sub(cost(distance as u32, self.last_distance));
            if len >= MIN_LEN && gain > best_gain {
                best = Some(NearMatch {
                    start: at as u32,
                    len: len as u32,
                    distance: distance as u32,
                });
                (best_gain, best_len) = (gain, len);
            }
            best_len
        };
        if self.last_distance > 0 {
            consider(self.last_distance as usize);
        }
        let mut distance = 0;
        for _ in 0..self.depth {
            let link = usize::from(self.links[(at - distance) & (self.links.len() - 1)]);
            distance += link;
            if link == 0 || distance > MAX_DISTANCE || consider(distance) >= GOOD_LEN {
                break;
            }
        }
        best.map(|best| (best_gain, best))
    }

    #[inline(always)]
    fn link_up_to(&mut self, end: usize) {
        for at in self.linked..end {
            let word = u32::from_le_bytes(*self.block[at..].first_chunk().expect("before a match"));
            let slot = (word.wrapping_mul(0x9e37_79b1) >> 17) as usize & (self.heads.len() - 1);
            // A slot holds its position plus one, so that zero is none.
            let before = std::mem::replace(&mut self.heads[slot], at as u32 + 1) as usize;
            let link = if before == 0 { 0 } else { u16::try_from(at + 1 - before).unwrap_or(0) };
            self.links[at & (self.links.len() - 1)] = link;
        }
        self.linked = self.linked.max(end);
    }
}
