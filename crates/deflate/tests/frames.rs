//! Frames beside zlib: its streams are predicted, and whatever is unfolded comes back.

use bwz_deflate::{Splitter, rebuild};
use bwz_samples::deflated::{self, Deflater, Flush, gzip, zip_member, zlib};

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
fn small_windows_and_full_flushes_are_predicted() {
    let text = bwz_samples::text(100_000, 1);
    for level in [1, 6, 9] {
        let usual = Deflater { level, ..Deflater::default() };
        let windows = (9..15).map(|window_bits| Deflater { window_bits, ..usual });
        let flushes = [2000, 40_000].map(|it| Deflater { flush: Some((Flush::Full, it)), ..usual });
        for deflater in windows.chain(flushes) {
            for file in [deflater.zlib(&text), deflater.gzip(&text), gzip(&deflater.zlib(&text), 1)]
            {
                let totals = unfold_all(&file);
                assert!(totals.unfolded_len > text.len(), "{deflater:?}: {totals:?}");
                assert!(totals.side_len < file.len() / 50, "{deflater:?}: {totals:?}");
            }
        }
    }
}

#[test]
fn a_full_flush_may_lie_anywhere_in_the_chunks_of_a_png() {
    let text = bwz_samples::text(10_000, 1);
    let stream = Deflater { flush: Some((Flush::Full, 500)), ..Deflater::default() }.zlib(&text);
    for chunk_len in [3, 7, 100, 1000] {
        let totals = unfold_all(&deflated::png_of(&stream, chunk_len));
        assert!(totals.unfolded_len > text.len(), "{chunk_len}: {totals:?}");
    }
}

#[test]
fn any_streams_of_a_frame_can_be_left_as_they_were() {
    let member = |(seed, level)| zip_member("a", &bwz_samples::text(9000, seed), level);
    let mut members: Vec<_> = (0..).zip([1, 1, 6, 6, 1]).map(member).collect();
    members[2] = zip_member("nested", &members[1], 6);
    let frame = Splitter::new().split(&members.concat()).frame.unwrap();
    let unfolded = frame.unfold().unwrap();
    assert_eq!(unfolded.streams.len(), 5);
    for set in 1..32 {
        let chosen: Vec<_> = (0..5).map(|number| set >> number & 1 == 1).collect();
        let bytes = unfolded.with_only(&chosen, frame.original()).unwrap();
        assert!(rebuild(&bytes, frame.original().len()).as_deref() == Some(frame.original()));
        assert_eq!(bytes.len() < unfolded.bytes.len(), set < 31);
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
