//! One-shot compression beside its bound.

use std::mem::MaybeUninit;

use bwz_samples::{self as samples, deflated};

use crate::codes::Code;
use crate::{bwz_compress_bound, stream};

const BWZ: i32 = 0;
const BZ2: i32 = 1;

/// The length of the result, if it fits.
fn compressed_len(data: &[u8], room_len: usize, format: i32, level: i32) -> Option<usize> {
    let mut buffer = vec![MaybeUninit::uninit(); room_len];
    let mut room = &mut buffer[..];
    let code = stream::compress(&mut &data[..], &mut room, format, level);
    (code == Code::Ok).then(|| room_len - room.len())
}

fn check_bound(data: &[u8], name: &str) {
    for (format, level) in [BWZ, BZ2].into_iter().flat_map(|it| (1..=9).map(move |n| (it, n))) {
        let len = compressed_len(data, bwz_compress_bound(data.len()), format, level);
        assert!(len.is_some(), "format {format}, level {level}: {name}");
    }
}

/// `BWZ_TEST_SEEDS=500` runs longer, and `BWZ_TEST_FIRST_SEED` skips ahead.
#[test]
fn the_bound_holds_for_random_mixtures_of_streams() {
    for seed in samples::seeds(6) {
        let longest = if seed % 32 == 31 { 1_500_000 } else { 2000 << (seed % 8) };
        let (data, recipe) = samples::mixtures::mixture(longest, seed);
        check_bound(&data, &format!("seed {seed}\n{recipe}"));
    }
}

#[test]
fn the_bound_holds_for_tiny_and_incompressible_inputs() {
    for len in [0, 1, 2, 30, 300, 3000, 40_000] {
        let noise = samples::random(len, 1);
        check_bound(&noise, "noise");
        check_bound(&deflated::gzip(&noise, 6), "noise in gzip");
        check_bound(&noise.iter().flat_map(|&byte| [byte; 4]).collect::<Vec<_>>(), "runs of four");
    }
}

#[test]
fn the_bound_holds_for_data_that_deflate_codes_better() {
    let data = deflated::gzip(&samples::gauges(2_400_000, 200, 10, 1), 6);
    assert!(compressed_len(&data, bwz_compress_bound(data.len()), BWZ, 9).is_some());
}

#[test]
fn what_does_not_fit_with_recompression_is_compressed_without() {
    // The headless copy comes too late to keep the stream from being unfolded.
    let stream = deflated::gzip(&samples::text(200_000, 1), 6);
    let data = [&stream[..], &vec![0; 50 << 20], &stream[100..]].concat();
    let usual_len = compressed_len(&data, 1 << 20, BWZ, 8).unwrap();
    assert!(compressed_len(&data, usual_len * 3 / 4, BWZ, 8).is_some());
    assert!(compressed_len(&data, usual_len / 4, BWZ, 8).is_none());
}
