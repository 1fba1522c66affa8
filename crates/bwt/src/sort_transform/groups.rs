//! Finding the groups from the last column alone.
//!
//! The LF mapping of the Burrows-Wheeler transform leads to a wrong row here, but to one of the right
//! group. So carrying the first column along it gives the second, carrying that gives the third, and
//! so on. A group starts wherever one of the four changes.

use bwz_cpu::{Simd, words_at_once};

use super::ORDER;

/// Which of 64 rows start a group.
#[derive(Clone, Copy, Default)]
struct Span {
    starts: u64,
    /// The latest start before these rows.
    earlier: u32,
}

/// Replaces each entry of `mapping` with the first row of its group. `bounds` are the rows at which
/// each byte's bucket starts, and the number of rows. `planes` have a byte for each row.
#[inline(always)]
pub(super) fn map_to_groups(
    simd: impl Simd,
    mapping: &mut [u32],
    bounds: &[u32; 257],
    [mut plane, mut next]: [&mut [u8]; 2],
) {
    let mut spans = vec![Span::default(); mapping.len().div_ceil(64)];
    for (byte, bucket) in bounds.windows(2).enumerate() {
        plane[bucket[0] as usize..bucket[1] as usize].fill(byte as u8);
    }
    mark_changes(simd, plane, &mut spans);
    for _ in 1..ORDER {
        carry(mapping, plane, next);
        std::mem::swap(&mut plane, &mut next);
        mark_changes(simd, plane, &mut spans);
    }
    let mut latest = 0;
    for (first, span) in (0..).step_by(64).zip(&mut spans) {
        span.earlier = latest;
        latest = span.starts.checked_ilog2().map_or(latest, |bit| first + bit);
    }
    for row in mapping {
        let Span { starts, earlier } = spans[*row as usize / 64];
        let up_to_row = starts << (63 - *row % 64);
        let within = row.wrapping_sub(up_to_row.leading_zeros());
        *row = std::hint::select_unpredictable(up_to_row == 0, earlier, within);
    }
}

#[inline(never)]
fn carry(mapping: &[u32], plane: &[u8], next: &mut [u8]) {
    let ((rows, last_rows), (bytes, last_bytes)) = (mapping.as_chunks(), plane.as_chunks());
    for (rows, bytes) in rows.iter().zip(bytes) {
        let (rows, bytes) = (words_at_once(rows), bwz_cpu::loaded_at_once(bytes));
        (0..8).for_each(|at| next[rows[at] as usize] = bytes[at]);
    }
    last_rows.iter().zip(last_bytes).for_each(|(&row, &byte)| next[row as usize] = byte);
}

#[inline(always)]
fn mark_changes(simd: impl Simd, plane: &[u8], spans: &mut [Span]) {
    for (first, span) in (0usize..).step_by(64).zip(spans) {
        span.starts |=
            match first.checked_sub(1).and_then(|before| plane[before..].first_chunk::<65>()) {
                Some(view) => !simd
                    .equal_bytes(view.first_chunk().expect("64"), view.last_chunk().expect("64")),
                None => (first.max(1)..plane.len().min(first + 64)).fold(0, |starts, row| {
                    starts | u64::from(plane[row] != plane[row - 1]) << (row % 64)
                }),
            };
    }
}
