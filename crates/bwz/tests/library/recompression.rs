//! Seeing through deflate: the bytes come back, and offsets stay those of the original.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::sync::LazyLock;

use bwz::{Archive, Decoder, DecoderOptions, Encoder, EncoderOptions, Error, Salvage};
use bwz_samples::{self as samples, deflated};

use crate::support::{Counted, Trickle, blocks, bz2, decode, records, small_blocks};

fn options() -> EncoderOptions {
    small_blocks().level(1).window(16 << 20).recompress(true)
}

/// Short streams, long ones and gaps, and the file that they make.
static MIXED: LazyLock<(Vec<u8>, Vec<u8>)> = LazyLock::new(|| {
    let mut data = samples::text(150_000, 1);
    for (seed, (_, stream)) in (2..).zip(deflated::every_kind(60_000, 1)) {
        data.extend(stream);
        data.extend(samples::text(if seed % 2 == 0 { 90_000 } else { 100 }, seed));
    }
    data.extend(deflated::gzip(&samples::text(4_000_000, 30), 4));
    data.extend(samples::text(100_000, 31));
    let file = options().compress(&data).unwrap();
    (data, file)
});

fn is_recompressed(file: &[u8]) -> bool {
    let options = DecoderOptions::new();
    let summary = Decoder::summarize_from_index(Cursor::new(file), &options).unwrap();
    assert_eq!(summary, Decoder::summarize(file, &options).unwrap());
    summary.recompressed
}

#[test]
fn every_wrapper_comes_back_and_is_smaller() {
    for (kind, data) in deflated::every_kind(300_000, 1) {
        let file = EncoderOptions::new().recompress(true).verify(true).compress(&data).unwrap();
        assert!(decode(&file, 2).unwrap() == data && is_recompressed(&file), "{kind}");
        assert!(file.len() < data.len() * 19 / 20, "{kind}: {} of {}", file.len(), data.len());
    }
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_reads() {
    let (data, file) = &*MIXED;
    for (threads, step) in [(1, 70_001), (5, 999)] {
        let mut encoder = Encoder::with_options(Vec::new(), &options().threads(threads)).unwrap();
        encoder.copy_from(Trickle::new(&data[..1_000_000], step)).unwrap();
        encoder.flush().unwrap();
        encoder.write_all(&data[1_000_000..]).unwrap();
        assert!(encoder.finish().unwrap() == *file);
        let (options, mut back) = (DecoderOptions::new().threads(threads), Vec::new());
        Decoder::with_options(Trickle::new(file, step), &options).read_to_end(&mut back).unwrap();
        assert!(back == *data);
    }
}

#[test]
fn what_gains_nothing_costs_nothing() {
    let stored = deflated::gzip(&samples::random(200_000, 1), 6);
    let tiny = deflated::gzip(&samples::text(200, 1), 6);
    for data in [Vec::new(), samples::mixed(700_000, 1), stored, tiny] {
        assert!(
            options().compress(&data).unwrap()
                == options().recompress(false).compress(&data).unwrap()
        );
    }
}

#[test]
fn versions_of_one_package_deduplicate() {
    let text = samples::text(600_000, 1);
    let versions = [&text[..], &text[100..], &text[3000..]].map(|it| deflated::gzip(it, 6));
    let [one, all] =
        [versions[0].clone(), versions.concat()].map(|it| options().compress(&it).unwrap());
    assert!(all.len() < one.len() + one.len() / 20);
}

#[test]
fn seeks_go_by_original_offsets_also_in_joined_streams() {
    let (data, file) = &*MIXED;
    let plain = samples::text(100_000, 9);
    let small = small_blocks().compress(&plain).unwrap();
    let (data, file) =
        ([&plain[..], data, &plain, data].concat(), [&small[..], file, &small, file].concat());
    assert!(decode(&file, 3).unwrap() == data && is_recompressed(&file));

    let mut decoder = Decoder::seekable(Cursor::new(&file), &DecoderOptions::new().threads(3));
    assert_eq!(decoder.seek(SeekFrom::End(0)).unwrap(), data.len() as u64);
    let bounds = decoder.block_bounds().unwrap().unwrap();
    assert!(bounds.is_sorted_by(|a, b| a < b) && bounds.len() > 20);
    assert_eq!((bounds[0], bounds[bounds.len() - 1]), (0, data.len() as u64));
    let mut rng = fastrand::Rng::with_seed(1);
    for turn in 0..60 {
        let bound = bounds[rng.usize(1..bounds.len() - 1)] as usize;
        let start = if turn % 2 == 0 { rng.usize(..data.len()) } else { bound - rng.usize(..2) };
        let (end, mut part) = (data.len().min(start + (1 << rng.u8(..19))), Vec::new());
        decoder.stop_at(end as u64);
        decoder.seek(SeekFrom::Start(start as u64)).unwrap();
        decoder.read_to_end(&mut part).unwrap();
        assert!(part == data[start..end], "{start}..{end}");
    }
}

#[test]
fn members_are_listed_and_one_is_read_alone() {
    let mut tar = tar::Builder::new(Vec::new());
    let contents: Vec<_> =
        (0..12).map(|seed| deflated::gzip(&samples::text(500_000, seed), 4)).collect();
    for (number, bytes) in contents.iter().enumerate() {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, format!("{number}.gz"), &bytes[..]).unwrap();
    }
    let file = options().window(0).compress(&tar.into_inner().unwrap()).unwrap();
    let mut archive = Archive::new(Decoder::seekable(Counted::new(&file), &DecoderOptions::new()));
    let (member, mut bytes) = (archive.find(b"7.gz").unwrap().unwrap(), Vec::new());
    archive.open(&member).unwrap().read_to_end(&mut bytes).unwrap();
    assert!(bytes == contents[7] && archive.get_ref().get_ref().count < file.len() * 2 / 3);
}

