//! Repairing damaged files.

use std::io::{Cursor, Read, Seek, SeekFrom};

use bwz::{Decoder, DecoderOptions, EncoderOptions, Error, Salvage};
use bwz_samples as samples;

use crate::support::*;

fn repaired(file: &[u8]) -> Result<Vec<u8>, Error> {
    let mut whole = Vec::new();
    bwz::repair(Cursor::new(file), &DecoderOptions::new())?.write_to(&mut whole).map(|()| whole)
}

/// Repairs it, reads it, and reads a part of it.
#[track_caller]
fn assert_repairs(damaged: &[u8], file: &[u8], data: &[u8]) {
    assert!(repaired(damaged).unwrap() == file);
    for start in [0, data.len() * 2 / 3] {
        let (mut decoder, mut back) =
            (Decoder::seekable(Cursor::new(damaged), &DecoderOptions::new()), Vec::new());
        decoder.seek(SeekFrom::Start(start as u64)).unwrap();
        decoder.read_to_end(&mut back).unwrap();
        assert!(back == data[start..] && (start > 0 || decoder.has_met_damage()));
    }
}

/// With groups of 256 KiB, since memory is short.
fn small_groups(percent: u32) -> EncoderOptions {
    small_blocks().parity(percent).memory_limit((25 << 20) + 20_000 * u64::from(percent) + 100_000)
}

#[test]
fn five_percent_repair_each_kind_of_damage() {
    let data = [samples::random(3_500_000, 1), samples::versions(500_000, 9000, 1)].concat();
    let file = EncoderOptions::new().level(1).window(1 << 20).parity(5).compress(&data).unwrap();
    let (len, mut rng) = (file.len(), fastrand::Rng::with_seed(1));
    let mut cases = vec![file[..len - len / 100].to_vec(), file[..len - 1].to_vec()];
    let mut overwritten = |count: usize, size: usize, at: Option<usize>| {
        let mut damaged = file.clone();
        for _ in 0..count {
            let (at, is_noise) = (at.unwrap_or(rng.usize(..len - size)), rng.bool() || size == 1);
            damaged[at..at + size]
                .iter_mut()
                .for_each(|byte| *byte = if is_noise { *byte ^ rng.u8(1..) } else { 0 });
        }
        damaged
    };
    cases.extend([
        overwritten(40, 1, None),
        overwritten(20, 4096, None),
        overwritten(1, 4096, Some(0)),
        overwritten(1, 4096, Some(len - 4096)),
    ]);
    cases.extend(
        [0, len / 2, len * 94 / 100, len * 97 / 100].map(|at| overwritten(1, len / 50, Some(at))),
    );
    cases.iter().for_each(|damaged| assert_repairs(damaged, &file, &data));
}

#[test]
fn parity_costs_what_was_asked_and_little_more() {
    for len in [1_000_001, 1_234_567, 2_000_000, 3_333_333] {
        let data = samples::random(len, 2);
        let size =
            |percent| EncoderOptions::new().level(1).parity(percent).compress(&data).unwrap().len();
        let plain = size(0);
        assert!((plain * 50 / 1000..=plain * 56 / 1000).contains(&(size(5) - plain)), "{len}");
    }
}

/// Asks a decoder that cannot seek, and so cannot repair.
fn is_damaged(file: &[u8]) -> bool {
    Decoder::summarize(file, &DecoderOptions::new()).is_err()
}

#[test]
fn a_small_file_survives_any_one_changed_byte() {
    for (data, step) in [(samples::text(60_000, 3), 23), (Vec::new(), 1)] {
        let file = EncoderOptions::new().parity(5).compress(&data).unwrap();
        assert!(
            bwz::repair(Cursor::new(&file), &DecoderOptions::new()).unwrap().mended().is_empty()
        );
        for at in (0..100).chain((100..file.len()).step_by(step)) {
            let mut damaged = file.clone();
            damaged[at] ^= 0x10;
            assert!(is_damaged(&damaged), "{at}");
            assert_repairs(&damaged, &file, &data);
        }
    }
}

#[test]
fn the_length_is_found_after_a_read_whatever_byte_has_changed() {
    let data = samples::text(3000, 3);
    let file = EncoderOptions::new().parity(5).compress(&data).unwrap();
    for at in (0..file.len()).step_by(7) {
        let mut damaged = file.clone();
        damaged[at] ^= 0x10;
        let mut decoder = Decoder::seekable(Cursor::new(&damaged), &DecoderOptions::new());
        decoder.read_exact(&mut [0]).unwrap();
        assert_eq!(decoder.seek(SeekFrom::End(0)).unwrap(), data.len() as u64, "{at}");
    }
}

