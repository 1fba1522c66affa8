//! Sorting by four symbols: by the third and fourth, and then by the first and second.
//!
//! In a cyclic text the pairs at any depth are the same pairs, so one table of counts serves both
//! passes. The first moves each cursor up from its bucket's start, and the second moves it back down.

use bwz_buffer::Buffer;
use bwz_cpu::histogram;

use super::MAX_LEN;

type Cursors = [u32; 1 << 16];

/// Each pass finds this many places before it stores to any, so that the loads of the cursors overlap.
const BATCH_LEN: usize = 64;

/// Writes the last column of `block`, and returns the row that holds the block itself. `scratch`
/// takes a word for each byte, and `counters` 256 KiB.
///
/// # Panics
///
/// If the two slices differ in length, are empty, or are longer than [`MAX_LEN`].
pub fn forward(
    block: &[u8],
    column: &mut [u8],
    scratch: &mut Buffer,
    counters: &mut Buffer,
) -> u32 {
    assert!(block.len() == column.len() && (1..=MAX_LEN).contains(&block.len()));
    let cursors: &mut Cursors = counters.scratch(1 << 16).try_into().expect("as many as asked for");
    let items = scratch.scratch(block.len());
    count_pairs(block, cursors);
    histogram::counts_to_starts(cursors);
    let first = cursors[usize::from(later_pair(window(block, block.len() - 1)))] as usize;
    sort_by_later_pair(block, cursors, items);

    sort_by_earlier_pair(&items[first..], cursors, column);
    let primary = cursors[(items[first] >> 8) as u16 as usize];
    sort_by_earlier_pair(&items[..first], cursors, column);
    primary
}

/// The bytes from `at` on, round the end, from the top of a word down. The first is a rotation's last
/// byte, and the next four are those that it is sorted by.
#[inline(always)]
fn window(block: &[u8], at: usize) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|place| block[(at + place) % block.len()]))
}

#[inline(always)]
fn later_pair(window: u64) -> u16 {
    (window >> 24) as u16
}

#[inline(never)]
fn count_pairs(block: &[u8], counts: &mut Cursors) {
    counts.fill(0);
    let mut at = 0;
    while let Some(bytes) = block[at..].first_chunk() {
        let word = u64::from_be_bytes(*bytes);
        (0..7).for_each(|place| counts[usize::from((word >> (8 * place)) as u16)] += 1);
        at += 7;
    }
    (at..block.len()).for_each(|at| counts[(window(block, at) >> 48) as usize] += 1);
}

/// An item is the top half of a window.
#[inline(never)]
fn sort_by_later_pair(block: &[u8], cursors: &mut Cursors, items: &mut [u32]) {
    let mut take_place = |window: u64| {
        let cursor = &mut cursors[usize::from(later_pair(window))];
        *cursor += 1;
        *cursor - 1
    };
    let batches = block.len().saturating_sub(8) / BATCH_LEN;
    for at in (batches * BATCH_LEN..block.len()).rev() {
        items[take_place(window(block, at)) as usize] = (window(block, at) >> 32) as u32;
    }
    for batch in (0..batches).rev() {
        let bytes: &[u8; BATCH_LEN + 8] = block[batch * BATCH_LEN..].first_chunk().expect("whole");
        let mut places = [0; BATCH_LEN];
        for (four, places) in places.as_chunks_mut::<4>().0.iter_mut().enumerate().rev() {
            let word = u64::from_be_bytes(*bytes[4 * four..].first_chunk().expect("8 more"));
            (0..4).rev().for_each(|at| places[at] = take_place(word << (8 * at)));
        }
        for (four, places) in places.as_chunks::<4>().0.iter().enumerate() {
            let word = u64::from_be_bytes(*bytes[4 * four..].first_chunk().expect("8 more"));
            let places = *places;
            (0..4).for_each(|at| items[places[at] as usize] = (word >> (32 - 8 * at)) as u32);
        }
    }
}

/// Goes from the last item to the first.
#[inline(never)]
fn sort_by_earlier_pair(items: &[u32], cursors: &mut Cursors, column: &mut [u8]) {
    let mut take_place = |item: u32| {
        let cursor = &mut cursors[usize::from((item >> 8) as u16)];
        *cursor -= 1;
        *cursor | item & 0xff << 24
    };
    let mut store = |placed: u32| column[placed as usize % MAX_LEN] = (placed >> 24) as u8;
    let (batches, rest) = items.as_chunks::<BATCH_LEN>();
    rest.iter().rev().for_each(|&item| store(take_place(item)));
    for batch in batches.iter().rev() {
        let mut placed = [0; BATCH_LEN];
        for (items, placed) in
            batch.as_chunks::<8>().0.iter().zip(placed.as_chunks_mut::<8>().0).rev()
        {
            let items = bwz_cpu::words_at_once(items);
            (0..8).rev().for_each(|at| placed[at] = take_place(items[at]));
        }
        for placed in placed.as_chunks::<8>().0 {
            bwz_cpu::words_at_once(placed).into_iter().for_each(&mut store);
        }
    }
}
