//! Near matches are true, and few long repeats are missed.

use bwz_buffer::Buffer;
use bwz_cpu::matcher::near_matches;
use bwz_cpu::matcher::short::{MIN_LEN, ShortMatcher};

#[test]
fn matches_are_true_in_order_and_long_enough() {
    for (kind, data) in [0, 20, 70_000].into_iter().flat_map(|len| bwz_samples::every_kind(len, 1))
    {
        for min_len in [24, 40, 64, 400] {
            let mut end = 0;
            for found in near_matches(&data, min_len, &mut Buffer::new()) {
                let (start, len) = (found.start as usize, found.len as usize);
                assert!(start >= end && len >= min_len && found.distance > 0, "{kind}");
                assert_eq!(data[start..][..len], data[start - found.distance as usize..][..len]);
                end = found.end();
            }
        }
    }
}

#[test]
fn nearly_all_repeats_of_twice_the_least_length_are_found() {
    let mut rng = fastrand::Rng::with_seed(1);
    for min_len in [24, 40, 64, 400] {
        let mut data = bwz_samples::random(200_000, 1);
        for seed in 0..200 {
            let start = rng.usize(..199_000);
            data.extend_from_within(start..start + 2 * min_len);
            data.extend(bwz_samples::random(50, 2 + seed));
        }
        let found = near_matches(&data, min_len, &mut Buffer::new()).len();
        assert!(found >= 180, "{found} at {min_len}");
    }
}

#[test]
fn short_matches_are_true_in_order_and_within_their_spans() {
    let mut scratch = Buffer::new();
    for (kind, data) in
        [1, 5, 300, 150_000].into_iter().flat_map(|len| bwz_samples::every_kind(len, 1))
    {
        let (mut matcher, mut matched) = (ShortMatcher::new(&data, 8, &mut scratch), 0);
        for first in (0..data.len()).step_by(7001) {
            let (mut end, limit) = (first, data.len().min(first + 7001));
            for found in matcher.find(first..limit) {
                let (start, len) = (found.start as usize, found.len as usize);
                assert!(start >= end && len >= MIN_LEN && found.distance > 0, "{kind}");
                assert!(
                    data[start..limit][..len] == data[start - found.distance as usize..][..len]
                );
                (end, matched) = (found.end(), matched + len);
            }
        }
        assert!(kind != "period 1000" || matched + 1100 >= data.len());
    }
}
