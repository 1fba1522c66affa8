//! A round in steps of 64 symbols: look all pairs up at once, then close the gaps by shuffles.

use crate::ESCAPE;
use crate::kernel::{CHUNK_LEN, Chunk};
use crate::round::Table;

/// For each mask of eight symbols to drop, the places of the others.
pub(crate) static SURVIVORS: [[u8; 8]; 256] = {
    let (mut places, mut n) = ([[0; 8]; 256], 0);
    while n < 256 * 8 {
        let (dropped, bit) = (n / 8, n % 8);
        places[dropped][(!dropped & ((1 << bit) - 1)).count_ones() as usize] = bit as u8;
        n += 1;
    }
    places
};

pub(crate) trait Shuffles: Copy {
    /// `firsts` with the replacement at each place where it forms a pair with `seconds`, and a bit
    /// for each such place.
    fn find_pairs(self, tables: &[Table], firsts: &[u8; 64], seconds: &[u8; 64])
    -> ([u8; 64], u64);

    /// The symbols at `places`.
    fn shuffle(self, symbols: [u8; 8], places: [u8; 8]) -> [u8; 8];
}

/// Of pairs that overlap, a pass from the left takes the first, the third and so on. Adding a run's
/// lowest bit clears that run, which tells the runs that start at even places from the others.
#[inline(always)]
fn without_overlaps(found: u64) -> u64 {
    const EVEN: u64 = 0x5555_5555_5555_5555;
    let starts = found & !(found << 1);
    let in_odd_runs = found.wrapping_add(starts & EVEN);
    found & (in_odd_runs ^ EVEN)
}

#[inline(always)]
pub(crate) fn replace(
    simd: impl Shuffles,
    tables: &[Table],
    chunk: &mut Chunk,
    len: usize,
) -> usize {
    // The escape is in no pair, so the padding comes through whole.
    chunk[len..][..65].fill(ESCAPE);
    // On some CPUs a load waits until all earlier stores have their addresses. The stores that close
    // gaps have theirs late, so they get a pass of their own.
    let (mut drops, mut carry) = ([0; CHUNK_LEN / 64], 0);
    let drops = &mut drops[..len.min(CHUNK_LEN).div_ceil(64)];
    for (at, dropped) in (0..).step_by(64).zip(&mut *drops) {
        let step: &mut [u8; 65] = chunk[at..].first_chunk_mut().expect("room for a step");
        let (firsts, seconds) = (step.first_chunk().expect("64"), step.last_chunk().expect("64"));
        let (symbols, found) = simd.find_pairs(tables, firsts, seconds);
        step[..64].copy_from_slice(&symbols);
        let taken = without_overlaps(found & !carry);
        (*dropped, carry) = (taken << 1 | carry, taken >> 63);
    }
    let mut count = 0;
    for (at, dropped) in (0..).step_by(64).zip(drops) {
        let symbols: [u8; 64] = *chunk[at..].first_chunk().expect("room for a step");
        // Writing stays behind reading, since no step grows.
        let room: &mut [u8; 72] = chunk[count % CHUNK_LEN..].first_chunk_mut().expect("room");
        let (mut filled, mut dropped) = (0, *dropped);
        for group in symbols.as_chunks().0 {
            let survivors = simd.shuffle(*group, SURVIVORS[usize::from(dropped as u8)]);
            room[filled..filled + 8].copy_from_slice(&survivors);
            (filled, dropped) = (filled + (dropped as u8).count_zeros() as usize, dropped >> 8);
        }
        count += filled;
    }
    count - (len.next_multiple_of(64) - len)
}
