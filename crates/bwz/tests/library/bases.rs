//! Data that has a base.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use bwz::{Archive, BaseProblem, Decoder, DecoderOptions, Encoder, EncoderOptions, Error, Salvage};
use bwz_samples as samples;
use tempfile::TempDir;

use crate::in_parts;
use crate::support::small_blocks;

/// A directory, and in it a compressed base with these contents.
fn base_of(contents: &[u8]) -> (TempDir, PathBuf) {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("old.bwz");
    std::fs::write(&path, small_blocks().compress(contents).unwrap()).unwrap();
    (directory, path)
}

/// What was saved, each piece checked against `data`; and whether damage was reported.
fn recovered(file: &[u8], options: &DecoderOptions, data: &[u8]) -> (usize, bool) {
    let (mut saved, mut is_damaged) = (0, false);
    let result = bwz::recover_seekable(Cursor::new(file), options, |salvage| {
        match salvage {
            Salvage::Intact { offset, bytes, .. } => {
                assert!(data[offset as usize..].starts_with(bytes));
                saved += bytes.len();
            }
            _ => is_damaged = true,
        }
        Ok(())
    });
    (saved, is_damaged || result.is_err())
}

#[test]
fn every_changed_byte_and_every_cut_is_an_error_and_gives_no_wrong_byte() {
    let old = samples::text(3000, 1);
    let data = [b"lead", &old[1000..], b"more", &old[..900]].concat();
    let (_directory, path) = base_of(&old);
    let options = DecoderOptions::new().threads(1).base(&path);
    let whole = EncoderOptions::new().base(&path).compress(&data).unwrap();
    let with_parity = EncoderOptions::new().base(&path).parity(5).compress(&data).unwrap();
    let mut all_saved = 0;
    for at in 0..whole.len() {
        let (mut changed, mut repairable) = (whole.clone(), with_parity.clone());
        changed[at] ^= 1 << (at % 8);
        repairable[at] ^= 1 << (at % 8);
        for file in [&changed[..], &whole[..at]] {
            assert!(options.decompress(file).is_err(), "{at}");
            assert!(in_parts::pull(file, 50, &options).is_err(), "{at}");
            let (saved, is_damaged) = recovered(file, &options, &data);
            assert!(is_damaged, "{at}");
            all_saved += usize::from(saved == data.len());
        }
        assert!(options.decompress(&repairable).unwrap() == data, "{at}");
    }
    // Only the one block is needed, and one of the two records that name the base.
    assert!(all_saved > whole.len() / 2, "{all_saved} of {}", whole.len());
}

#[test]
fn a_lost_block_of_changes_costs_its_own_patches_and_literals() {
    let old = samples::random(100_000, 1);
    let parts: Vec<_> =
        (2..10).map(|seed| [&old[..], &samples::random(60_000, seed)].concat()).collect();
    let (data, (_directory, path)) = (parts.concat(), base_of(&old));
    let mut encoder = Encoder::with_options(Vec::new(), &small_blocks().base(&path)).unwrap();
    for part in &parts {
        encoder.write_all(part).unwrap();
        encoder.end_block().unwrap();
    }
    let (whole, options) = (encoder.finish().unwrap(), DecoderOptions::new().base(&path));
    // With the directory, and without.
    let last_record =
        whole.windows(5).rposition(|it| it[..4] == whole[5..9] && it[4] & 0xf0 == 0x20);
    for len in [whole.len(), last_record.unwrap()] {
        let mut file = whole[..len].to_vec();
        file[150_000] ^= 1;
        assert_eq!(recovered(&file, &options, &data), (7 * 160_000, true));
    }
}

#[test]
fn it_can_be_read_at_any_place_in_parts_and_within_limits() {
    let old = samples::mixed(3 << 20, 1);
    let data = [&old[2 << 20..], &samples::text(200_000, 2), &old[..]].concat();
    let (_directory, path) = base_of(&old);
    let (options, mut rng) = (DecoderOptions::new().base(&path), fastrand::Rng::with_seed(1));
    for parity in [0, 5] {
        let file = small_blocks().base(&path).parity(parity).compress(&data).unwrap();
        let mut decoder = Decoder::with_options(Cursor::new(&file), &options);
        for _ in 0..40 {
            let (start, mut part) = (rng.usize(..data.len()), Vec::new());
            decoder.seek(SeekFrom::Start(start as u64)).unwrap();
            decoder.by_ref().take(9000).read_to_end(&mut part).unwrap();
            assert!(part == data[start..data.len().min(start + 9000)]);
        }
        assert!(in_parts::pull(&file, 999, &options).unwrap() == data);
        assert!(in_parts::push(&file, 999, &options).unwrap() == data);

        let (followed, mut back) = ([&file[..], b"rest"].concat(), Vec::new());
        let mut decoder = Decoder::with_options(&followed[..], &options.clone().one_stream(true));
        decoder.read_to_end(&mut back).unwrap();
        assert!(back == data && decoder.total_in() == file.len() as u64);

        let limited = options.clone().output_limit(data.len() as u64 - 1).decompress(&file);
        assert!(matches!(limited, Err(Error::OutputLimit { .. })));
        let alone = bwz::decompress(&file);
        assert!(matches!(alone, Err(Error::Base { problem: BaseProblem::Missing, .. })));
    }
}

