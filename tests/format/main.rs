//! The format is what `docs/format.md` says, and files of earlier releases still open.

mod plain;

use std::io::{Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use bwz::{Decoder, DecoderOptions, EncoderOptions};

/// Each golden file's name, its bytes, and the length and CRC of its original.
fn golden_files() -> Vec<(&'static str, Vec<u8>, (usize, u64))> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/golden");
    let lines = include_str!("golden/contents.txt").lines().skip(1);
    let file = |line: &'static str| {
        let [name, len, crc] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let original = (len.parse().unwrap(), u64::from_str_radix(crc, 16).unwrap());
        (name, std::fs::read(folder.join(name)).unwrap(), original)
    };
    let files: Vec<_> = lines.map(file).collect();
    assert_eq!(folder.read_dir().unwrap().count(), files.len() + 1, "a file is not listed");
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
        let (data, features) = plain::decode(&file);
        assert_eq!((data.len(), plain::crc(&data)), original, "{name}");
        seen.extend(features);
    }
    let all = [
        &["joined streams", "index page", "addition", "stored", "huffman", "lean", "rich"][..],
        &["several pieces", "several entry points", "several parts", "one table", "several tables"],
        &["packed runs", "letters", "noise", "repeat", "x86", "arm64", "lines", "columns"],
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
            assert!(plain::decode(&file).0 == data, "{kind}, level {level}");
        }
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
    assert_eq!(plain::decode(&file).0, text);
    assert_eq!(bwz::decompress(&file).unwrap(), text);
}
