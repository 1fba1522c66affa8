//! Ranks to symbols and back, for a whole column at once, by way of batches of runs.

use bwz_cpu::runs::{BATCH_LEN, Runs};

use crate::Error;
use crate::batches::{DIGITS_AT_ONCE, RunReader, write_runs};

/// The room that [`forward`] needs for `rank_count` ranks.
pub const fn max_symbols(rank_count: usize) -> usize {
    rank_count + 2 * DIGITS_AT_ONCE
}

/// Writes the symbols for `ranks` and returns their number, which is at most that of the ranks.
///
/// # Panics
///
/// If `symbols` is shorter than [`max_symbols`].
pub fn forward(ranks: &[u8], symbols: &mut [u16]) -> usize {
    assert!(symbols.len() >= max_symbols(ranks.len()));
    let mut groups = ranks.chunk_by(|_, &next| next == 0).peekable();
    let (mut runs, mut count) = (Runs::default(), 0);
    while groups.peek().is_some() {
        runs.refill(|runs| {
            groups.by_ref().take(BATCH_LEN).for_each(|run| runs.push(run[0], run.len() as u32));
        });
        count += write_runs(&runs, &mut symbols[count..]);
    }
    count
}

/// Writes the ranks that `symbols` stand for and returns their number. Symbols are at most 256.
pub fn inverse(symbols: &[u16], ranks: &mut [u8]) -> Result<usize, Error> {
    let (mut reader, mut runs, mut len) = (RunReader::default(), Runs::default(), 0);
    let mut batches = symbols.chunks(BATCH_LEN);
    while let Some(batch) = batches.next() {
        reader.read(batch, batches.len() == 0, &mut runs)?;
        for (rank, run_len) in runs.iter().filter(|&(_, run_len)| run_len > 0) {
            let room = ranks[len..].get_mut(..run_len as usize).ok_or(Error::TooLong)?;
            room.fill(0);
            room[0] = rank;
            len += room.len();
        }
    }
    Ok(len)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain_symbols(ranks: &[u8]) -> Vec<u16> {
        let mut symbols = Vec::new();
        for run in ranks.chunk_by(|&a, &b| a == 0 && b == 0) {
            let mut zeros = if run[0] == 0 { run.len() } else { 0 };
            symbols.extend((run[0] != 0).then(|| u16::from(run[0]) + 1));
            while zeros > 0 {
                symbols.push((zeros as u16 + 1) % 2);
                zeros = (zeros - 1) / 2;
            }
        }
        symbols
    }

    #[test]
    fn matches_the_plain_coder_and_comes_back() {
        for len in (0..600).step_by(3).chain([510, 511, 512, 20_000, 60_000]) {
            for (kind, ranks) in bwz_samples::every_kind(len, len as u64) {
                let mut symbols = vec![0; max_symbols(len)];
                let count = forward(&ranks, &mut symbols);
                assert!(symbols[..count] == plain_symbols(&ranks), "{kind}, {len} bytes");
                let mut back = vec![9; len];
                assert_eq!(inverse(&symbols[..count], &mut back), Ok(len));
                assert!(back == ranks, "{kind}, {len} bytes");
                if len > 0 {
                    assert_eq!(inverse(&symbols[..count], &mut back[1..]), Err(Error::TooLong));
                }
            }
        }
    }

    #[test]
    fn a_run_of_any_length_cannot_overflow() {
        assert_eq!(inverse(&[1; 200], &mut [0; 5000]), Err(Error::TooLong));
    }
}