#[test]
fn damage_costs_only_the_frames_that_it_touches() {
    let (data, _) = &*MIXED;
    let file = options().window(0).compress(data).unwrap();
    let (data, file) = (data.repeat(2), [&file[..], &file].concat());
    let first = blocks(&file[..file.len() / 2]);
    for (record, _) in first.iter().step_by(first.len() / 5).chain(first.last()) {
        let (mut damaged, mut saved_len, mut end) = (file.clone(), 0, 0);
        damaged[record.start + 40] ^= 1;
        bwz::recover(&damaged[..], &DecoderOptions::new(), |salvage| {
            match salvage {
                Salvage::Intact { offset, bytes, .. } => {
                    assert!(offset == end && data[offset as usize..].starts_with(bytes));
                    (saved_len, end) = (saved_len + bytes.len(), end + bytes.len() as u64);
                }
                Salvage::Missing { len, .. } => end += len,
                _ => {}
            }
            Ok(())
        })
        .unwrap();
        assert_eq!(end, data.len() as u64);
        assert!((data.len() - 1_000_000..data.len()).contains(&saved_len));

        let (mut decoder, mut tail) = (Decoder::new(Cursor::new(&damaged)), Vec::new());
        assert!(decoder.read_to_end(&mut Vec::new()).is_err());
        decoder.seek(SeekFrom::End(-200_000)).unwrap();
        decoder.read_to_end(&mut tail).unwrap();
        assert!(data.ends_with(&tail) && tail.len() == 200_000);
    }
}

#[test]
fn no_more_is_called_missing_than_there_was() {
    let data = deflated::gzip(&samples::text(200_000, 1), 6);
    let file = options().compress(&data).unwrap();
    let index = records(&file).pop().unwrap();
    for cut in (40..index.start).step_by(index.start / 12) {
        for damaged in [&file[..cut], &[&file[..cut], &file[index.start..]].concat()] {
            let mut is_reported = false;
            bwz::recover(damaged, &DecoderOptions::new(), |salvage| {
                is_reported |= matches!(salvage, Salvage::Damage(_));
                if let Salvage::Missing { offset, len, .. } = salvage {
                    assert!(offset + len <= data.len() as u64, "{cut}");
                }
                Ok(())
            })
            .unwrap();
            assert!(is_reported);
        }
    }
}

#[test]
fn parity_repairs_frames() {
    let data = deflated::gzip(&samples::text(500_000, 1), 6);
    let mut file = options().parity(10).compress(&data).unwrap();
    file[20_000..21_000].fill(0);
    assert!(bwz::decompress(&file).unwrap() == data);
}

#[test]
fn a_wrong_table_or_closing_length_is_damage() {
    let data = [&deflated::gzip(&samples::text(30_000, 1), 6)[..], b"and a gap"].concat();
    let file = options().window(0).compress(&data).unwrap();
    let [block, closing, _] = &records(&file)[..] else { panic!() };
    for at in (block.end - 19..block.end).chain(closing.end - 8..closing.end) {
        let mut damaged = file.clone();
        damaged[at] ^= 1;
        if at < block.end - 4 {
            samples::reseal_annotations(&mut damaged);
        }
        samples::reseal(&mut damaged);
        let mut decoder = Decoder::new(&damaged[..]);
        assert!(decoder.read_to_end(&mut Vec::new()).is_err(), "{at}");
    }
}

