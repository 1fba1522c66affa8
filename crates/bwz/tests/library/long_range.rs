//! Matches across blocks.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};

use bwz::{Damage, Decoder, DecoderOptions, Encoder, EncoderOptions, Error, Salvage};
use bwz_samples as samples;

use crate::support::*;

const FAR_BLOCK: u8 = 4;

fn far() -> EncoderOptions {
    small_blocks().window(16 << 20)
}

fn has_far_block(file: &[u8]) -> bool {
    records(file).iter().any(|record| file[record.start + 4] == FAR_BLOCK)
}

fn all(mut decoder: impl Read) -> Vec<u8> {
    let mut data = Vec::new();
    decoder.read_to_end(&mut data).unwrap();
    data
}

#[test]
fn every_kind_of_data_comes_back_when_it_comes_again() {
    for (kind, once) in samples::every_kind(150_000, 1) {
        let mut data = [&once[..], &samples::text(70_000, 2), &once[777..], &once].concat();
        (200_000..data.len()).step_by(9973).for_each(|at| data[at] ^= 1);
        for level in [1, 4, 7] {
            let file = far().level(level).verify(true).compress(&data).unwrap();
            assert!(
                decode(&file, 1).unwrap() == data && decode(&file, 3).unwrap() == data,
                "{kind}"
            );
        }
    }
}

#[test]
fn a_repeat_is_found_just_as_far_back_as_the_window_says() {
    let data = samples::random(1 << 20, 1).repeat(2);
    let len = |window| small_blocks().window(window).compress(&data).unwrap().len();
    assert!(len(1 << 20) < data.len() * 51 / 100);
    assert!(len((1 << 20) - 1) > data.len());
    assert!(len(1 << 36) < data.len() * 51 / 100);
}

