//! The LF mapping in a word for each row: its byte, and above that how often the byte has occurred
//! before. A step is one load, which is the quickest as long as the table fits the cache.

use bwz_cpu::runs::Runs;

use super::lf_mapping::{LfMapping, ROWS_AT_ONCE};
use crate::histogram;

/// Beyond this many rows, [`offsets`](super::offsets) are quicker.
pub(super) const MAX_ROWS: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(super) struct Words<'a> {
    words: &'a [u32],
    /// For each byte, the first row that starts with it.
    starts: &'a [u32; 256],
}

impl LfMapping for Words<'_> {
    #[inline(always)]
    fn step(self, row: u32) -> (u32, u8) {
        let word = self.words[row as usize];
        (self.starts[word as usize % 256] + (word >> 8), word as u8)
    }

    #[inline(always)]
    fn prefetch(self, row: u32) {
        bwz_cpu::prefetch(self.words, row as usize);
    }
}

/// Holds each byte's next word.
pub(crate) struct Counter([u32; 256]);

impl Counter {
    pub fn new() -> Self {
        Self(std::array::from_fn(|byte| byte as u32))
    }

    /// Writes the words for `runs` to the front of `words`.
    #[inline(always)]
    pub fn count_runs(&mut self, runs: &Runs, words: &mut [u32]) {
        let mut row = 0;
        for (byte, len) in runs.iter() {
            let mut word = self.0[usize::from(byte)];
            self.0[usize::from(byte)] = word + (len << 8);
            let end = row + len as usize;
            loop {
                let room: &mut [u32; ROWS_AT_ONCE] = words[row..].first_chunk_mut().expect("room");
                *room = std::array::from_fn(|place| word + ((place as u32) << 8));
                (row, word) = (row + ROWS_AT_ONCE, word + ((ROWS_AT_ONCE as u32) << 8));
                if row >= end {
                    break;
                }
                std::hint::cold_path();
            }
            row = end;
        }
    }

    /// Ends the counting, and returns the first row that starts with each byte.
    pub fn starts(&mut self) -> &[u32; 256] {
        self.0.iter_mut().for_each(|word| *word >>= 8);
        histogram::counts_to_starts(&mut self.0);
        &self.0
    }

    pub(super) fn finish<'a>(&'a mut self, words: &'a [u32]) -> Words<'a> {
        Words { words, starts: self.starts() }
    }
}