#[test]
fn a_base_that_changes_during_the_work_is_an_error() {
    let data = samples::text(9000, 1);
    let (_directory, path) = base_of(&data);
    let mut encoder =
        Encoder::with_options(Vec::new(), &EncoderOptions::new().base(&path)).unwrap();
    encoder.write_all(&data).unwrap();
    std::fs::write(&path, "other").unwrap();
    assert!(matches!(encoder.finish(), Err(Error::Base { problem: BaseProblem::Changed, .. })));
}

#[test]
fn a_long_member_list_is_written_though_nothing_has_changed() {
    let (mut tar, long) = (tar::Builder::new(Vec::new()), samples::text(20_000, 1));
    for number in 0..400 {
        let name: String =
            long[number..][..8000].iter().map(|byte| char::from(b'a' + byte % 26)).collect();
        let mut header = tar::Header::new_gnu();
        header.set_size(0);
        tar.append_data(&mut header, name, &b""[..]).unwrap();
    }
    let tar = tar.into_inner().unwrap();
    let (_directory, path) = base_of(&tar);
    for recompress in [false, true] {
        let options = EncoderOptions::new().level(1).recompress(recompress).base(&path);
        let (file, mut encoder) =
            (options.compress(&tar).unwrap(), Encoder::with_options(Vec::new(), &options).unwrap());
        tar.chunks(7777).for_each(|part| encoder.write_all(part).unwrap());
        assert!(encoder.finish().unwrap() == file);
        let mut archive =
            Archive::new(Decoder::seekable(Cursor::new(&file), &DecoderOptions::new()));
        assert_eq!(std::iter::from_fn(|| archive.next_member().unwrap()).count(), 400);
    }
}

#[test]
fn a_base_in_a_format_that_only_the_command_reads_is_refused() {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("old");
    for start in [&b"\x1f\x8b\x08"[..], b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"] {
        std::fs::write(&path, start).unwrap();
        let refused = EncoderOptions::new().base(&path).compress(b"new");
        assert!(matches!(refused, Err(Error::Base { problem: BaseProblem::Unreadable(_), .. })));
    }
}

/// A file of changes that states `len` bytes of contents, and so does not match its directory.
fn claiming(len: u64, base: &std::path::Path) -> Vec<u8> {
    let data = samples::random(1 << 20, 2);
    let mut file = EncoderOptions::new().base(base).compress(&data).unwrap();
    let hash = blake3::hash(&data);
    let at = file.windows(32).position(|it| it == hash.as_bytes()).unwrap() + 32;
    // Six more bytes for the length come off the end of the base's name.
    let name_end = file.windows(7).rposition(|it| it == b"old.bwz").unwrap() + 7;
    file.drain(name_end - 6..name_end);
    let varint = (0..9).map(|n| (len >> (7 * n)) as u8 & 127 | if n < 8 { 128 } else { 0 });
    file.splice(at..at + 3, varint);
    samples::reseal(&mut file);
    samples::reseal_index(&mut file);
    file
}

#[test]
fn a_claimed_gap_is_passed_in_one_step_and_believed_only_if_it_could_be_true() {
    let (_directory, path) = base_of(b"old");
    for (len, is_believed) in [(1 << 61, false), (1 << 39, true)] {
        let (file, mut steps, mut end) = (claiming(len, &path), 0, 0);
        let options = DecoderOptions::new().base(&path);
        bwz::recover_seekable(Cursor::new(&file), &options, |salvage| {
            steps += 1;
            assert!(steps < 20);
            if let Salvage::Missing { offset, len, .. } = salvage {
                end = offset + len;
            }
            Ok(())
        })
        .unwrap();
        assert!(if is_believed { end == len } else { end <= 1 << 20 }, "{len}: {end}");
        assert!(options.decompress(&file).is_err());
    }
}
