//! Anchors: the few positions at which repeats are looked for.
//!
//! They are picked by the bytes that follow them, so both occurrences of a repeat have them at the
//! same places. A rolling hash would take a step for each byte; this test takes 64 at a time.

use std::ops::Range;

use crate::{Simd, dispatch, set_bits};

/// An anchor stands for at most this many bytes.
const MAX_HASHED_LEN: usize = 32;
/// The bytes that decide whether a position is an anchor. They are spread out, so that they still
/// vary in text that is mostly spaces and in tables that are mostly zeros.
const TESTED_OFFSETS: [usize; 6] = [0, 1, 3, 6, 10, 15];
/// The test of zeros. It must not pass.
const SEED: u8 = 0x55;

/// A position, and the hash of the bytes from there on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Anchor {
    /// The position.
    pub at: usize,
    /// Its top bits are the best mixed.
    pub hash: u64,
}

/// How densely anchors lie, each of which stands for `WORDS` words of eight bytes.
#[derive(Clone, Copy, Debug)]
pub struct Density<const WORDS: usize> {
    /// Of 256 values of the test, these many pass; at most 64.
    pub passing: u8,
    /// Whether 64 positions without an anchor get one at the first. Runs and short periods may never
    /// pass the test, and are found in this way.
    pub fills_gaps: bool,
}

/// With these, a repeat of 128 bytes nearly always has an anchor.
pub const SPARSE: Density<4> = Density { passing: 8, fills_gaps: false };

impl<const WORDS: usize> Density<WORDS> {
    /// Adds the anchors among the positions `span` of `bytes`, but for those too near the end.
    pub fn find(self, bytes: &[u8], span: Range<usize>, anchors: &mut Vec<Anchor>) {
        dispatch!(simd => self.for_each(simd, bytes, span, #[inline(always)] |anchor| anchors.push(anchor)))
    }

    #[inline(always)]
    pub(crate) fn for_each(
        self,
        simd: impl Simd,
        bytes: &[u8],
        span: Range<usize>,
        mut visit: impl FnMut(Anchor),
    ) {
        for base in span.step_by(64) {
            let Some(bytes) = bytes[base..].first_chunk::<{ 64 + MAX_HASHED_LEN }>() else { break };
            let mut tests = [SEED; 64];
            for offset in TESTED_OFFSETS {
                for (test, &byte) in tests.iter_mut().zip(&bytes[offset..]) {
                    *test = test.wrapping_add(*test).wrapping_add(*test ^ byte);
                }
            }
            let passed = simd.at_least_bytes(&[self.passing - 1; 64], &tests);
            let filler = u64::from(self.fills_gaps && passed == 0);
            for at in set_bits(passed & !Self::shadow(passed) | filler) {
                visit(Anchor { at: base + at, hash: hash(&bytes[at..][..8 * WORDS]) });
            }
        }
    }

    /// The positions just after each that passed. They are no anchors, or a run could be all anchors.
    #[inline(always)]
    fn shadow(passed: u64) -> u64 {
        (1..=Self::SHADOW_LEN).fold(0, |shadow, distance| shadow | passed << distance)
    }

    const SHADOW_LEN: usize = if WORDS < 4 { 1 } else { 8 };
}

#[inline(always)]
fn hash(bytes: &[u8]) -> u64 {
    /// 2^64 over the golden ratio, as in Fibonacci hashing.
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    let words = bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word));
    words.fold(0, |hash: u64, word| (hash.rotate_left(29) ^ word).wrapping_mul(MULTIPLIER))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_a_test_of_each_position() {
        for (kind, bytes) in bwz_samples::every_kind(64 * 50 + MAX_HASHED_LEN, 1) {
            let step = |test: u8, byte: u8| test.wrapping_mul(2).wrapping_add(test ^ byte);
            let passes = |at: usize| {
                TESTED_OFFSETS.map(|offset| bytes[at + offset]).into_iter().fold(SEED, step)
                    < SPARSE.passing
            };
            let plain = (0..64 * 50usize).filter(|&at| {
                passes(at) && !(at.saturating_sub(8).max(at / 64 * 64)..at).any(passes)
            });
            let mut anchors = Vec::new();
            SPARSE.find(&bytes, 0..bytes.len(), &mut anchors);
            assert!(anchors.iter().map(|anchor| anchor.at).eq(plain), "{kind}");
            assert!(kind != "zeros" || anchors.is_empty());
        }
    }
}
