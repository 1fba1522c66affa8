//! Frames beside zlib: its streams are predicted, and whatever is unfolded comes back.

use bwz_deflate::{Splitter, rebuild};
use bwz_samples::deflated::{self, gzip, zlib};

#[derive(Debug, Default)]
struct Totals {
    frames: usize,
    /// Of the frames.
    original_len: usize,
    unfolded_len: usize,
    side_len: usize,
}

/// Checks that every frame is rebuilt, by the predictor's own search.
fn unfold_all(mut input: &[u8]) -> Totals {
    let (mut splitter, mut totals) = (Splitter::new(), Totals::default());
    while !input.is_empty() {
        let split = splitter.split(input);
        input = &input[split.gap_len..];
        let Some(frame) = split.frame else { continue };
        assert!(input.split_off(..frame.original().len()) == Some(frame.original()));
        let Some(unfolded) = frame.unfold() else { continue };
        assert!(
            rebuild(&unfolded.bytes, frame.original().len()).as_deref() == Some(frame.original())
        );
        totals.frames += 1;
        totals.original_len += frame.original().len();
        totals.unfolded_len += unfolded.bytes.len();
        totals.side_len += unfolded.side_len;
    }
    totals
}

#[test]
fn every_level_of_zlib_is_predicted_on_every_kind_of_data() {
    for (kind, data) in bwz_samples::every_kind(100_000, 1) {
        for level in 0..=9 {
            let stream = zlib(&data, level);
            let totals = unfold_all(&stream);
            assert!(totals.original_len == stream.len() - 6, "{kind}, {level}: {totals:?}");
            assert!(totals.side_len < 60 + stream.len() / 50, "{kind}, {level}: {totals:?}");
        }
    }
}

#[test]
fn streams_are_found_in_every_wrapper_and_go_on_from_frame_to_frame() {
    for len in [20_000, 3_500_000] {
        for (kind, file) in deflated::every_kind(len, 2) {
            let totals = unfold_all(&file);
            assert!(
                totals.unfolded_len > len && totals.original_len > file.len() - 100,
                "{kind}: {totals:?}"
            );
            assert!(totals.side_len < 100 + file.len() / 25, "{kind}: {totals:?}");
        }
    }
}

#[test]
fn a_nested_stream_goes_on_where_the_outer_one_is_cut() {
    let data = bwz_samples::few_symbols(6_000_000, 16, 1);
    let totals = unfold_all(&gzip(&gzip(&data, 1), 1));
    assert!(totals.frames > 2 && totals.unfolded_len > data.len(), "{totals:?}");
}

#[test]
fn nesting_stops_at_two() {
    let text = bwz_samples::text(100_000, 1);
    let totals = unfold_all(&gzip(&gzip(&gzip(&text, 6), 6), 6));
    assert!(totals.frames == 1 && totals.unfolded_len < text.len() / 2, "{totals:?}");
}

#[test]
fn inflating_stays_in_proportion_to_the_input() {
    let bomb = gzip(&gzip(&vec![0; 8 << 20], 9).repeat(300), 9);
    let totals = unfold_all(&bomb);
    assert!(totals.unfolded_len < (24 << 20) + 128 * bomb.len(), "{totals:?}");
}

#[test]
fn false_starts_give_no_frame_and_do_not_hide_a_later_stream() {
    let stream = gzip(&bwz_samples::text(50_000, 1), 6);
    let starts: [&[u8]; 4] =
        [b"x\x9c", b"\x1f\x8b\x08\x08", b"\x7f\0\0\0IDATx\x9c\xff", b"x\x01\0\xff\xff\0\0"];
    for start in starts {
        let totals =
            unfold_all(&[start.repeat(1_000_000), vec![0xff; 2 << 20], stream.clone()].concat());
        assert!(totals.unfolded_len >= 50_000, "{start:?}: {totals:?}");
    }
}

#[test]
fn damaged_streams_come_back_and_damaged_frames_do_no_harm() {
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
    for (_, file) in deflated::every_kind(9000, 3) {
        let frame = Splitter::new().split(&file).frame.unwrap();
        let unfolded = frame.unfold().unwrap();
        for _ in 0..150 {
            let mut damaged = file.clone();
            bwz_samples::mutate(&mut damaged, &mut rng);
            unfold_all(&damaged);

            let mut bytes = unfolded.bytes.clone();
            bytes[rng.usize(..unfolded.side_len)] = rng.u8(..);
            refused += usize::from(rebuild(&bytes, frame.original().len()).is_none());
        }
    }
    assert!(refused > 500, "{refused}");
}
