//! The list as plain bytes, with the first sixteen in one number.

use crate::by_symbol::Buckets;

/// Moves the entry at `rank`, which is `byte`, to the front. `front` stands for the first sixteen.
#[inline(always)]
fn move_to_front(front: &mut u128, list: &mut [u8; 256], rank: usize, byte: u8) {
    let shifted = *front << 8 | u128::from(byte);
    if rank < 16 {
        let moved = u128::MAX >> (120 - 8 * rank);
        *front = *front & !moved | shifted & moved;
    } else {
        list.copy_within(16..rank, 17);
        (list[16], *front) = ((*front >> 120) as u8, shifted);
    }
}

/// Runs `step` on each byte, with the front of the list in a number meanwhile.
#[inline(always)]
fn for_each(
    data: &mut [u8],
    list: &mut [u8; 256],
    step: impl Fn(&mut u128, &mut [u8; 256], u8) -> u8,
) {
    let mut front = u128::from_le_bytes(*list.first_chunk().expect("16 of 256"));
    data.iter_mut().for_each(|byte| *byte = step(&mut front, list, *byte));
    list[..16].copy_from_slice(&front.to_le_bytes());
}

/// The place of `byte` among sixteen; 16 if it is not there.
#[inline(always)]
fn place_in(entries: u128, byte: u8) -> usize {
    const ONES: u128 = u128::MAX / 255;
    let differences = entries ^ u128::from_le_bytes([byte; 16]);
    // Only a zero byte borrows, so the lowest bit that is left belongs to one.
    (differences.wrapping_sub(ONES) & !differences & ONES << 7).trailing_zeros() as usize / 8
}

pub(crate) fn forward(data: &mut [u8], list: &mut [u8; 256]) {
    for_each(data, list, |front, list, byte| {
        let (mut rank, mut searched) = (place_in(*front, byte), 16);
        while rank == searched {
            let entries = list[searched..].first_chunk().expect("the list holds every byte");
            (rank, searched) = (rank + place_in(u128::from_le_bytes(*entries), byte), rank + 16);
        }
        move_to_front(front, list, rank, byte);
        rank as u8
    });
}

pub(crate) fn inverse(data: &mut [u8], list: &mut [u8; 256]) {
    for_each(data, list, |front, list, rank| {
        let byte = if rank < 16 { (*front >> (8 * rank)) as u8 } else { list[usize::from(rank)] };
        move_to_front(front, list, rank.into(), byte);
        byte
    });
}

/// The inverse of ranks by symbol: each step takes the front entry, and puts it back at its rank.
/// With a rank of 256 it leaves the list, at whose end a zero comes in.
pub(crate) fn merge(list: &mut [u8; 256], mut buckets: Buckets, bytes: &mut [u8], tags: &mut [u8]) {
    let mut front = u128::from_le_bytes(*list.first_chunk().expect("16 of 256"));
    for (byte, tag) in bytes.iter_mut().zip(tags) {
        let depth;
        (*byte, (*tag, depth)) = (front as u8, buckets.take(front as u8));
        let rank = usize::from(depth) + 1;
        if rank < 16 {
            let (moved, kept) = (!(u128::MAX << (8 * rank)), u128::MAX << 8 << (8 * rank));
            front = front >> 8 & moved | u128::from(*byte) << (8 * rank) | front & kept;
        } else {
            front = front >> 8 | u128::from(list[16]) << 120;
            list.copy_within(17..=rank.min(255), 16);
            list[rank.min(255)] = if rank < 256 { *byte } else { 0 };
        }
    }
    list[..16].copy_from_slice(&front.to_le_bytes());
}