#[test]
fn tables_that_contradict_each_other_are_damage_for_every_reader() {
    let mut encoder = Encoder::with_options(Vec::new(), &options().window(0)).unwrap();
    for (seed, len) in [(1, 4000), (2, 4000), (3, 90_000), (4, 4000)] {
        encoder.write_all(&samples::text(600, seed)).unwrap();
        encoder.write_all(&deflated::gzip(&samples::text(len, seed), 6)).unwrap();
        encoder.write_all(&samples::text(200, seed)).unwrap();
        encoder.end_block().unwrap();
    }
    let file = encoder.finish().unwrap();
    let [blocks @ .., _closing, _index] = &records(&file)[..] else { panic!() };
    assert_eq!(blocks.len(), 5, "one frame lies in two blocks");
    for trailer in blocks.iter().map(|block| block.end - 8) {
        let table = trailer - usize::from(file[trailer])..trailer;
        for (at, bit) in table.flat_map(|at| [(at, 0), (at, 1 + at % 7)]) {
            let mut changed = file.clone();
            changed[at] ^= 1 << bit;
            samples::reseal_annotations(&mut changed);
            samples::reseal(&mut changed);
            samples::reseal_index(&mut changed);
            assert!(decode(&changed, 1).is_err() && decode(&changed, 3).is_err(), "{at}.{bit}");
            let mut is_reported = false;
            bwz::recover(&changed[..], &DecoderOptions::new(), |salvage| {
                is_reported |= matches!(salvage, Salvage::Damage(_));
                Ok(())
            })
            .unwrap();
            assert!(is_reported, "{at}.{bit}");
        }
    }
}

#[test]
fn the_output_limit_counts_original_bytes() {
    let (data, file) = &*MIXED;
    let limited = |limit: usize| DecoderOptions::new().output_limit(limit as u64).decompress(file);
    assert!(limited(data.len()).is_ok());
    assert!(matches!(limited(data.len() - 1), Err(Error::OutputLimit { .. })));
}

#[test]
fn it_is_usual_from_level_8_unless_other_options_rule_it_out() {
    let data = deflated::gzip(&samples::text(100_000, 1), 6);
    let usual = |level| small_blocks().usual_recompression().level(level);
    let is_on = |options: EncoderOptions| is_recompressed(&options.compress(&data).unwrap());
    assert!(is_on(usual(8)) && is_on(usual(9)) && is_on(usual(1).rsyncable(true).recompress(true)));
    for options in
        [usual(7), usual(9).window(0), usual(9).rsyncable(true), usual(9).memory_limit(20 << 20)]
    {
        assert!(!is_on(options));
    }
    let tight = options().memory_limit(20 << 20).compress(&data);
    assert!(matches!(tight, Err(Error::MemoryLimit { .. })));
    assert!(
        bz2(9).recompress(true).check().is_err() && bz2(9).usual_recompression().check().is_ok()
    );
}

#[test]
fn an_ended_block_can_be_decoded_in_the_middle_of_a_stream() {
    let data = deflated::gzip(&samples::text(400_000, 1), 6);
    let mut encoder = Encoder::with_options(Vec::new(), &options()).unwrap();
    encoder.write_all(&data[..80_000]).unwrap();
    encoder.end_block().unwrap();
    encoder.flush().unwrap();
    let mut start = vec![0; 80_000];
    Decoder::new(&encoder.get_ref()[..]).read_exact(&mut start).unwrap();
    encoder.write_all(&data[80_000..]).unwrap();
    assert!(data.starts_with(&start) && decode(&encoder.finish().unwrap(), 2).unwrap() == data);
}

/// An input of under 2 MiB is written in two ways. A longer one may have left its start in frames
/// that still wait, with nothing written yet.
#[test]
fn an_input_comes_back_whole_wherever_it_ends_in_the_lookahead() {
    let data = deflated::gzip(&samples::text(11 << 20, 1), 1);
    for len in [(2 << 20) - 1, 2 << 20, 3_800_000, 4_100_000, data.len()] {
        let data = &data[..len.min(data.len())];
        let file = EncoderOptions::new().level(1).recompress(true).compress(data).unwrap();
        assert!(decode(&file, 2).unwrap() == data, "{len}");
    }
}
