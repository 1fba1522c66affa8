//! Repairing a few shards by Gauss-Jordan elimination.
//!
//! The code's own decoder takes six times as long as its encoder, however few shards are lost. But
//! the code is linear: encoding the data again gives other parity, and the difference is a known
//! sum of the errors in the bad shards alone.

use reed_solomon_simd::engine::{DefaultEngine, Engine, GF_MODULUS, tables};

use super::code::encode;

/// Elimination takes time in the square of its rows, one for each bad shard of data or of parity.
/// Beyond this many the decoder is quicker.
pub(super) const MAX_BAD: usize = 200;

/// 32 symbols: their low bytes, then their high bytes.
type Unit = [u8; 64];
const UNIT_SYMBOLS: usize = 32;

/// Like [`code::repair`](super::code::repair). Returns all `count` parity shards, the lost ones too.
pub(super) fn repair(
    data: &mut [u8],
    shard_len: usize,
    bad: &[usize],
    (count, parity): (usize, &[(usize, &[u8])]),
    threads: usize,
) -> Vec<u8> {
    // An equation for each parity shard: the factor of each bad shard's error, then their sum. Those
    // of lost shards come last, without their stored value. Eliminating all errors leaves just that.
    let is_lost = |number: &usize| parity.iter().all(|(known, _)| known != number);
    let known = parity[..bad.len()].iter().map(|(number, _)| *number);
    let numbers: Vec<_> = known.chain((0..count).filter(is_lost)).collect();
    let mut rows: Vec<Vec<Unit>> = vec![Vec::new(); numbers.len()];
    for shards in bad.chunks(UNIT_SYMBOLS) {
        // A shard's factors are the parity of a lone 1 in it.
        let mut ones = vec![[0; 64]; data.len().div_ceil(shard_len)];
        shards.iter().enumerate().for_each(|(place, &shard)| ones[shard][place] = 1);
        let factors = encode(ones.as_flattened(), 64, count, 1);
        rows.iter_mut()
            .zip(&numbers)
            .for_each(|(row, &number)| row.push(factors.as_chunks().0[number]));
    }
    let (factors_len, mut shards) = (rows[0].len(), encode(data, shard_len, count, threads));
    for (row, number) in rows.iter_mut().zip(&numbers) {
        row.extend(shards[number * shard_len..][..shard_len].as_chunks().0);
    }
    for (row, (_, stored)) in rows[..bad.len()].iter_mut().zip(parity) {
        add(row[factors_len..].as_flattened_mut(), stored);
    }
    eliminate(&mut rows, bad.len());

    let sums = rows.iter().map(|row| row[factors_len..].as_flattened());
    for (number, error) in bad.iter().zip(sums.clone()) {
        add(&mut data[number * shard_len..], error);
    }
    let lost = numbers.into_iter().zip(sums).skip(bad.len());
    for (number, shard) in lost.chain(parity.iter().copied()) {
        shards[number * shard_len..][..shard_len].copy_from_slice(shard);
    }
    shards
}

fn add(sums: &mut [u8], more: &[u8]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum ^= more);
}

/// Every square part of the code's matrix can be inverted, so no pivot is zero.
fn eliminate(rows: &mut [Vec<Unit>], unknowns: usize) {
    let (engine, logs) = (DefaultEngine::new(), &tables::get_exp_log().log);
    let mut scaled = Vec::new();
    for column in 0..unknowns {
        let (unit, place) = (column / UNIT_SYMBOLS, column % UNIT_SYMBOLS);
        let symbol = |row: &[Unit]| {
            usize::from(u16::from_le_bytes([row[unit][place], row[unit][UNIT_SYMBOLS + place]]))
        };
        let mut pivot = std::mem::take(&mut rows[column]);
        let inverse_log = GF_MODULUS - logs[symbol(&pivot)];
        engine.mul(&mut pivot, inverse_log);
        for row in rows.iter_mut().filter(|row| !row.is_empty() && symbol(row) != 0) {
            scaled.clone_from(&pivot);
            engine.mul(&mut scaled, logs[symbol(row)]);
            add(row.as_flattened_mut(), scaled.as_flattened());
        }
        rows[column] = pivot;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_repairs_what_the_codes_own_decoder_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for bad_count in [1, 2, 31, 32, 33, 70] {
            let (whole, shard_len, count) = (bwz_samples::random(40_001, 1), 128, 90);
            let (parity, last) = (encode(&whole, shard_len, count, 1), whole.len() / shard_len);
            let records = rng.choose_multiple(parity.chunks(shard_len).enumerate(), bad_count + 3);
            let mut bad = rng.choose_multiple(0..last, bad_count - 1);
            bad.sort_unstable();
            bad.push(last);
            let mut damaged = whole.clone();
            bad.iter().for_each(|shard| damaged[shard * shard_len..][..9].fill_with(|| rng.u8(..)));
            let mut plain = damaged.clone();
            super::super::code::repair(&mut plain, shard_len, &bad, (count, &records), 2);
            let shards = repair(&mut damaged, shard_len, &bad, (count, &records), 2);
            assert!(damaged == whole && plain == whole && shards == parity, "{bad_count} shards");
        }
    }
}
