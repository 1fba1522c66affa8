//! Long stretches that repeat with a short period, such as runs of zeros.
//!
//! Anchors do not find them. A run may have none, and the last place of an anchor in a short period is
//! too recent to be a source.

use std::ops::Range;

use bwz_cpu::{common_prefix_len, common_suffix_len};

/// Anchors find longer periods.
const MAX_PERIOD: usize = 8 << 10;
/// A stretch is found if it covers this much from one of the places that are probed.
const PROBE_LEN: usize = 2 * MAX_PERIOD;
const PROBE_SPACING: usize = 56 << 10;
/// In a periodic stretch any bytes come again. That is tried for this many bytes, at a few places.
const NEEDLE_LEN: usize = 32;
const NEEDLE_SPACING: usize = MAX_PERIOD / 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Stretch {
    pub span: Range<usize>,
    pub period: usize,
}

/// The stretches within `span` of `bytes`, in order. They do not overlap.
pub(crate) fn find(bytes: &[u8], span: Range<usize>) -> Vec<Stretch> {
    let Some(last) = span.end.checked_sub(PROBE_LEN).filter(|&last| last >= span.start) else {
        return Vec::new();
    };
    let (mut stretches, mut floor) = (Vec::new(), span.start);
    for probe in (span.start..last).step_by(PROBE_SPACING).chain([last]) {
        if probe >= floor
            && let Some(period) = period_of(&bytes[probe..][..PROBE_LEN])
        {
            let start = probe - common_suffix_len(&bytes[floor..probe], &bytes[..probe + period]);
            let rest = &bytes[probe..span.end];
            floor = probe + period + long_prefix_len(rest, &rest[period..]);
            stretches.push(Stretch { span: start..floor, period });
        }
    }
    stretches
}

/// If the bytes have a period of at most half their length, the place at which their first half
/// comes again is one too (Fine and Wilf).
fn period_of(bytes: &[u8]) -> Option<usize> {
    let next = |at: usize, len: usize| {
        memchr::memmem::find(&bytes[at + 1..][..MAX_PERIOD + len - 1], &bytes[at..][..len])
    };
    let is_period = |&period: &usize| bytes[period..] == bytes[..bytes.len() - period];
    // Short needles rule most data out, and find the period of a run at once.
    for at in [0, NEEDLE_SPACING, 2 * NEEDLE_SPACING] {
        let guess = 1 + next(at, NEEDLE_LEN)?;
        if is_period(&guess) {
            return Some(guess);
        }
    }
    Some(1 + next(0, MAX_PERIOD)?).filter(is_period)
}

/// [`common_prefix_len`] for strings that are likely to agree at length, which the C library compares faster.
pub(crate) fn long_prefix_len(a: &[u8], b: &[u8]) -> usize {
    const STEP: usize = 2048;
    let steps = a.chunks_exact(STEP).zip(b.chunks_exact(STEP)).take_while(|(a, b)| a == b);
    let len = STEP * steps.count();
    len + common_prefix_len(&a[len..], &b[len..])
}

/// The first place at which `pattern`, which has this period too, goes on as `bytes` start.
pub(crate) fn phase(pattern: &[u8], bytes: &[u8], period: usize) -> Option<usize> {
    let start = &bytes[..bytes.len().min(period)];
    memchr::memmem::find(&pattern[..pattern.len().min(2 * period)], start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_planted_stretch_is_found_whole_and_all_that_are_found_repeat() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut bytes = bwz_samples::random(200_000, seed);
            let period = (rng.usize(..MAX_PERIOD) >> rng.u8(..13)) + 1;
            let start = rng.usize(..100_000);
            let planted = start..start + PROBE_SPACING + PROBE_LEN + rng.usize(..20_000);
            if rng.bool() {
                // A short unit, over and over, and one odd byte.
                let unit = rng.usize(1..40);
                (start + 1 + unit..start + period).for_each(|at| bytes[at] = bytes[at - unit]);
            }
            (start + period..planted.end).for_each(|at| bytes[at] = bytes[at - period]);
            let [Stretch { span, period }] = &find(&bytes, 0..bytes.len())[..] else {
                panic!("seed {seed}")
            };
            assert!(span.start <= planted.start && span.end >= planted.end, "seed {seed}");
            assert!((span.start + period..span.end).all(|at| bytes[at] == bytes[at - period]));
        }
    }
}
