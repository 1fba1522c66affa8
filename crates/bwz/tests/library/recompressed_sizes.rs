//! Recompression never costs more than 1% and 200 bytes, and gains where it should.

use bwz::EncoderOptions;
use bwz_samples::deflated::{Deflater, Flush, gzip, zip_member};
use bwz_samples::{self as samples, mixtures::mixture};

use crate::support::decode;

/// The sizes with recompression and without.
fn sizes(data: &[u8], options: &EncoderOptions) -> (usize, usize) {
    let [on, off] = [true, false].map(|it| options.clone().recompress(it).compress(data).unwrap());
    assert!(decode(&on, 2).unwrap() == data);
    (on.len(), off.len())
}

fn is_no_larger((on, off): (usize, usize)) -> bool {
    on <= off + off / 100 + 200
}

fn usual() -> EncoderOptions {
    EncoderOptions::new().usual_window()
}

/// `BWZ_TEST_SEEDS=2000` runs longer, and `BWZ_TEST_FIRST_SEED` skips ahead.
#[test]
fn random_mixtures_are_no_larger() {
    let mut failures = Vec::new();
    // The first seeds have failed before.
    for seed in [73, 148, 325, 348, 424, 947, 1820].into_iter().chain(samples::seeds(24)) {
        let longest = [
            300_000,
            20_000,
            100_000,
            if seed % 8 == 7 && seed > 24 { 4_000_000 } else { 900_000 },
        ];
        let (data, recipe) = mixture(longest[seed as usize % 4], seed);
        let level = [4, 1, 4, 2, 7, 4, 9, 6, 3, 8, 5][seed as usize % 11];
        let sizes = sizes(&data, &usual().level(level));
        if !is_no_larger(sizes) {
            println!("seed {seed}, level {level}: {sizes:?}\n{recipe}\n");
            failures.push(seed);
        }
    }
    assert!(failures.is_empty(), "{failures:?}");
}

#[test]
fn data_that_deflate_codes_better_stays_as_it_is_also_after_a_gain() {
    let gauges = gzip(&samples::gauges(3_000_000, 200, 10, 1), 6);
    let (on, off) = sizes(&gauges, &usual());
    assert!(is_no_larger((on, off)), "{on}, {off}");
    let (on, off) = sizes(&[gzip(&samples::text(1_500_000, 1), 6), gauges].concat(), &usual());
    assert!(on < off - 50_000, "{on}, {off}");
}

#[test]
fn copies_of_a_stream_keep_its_gain_wherever_frames_end() {
    for data in [samples::text(720_000, 1), samples::text(1_330_000, 1), samples::x86(400_000, 1)] {
        let (len, stream) = (data.len(), gzip(&data, 6));
        let (on, off) = sizes(&stream.repeat(3), &usual());
        assert!(on < off * 9 / 10, "{len}: {on}, {off}");
    }
}

#[test]
fn a_stream_stays_as_it_is_if_a_copy_cannot_be_unfolded() {
    let jar = zip_member("a", &samples::text(300_000, 1), 6);
    let deep = zip_member("c", &zip_member("b", &jar, 6), 6);
    let mut damaged = jar.clone();
    damaged[40] ^= 0xff;
    let other = gzip(&samples::text(300_000, 2), 6);
    for (kind, copy) in [("deep", &deep[..]), ("headless", &jar[100..]), ("damaged", &damaged)] {
        for parts in [[&jar[..], &other, copy], [copy, &other, &jar]] {
            let (on, off) = sizes(&parts.concat(), &usual());
            assert!(on < off - other.len() / 20, "{kind}: {on}, {off}");
        }
    }
}

#[test]
fn a_copy_with_many_changed_bytes_still_counts() {
    let stream = gzip(&samples::versions(900_000, 100_000, 1), 6);
    let mut damaged = stream.clone();
    damaged.iter_mut().step_by(700).for_each(|byte| *byte ^= 1);
    let sizes = sizes(&[stream, damaged].concat(), &usual());
    assert!(is_no_larger(sizes), "{sizes:?}");
}

#[test]
fn a_stream_stays_as_it_is_if_only_then_its_copy_is_within_the_window() {
    let data = gzip(&samples::text(2_500_000, 1), 6).repeat(2);
    let sizes = sizes(&data, &usual().level(1).window(3 << 19));
    assert!(is_no_larger(sizes), "{sizes:?}");
}

#[test]
#[ignore = "it inflates 280 MiB"]
fn a_copy_is_found_though_its_contents_pass_the_usual_window() {
    let data = gzip(&samples::runs(140 << 20, 1), 1).repeat(2);
    let (on, off) = sizes(&data, &usual().level(1));
    assert!(on < off * 9 / 10, "{on}, {off}");
}

#[test]
fn copies_of_highly_compressible_streams_are_no_larger() {
    for noise_len in [0, 2000, 15_000] {
        let parts = (0..12).map(|seed| [samples::random(noise_len, seed), vec![0; 1 << 20]]);
        let image = gzip(&parts.flatten().collect::<Vec<_>>().concat(), 6);
        let sizes = sizes(&image.repeat(3), &usual().window(4 << 20));
        assert!(is_no_larger(sizes), "{noise_len}: {sizes:?}");
    }
}

#[test]
fn small_windows_and_flushes_gain() {
    let text = samples::text(200_000, 1);
    let windows = (9..15).map(|window_bits| Deflater { window_bits, ..Deflater::default() });
    let flushes = [Flush::Partial, Flush::Sync, Flush::Full].into_iter().flat_map(|flush| {
        [300, 4096, 50_000]
            .map(|step| Deflater { flush: Some((flush, step)), ..Default::default() })
    });
    for deflater in windows.chain(flushes) {
        let (on, off) = sizes(&deflater.zlib(&text), &usual());
        assert!(on < off * 92 / 100, "{deflater:?}: {on}, {off}");
    }
}
