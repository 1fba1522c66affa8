//! Files that have a base.

use std::io::{Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use bwz::{Decoder, DecoderOptions, EncoderOptions};

use crate::plain;

fn golden(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/golden/chain").join(name)
}

#[test]
fn the_golden_chain_opens_and_has_every_part_of_the_format() {
    let (mut base, mut seen) = (Vec::new(), plain::Features::new());
    let lines = include_str!("golden/chain/contents.txt").lines().skip(1);
    assert_eq!(golden("").read_dir().unwrap().count(), lines.clone().count() + 1);
    for line in lines {
        let [name, len, crc] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let file = std::fs::read(golden(name)).unwrap();
        let options = DecoderOptions::new().base_beside(golden(name));
        let data = options.decompress(&file).unwrap();
        assert_eq!(format!("{} {:08x}", data.len(), plain::crc(&data)), format!("{len} {crc}"));

        let (mut decoder, mut half) =
            (Decoder::with_options(Cursor::new(&file), &options), Vec::new());
        decoder.seek(SeekFrom::End(-(data.len() as i64 / 2))).unwrap();
        decoder.read_to_end(&mut half).unwrap();
        assert!(half == data[data.len().div_ceil(2)..], "{name}");

        let decoded = plain::decode_changes(&file, &base);
        assert!(decoded.data == data, "{name}");
        seen.extend(decoded.features);
        base = data;
    }
    let wanted = [
        "statement",
        "plain bytes",
        "several patches",
        "differences",
        "frame",
        "short step",
        "long step",
        "earlier diagonal",
        "parity",
    ];
    let missing = wanted.into_iter().find(|it| !seen.contains(it));
    assert_eq!(missing, None);
}

#[test]
fn the_plain_decoder_reads_the_changes_that_are_written_today() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("base");
    for (kind, base) in [0, 300, 40_000].into_iter().flat_map(|len| bwz_samples::every_kind(len, 1))
    {
        let mut data = [b"new", &base[base.len() / 3..], b"more", &base[..base.len() / 2]].concat();
        data.iter_mut().step_by(777).for_each(|byte| *byte ^= 9);
        std::fs::write(&path, &base).unwrap();
        for data in [&data[..], &base, &[]] {
            let file = EncoderOptions::new().base(&path).verify(true).compress(data).unwrap();
            assert!(plain::decode_changes(&file, &base).data == data, "{kind}");
            assert!(DecoderOptions::new().base(&path).decompress(&file).unwrap() == data, "{kind}");
        }
    }
}

#[test]
fn the_fingerprint_is_that_of_the_bases_index() {
    let [base, file] = ["1.bwz", "2.bwz"].map(|name| std::fs::read(golden(name)).unwrap());
    let page_len = u32::from_le_bytes(*base.last_chunk().unwrap()) as usize;
    let content_crc = &base[base.len() - page_len - 12..][..4];
    let reference = [&(plain::crc(content_crc) as u32).to_le_bytes()[..], b"1.bwz"].concat();
    assert!(file[..150].windows(reference.len()).any(|bytes| bytes == reference));
}