#[test]
fn the_index_of_a_trailer_does_not_make_a_damaged_file_an_empty_one() {
    let file = EncoderOptions::new().parity(5).compress(&samples::random(9000, 1)).unwrap();
    let trailer = file.windows(5).rposition(|bytes| bytes == b"BWZ\x1a\x01").unwrap();
    // With exactly the stream's length cut out, the trailer's index seems to cover the whole file.
    for kept in (40..file.len() - trailer - 50).step_by(31) {
        let damaged = [&file[..kept], &file[trailer + kept..]].concat();
        let mut decoder = Decoder::seekable(Cursor::new(&damaged), &DecoderOptions::new());
        assert!(decoder.read_to_end(&mut Vec::new()).is_err(), "{kept}");
    }
}

#[test]
fn every_group_of_joined_streams_is_repaired() {
    let data = samples::random(1_700_000, 4);
    for percent in [3, 100] {
        let stream = small_groups(percent).compress(&data).unwrap();
        assert!(stream.len() < data.len() * (103 + percent as usize * 12 / 10) / 100);
        let file = [&stream[..], &[0; 100], &stream].concat();
        let summary =
            Decoder::summarize_from_index(Cursor::new(&file), &DecoderOptions::new()).unwrap();
        assert_eq!((summary.streams, summary.parity), (2, percent));
        assert_eq!(summary, Decoder::summarize(&file[..], &DecoderOptions::new()).unwrap());
        let mut damaged = file.clone();
        (1000..file.len()).step_by(250_000).for_each(|at| damaged[at] ^= 1);
        assert_repairs(&damaged, &file, &data.repeat(2));
    }
}

#[test]
fn a_trailer_that_is_gone_is_damage_and_is_made_again() {
    let data = samples::random(900_000, 5);
    for options in [EncoderOptions::new().parity(5), small_groups(5)] {
        let file = options.compress(&data).unwrap();
        let trailer = file.windows(5).rposition(|bytes| bytes == b"BWZ\x1a\x01").unwrap();
        assert!(is_damaged(&file[..trailer]));
        assert_repairs(&file[..trailer], &file, &data);
        let joined =
            [&file[..file.len() - 9000], &bwz::compress(b"would be written over").unwrap()]
                .concat();
        assert!(repaired(&joined).is_err());
    }
}

#[test]
fn past_repairing_there_is_no_wrong_byte_and_recovery_repairs_the_other_groups() {
    let data = samples::random(1_500_000, 6);
    let mut file = small_groups(5).compress(&data).unwrap();
    file[70_000..100_000].fill(0);
    file[700_000] ^= 1;
    assert!(matches!(repaired(&file), Err(Error::Damaged { .. })));
    let mut back = Vec::new();
    assert!(
        Decoder::seekable(Cursor::new(&file), &DecoderOptions::new())
            .read_to_end(&mut back)
            .is_err()
    );
    assert!(back == data[..BLOCK]);
    let mut news = Vec::new();
    bwz::recover_seekable(Cursor::new(&file), &DecoderOptions::new(), |salvage| {
        match salvage {
            Salvage::Intact { offset, bytes, .. } => {
                assert!(data[offset as usize..].starts_with(bytes))
            }
            Salvage::Missing { offset, len, .. } => news.push(("missing", offset..offset + len)),
            Salvage::Mended(span) => news.push(("repaired", span)),
            _ => {}
        }
        Ok(())
    })
    .unwrap();
    assert_eq!(news, [("missing", 65_536..131_072), ("repaired", 700_000..700_001)]);
}

#[test]
fn a_sector_that_cannot_be_read_is_damage() {
    let data = samples::random(600_000, 7);
    let file = small_blocks().parity(5).compress(&data).unwrap();
    for start in [0, 81_920, file.len() / 4096 * 4096] {
        let disk = || {
            let mut disk = Counted::new(&file);
            disk.unreadable = start..start + 4096;
            disk
        };
        let (mut back, mut whole) = (Vec::new(), Vec::new());
        Decoder::seekable(disk(), &DecoderOptions::new()).read_to_end(&mut back).unwrap();
        let mut repair = bwz::repair(disk(), &DecoderOptions::new()).unwrap();
        repair.write_to(&mut whole).unwrap();
        assert!(back == data && whole == file && repair.mended()[0].start == start as u64);
    }
}

#[test]
fn crafted_parity_never_panics_or_gives_wrong_bytes() {
    let data = samples::text(9000, 8);
    let (file, mut rng) =
        (EncoderOptions::new().parity(50).compress(&data).unwrap(), fastrand::Rng::with_seed(8));
    let trailer = file.windows(5).rposition(|bytes| bytes == b"BWZ\x1a\x01").unwrap();
    for _ in 0..400 {
        let mut changed = file.clone();
        changed[trailer + rng.usize(..150)] = rng.u8(..);
        samples::reseal(&mut changed);
        changed[200] ^= 1;
        assert!(
            repaired(&changed).ok().is_none_or(|whole| bwz::decompress(&whole).unwrap() == data)
        );
    }
}
