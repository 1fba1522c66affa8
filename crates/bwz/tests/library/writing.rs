//! Whatever is written reads back, and depends on the input and the options alone.

use std::io::{self, BufRead, Read};

use bwz::{Decoder, Encoder, EncoderOptions, Error, Format};
use bwz_samples as samples;

use crate::support::*;

#[track_caller]
fn round_trip(options: &EncoderOptions, data: &[u8], what: &str) -> Vec<u8> {
    let file = options.compress(data).unwrap();
    assert!(decode(&file, 2).unwrap() == data, "{what}, {} bytes, {options:?}", data.len());
    if file.starts_with(b"BZh") {
        // The peer stops after the first stream, so this also shows that there is only one.
        assert!(peer_decompress(&file).unwrap() == data, "{what}, {} bytes", data.len());
    }
    file
}

#[test]
fn every_short_length() {
    for len in 0..400 {
        let kinds = samples::every_kind(len, len as u64);
        for (_, options) in methods() {
            for (kind, data) in [&kinds[0], &kinds[2], &kinds[len % kinds.len()]] {
                round_trip(&options, data, kind);
            }
        }
    }
}

#[test]
fn every_kind_at_every_level() {
    for (kind, data) in samples::every_kind(120_000, 1) {
        for level in 1..=9 {
            round_trip(&EncoderOptions::new().level(level), &data, kind);
        }
        round_trip(&bz2(9).verify(true), &data, kind);
    }
}

#[test]
fn blocks_large_enough_for_every_trick() {
    let data = [samples::mixed(1 << 20, 2), samples::text(2 << 20, 2)].concat();
    for level in [4, 7, 9] {
        round_trip(&EncoderOptions::new().level(level).verify(true), &data, "mixed");
        round_trip(&EncoderOptions::new().level(level), &data[1 << 20..], "text");
    }
}

#[test]
fn lengths_around_a_block() {
    for (name, options) in methods() {
        // A block of bzip2's is 19 bytes short of its nominal size.
        let edges = if name == "bz2" { 99_975..=100_001 } else { BLOCK - 1..=BLOCK + 1 };
        for len in edges.flat_map(|len| [len, 2 * len]) {
            round_trip(&options, &samples::text(len, 3), name);
        }
    }
}

#[test]
fn a_run_across_the_end_of_a_bz2_block() {
    for before in 99_970..100_001 {
        let data = [samples::periodic(before, 7, 1), vec![b'x'; 300], b"end".to_vec()].concat();
        round_trip(&bz2(1), &data, "run");
    }
}

#[test]
fn incompressible_data_is_stored() {
    let data = samples::random(5 * BLOCK + 17, 4);
    for level in [1, 4, 7, 9] {
        let file = round_trip(&small_blocks().level(level), &data, "random");
        assert!(file.len() < data.len() + 7 * 64);
    }
}

/// A coded block is then longer than a full one, and its buffer is reused.
#[test]
fn incompressible_data_makes_a_standard_bz2() {
    for (level, threads) in [(1, 1), (1, 3), (9, 1)] {
        let data = samples::random(level as usize * 250_000 + 300_000, 5);
        round_trip(&bz2(level).threads(threads), &data, "random");
    }
}

#[test]
fn very_skewed_alphabets() {
    // Counts that grow as Fibonacci's numbers give the deepest Huffman tree.
    let counts = std::iter::successors(Some((1, 1)), |&(a, b)| Some((b, a + b))).take(27);
    let mut data: Vec<u8> =
        (0..).zip(counts).flat_map(|(byte, (count, _))| vec![byte; count]).collect();
    fastrand::Rng::with_seed(6).shuffle(&mut data);
    round_trip(&EncoderOptions::new(), &data, "skewed");
    round_trip(&bz2(9), &data, "skewed");
}

#[test]
fn random_data_crosses_with_the_bzip2_crate() {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..120 {
        let pieces = (0..rng.u8(1..5)).flat_map(|_| {
            let kinds = samples::every_kind(rng.usize(..80_000) >> rng.u8(0..10), rng.u64(..));
            rng.choice(kinds).unwrap().1
        });
        let data: Vec<u8> = pieces.collect();
        round_trip(&bz2(rng.u32(1..=2)), &data, "pieces");
        assert!(decode(&peer_compress(&data, rng.u32(1..=2)), rng.usize(1..4)).unwrap() == data);
    }
}

#[test]
fn threads_and_read_sizes_do_not_change_the_bytes() {
    let data = samples::mixed(500_000, 8);
    for (name, options) in methods() {
        let expected = options.clone().threads(1).compress(&data).unwrap();
        for (threads, step) in [(2, 1), (3, 4097), (8, 1 << 20)] {
            let options = options.clone().threads(threads);
            let mut encoder = Encoder::with_options(Vec::new(), &options).unwrap();
            assert_eq!(encoder.copy_from(Trickle::new(&data, step)).unwrap(), 500_000);
            assert!(encoder.finish().unwrap() == expected, "{name}, {threads} threads");
        }
    }
}

#[test]
fn options_out_of_range_are_refused() {
    let new = EncoderOptions::new;
    let sized = |size| new().block_size(size);
    for options in [
        new().level(0),
        bz2(10),
        sized(65_535),
        sized((1 << 30) + 1),
        sized(1 << 20).format(Format::Bz2),
    ] {
        assert!(matches!(options.compress(b""), Err(Error::InvalidOption(_))), "{options:?}");
    }
    round_trip(&sized(1 << 30), b"the largest block, barely filled", "short");
}

#[test]
fn more_than_4_gib() {
    const ZEROS: u64 = (4 << 30) + 12_345;
    let mut encoder = Encoder::with_options(Vec::new(), &EncoderOptions::new().level(1)).unwrap();
    encoder.copy_from(io::repeat(0).take(ZEROS).chain(&b"the end"[..])).unwrap();
    let mut decoder = Decoder::new(io::Cursor::new(encoder.finish().unwrap()));
    assert_eq!(decoder.skip_until(b't').unwrap() as u64, ZEROS + 1);
    assert_eq!(io::read_to_string(&mut decoder).unwrap(), "he end");
    for start in [0, ZEROS] {
        io::Seek::seek(&mut decoder, io::SeekFrom::Start(start)).unwrap();
    }
    assert_eq!(io::read_to_string(decoder).unwrap(), "the end");
}

#[test]
#[ignore = "takes minutes and 10 GB of memory"]
fn the_largest_block_filled() {
    round_trip(
        &EncoderOptions::new().block_size(1 << 30),
        &samples::text((1 << 30) + 1, 9),
        "text",
    );
}
