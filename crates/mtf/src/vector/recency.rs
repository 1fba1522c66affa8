//! Ranks without a list: a byte's rank is the number of distinct bytes since it last occurred.
//!
//! Each occurrence has a *time*, and is *stale* once its byte has come again. So a rank is the time that
//! has passed, less the stale occurrences in it. Counting those takes no search and no branch, and the
//! same few steps for any rank.

use std::mem::replace;

use bwz_cpu::loaded_at_once;

use super::Shuffles;

/// Times are counted afresh after so many bytes. The list's entries have the 256 times before those.
const CHUNK_LEN: usize = 64 * WORDS - 256;
/// Enough words for a bit for each time.
const WORDS: usize = 16;

/// For each word, a one for each word before it.
static EARLIER: [[u8; WORDS]; WORDS] = {
    let (mut rows, mut n) = ([[0; WORDS]; WORDS], 0);
    while n < WORDS * WORDS {
        rows[n / WORDS][n % WORDS] = (n % WORDS < n / WORDS) as u8;
        n += 1;
    }
    rows
};

/// A bit for each stale time; and for each word, how many the later words have, modulo 256.
struct Stale<'a, S: Shuffles> {
    words: &'a mut [u64; WORDS],
    later: S::Vector,
    now: u16,
}

impl<S: Shuffles> Stale<'_, S> {
    /// The rank of the byte that last occurred at `time`.
    #[inline(always)]
    fn rank(&self, time: u16) -> u8 {
        let (word, later): (_, [u8; WORDS]) = (word_of(time), bytemuck::cast(self.later));
        let in_word = (self.words[word] >> (time % 64)).count_ones() as u8;
        ((self.now - time - 1) as u8).wrapping_sub(in_word).wrapping_sub(later[word])
    }

    /// The same for a byte that comes again now.
    #[inline(always)]
    fn renew(&mut self, cpu: S, time: u16) -> u8 {
        let rank = self.rank(time);
        self.words[word_of(time)] |= 1 << (time % 64);
        self.later = cpu.sum(self.later, EARLIER[word_of(time)]);
        self.now += 1;
        rank
    }
}

#[inline(always)]
fn word_of(time: u16) -> usize {
    usize::from(time / 64) % WORDS
}

#[inline(always)]
pub(crate) fn forward<S: Shuffles>(cpu: S, data: &mut [u8], list: &mut [u8; 256]) {
    for chunk in data.chunks_mut(CHUNK_LEN) {
        let mut times = [0u16; 256];
        // Eight bytes take each step together, for the reason that `loaded_at_once` gives.
        for (eight, bytes) in (0..).zip(list.as_chunks().0) {
            for (at, byte) in (0..).zip(loaded_at_once(bytes)) {
                times[usize::from(byte)] = 255 - 8 * eight - at;
            }
        }
        let later = bytemuck::Zeroable::zeroed();
        let mut stale = Stale::<S> { words: &mut [0; WORDS], later, now: 256 };
        let (groups, rest) = chunk.as_chunks_mut();
        for group in groups {
            let (bytes, mut last_times) = (loaded_at_once(group), [0; 8]);
            for at in 0..8 {
                last_times[at] = replace(&mut times[usize::from(bytes[at])], stale.now + at as u16);
            }
            for at in 0..8 {
                group[at] = stale.renew(cpu, last_times[at]);
            }
        }
        for byte in rest {
            *byte = stale.renew(cpu, replace(&mut times[usize::from(*byte)], stale.now));
        }
        let mut ranks = [0; 256];
        for (rank, &time) in ranks.iter_mut().zip(&times) {
            *rank = stale.rank(time);
        }
        for (eight, ranks) in ranks.as_chunks().0.iter().enumerate() {
            for (at, rank) in loaded_at_once(ranks).into_iter().enumerate() {
                list[usize::from(rank)] = (8 * eight + at) as u8;
            }
        }
    }
}