#[test]
fn blocks_stay_independent_by_default_and_where_no_far_repeat_is() {
    assert!(!has_far_block(
        &small_blocks().compress(&samples::versions(500_000, 9000, 1)).unwrap()
    ));
    let near: Vec<u8> = (0..9).flat_map(|seed| samples::periodic(BLOCK, 5000, seed)).collect();
    for data in [samples::text(500_000, 1), vec![0; 500_000], near] {
        assert!(!has_far_block(&far().compress(&data).unwrap()));
    }
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_read_sizes() {
    let data = samples::versions(1_500_000, 20_000, 2);
    let options = far().block_size(200_000).window(600_000);
    let file = options.clone().threads(1).compress(&data).unwrap();
    assert!(has_far_block(&file));
    for (threads, step) in [(2, 1000), (5, 77_777)] {
        let mut encoder = Encoder::with_options(
            Vec::new(),
            &options.clone().threads(threads).memory_limit(16 << 20),
        )
        .unwrap();
        encoder.write_all(&data[..step]).unwrap();
        encoder.flush().unwrap();
        encoder.copy_from(Trickle::new(&data[step..], step)).unwrap();
        assert!(encoder.finish().unwrap() == file);
    }
}

#[test]
fn the_least_memory_opens_a_file_and_a_pipe() {
    let data = samples::versions(3_000_000, 30_000, 3);
    let file = far().compress(&data).unwrap().repeat(2);
    let summary =
        Decoder::summarize_from_index(Cursor::new(&file), &DecoderOptions::new()).unwrap();
    assert_eq!(summary, Decoder::summarize(&file[..], &DecoderOptions::new()).unwrap());
    assert_eq!((summary.window, summary.memory_needed), (16 << 20, (6 << 20) + 7 * BLOCK as u64));
    for spare in [0, 300_000, 7 << 20] {
        let options = DecoderOptions::new().threads(3).memory_limit(summary.memory_needed + spare);
        assert!(options.decompress(&file).unwrap() == data.repeat(2));
        let mut counted = Counted::new(&file);
        assert!(all(Decoder::seekable(&mut counted, &options)) == data.repeat(2));
        assert_eq!(counted.count > file.len(), spare < 7 << 20, "sources are read again");
    }
}

#[test]
fn a_lone_block_with_matches_is_listed_as_it_is_decoded() {
    let data = samples::random(9 << 19, 9).repeat(3);
    let file = far().level(1).block_size(6 << 20).compress(&data).unwrap();
    let summary =
        Decoder::summarize_from_index(Cursor::new(&file), &DecoderOptions::new()).unwrap();
    assert_eq!((summary.blocks, summary.window, summary.memory_needed), (1, 16 << 20, 75 << 19));
    assert_eq!(summary, Decoder::summarize(&file[..], &DecoderOptions::new()).unwrap());
}

#[test]
fn with_little_memory_the_encoder_reaches_less_far() {
    let data = samples::random(4 << 20, 4).repeat(2);
    let window = |limit: u64| {
        let file = far().memory_limit(limit).compress(&data).unwrap();
        Decoder::summarize(&file[..], &DecoderOptions::new()).unwrap().window
    };
    assert_eq!(window((6 << 20) + 7 * BLOCK as u64), 0);
    assert!((2 << 20..3 << 20).contains(&window(12 << 20)));
}

#[test]
fn seeks_behave_as_in_the_original() {
    let data = samples::versions(2_000_000, 9000, 5);
    let file = [
        far().window(300_000).compress(&data[..900_000]).unwrap(),
        far().compress(&data[900_000..]).unwrap(),
    ]
    .concat();
    let mut rng = fastrand::Rng::with_seed(5);
    for options in [DecoderOptions::new().threads(3), DecoderOptions::new().memory_limit(7 << 20)] {
        let mut decoder = Decoder::with_options(Cursor::new(&file), &options);
        for _ in 0..100 {
            let near = (decoder.position() as usize + rng.usize(..9000)).min(data.len());
            let start = if rng.bool() { near } else { rng.usize(..data.len()) };
            let end = data.len().min(start + (rng.usize(..400_000) >> rng.u8(0..16)));
            decoder.seek(SeekFrom::Start(start as u64)).unwrap();
            assert!(all(decoder.by_ref().take((end - start) as u64)) == data[start..end]);
        }
    }
}

#[test]
fn a_kilobyte_needs_at_most_three_blocks_however_scattered_its_sources() {
    let (old, mut rng) = (samples::random(30 * BLOCK, 6), fastrand::Rng::with_seed(6));
    let mut data = old.clone();
    while data.len() < old.len() + 500_000 {
        data.extend(&old[rng.usize(..old.len() - 600)..][..rng.usize(130..600)]);
    }
    let file = far().compress(&data).unwrap();
    let blocks = blocks(&file);
    let seams =
        blocks[31..].iter().flat_map(|(_, span)| (span.start - 1023..span.start).step_by(100));
    let mut most = 0;
    for start in (old.len()..data.len() - 1024).step_by(3001).chain(seams) {
        let mut decoder = Decoder::seekable(Counted::new(&file), &DecoderOptions::new());
        decoder.seek(SeekFrom::Start(start as u64)).unwrap();
        let mut bytes = [0; 1024];
        decoder.stop_at(start as u64 + 1024);
        decoder.read_exact(&mut bytes).unwrap();
        assert_eq!(bytes, data[start..][..1024]);
        let is_read =
            |middle: usize| decoder.get_ref().spans.iter().any(|span| span.contains(&middle));
        most = most.max(
            blocks.iter().filter(|(record, _)| is_read((record.start + record.end) / 2)).count(),
        );
    }
    assert_eq!(most, 3);
}

#[test]
fn damage_costs_its_block_and_the_matches_from_it_and_no_more() {
    let parts: Vec<_> = (0..5).map(|seed| samples::random(BLOCK, seed)).collect();
    let fresh = samples::random(9000, 9);
    let late =
        [&parts[1][100..20_100], &fresh, &parts[0][..30_000], &parts[2][5000..], &parts[1][..4000]]
            .concat();
    let data = [parts.concat(), late].concat();
    let file = far().compress(&data).unwrap();
    let (late, second) = (5 * BLOCK, blocks(&file)[1].0.start);
    let cases = [
        (
            second + 500..second + 501,
            vec![BLOCK..2 * BLOCK, late..late + 20_000, data.len() - 4000..data.len()],
        ),
        (0..4096, vec![0..BLOCK, late + 29_000..late + 59_000]),
        (10..50, vec![]),
    ];
    for ((hit, lost), limit) in
        cases.iter().flat_map(|case| [(case, u64::MAX), (case, (6 << 20) + 7 * BLOCK as u64)])
    {
        let (mut damaged, mut saved, mut missing) = (file.clone(), vec![0; data.len()], Vec::new());
        damaged[hit.clone()].iter_mut().for_each(|byte| *byte ^= 0x55);
        bwz::recover(&damaged[..], &DecoderOptions::new().memory_limit(limit), |salvage| {
            match salvage {
                Salvage::Intact { offset, bytes, .. } => {
                    saved[offset as usize..][..bytes.len()].copy_from_slice(bytes)
                }
                Salvage::Missing { offset, len, .. } => {
                    missing.push(offset as usize..(offset + len) as usize)
                }
                _ => {}
            }
            Ok(())
        })
        .unwrap();
        let mut expected = data.clone();
        lost.iter().for_each(|span| expected[span.clone()].fill(0));
        assert_eq!(missing, *lost);
        assert!(saved == expected);
    }
}

#[test]
fn a_copy_with_no_source_within_the_window_is_damage() {
    let data = samples::random(3 * BLOCK, 7).repeat(2);
    let file = far().compress(&data).unwrap();
    let payload = blocks(&file)[3].0.start + HEADER_LEN;
    let narrowed = |file: &mut [u8]| {
        file[payload..][..8].copy_from_slice(&1u64.to_le_bytes());
        let crc = crc32fast::hash(&file[payload..][..12]);
        file[payload + 12..][..4].copy_from_slice(&crc.to_le_bytes());
    };
    // The first source's distance takes three bytes, and its CRC follows.
    let source = payload + 22;
    type Change<'a> = &'a dyn Fn(&mut [u8]);
    let changes: [Change; 5] = [
        &narrowed,
        &|file| file[source] ^= 1,
        &|file| file[source + 2] = 0,
        &|file| file[source + 2] = 127,
        &|file| file[source + 3] ^= 1,
    ];
    for change in changes {
        let mut changed = file.clone();
        change(&mut changed);
        samples::reseal(&mut changed);
        assert!(matches!(decode(&changed, 2), Err(Error::Damaged { damage: Damage::Copy, .. })));
    }
}

#[test]
fn mutated_matches_never_panic_or_give_wrong_bytes() {
    let data = [
        samples::periodic(BLOCK, 3000, 8),
        samples::periodic(9000, 2900, 8),
        samples::versions(9000, 900, 8),
    ]
    .concat();
    let (file, mut rng) = (far().compress(&data).unwrap(), fastrand::Rng::with_seed(8));
    let (far_block, limits) = (
        blocks(&file)[1].0.clone(),
        DecoderOptions::new().threads(1).memory_limit(40 << 20).output_limit(1 << 20),
    );
    assert_eq!(file[far_block.start + 4], FAR_BLOCK);
    for _ in 0..1500 {
        let mut changed = file.clone();
        changed[far_block.start + rng.usize(..250)] ^= 1 << rng.u8(..8);
        samples::reseal(&mut changed);
        match limits.decompress(&changed) {
            Ok(back) => assert!(back == data),
            Err(error) => assert!(!matches!(error, Error::Internal(_)), "{error}"),
        }
        assert!(!matches!(
            bwz::recover(&changed[..], &limits, |_| Ok(())),
            Err(Error::Internal(_))
        ));
    }
}

#[test]
fn long_runs_and_short_periods_take_no_room_in_the_window() {
    let noise = samples::random(1 << 20, 1);
    let fillers = [1, 3, 1000, 8000].map(|period| samples::periodic(24 << 20, period, 2));
    let broken: Vec<u8> =
        (0..60).flat_map(|seed| [samples::random(9, seed), vec![0; 400_000]].concat()).collect();
    for filler in fillers.iter().chain([&broken]) {
        let data = [&noise[..], filler, &noise].concat();
        let options = EncoderOptions::new().level(1).window(4 << 20);
        let file = options.compress(&data).unwrap();
        assert!(file.len() < noise.len() + 100_000, "{}", file.len());
        assert!(decode(&file, 2).unwrap() == data);
    }
}

/// From eight threads on, workers hash the input ahead of the scan, and assemble match blocks.
#[test]
fn many_threads_write_and_read_what_one_does() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut data = samples::random(8 << 20, 3);
    while data.len() < 16 << 20 {
        let len = rng.usize(..600_000) >> rng.u8(..12);
        match rng.u8(..4) {
            0 => data.extend(samples::periodic(len, rng.usize(1..9000), rng.u64(..))),
            1 => data.extend(samples::random(len, rng.u64(..))),
            _ => {
                let start = rng.usize(..data.len() - len);
                data.extend_from_within(start..start + len);
            }
        }
    }
    let options = EncoderOptions::new().level(1).block_size(700_001).window(6 << 20);
    let compress = |threads, flushes: bool| {
        let options = options.clone().threads(threads);
        let (mut encoder, mut rng) =
            (Encoder::with_options(Vec::new(), &options).unwrap(), fastrand::Rng::with_seed(4));
        for (number, part) in data.chunks(1_300_007).enumerate() {
            encoder.copy_from(Trickle::new(part, rng.usize(1000..400_000))).unwrap();
            if number == 9 {
                encoder.end_block().unwrap();
            } else if flushes {
                encoder.flush().unwrap();
            }
        }
        encoder.finish().unwrap()
    };
    let file = compress(1, false);
    assert!(compress(9, false) == file && compress(9, true) == file);
    assert!(decode(&file, 1).unwrap() == data && decode(&file, 9).unwrap() == data);
}
