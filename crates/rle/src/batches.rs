//! Symbols to runs and back, a batch at a time. A run's value is the rank of its first byte; the
//! zeros after it are counted in its length.

use bwz_cpu::runs::{BATCH_LEN, RunWriter, Runs};
use bwz_cpu::{Simd, dispatch, set_bits};

use crate::Error;

/// Digits are written this many at a time, needed or not.
pub(crate) const DIGITS_AT_ONCE: usize = 8;

/// The bits of each byte, lowest first.
static BITS: [[u16; DIGITS_AT_ONCE]; 256] = {
    let mut bits = [[0; DIGITS_AT_ONCE]; 256];
    let mut n = 0;
    while n < 256 * 8 {
        bits[n / 8][n % 8] = ((n / 8) >> (n % 8) & 1) as u16;
        n += 1;
    }
    bits
};

/// The digits of `zeros` in bijective base 2 are the bits of `zeros + 1` below its top bit.
#[inline(always)]
fn write_run(zeros: usize, symbols: &mut [u16], mut count: usize) -> usize {
    let mut bits = zeros + 1;
    loop {
        symbols[count..count + DIGITS_AT_ONCE].copy_from_slice(&BITS[bits % 256]);
        if bits < 512 {
            return count + (bits | 1).ilog2() as usize;
        }
        (bits, count) = (bits / 256, count + DIGITS_AT_ONCE);
    }
}

/// Writes the symbols for `runs`, of which only a column's first may have rank zero, and returns
/// their number. `symbols` has room for [`max_symbols`](crate::max_symbols) of their total length.
pub fn write_runs(runs: &Runs, symbols: &mut [u16]) -> usize {
    dispatch!(_ => code_runs(runs, symbols))
}

#[inline(always)]
fn code_runs(runs: &Runs, symbols: &mut [u16]) -> usize {
    let (mut count, mut skipped) = (0, 0);
    if let Some((0, zeros)) = runs.iter().next() {
        (count, skipped) = (write_run(zeros as usize, symbols, 0), 1);
    }
    for (rank, len) in runs.iter().skip(skipped) {
        symbols[count] = u16::from(rank) + 1;
        count = write_run(len as usize - 1, symbols, count + 1);
    }
    count
}

/// Turns symbols into runs. It holds the latest run back, since more of its digits may come.
///
/// A run's length is its digits read as plain bits, lowest first, under one more set bit.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunReader {
    /// Zero until the first rank: zeros before that have no first byte to be counted.
    rank: u8,
    bits: u64,
    digits: u32,
}

/// No block is as long as a run with this many digits.
const MAX_DIGITS: u32 = 31;

