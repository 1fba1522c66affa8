//! Ranks without a list: a byte's rank is the number of distinct bytes since it last occurred.
//!
//! Each occurrence has a *time*, and is *stale* once its byte has come again. So a rank is the time that
//! has passed, less the stale occurrences in it. Counting those takes no search and no branch, and the
//! same few steps for any rank.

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

#[inline(always)]
pub(crate) fn forward<S: Shuffles>(cpu: S, data: &mut [u8], list: &mut [u8; 256]) {
    for chunk in data.chunks_mut(CHUNK_LEN) {
        let mut times = [0u16; 256];
        (0..).zip(list.iter().rev()).for_each(|(time, &byte)| times[usize::from(byte)] = time);
        // A bit for each stale time; and for each word, how many the later words have, modulo 256.
        let (mut stale, mut later) = ([0u64; WORDS], <S::Vector as bytemuck::Zeroable>::zeroed());
        let word_of = |time: u16| usize::from(time / 64) % WORDS;
        let rank = |time: u16, now: u16, stale: &[u64; WORDS], later: S::Vector| {
            let later: [u8; WORDS] = bytemuck::cast(later);
            let in_word = (stale[word_of(time)] >> (time % 64)).count_ones() as u8;
            ((now - time - 1) as u8).wrapping_sub(in_word).wrapping_sub(later[word_of(time)])
        };
        let mut now = 256;
        for byte in chunk {
            let time = std::mem::replace(&mut times[usize::from(*byte)], now);
            *byte = rank(time, now, &stale, later);
            stale[word_of(time)] |= 1 << (time % 64);
            later = cpu.sum(later, EARLIER[word_of(time)]);
            now += 1;
        }
        for (byte, time) in times.into_iter().enumerate() {
            list[usize::from(rank(time, now, &stale, later))] = byte as u8;
        }
    }
}
