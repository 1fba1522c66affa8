//! Round trips and damaged input. The exact bytes are pinned by the workspace's golden files.

use bwz_arith::cumulative::{RunDecoder, encode};
use bwz_arith::{Buffer, Error};
use bwz_cpu::runs::Runs;

fn coded(column: &[u8]) -> [Vec<u8>; 2] {
    let [mut bytes, mut lens] = [(); 2].map(|()| vec![0; 2 * column.len() + 8]);
    let [a, b] = encode(column, [&mut bytes, &mut lens], &mut Buffer::new()).unwrap();
    [bytes[..a].to_vec(), lens[..b].to_vec()]
}

fn decoded([bytes, lens]: &[Vec<u8>; 2], len: usize) -> Result<Vec<u8>, Error> {
    let (mut scratch, mut runs, mut column) = (Buffer::new(), Runs::default(), Vec::new());
    let mut decoder = RunDecoder::new([bytes, lens], len, &mut scratch);
    loop {
        let is_last = decoder.read(&mut runs)?;
        runs.iter().for_each(|(byte, len)| column.resize(column.len() + len as usize, byte));
        if is_last {
            return Ok(column);
        }
    }
}

#[test]
fn every_kind_of_data_comes_back() {
    for len in [0, 1, 2, 2048, 2049, 70_000] {
        for (kind, column) in bwz_samples::every_kind(len, 1) {
            assert!(decoded(&coded(&column), len) == Ok(column), "{kind}, {len} bytes");
        }
    }
}

#[test]
fn runs_of_every_class_come_back() {
    let lens = (1..1100).chain((65_535..66_052).step_by(43)).chain([66_048, 66_049, 3_000_000]);
    let column: Vec<u8> = lens.enumerate().flat_map(|(n, len)| vec![(n % 19) as u8; len]).collect();
    assert!(decoded(&coded(&column), column.len()) == Ok(column));
}

#[test]
fn two_random_symbols_cost_about_one_bit_each() {
    let len = coded(&bwz_samples::few_symbols(800_000, 2, 1)).concat().len();
    assert!((100_000..103_000).contains(&len), "{len}");
}

#[test]
fn too_little_room_and_wrong_lengths_are_reported() {
    let column = bwz_samples::text(5000, 1);
    for which in 0..2 {
        let mut codes = coded(&column);
        codes[which].extend([0; 4]);
        assert_eq!(decoded(&codes, 5000), Err(Error::WrongLength));
        codes[which].truncate(codes[which].len() - 8);
        assert_eq!(decoded(&codes, 5000), Err(Error::WrongLength));
        let [bytes, lens] = &mut codes;
        assert_eq!(encode(&column, [bytes, lens], &mut Buffer::new()), None);
    }
}

#[test]
fn noise_is_refused_long_before_it_fills_a_column() {
    for seed in 0..200 {
        let noise = [seed, seed + 999].map(|seed| bwz_samples::random(400, seed));
        let (mut scratch, mut runs) = (Buffer::new(), Runs::default());
        let mut decoder = RunDecoder::new([&noise[0], &noise[1]], 1 << 30, &mut scratch);
        assert!((0..9).any(|_| decoder.read(&mut runs).is_err()), "seed {seed}");
    }
}
