//! Stepping over runs. Most bytes of a last column repeat the one before and leave the list as it
//! is, so a mask of the others is taken 64 bytes at a time and only those reach the list.

use bwz_cpu::{Simd, set_bits};

/// Calls `step` on each 64 bytes; the last are padded with the byte that `padding` picks.
#[inline(always)]
fn for_each_chunk(data: &mut [u8], padding: fn(u8) -> u8, mut step: impl FnMut(&mut [u8; 64])) {
    let (chunks, rest) = data.as_chunks_mut();
    let mut padded = [padding(rest.last().copied().unwrap_or(0)); 64];
    padded[..rest.len()].copy_from_slice(rest);
    for chunk in chunks.iter_mut().chain([&mut padded]) {
        step(chunk);
    }
    rest.copy_from_slice(&padded[..rest.len()]);
}

/// Ranks the first byte of each run with `rank_of`, and the others as zero.
#[inline(always)]
pub(crate) fn rank(
    simd: impl Simd,
    data: &mut [u8],
    mut front: u8,
    mut rank_of: impl FnMut(u8) -> u8,
) {
    for_each_chunk(
        data,
        |last| last,
        #[inline(always)]
        |chunk| {
            let mut previous = [front; 64];
            previous[1..].copy_from_slice(&chunk[..63]);
            let bytes = std::mem::replace(chunk, [0; 64]);
            for at in set_bits(!simd.equal_bytes(&bytes, &previous)) {
                chunk[at] = rank_of(bytes[at]);
            }
            front = bytes[63];
        },
    );
}

/// Turns each nonzero rank into a byte with `byte_at`, and repeats that byte over the zeros after it.
#[inline(always)]
pub(crate) fn unrank(
    simd: impl Simd,
    data: &mut [u8],
    mut front: u8,
    mut byte_at: impl FnMut(u8) -> u8,
) {
    let mut bytes = [0; 128];
    for_each_chunk(
        data,
        |_| 0,
        #[inline(always)]
        |chunk| {
            bytes[..64].fill(front);
            for at in set_bits(!simd.equal_bytes(chunk, &[0; 64])) {
                front = byte_at(chunk[at]);
                // Fill to the chunk's end and beyond; the next run overwrites what is too much.
                bytes[at..at + 64].fill(front);
            }
            chunk.copy_from_slice(&bytes[..64]);
        },
    );
}
