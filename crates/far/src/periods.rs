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
/// A period is guessed from where this many bytes come again.
const NEEDLE_LEN: usize = 32;
const MAX_GUESSES: usize = 3;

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
            floor = probe + period + common_prefix_len(rest, &rest[period..]);
            stretches.push(Stretch { span: start..floor, period });
        }
    }
    stretches
}

fn period_of(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    for _ in 0..MAX_GUESSES {
        let (needle, after) = (&bytes[at..][..NEEDLE_LEN], &bytes[at + 1..]);
        let after = &after[..after.len().min(MAX_PERIOD + NEEDLE_LEN - 1)];
        let period = 1 + memchr::memmem::find(after, needle)?;
        let equal_len = common_prefix_len(bytes, &bytes[period..]);
        if period + equal_len == bytes.len() {
            return Some(period);
        }
        // Of the two bytes that broke this guess, one that ends a run is the rarer.
        let ends_run = equal_len > 0 && bytes[equal_len] != bytes[equal_len - 1];
        let rare = if ends_run { equal_len } else { period + equal_len };
        at = (rare + 1).saturating_sub(NEEDLE_LEN).max(at + 1);
        (at + NEEDLE_LEN < bytes.len()).then_some(())?;
    }
    None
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
                bytes[start + 1..start + period].fill(0);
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
