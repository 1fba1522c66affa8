//! The format is what `docs/format.md` says, and files of earlier releases still open.

mod bases;
mod plain;

use std::io::{Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use bwz::{Archive, Decoder, DecoderOptions, EncoderOptions};

/// Each golden file's name, its bytes, and the length and CRC of its original.
fn golden_files() -> Vec<(&'static str, Vec<u8>, (usize, u64))> {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/golden");
    let lines = include_str!("golden/contents.txt").lines().skip(1);
    let file = |line: &'static str| {
        let [name, len, crc] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let original = (len.parse().unwrap(), u64::from_str_radix(crc, 16).unwrap());
        (name, std::fs::read(directory.join(name)).unwrap(), original)
    };
    let files: Vec<_> = lines.map(file).collect();
    assert_eq!(directory.read_dir().unwrap().count(), files.len() + 3, "a file is not listed");
    files
}

#[test]
fn golden_files_open_whole() {
    for (name, file, original) in golden_files() {
        let data = bwz::decompress(&file).unwrap();
        assert_eq!((data.len(), plain::crc(&data)), original, "{name}");

        let summary = Decoder::summarize_from_index(Cursor::new(&file), &DecoderOptions::new());
        assert_eq!(summary.unwrap().original_len, data.len() as u64, "{name}");
        let (mut decoder, mut half) = (Decoder::new(Cursor::new(&file)), Vec::new());
        decoder.seek(SeekFrom::Start(data.len() as u64 / 2)).unwrap();
        decoder.read_to_end(&mut half).unwrap();
        assert!(half == data[data.len() / 2..], "{name}");
    }
}

#[test]
fn the_plain_decoder_finds_every_part_of_the_format_in_the_golden_files() {
    let mut seen = plain::Features::new();
    for (name, file, original) in golden_files() {
        let plain::Decoded { data, features, .. } = plain::decode(&file);
        assert_eq!((data.len(), plain::crc(&data)), original, "{name}");
        seen.extend(features);
    }
    let all = [
        &["joined streams", "index page", "skippable", "stored", "huffman", "lean", "rich"][..],
        &["several pieces", "several entry points", "several parts", "one table", "several tables"],
        &[
            "match",
            "match within a block",
            "no literals",
            "x86 among matches",
            "arm64 among matches",
        ],
        &["operands among matches", "padding", "parity", "interleaved", "cumulative"],
        &["reduced", "coded cuts", "pairs", "escape"],
        &["by symbol", "sort transform", "several sections", "long runs"],
        &["lz77", "several stretches", "fields"],
        &[
            "frame",
            "settings",
            "resumed",
            "starts in a block",
            "ends in a block",
            "nested",
            "inserts",
        ],
        &["last bits", "stored block", "fixed block", "predicted header", "stated header"],
        &["corrected literal", "eager match", "stated distance", "numbered source"],
        &["hash 0", "hash 1", "hash 2", "greedy", "limited code"],
        &[
            "packed runs",
            "letters",
            "incompressible",
            "near match",
            "x86",
            "arm64",
            "lines",
            "columns",
        ],
        &[
            "byte fields",
            "16-bit fields",
            "big-endian fields",
            "32-bit fields",
            "second differences",
        ],
    ];
    assert_eq!(seen, all.concat().into_iter().collect());
}

#[test]
fn the_plain_decoder_reads_what_is_written_today() {
    let kinds = [1, 300, 40_000].into_iter().flat_map(|len| bwz_samples::every_kind(len, 1));
    for (kind, data) in kinds.chain([("mixed", bwz_samples::mixed(300_000, 1))]) {
        for level in [1, 4, 7, 9] {
            let file =
                EncoderOptions::new().level(level).block_size(200_000).compress(&data).unwrap();
            assert!(plain::decode(&file).data == data, "{kind}, level {level}");
        }
    }
}

#[test]
fn the_plain_decoder_reads_the_matches_that_are_written_today() {
    let code = [bwz_samples::x86(60_000, 2), bwz_samples::arm64(60_000, 2)].concat();
    let edited: Vec<u8> =
        code.chunks(3001).flat_map(|part| [&part[..2000], &code[5..300]].concat()).collect();
    for data in [bwz_samples::versions(600_000, 9000, 1), [code, edited].concat()] {
        for level in [1, 4, 9] {
            let options = EncoderOptions::new().level(level).block_size(64 << 10).window(200_000);
            let decoded = plain::decode(&options.compress(&data).unwrap());
            assert!(decoded.data == data && decoded.features.contains("match"), "level {level}");
        }
    }
}

#[test]
fn the_plain_decoder_reads_the_frames_that_are_written_today() {
    for (kind, data) in bwz_samples::deflated::every_kind(100_000, 1) {
        let decoded =
            plain::decode(&EncoderOptions::new().recompress(true).compress(&data).unwrap());
        assert!(decoded.data == data && decoded.features.contains("frame"), "{kind}");
    }
}

