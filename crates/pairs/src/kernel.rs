//! The two passes over a chunk, and their portable form.

use bwz_cpu::{Portable, Simd};

use crate::ESCAPE;
use crate::round::Round;

/// A chunk goes through all rounds while it is in the L1 cache. No pair lies across two chunks.
pub(crate) const CHUNK_LEN: usize = 16 << 10;
/// A chunk's symbols, with room for a pass to read and write a step beyond them.
pub(crate) type Chunk = [u8; CHUNK_LEN + 128];

pub(crate) trait Kernel: Simd {
    /// Each byte's entry in `table`.
    fn look_up(self, table: &[u8; 256], bytes: &[u8; 64]) -> [u8; 64];

    /// Replaces the pairs among the first `len` symbols, and returns how many symbols are left.
    fn replace(self, round: &Round, chunk: &mut Chunk, len: usize) -> usize;
}

impl Kernel for Portable {
    #[inline(always)]
    fn look_up(self, table: &[u8; 256], bytes: &[u8; 64]) -> [u8; 64] {
        bytes.map(|byte| table[usize::from(byte)])
    }

    fn replace(self, round: &Round, chunk: &mut Chunk, len: usize) -> usize {
        chunk[len] = ESCAPE;
        let (mut count, mut is_second) = (0, false);
        for at in 0..len.min(CHUNK_LEN) {
            let row = &round.rows[usize::from(round.row_of[usize::from(chunk[at])])];
            let symbol = row[usize::from(chunk[at + 1])];
            chunk[count % CHUNK_LEN] =
                std::hint::select_unpredictable(symbol == ESCAPE, chunk[at], symbol);
            count += usize::from(!is_second);
            is_second = !is_second & (symbol != ESCAPE);
        }
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::round::Replacement;

    fn plain(replacements: &[Replacement], mut symbols: &[u8]) -> Vec<u8> {
        let mut output = Vec::new();
        while let Some(&first) = symbols.first() {
            let found = replacements.iter().find(|found| symbols.starts_with(&found.pair));
            output.push(found.map_or(first, |found| found.symbol));
            symbols = &symbols[1 + usize::from(found.is_some())..];
        }
        output
    }

    fn check(kernel: impl Kernel) {
        let mut rng = fastrand::Rng::with_seed(1);
        for turn in 0..400 {
            // Few symbols make pairs overlap, and symbols 16 apart collide in the hash.
            let alphabet: Vec<u8> =
                (0..rng.usize(1..12)).map(|_| 1 + rng.u8(..3) + 16 * rng.u8(..16)).collect();
            let pick = |rng: &mut fastrand::Rng| alphabet[rng.usize(..alphabet.len())];
            let mut replacements: Vec<_> = (0..rng.usize(1..40))
                .map(|_| Replacement {
                    pair: [pick(&mut rng), pick(&mut rng)],
                    symbol: rng.u8(1..),
                })
                .collect();
            replacements.sort_by_key(|found| found.pair);
            replacements.dedup_by_key(|found| found.pair);
            let len = if turn % 40 == 0 { CHUNK_LEN } else { turn };
            let mut chunk: Chunk = std::array::from_fn(|_| pick(&mut rng));
            let expected = plain(&replacements, &chunk[..len]);
            let count = kernel.replace(&Round::new(&replacements), &mut chunk, len);
            assert_eq!(chunk[..count], expected, "turn {turn}");

            let (table, bytes) = ([(); 256].map(|()| rng.u8(..)), [(); 64].map(|()| rng.u8(..)));
            assert_eq!(kernel.look_up(&table, &bytes), bytes.map(|byte| table[usize::from(byte)]));
        }
    }

    #[test]
    fn every_back_end_matches_a_plain_pass() {
        check(Portable);
        bwz_cpu::dispatch!(simd => check(simd));
    }
}
