//! Sorting by four symbols: by the third and fourth, and then by the first and second.
//!
//! In a cyclic text the pairs at any depth are the same pairs, so one table of counts serves both
//! passes. The first moves each cursor up from its bucket's start, and the second moves it back down.

use std::ops::Range;

use bwz_buffer::Buffer;
use bwz_cpu::histogram;

use super::{MAX_LEN, WALKS};

type Cursors = [u32; 1 << 16];

/// Each pass finds this many places before it stores to any, so that the loads of the cursors overlap.
const BATCH_LEN: usize = 64;

/// Writes the last column of `block`, and returns the group at which each walk starts. `scratch`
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
) -> [u32; WALKS] {
    assert!(block.len() == column.len() && (1..=MAX_LEN).contains(&block.len()));
    let cursors: &mut Cursors = counters.scratch(1 << 16).try_into().expect("as many as asked for");
    let items = scratch.scratch(block.len());
    count_pairs(block, cursors);
    histogram::counts_to_starts(cursors);
    let segment_len = block.len() / WALKS;
    let mut walks: [_; WALKS] = std::array::from_fn(|walk| {
        let end = block.len() - walk * segment_len;
        let window = window(block, end - 1);
        (cursors[usize::from(later_pair(window))] as usize, (window >> 40) as u16, walk)
    });
    sort_by_later_pair(block, cursors, items);

    // When all items from the first with a later pair on are placed, each cursor is at the first row
    // of the group with that later pair.
    walks.sort_unstable();
    let (mut starts, mut rest) = ([0; WALKS], &*items);
    for &(first, earlier_pair, walk) in walks.iter().rev() {
        sort_by_earlier_pair(&rest[first..], cursors, column);
        starts[walk] = cursors[usize::from(earlier_pair)];
        rest = &rest[..first];
    }
    sort_by_earlier_pair(rest, cursors, column);
    starts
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

/// Goes through the rotations in the order of the walks. An item is the top half of a window.
#[inline(never)]
fn sort_by_later_pair(block: &[u8], cursors: &mut Cursors, items: &mut [u32]) {
    /// The steps that each walk takes in a batch.
    const STEPS: usize = BATCH_LEN / WALKS;
    let segment_len = block.len() / WALKS;
    let end_of = |walk: usize, step: usize| block.len() - walk * segment_len - step;
    let one_by_one = |steps: Range<usize>, cursors: &mut Cursors, items: &mut [u32]| {
        for (step, walk) in steps.flat_map(|step| (0..WALKS).map(move |walk| (step, walk))) {
            place(window(block, end_of(walk, step) - 1), cursors, items);
        }
    };
    // The first windows go round the block's end.
    let batched = segment_len.saturating_sub(8) / STEPS * STEPS;
    one_by_one(0..segment_len - batched, cursors, items);
    for step in (segment_len - batched..segment_len).step_by(STEPS) {
        let bytes: [&[u8; STEPS + 8]; WALKS] = std::array::from_fn(|walk| {
            block[end_of(walk, step + STEPS)..].first_chunk().expect("8 before the end")
        });
        let words = |four: usize| {
            bytes.map(|bytes| u64::from_be_bytes(*bytes[4 * four..].first_chunk().expect("8 more")))
        };
        let mut places = [[[0; 4]; WALKS]; STEPS / 4];
        for (four, places) in places.iter_mut().enumerate().rev() {
            let words = words(four);
            for at in (0..4).rev() {
                for (word, places) in words.iter().zip(&mut *places) {
                    places[at] = take_place(word << (8 * at), cursors);
                }
            }
        }
        for (four, places) in places.iter().enumerate() {
            for (word, &places) in words(four).into_iter().zip(places) {
                (0..4).for_each(|at| items[places[at] as usize] = (word >> (32 - 8 * at)) as u32);
            }
        }
    }
    (0..block.len() % WALKS).rev().for_each(|at| place(window(block, at), cursors, items));
}

fn place(window: u64, cursors: &mut Cursors, items: &mut [u32]) {
    items[take_place(window, cursors) as usize] = (window >> 32) as u32;
}

#[inline(always)]
fn take_place(window: u64, cursors: &mut Cursors) -> u32 {
    let cursor = &mut cursors[usize::from(later_pair(window))];
    *cursor += 1;
    *cursor - 1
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
