//! Damage is always an error, and no damaged byte is handed out.

use std::io::Read;

use bwz::{Damage, Decoder, DecoderOptions, EncoderOptions, Error};
use bwz_samples as samples;

use crate::support::*;

/// The error of a file whose bytes before that error are the start of `data`.
#[track_caller]
fn error_of(file: &[u8], data: &[u8], threads: usize) -> Error {
    let (options, mut back) = (DecoderOptions::new().threads(threads), Vec::new());
    let error = Decoder::with_options(file, &options).read_to_end(&mut back).unwrap_err();
    assert!(data.starts_with(&back));
    error.into()
}

/// A file of two blocks for each method, the stored one first.
fn small_files() -> Vec<(Vec<u8>, Vec<u8>)> {
    let text = [samples::periodic(BLOCK, 2, 1), samples::text(600, 1)].concat();
    let mut files = vec![(bwz::compress(&samples::random(99, 1)).unwrap(), samples::random(99, 1))];
    let level = |level| small_blocks().level(level);
    let options = [level(4), level(7).window(0), level(9), level(7)];
    files.extend(options.map(|options| (options.compress(&text).unwrap(), text.clone())));
    let last_method = |file: &[u8]| file[records(file).iter().nth_back(1).unwrap().start + 4];
    assert!(files.iter().map(|(file, _)| last_method(file)).eq([0, 1, 2, 3, 6]));
    files
}

/// The block and offset that are due for damage at the byte `at`.
fn place_of(file: &[u8], at: usize) -> (u64, u64) {
    let found = (1..).zip(records(file)).find(|(_, record)| record.contains(&at));
    found.map_or((1, 0), |(block, record)| (block, record.start as u64))
}

#[test]
fn every_cut_names_its_place() {
    for (file, data) in small_files() {
        for len in 0..file.len() {
            let error = error_of(&file[..len], &data, 1);
            let Error::Damaged { place, damage: Damage::Truncated, .. } = error else {
                panic!("{len}: {error}")
            };
            assert_eq!((place.block, place.offset), place_of(&file, len));
        }
    }
}

#[test]
fn every_changed_bit_names_its_place() {
    for (file, data) in small_files() {
        for bit in 0..8 * file.len() {
            let mut changed = file.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            let error = error_of(&changed, &data, 1);
            let (Error::Damaged { place, .. } | Error::TooNew { place, .. }) = error else {
                panic!("{bit}: {error}")
            };
            assert_eq!((place.block, place.offset), place_of(&file, bit / 8), "{bit}: {error}");
        }
    }
}

#[test]
fn dropped_repeated_and_swapped_blocks_are_errors() {
    let data = samples::text(3 * BLOCK, 2);
    let file = small_blocks().compress(&data).unwrap();
    let records = records(&file);
    for order in [
        &[1, 2, 3][..],
        &[0, 2, 3],
        &[0, 1, 3],
        &[0, 0, 1, 2, 3],
        &[0, 2, 1, 3],
        &[3],
        &[0, 1, 2, 3, 3],
    ] {
        let mut changed = file[..5].to_vec();
        changed.extend(order.iter().flat_map(|&index| &file[records[index].clone()]));
        assert!(matches!(error_of(&changed, &data, 3), Error::Damaged { .. }), "{order:?}");
    }
}

#[test]
fn a_block_from_another_file_is_an_error() {
    let [file, other] =
        [3, 4].map(|seed| small_blocks().compress(&samples::random(2 * BLOCK, seed)).unwrap());
    let second = records(&file)[1].clone();
    let changed =
        [&file[..second.start], &other[records(&other)[1].clone()], &file[second.end..]].concat();
    assert!(matches!(decode(&changed, 1), Err(Error::Damaged { damage: Damage::Index, .. })));
}

#[test]
fn bytes_after_a_bwz_are_an_error() {
    let file = [bwz::compress(b"whole").unwrap(), b"and more".to_vec()].concat();
    assert!(matches!(
        error_of(&file, b"whole", 1),
        Error::Damaged { damage: Damage::TrailingBytes, .. }
    ));
}

#[test]
fn what_a_later_release_adds_asks_for_a_newer_bwz() {
    let file = bwz::compress(&samples::x86(20_000, 5)).unwrap();
    // The payload starts: no packed runs, one segment, its gap, its length in three bytes, its filter.
    for (at, name) in [(4, "format version"), (9, "method"), (5 + HEADER_LEN + 6, "filter")] {
        let mut changed = file.clone();
        changed[at] = 57;
        samples::reseal(&mut changed);
        let error = decode(&changed, 1).unwrap_err();
        assert!(
            matches!(error, Error::TooNew { feature, number: 57, .. } if feature == name),
            "{error}"
        );
        assert!(error.to_string().ends_with("a newer bwz is needed"));
    }
}

#[test]
fn other_formats_are_named() {
    let starts: [(&[u8], _); 5] = [
        (b"\x1f\x8b\x08\0\0\0\0\0", Some("gzip")),
        (b"\xfd7zXZ\0\0\x04", Some("xz")),
        (b"\x28\xb5\x2f\xfd\x04\x58", Some("zstd")),
        (b"PK\x03\x04\x14\0", Some("zip")),
        (b"plain text", None),
    ];
    for (start, name) in starts {
        assert!(
            matches!(decode(start, 1), Err(Error::Foreign { looks_like, .. }) if looks_like == name)
        );
    }
}

/// A quick stand-in for the fuzzers. Resealing lets the changes reach the stages.
#[test]
fn mutated_files_never_panic_or_give_wrong_bytes() {
    let mut rng = fastrand::Rng::with_seed(6);
    let limits = DecoderOptions::new().threads(1).memory_limit(40 << 20).output_limit(1 << 20);
    for (kind, data) in samples::every_kind(17_000, 6) {
        for options in
            [4, 7, 9].map(|level| EncoderOptions::new().level(level)).into_iter().chain([bz2(1)])
        {
            let file = options.compress(&data).unwrap();
            for _ in 0..100 {
                let mut changed = file.clone();
                samples::mutate(&mut changed, &mut rng);
                samples::reseal(&mut changed);
                let result = limits.decompress(&changed);
                assert!(!matches!(result, Err(Error::Internal(_))), "{kind}");
                if file.starts_with(b"BZh") && result.is_ok() != peer_decompress(&changed).is_ok() {
                    // The peer does not look beyond its one stream.
                    assert!(
                        changed.starts_with(&file) || changed.is_empty(),
                        "{kind}: {changed:02x?}"
                    );
                }
                assert!(result.ok().is_none_or(|back| back == data), "{kind}");
                let recovered = bwz::recover(&changed[..], &limits, |_| Ok(()));
                assert!(!matches!(recovered, Err(Error::Internal(_))), "{kind}");
            }
        }
    }
}
