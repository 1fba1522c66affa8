//! `.bz2` files are accepted and refused as bzip2 does it.

use std::io::{BufRead, Read};

use bwz::{Damage, Decoder, DecoderOptions, Error};
use bwz_samples as samples;

use crate::bz2_bits::{Block, crc};
use crate::support::*;

const TEXT: &[u8] = b"abracadabra, cadabra";

/// `None` means that the file is refused. The peer must agree, and stalls in the input must make no
/// difference.
#[track_caller]
fn check(file: &[u8], expected: Option<&[u8]>) {
    assert!(peer_decompress(file).ok().as_deref() == expected, "the peer disagrees");
    for threads in [1, 2, 5] {
        let in_parts = decode_in_parts(file, 1 + file.len() / 40, threads);
        for result in in_parts.into_iter().chain([decode(file, threads)]) {
            assert!(matches!(result, Ok(_) | Err(Error::Damaged { .. })));
            assert!(result.ok().as_deref() == expected, "{threads} threads");
        }
    }
}

fn changed(change: impl FnOnce(&mut Block)) -> Vec<u8> {
    let mut block = Block::of(TEXT);
    change(&mut block);
    block.stream(9)
}

#[test]
fn an_empty_stream_is_whole_and_an_empty_file_is_not() {
    let file = peer_compress(b"", 9);
    assert_eq!((file.len(), &file), (14, &bz2(9).compress(b"").unwrap()));
    check(&file, Some(b""));
    assert!(matches!(decode(b"", 1), Err(Error::Damaged { damage: Damage::Truncated, .. })));
}

#[test]
fn streams_of_different_levels_can_be_joined() {
    let data = samples::text(250_000, 1);
    let file = [peer_compress(&data, 1), peer_compress(b"", 5), peer_compress(&data, 9)].concat();
    assert!([1, 3].iter().all(|&threads| decode(&file, threads).unwrap() == data.repeat(2)));
}

#[test]
fn bytes_after_the_last_stream_are_ignored_unless_they_start_one() {
    let file = peer_compress(TEXT, 9);
    for tail in [&b""[..], b"\0\0\0", b"garbage", b"\0\0garbage", b"BZh0", b"1AY&SY and so on"] {
        let mut decoder = Decoder::new(file.chain(tail));
        assert_eq!(std::io::read_to_string(&mut decoder).unwrap().as_bytes(), TEXT);
        assert_eq!(decoder.ignored_trailing_bytes(), tail.iter().any(|&byte| byte != 0));
    }
    for tail in [&b"BZh9"[..], b"BZ", b"BZh91AY&SY"] {
        let result = decode(&[&file, tail].concat(), 2);
        assert!(matches!(result, Err(Error::Damaged { damage: Damage::Truncated, .. })));
    }
}

#[test]
fn a_block_magic_inside_a_block_starts_nothing() {
    // The symbol map of these bytes spells the magic. Each further copy spells it once more.
    let spelling = b"BCGIOQSTWZ]^acfgiklo";
    for copies in 1..=3 {
        let copy = |number: u8| spelling.map(|byte| byte + 48 * number);
        let spelled: Vec<u8> = (0..copies).flat_map(copy).collect();
        check(&peer_compress(&spelled, 9), Some(&spelled));
        // Every block of this one has such a symbol map.
        let mut data: Vec<u8> = samples::few_symbols(250_000, 20 * copies, 2)
            .iter()
            .map(|&index| spelled[usize::from(index)])
            .collect();
        data.dedup();
        check(&peer_compress(&data, 1), Some(&data));
    }
}

#[test]
fn surplus_selectors_are_ignored_and_missing_ones_refused() {
    for count in [1, 18_002, 18_003, 32_767] {
        check(&changed(|block| block.selectors.resize(count, 1)), Some(TEXT));
    }
    check(&changed(|block| block.selectors.clear()), None);
    check(&changed(|block| block.selectors.push(2)), None);
    let mut block = Block::of(&samples::random(120, 3));
    block.selectors.pop();
    check(&block.stream(9), None);
}

#[test]
fn there_are_two_to_six_tables() {
    for count in 1..8 {
        let file = changed(|block| block.tables = vec![block.tables[0].clone(); count]);
        check(&file, (2..=6).contains(&count).then_some(TEXT));
    }
}

#[test]
fn codes_may_be_incomplete_or_over_subscribed() {
    check(&changed(|block| block.tables[0].fill(7)), Some(TEXT));
    check(&changed(|block| block.tables[0].fill(20)), Some(TEXT));
    check(&changed(|block| block.tables[1].fill(1)), Some(TEXT));
    check(&changed(|block| block.tables[0].fill(2)), None);
    check(&changed(|block| block.tables[1].fill(21)), None);
    check(&changed(|block| block.tables[1].fill(0)), None);
    // The symbols of "ba" are 2, 0 and 3; the surplus code is that of symbol 1, which is not used.
    let mut block = Block::of(b"ba");
    block.tables[0] = vec![1, 3, 2, 2];
    check(&block.stream(9), peer_decompress(&block.stream(9)).ok().as_deref());
}

#[test]
fn a_randomised_block() {
    let data = samples::periodic(3000, 5, 4);
    let mut flipped = data.clone();
    for at in [617, 1337, 1464, 1945, 2876] {
        flipped[at] ^= 1;
    }
    check(
        &Block { is_randomised: true, crc: crc(&data), ..Block::of(&flipped) }.stream(9),
        Some(&data),
    );
}

#[test]
fn fields_out_of_range_are_refused() {
    check(&changed(|block| block.primary = TEXT.len()), None);
    check(&changed(|block| block.used_bytes.clear()), None);
    check(&changed(|block| drop(block.symbols.splice(..0, [1; 25]))), None);
    let data = samples::periodic(100_001, 3, 5);
    check(&Block::of(&data).stream(1), None);
    check(&Block::of(&data).stream(2), Some(&data));
    check(&Block::of(&data[1..]).stream(1), Some(&data[1..]));
}

#[test]
fn a_tiny_block_expands_to_46_mb_in_bounded_memory() {
    let file = peer_compress(&vec![0; 45_899_235], 9);
    assert!(file.len() < 50);
    let mut decoder =
        Decoder::with_options(&file[..], &DecoderOptions::new().memory_limit(20 << 20));
    let mut total = 0;
    while let piece @ [_, ..] = decoder.fill_buf().unwrap() {
        let len = piece.len();
        assert!(len < 2 << 20 && piece.iter().all(|&byte| byte == 0));
        decoder.consume(len);
        total += len;
    }
    assert_eq!(total, 45_899_235);
}

#[test]
fn a_damaged_block_or_stream_checksum_is_an_error() {
    let file = peer_compress(&samples::text(450_000, 6), 1);
    for (at, block) in [(file.len() / 2, 3), (file.len() - 2, 6)] {
        let mut damaged = file.clone();
        damaged[at] ^= 16;
        check(&damaged, None);
        assert!(
            matches!(decode(&damaged, 3), Err(Error::Damaged { place, .. }) if place.block == block)
        );
    }
}

#[test]
fn every_cut_and_changed_bit_fares_as_with_bzip2() {
    let file = peer_compress(&samples::text(500, 7), 1);
    for len in 4..file.len() {
        check(&file[..len], None);
    }
    for bit in 32..8 * file.len() {
        let mut changed = file.clone();
        changed[bit / 8] ^= 1 << (bit % 8);
        assert!(decode(&changed, 1).ok() == peer_decompress(&changed).ok(), "bit {bit}");
    }
}
