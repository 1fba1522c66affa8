//! Saving the intact blocks of damaged files.

use bwz::{DecoderOptions, Error, Salvage};
use bwz_samples as samples;

use crate::support::*;

#[derive(Debug, Default)]
struct Saved {
    intact: Vec<(usize, Vec<u8>)>,
    missing: Vec<(usize, usize)>,
    faults: usize,
}

fn recover(file: &[u8], threads: usize) -> Saved {
    let mut saved = Saved::default();
    bwz::recover(file, &DecoderOptions::new().threads(threads), |salvage| {
        match salvage {
            Salvage::Intact { offset, bytes, .. } => {
                saved.intact.push((offset as usize, bytes.to_vec()))
            }
            Salvage::Missing { offset, len, .. } => {
                saved.missing.push((offset as usize, len as usize))
            }
            _ => saved.faults += 1,
        }
        Ok(())
    })
    .unwrap();
    saved
}

impl Saved {
    fn len(&self) -> usize {
        self.intact.iter().map(|(_, bytes)| bytes.len()).sum()
    }

    /// The numbers of the saved blocks, which must all be at their true offsets.
    fn blocks_of(&self, data: &[u8]) -> Vec<usize> {
        assert!(self.intact.iter().all(|(offset, bytes)| data[*offset..].starts_with(bytes)));
        self.intact.iter().map(|(offset, _)| offset / BLOCK).collect()
    }
}

#[test]
fn a_bwz_keeps_its_offsets_through_any_kind_of_damage() {
    let data = samples::text(5 * BLOCK, 1);
    let file = small_blocks().compress(&data).unwrap();
    let at = |record: usize| records(&file)[record].start;
    let spliced = |from: usize, new: &[u8], to: usize| [&file[..from], new, &file[to..]].concat();
    let cases: [(&str, Vec<u8>, &[usize]); 9] = [
        ("a payload", spliced(at(2) + 500, b"oops", at(2) + 504), &[0, 1, 3, 4]),
        ("a header", spliced(at(2) + 17, b"oops", at(2) + 21), &[0, 1, 3, 4]),
        ("bytes gone", spliced(at(1) + 500, b"", at(1) + 9000), &[0, 2, 3, 4]),
        ("a block gone", spliced(at(3), b"", at(4)), &[0, 1, 2, 4]),
        ("bytes between blocks", spliced(at(3), b"oops", at(3)), &[0, 1, 2, 3, 4]),
        ("the start gone", file[at(1) + 9..].to_vec(), &[2, 3, 4]),
        ("the start zeroed", spliced(0, &[0; 700_000], 4096), &[1, 2, 3, 4]),
        ("the end gone", file[..at(4) + 99].to_vec(), &[0, 1, 2, 3]),
        ("the index", spliced(at(5) + 40, b"oops", at(5) + 44), &[0, 1, 2, 3, 4]),
    ];
    for ((name, damaged, blocks), threads) in cases.iter().flat_map(|case| [(case, 1), (case, 3)]) {
        let saved = recover(damaged, threads);
        assert_eq!(saved.blocks_of(&data), *blocks, "{name}");
        assert!(saved.faults > 0, "{name}");
        let lost: usize = saved.missing.iter().map(|(_, len)| len).sum();
        assert_eq!(lost, (5 - blocks.len()) * BLOCK, "{name}");
    }
    let whole = recover(&file, 2);
    assert_eq!((whole.blocks_of(&data).len(), whole.faults), (5, 0));
}

#[test]
fn joined_streams_keep_their_offsets_when_their_seam_is_lost() {
    let data = samples::text(4 * BLOCK, 2);
    let [mut first, second] =
        [0, 2].map(|block| small_blocks().compress(&data[block * BLOCK..][..2 * BLOCK]).unwrap());
    first.truncate(records(&first)[2].start + 3);
    assert_eq!(recover(&[&first, &second[2..]].concat(), 2).blocks_of(&data), [0, 1, 2, 3]);
}

#[test]
fn a_compressed_file_inside_the_data_is_not_taken_for_ours() {
    let noise = samples::random(20_000, 3);
    for inner in [bwz::compress(&noise).unwrap(), peer_compress(&noise, 1)] {
        let data = [samples::random(9000, 4), inner, samples::random(2 * BLOCK, 5)].concat();
        let mut file = small_blocks().compress(&data).unwrap();
        file[10] ^= 1;
        assert_eq!(recover(&file, 1).blocks_of(&data), [1, 2]);
        assert_eq!(recover(&file[200..], 1).blocks_of(&data), [1, 2]);
    }
}

#[test]
fn a_bz2_gives_up_only_its_damaged_blocks() {
    let file = peer_compress(&samples::text(450_000, 6), 1);
    let pieces = |file: &[u8], threads| {
        let saved = recover(file, threads);
        (saved.intact.into_iter().map(|(_, bytes)| bytes).collect::<Vec<_>>(), saved.faults > 0)
    };
    let (blocks, is_damaged) = pieces(&file, 1);
    assert_eq!((blocks.len(), is_damaged), (5, false));
    let mut holed = file.clone();
    holed[file.len() / 2..][..40].fill(0);
    for threads in [1, 3] {
        assert!(pieces(&holed, threads) == ([&blocks[..2], &blocks[3..]].concat(), true));
        assert!(pieces(&file[100..], threads) == (blocks[1..].to_vec(), true));
        assert!(pieces(&file[..file.len() - 100], threads) == (blocks[..4].to_vec(), true));
    }
}

#[test]
fn data_with_no_trace_of_either_format_is_foreign() {
    let result = bwz::recover(&samples::text(600_000, 7)[..], &DecoderOptions::new(), |_| Ok(()));
    assert!(matches!(result, Err(Error::Foreign { .. })));
}

#[test]
fn streams_of_either_format_are_saved_after_other_bytes() {
    for seed in 0..40 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut file, mut data, mut faults) = (Vec::new(), Vec::new(), 0);
        for number in 0..5 {
            if rng.bool() {
                let len = rng.choice([1, 40, 65_500, 150_000]).unwrap() + rng.usize(..40);
                file.extend(samples::text(len, number));
                faults += 1;
            }
            let part = samples::text(rng.usize(1..120_000), seed + number);
            let options = if rng.bool() { bz2(1) } else { small_blocks().parity(rng.u32(..2)) };
            file.extend(options.compress(&part).unwrap());
            data.extend(part);
        }
        let saved = recover(&file, rng.usize(1..4));
        saved.blocks_of(&data);
        assert_eq!((saved.len(), saved.faults), (data.len(), faults), "seed {seed}");
    }
}

#[test]
fn a_bwz_is_saved_after_a_bz2_whose_end_is_gone() {
    let text = samples::text(2 * BLOCK, 8);
    let first = peer_compress(&text, 1);
    let file = [&first[..first.len() - 100], &small_blocks().compress(&text).unwrap()].concat();
    let saved = recover(&file, 2);
    let data = [&text[..saved.intact[0].1.len()], &text].concat();
    assert_eq!((saved.blocks_of(&data).len(), saved.len()), (3, data.len()));
}

#[test]
fn a_stray_bz2_within_a_bwz_moves_no_offset() {
    let data = samples::text(3 * BLOCK, 9);
    let (mut file, stray) = (small_blocks().compress(&data).unwrap(), peer_compress(b"stray", 1));
    let at = records(&file)[1].start;
    file[at..][..stray.len()].copy_from_slice(&stray);
    assert_eq!(recover(&file, 1).blocks_of(&data), [0, 2]);
}
