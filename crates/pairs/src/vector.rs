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
    fn find_pairs(self, tables: &[Table], firsts: &[u8; 64], seconds: &[u8; 64]) -> ([u8; 64], u64);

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
pub(crate) fn replace(simd: impl Shuffles, tables: &[Table], chunk: &mut Chunk, len: usize) -> usize {
    // The escape is in no pair, so the padding comes through whole.
    chunk[len..][..65].fill(ESCAPE);
    let (mut count, mut carry) = (0, 0);
    for at in (0..len.min(CHUNK_LEN)).step_by(64) {
        let step = |at: usize| chunk[at..].first_chunk().expect("room for a step");
        let (symbols, found) = simd.find_pairs(tables, step(at), step(at + 1));
        let taken = without_overlaps(found & !carry);
        let dropped = taken << 1 | carry;
        carry = taken >> 63;
        // Writing stays behind reading, since no step grows.
        let room: &mut [u8; 72] = chunk[count % CHUNK_LEN..].first_chunk_mut().expect("room");
        let mut filled = 0;
        for (group, dropped) in symbols.as_chunks().0.iter().zip(dropped.to_le_bytes()) {
            let survivors = simd.shuffle(*group, SURVIVORS[usize::from(dropped)]);
            room[filled..filled + 8].copy_from_slice(&survivors);
            filled += dropped.count_zeros() as usize;
        }
        count += filled;
    }
    count - (len.next_multiple_of(64) - len)
}
