//! Finding the groups from the last column alone.
//!
//! The LF mapping of the Burrows-Wheeler transform leads to a wrong row here, but to one of the right
//! group. So carrying the first column along it gives the second, carrying that gives the third, and
//! so on. A group starts wherever one of the four changes.

use bwz_cpu::{Simd, words_at_once};

use super::{MAX_LEN, ORDER};

/// Which of 64 rows start a group.
#[derive(Clone, Copy, Default)]
struct Span {
    starts: u64,
    /// The latest start before these rows.
    earlier: u32,
}

/// Replaces each entry of `mapping` with the first row of its group. `bounds` are the rows at which
/// each byte's bucket starts, and the number of rows. `plane` has a byte for each row.
#[inline(always)]
pub(super) fn map_to_groups(
    simd: impl Simd,
    mapping: &mut [u32],
    bounds: &[u32; 257],
    plane: &mut [u8],
) {
    let mut spans = vec![Span::default(); mapping.len().div_ceil(64)];
    for (byte, bucket) in bounds.windows(2).enumerate() {
        plane[bucket[0] as usize..bucket[1] as usize].fill(byte as u8);
    }
    mark_changes(simd, plane, &mut spans);
    for _ in 1..ORDER {
        // The column travels in the entries' spare top bytes, so that one plane is enough.
        for (entry, &byte) in mapping.iter_mut().zip(&*plane) {
            *entry = (*entry % MAX_LEN as u32) | u32::from(byte) << 24;
        }
        carry(mapping, plane);
        mark_changes(simd, plane, &mut spans);
    }
    let mut latest = 0;
    for (first, span) in (0..).step_by(64).zip(&mut spans) {
        span.earlier = latest;
        latest = span.starts.checked_ilog2().map_or(latest, |bit| first + bit);
    }
    for row in mapping {
        *row %= MAX_LEN as u32;
        let Span { starts, earlier } = spans[*row as usize / 64];
        let up_to_row = starts << (63 - *row % 64);
        let within = row.wrapping_sub(up_to_row.leading_zeros());
        *row = std::hint::select_unpredictable(up_to_row == 0, earlier, within);
    }
}

#[inline(never)]
fn carry(mapping: &[u32], plane: &mut [u8]) {
    let (groups, rest) = mapping.as_chunks();
    for group in groups {
        for entry in words_at_once(group) {
            plane[entry as usize % MAX_LEN] = (entry >> 24) as u8;
        }
    }
    rest.iter().for_each(|&entry| plane[entry as usize % MAX_LEN] = (entry >> 24) as u8);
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