/// The golden file holds one text as each of these encoders has deflated it.
#[test]
fn streams_of_other_encoders_come_back_and_most_are_predicted() {
    const UNPREDICTED: [&str; 4] = ["7z", "igzip", "libdeflate", "zopfli"];
    let tar = bwz::decompress(include_bytes!("golden/encoders.bwz")).unwrap();
    let (mut sizes, mut archive) = (std::collections::BTreeMap::new(), tar::Archive::new(&tar[..]));
    for entry in archive.entries().unwrap() {
        let (mut entry, mut stream) = (entry.unwrap(), Vec::new());
        entry.read_to_end(&mut stream).unwrap();
        let file = EncoderOptions::new().recompress(true).compress(&stream).unwrap();
        let name = entry.path().unwrap().display().to_string();
        assert!(bwz::decompress(&file).unwrap() == stream, "{name}");
        assert!(file.len() <= bwz::compress(&stream).unwrap().len(), "{name}");
        sizes.insert(name, file.len());
    }
    assert_eq!(sizes.len(), 20);
    sizes.retain(|name, _| !UNPREDICTED.iter().any(|encoder| name.starts_with(encoder)));
    let least = sizes.values().min().unwrap();
    assert!(sizes.values().all(|size| size - least < least / 25), "{sizes:?}");
}

/// Code, text and a repeat, in blocks long enough for every method.
fn varied() -> Vec<u8> {
    let text = bwz_samples::text(400_000, 2);
    let kinds = bwz_samples::every_kind(20_000, 3).into_iter().flat_map(|(_, data)| data).collect();
    [bwz_samples::x86(150_000, 1), text.clone(), kinds, text[..50_000].into()].concat()
}

#[test]
fn every_new_file_gets_the_best_methods_and_the_plain_decoder_reads_them() {
    let (data, new) = (varied(), EncoderOptions::new);
    for options in [new(), new().usual_window(), new().rsyncable(true)] {
        for (level, method) in [(1, "sort transform"), (4, "by symbol"), (7, "cumulative")] {
            let plain::Decoded { data: back, features, .. } =
                plain::decode(&options.clone().level(level).compress(&data).unwrap());
            assert!(
                back == data && features.contains(method) && features.contains("operands"),
                "{features:?}"
            );
        }
    }
}

#[test]
fn a_window_of_zero_writes_only_what_the_first_release_reads() {
    let data = varied().repeat(2);
    for level in 1..=9 {
        let file = EncoderOptions::new()
            .level(level)
            .block_size(1 << 20)
            .window(0)
            .compress(&data)
            .unwrap();
        assert!(plain::decode_as_first_release(&file) == data, "level {level}");
    }
    let newer = bwz::compress(&data).unwrap();
    assert!(std::panic::catch_unwind(|| plain::decode_as_first_release(&newer)).is_err());
}

#[test]
fn both_decoders_find_the_same_members_with_the_golden_list_and_without() {
    let file = include_bytes!("golden/members.bwz");
    let listed = plain::decode(file).members;
    assert_eq!(listed.len(), 9);
    for decoder in [
        Decoder::seekable(Cursor::new(file), &DecoderOptions::new()),
        Decoder::new(Cursor::new(file)),
    ] {
        let mut archive = Archive::new(decoder);
        for plain in &listed {
            let member = archive.next_member().unwrap().unwrap();
            let (major, minor) = member.device;
            let numbers = vec![
                member.kind as u64,
                member.mode.into(),
                member.uid,
                member.gid,
                major.into(),
                minor.into(),
            ];
            let bwz::Member {
                offset: start,
                name,
                link_target,
                user,
                group,
                modified: (seconds, nanos),
                size,
                ..
            } = member;
            assert_eq!(
                *plain,
                plain::members::Member {
                    start,
                    name,
                    link_target,
                    numbers,
                    owner: [user, group],
                    time: (seconds, nanos.into()),
                    size
                }
            );
        }
        assert!(archive.next_member().unwrap().is_none());
    }
}

#[test]
fn damaged_golden_files_are_repaired_by_bwz_and_from_the_formats_page() {
    let whole = include_bytes!("golden/parity.bwz");
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/golden/damaged");
    assert_eq!(directory.read_dir().unwrap().count(), 3);
    for entry in directory.read_dir().unwrap() {
        let (file, mut repaired) = (std::fs::read(entry.unwrap().path()).unwrap(), Vec::new());
        assert!(Decoder::new(&file[..]).read_to_end(&mut Vec::new()).is_err());
        assert!(bwz::decompress(&file).unwrap() == bwz::decompress(whole).unwrap());
        bwz::repair(Cursor::new(&file), &DecoderOptions::new())
            .unwrap()
            .write_to(&mut repaired)
            .unwrap();
        assert!(repaired == whole && whole.starts_with(&plain::parity::repair(&file)));
    }
}

#[test]
fn the_file_that_the_document_takes_apart() {
    let (_, section) =
        include_str!("../../docs/format.md").split_once("\n## A file taken apart").unwrap();
    let rows = section.lines().filter_map(|line| line.strip_prefix("| ")?.split_once(" | `"));
    let mut file = Vec::new();
    for (offset, rest) in rows.take_while(|(offset, _)| offset.parse::<usize>().is_ok()) {
        assert_eq!(offset, file.len().to_string());
        let bytes = rest.split_once('`').unwrap().0.split(' ');
        file.extend(bytes.map(|byte| u8::from_str_radix(byte, 16).unwrap()));
    }
    let text = b"abracadabraabracadabraabracadabra!";
    assert_eq!(plain::decode(&file).data, text);
    assert_eq!(bwz::decompress(&file).unwrap(), text);
}