impl RunReader {
    /// Replaces `runs` with those that `symbols` complete: up to [`BATCH_LEN`], each at most 256.
    /// With `is_last`, the end completes one too.
    pub fn read(&mut self, symbols: &[u16], is_last: bool, runs: &mut Runs) -> Result<(), Error> {
        assert!(symbols.len() <= BATCH_LEN);
        dispatch!(simd => runs.refill(#[inline(always)] |runs| self.read_with(simd, symbols, is_last, runs)))
    }

    #[inline(always)]
    fn read_with(
        &mut self,
        simd: impl Simd,
        symbols: &[u16],
        is_last: bool,
        runs: &mut RunWriter,
    ) -> Result<(), Error> {
        let (chunks, rest) = symbols.as_chunks::<64>();
        let mut padded = [0; 64];
        padded[..rest.len()].copy_from_slice(rest);
        for index in 0..=chunks.len() {
            let (chunk, len) = chunks.get(index).map_or((&padded, rest.len()), |chunk| (chunk, 64));
            self.read_chunk(simd, chunk, len as u32, runs)?;
        }
        if is_last {
            self.end_run(1, runs)?;
        }
        Ok(())
    }

    /// The symbols after the first `len` are zeros.
    #[inline(always)]
    fn read_chunk<S: Simd>(
        &mut self,
        simd: S,
        chunk: &[u16; 64],
        len: u32,
        runs: &mut RunWriter,
    ) -> Result<(), Error> {
        // A rank counts as a set bit, which is then the top one of the run before it.
        let (ones, ranks) = (simd.at_least_halves(chunk, 1), simd.at_least_halves(chunk, 2));
        if ranks == 0 {
            self.bits |= ones << self.digits.min(MAX_DIGITS);
            self.digits += len;
            return if self.digits < MAX_DIGITS { Ok(()) } else { Err(Error::TooLong) };
        }
        self.end_run(ones & (ranks ^ (ranks - 1)), runs)?;
        let last = ranks.ilog2();
        *self = Self {
            rank: chunk[last as usize].wrapping_sub(1) as u8,
            bits: ones >> 1 >> last,
            digits: len - 1 - last,
        };
        if S::PACKS_QUICKLY && !has_sixteen_in_a_row(!ranks & ((1 << last) - 1)) {
            push_short_runs(simd, chunk, ones, ranks, runs);
            return Ok(());
        }
        let (mut start, mut all_lens) = (ranks.trailing_zeros() as usize, 0);
        for end in set_bits(ranks & (ranks - 1)) {
            let run_len = (ones >> 1 & ((1 << end) - 1)) >> start;
            runs.push(chunk[start % 64].wrapping_sub(1) as u8, run_len as u32);
            (start, all_lens) = (end, all_lens | run_len);
        }
        if all_lens >> MAX_DIGITS == 0 { Ok(()) } else { Err(Error::TooLong) }
    }

    /// `high_bits` are the rest of the run's length.
    #[inline(always)]
    fn end_run(&self, high_bits: u64, runs: &mut RunWriter) -> Result<(), Error> {
        if self.digits + high_bits.ilog2() >= MAX_DIGITS {
            return Err(Error::TooLong);
        }
        let len = (high_bits << self.digits | self.bits) as u32;
        runs.push(self.rank, len - u32::from(self.rank == 0));
        Ok(())
    }
}

#[inline(always)]
fn has_sixteen_in_a_row(bits: u64) -> bool {
    [1, 2, 4, 8].iter().fold(bits, |bits, shift| bits & bits >> shift) != 0
}

/// Adds the runs of all `ranks` but the last, eight symbols at a time. Each run's digits must fit
/// the word that is read for its eight.
#[inline(always)]
fn push_short_runs(
    simd: impl Simd,
    chunk: &[u16; 64],
    ones: u64,
    ranks: u64,
    runs: &mut RunWriter,
) {
    let (starts, mut values) = (ranks ^ 1 << ranks.ilog2(), [0; 64]);
    for (value, symbol) in values.iter_mut().zip(chunk) {
        *value = symbol.wrapping_sub(1) as u8;
    }
    for (group, values) in values.as_chunks().0.iter().enumerate() {
        let [ones, ends] = [ones, ranks].map(|bits| (bits >> (8 * group + 1)) as u32);
        let mut lens = [0; 8];
        for (place, len) in lens.iter_mut().enumerate() {
            let ends = ends >> place;
            *len = ones >> place & (ends ^ ends.wrapping_sub(1));
        }
        runs.push_where(simd, (starts >> (8 * group)) as u8, *values, lens);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{forward, max_symbols};

    #[test]
    fn runs_match_the_ranks_however_the_symbols_are_split() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in (1..400).step_by(3).chain([20_000, 60_000]) {
            for (kind, ranks) in bwz_samples::every_kind(len, len as u64) {
                let mut symbols = vec![0; max_symbols(len)];
                let count = forward(&ranks, &mut symbols);
                let (mut reader, mut runs) = (RunReader::default(), Runs::default());
                let (mut back, mut again, mut written) = (Vec::new(), symbols.clone(), 0);
                again.fill(9);
                let longest = [3, 100, BATCH_LEN][rng.usize(..3)];
                let mut batches = symbols[..count].chunks(rng.usize(1..=longest));
                while let Some(batch) = batches.next() {
                    reader.read(batch, batches.len() == 0, &mut runs).unwrap();
                    for (rank, len) in runs.iter() {
                        back.extend((0..len).map(|at| if at == 0 { rank } else { 0 }));
                    }
                    written += write_runs(&runs, &mut again[written..]);
                }
                assert!(back == ranks, "{kind}, {len} bytes");
                assert!(again[..written] == symbols[..count], "{kind}, {len} bytes");
            }
        }
    }

    #[test]
    fn a_run_of_any_number_of_digits_is_read_at_any_place() {
        for (before, digits) in (0..70).flat_map(|before| (0..31).map(move |n| (before, n))) {
            let (symbols, mut runs) =
                ([vec![5; before + 1], vec![1; digits], vec![7]], Runs::default());
            RunReader::default().read(&symbols.concat(), true, &mut runs).unwrap();
            let expected =
                [vec![(0, 0)], vec![(4, 1); before], vec![(4, (2 << digits) - 1), (6, 1)]];
            assert_eq!(runs.iter().collect::<Vec<_>>(), expected.concat());
        }
    }

    #[test]
    fn a_run_longer_than_any_block_is_refused_wherever_it_stands() {
        for (before, digits) in (0..70).flat_map(|before| [30, 31, 63, 200].map(|n| (before, n))) {
            for after in [0, 1] {
                let symbols = [vec![5; before], vec![1; digits], vec![5; after]].concat();
                let read = RunReader::default().read(&symbols, true, &mut Runs::default());
                assert_eq!(read.is_ok(), digits == 30, "{before} ranks, {digits} digits");
            }
        }
    }
}
