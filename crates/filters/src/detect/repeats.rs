//! Finding long repeats with few table accesses.
//!
//! Every 24th position is entered in a hash table and every 25th is looked up. The two grids meet
//! within 600 bytes at any distance, so a long repeat is found and then grown both ways.

use bwz_cpu::{Buffer, prefetch};

use crate::cuts::Cut;

/// A shorter repeat costs less to sort and code than to describe.
const MIN_LEN: usize = 400;
const STEP: usize = 24;
const HASHED_LEN: usize = 32;

#[inline(always)]
fn hash(bytes: &[u8; HASHED_LEN]) -> u64 {
    let words = bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word));
    words.fold(0, |hash: u64, word| {
        (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}

pub(super) fn find(block: &[u8], scratch: &mut Buffer) -> Vec<Cut> {
    let mut cuts = Vec::new();
    if block.len() < 2 * MIN_LEN {
        return cuts;
    }
    // A slot holds a position, and in the bits to spare some of its hash.
    let position_mask = (block.len().next_power_of_two() - 1) as u32;
    let slots = scratch.scratch::<u32>(block.len() / STEP);
    slots.fill(0);
    let slot_count = slots.len() as u64;
    let locate = |at: usize| {
        let hash = hash(block.get(at..)?.first_chunk()?);
        Some(((((hash >> 32) * slot_count) >> 32) as usize, (hash >> 8) as u32 & !position_mask))
    };
    let (mut floor, mut entered, mut at) = (0, 0, 1);
    while let Some((slot, check)) = locate(at) {
        while entered < at {
            let (slot, check) = locate(entered).expect("before `at`");
            slots[slot] = check | entered as u32;
            entered += STEP;
        }
        if let Some((ahead, _)) = locate(at + 8 * (STEP + 1)) {
            prefetch(slots, ahead);
        }
        let source = (slots[slot] & position_mask) as usize;
        if slots[slot] & !position_mask == check {
            let before = block[..source].iter().rev().zip(block[floor..at].iter().rev());
            let span = at - before.take_while(|(a, b)| a == b).count()
                ..at + common_len(&block[source..], &block[at..]);
            if span.len() >= MIN_LEN {
                (floor, entered) = (span.end, span.end.next_multiple_of(STEP));
                cuts.push(Cut { span, distance: at - source });
                at = floor;
            }
        }
        at += STEP + 1;
    }
    cuts
}

fn common_len(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0);
    let len = 16 * words.take_while(|(a, b)| a == b).count();
    len + a[len..].iter().zip(&b[len..]).take_while(|(a, b)| a == b).count()
}
