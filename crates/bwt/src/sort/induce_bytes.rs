//! Inducing the last column of a block from the order of its LMS positions.
//!
//! The two scans are those of [`induce_names`](super::induce_names), in two steps for each batch of
//! rows. First the rows' last bytes are fetched, in a loop so short that many cache misses overlap.
//! A last byte tells whether this scan induces from its row, and into which bucket; so the second step
//! tests 64 rows with one comparison. When the scans are done, so is the column.

use std::ops::Range;

use bwz_cpu::{Simd, dispatch, set_bits};

use super::LmsPositions;
use crate::{EntryPoints, histogram};

/// Enough loads in one loop for their cache misses to overlap, yet the batch stays in the L1 cache.
const BATCH_ROWS: usize = 512;

struct Induction<'a> {
    block: &'a [u8],
    rows: &'a mut [u32],
    column: &'a mut [u8],
    /// For each byte, where its bucket is being filled.
    cursors: [u32; 256],
    entries: &'a mut EntryPoints,
}

/// Turns the sorted LMS positions' numbers at the front of `work` into the last column.
pub(super) fn induce(
    block: &[u8],
    lms: &LmsPositions,
    work: &mut [u32],
    column: &mut [u8],
    entries: &mut EntryPoints,
) {
    let counts = histogram::count(block);
    let mut starts = counts;
    histogram::counts_to_starts(&mut starts);
    let ends: [u32; 256] = std::array::from_fn(|byte| starts[byte] + counts[byte]);
    lms.numbers_to_positions(work);
    let rows = &mut work[..block.len()];
    let lms_starts = place_lms(block, rows, lms.len(), &ends);

    let mut induction = Induction { block, rows, column, cursors: starts, entries };
    dispatch!(simd => induction.induce_l_type(simd, &starts, &lms_starts, &ends));
    dispatch!(simd => induction.induce_s_type(simd, &starts, &ends));
}

/// The rows of `byte`'s bucket between two of its bounds.
#[inline(always)]
fn span(from: &[u32; 256], to: &[u32; 256], byte: u8) -> Range<usize> {
    from[usize::from(byte)] as usize..to[usize::from(byte)] as usize
}

/// Moves the sorted LMS positions from the front of `rows` to the tails of their buckets, and returns
/// where they start in each.
fn place_lms(block: &[u8], rows: &mut [u32], mut count: usize, ends: &[u32; 256]) -> [u32; 256] {
    let mut starts = *ends;
    while let Some(&last) = rows[..count].last() {
        let byte = block[last as usize];
        let first = rows[..count].partition_point(|&position| block[position as usize] < byte);
        starts[usize::from(byte)] -= (count - first) as u32;
        rows.copy_within(first..count, starts[usize::from(byte)] as usize);
        count = first;
    }
    starts
}

/// Takes up to `len` rows off the end of `rows` that a scan comes to first.
#[inline(always)]
fn take<const DOWN: bool>(rows: &mut Range<usize>, len: usize) -> Range<usize> {
    let len = len.min(rows.len());
    if DOWN {
        rows.start += len;
        rows.start - len..rows.start
    } else {
        rows.end -= len;
        rows.end..rows.end + len
    }
}

#[inline(always)]
fn take_batch<const DOWN: bool>(rows: &mut Range<usize>) -> Range<usize> {
    take::<DOWN>(rows, BATCH_ROWS)
}

impl Induction<'_> {
    /// The scan down. Before it the LMS positions stand sorted at their buckets' tails; after it
    /// the L-type positions stand sorted at the heads, and the cursors are where those end.
    #[inline(always)]
    fn induce_l_type(
        &mut self,
        simd: impl Simd,
        starts: &[u32; 256],
        lms_starts: &[u32; 256],
        ends: &[u32; 256],
    ) {
        for byte in (0..=255).filter(|&byte| !span(starts, ends, byte).is_empty()) {
            // The L-type rows grow as runs of `byte` feed their own bucket.
            let mut scanned = starts[usize::from(byte)] as usize;
            let mut lms_rows = span(lms_starts, ends, byte);
            loop {
                let mut batch = take_batch::<true>(&mut (scanned..self.cursor(byte)));
                scanned = batch.end;
                if batch.is_empty() {
                    batch = take_batch::<true>(&mut lms_rows);
                }
                if batch.is_empty() {
                    break;
                }
                self.fetch(batch.clone());
                self.scan::<true>(simd, batch, byte);
            }
        }
    }

    /// The scan up, which fills the buckets' tails with all S-type positions, sorted.
    #[inline(always)]
    fn induce_s_type(&mut self, simd: impl Simd, starts: &[u32; 256], ends: &[u32; 256]) {
        let l_type_ends = std::mem::replace(&mut self.cursors, *ends);
        for byte in (0..=255u8).rev().filter(|&byte| !span(starts, ends, byte).is_empty()) {
            let mut scanned = ends[usize::from(byte)] as usize;
            while scanned > self.cursor(byte) {
                let batch = take_batch::<false>(&mut (self.cursor(byte)..scanned));
                scanned = batch.start;
                self.fetch(batch.clone());
                self.scan::<false>(simd, batch, byte);
            }
            if let Some(lower) = byte.checked_sub(1) {
                self.scan::<false>(simd, span(starts, &l_type_ends, byte), lower);
            }
        }
    }

    #[inline(always)]
    fn cursor(&self, byte: u8) -> usize {
        self.cursors[usize::from(byte)] as usize
    }

    /// Fills in the last bytes of the rows `batch`, and notes any entry point among them. An LMS position's
    /// row is not final in the scan down, but the scan up comes by again.
    #[inline(always)]
    fn fetch(&mut self, batch: Range<usize>) {
        let (rows, column) = (&mut self.rows[batch.clone()], &mut self.column[batch.clone()]);
        let off_entry = |position: u32| position & ((1 << self.entries.spacing_log2) - 1);
        if rows.iter().fold(u32::MAX, |least, &position| least.min(off_entry(position))) == 0 {
            let spacing_log2 = self.entries.spacing_log2;
            for (row, position) in (batch.start as u32..).zip(rows.iter_mut()) {
                if position.trailing_zeros() >= spacing_log2.into() {
                    self.entries.rows[(*position >> spacing_log2) as usize] = row;
                }
                // Position 0 is an entry point too. As the block's length it needs no wrapping.
                if *position == 0 {
                    *position = self.block.len() as u32;
                }
            }
        }
        let last_byte = |position: u32| self.block[(position as usize).wrapping_sub(1)];
        let ((rows, odd_rows), (column, odd_bytes)) =
            (rows.as_chunks::<8>(), column.as_chunks_mut::<8>());
        for (bytes, positions) in column.iter_mut().zip(rows) {
            for index in 0..8 {
                bytes[index] = last_byte(positions[index]);
            }
        }
        odd_bytes
            .iter_mut()
            .zip(odd_rows)
            .for_each(|(byte, &position)| *byte = last_byte(position));
    }

    /// Induces from the rows in `range` whose last byte is at least `limit` (going down) or at most
    /// `limit` (going up).
    #[inline(always)]
    fn scan<const DOWN: bool>(&mut self, simd: impl Simd, mut range: Range<usize>, limit: u8) {
        let (rows, cursors) = (&mut *self.rows, &mut self.cursors);
        let mut put = |rows: &mut [u32], position: u32, byte: u8| {
            let cursor = &mut cursors[usize::from(byte)];
            let row = if DOWN { *cursor } else { *cursor - 1 };
            *cursor = if DOWN { row + 1 } else { row };
            rows[row as usize] = position - 1;
        };
        while range.len() >= 64 {
            let base = take::<DOWN>(&mut range, 64).start;
            let bytes: &[u8; 64] = self.column[base..].first_chunk().expect("64 rows");
            let due = if DOWN {
                simd.at_least_bytes(bytes, &[limit; 64])
            } else {
                simd.at_least_bytes(&[limit; 64], bytes).reverse_bits()
            };
            let positions: [u32; 64] = *rows[base..].first_chunk().expect("64 rows");
            for bit in set_bits(due) {
                let offset = if DOWN { bit } else { 63 - bit };
                put(rows, positions[offset], bytes[offset]);
            }
        }
        while let Some(row) = if DOWN { range.next() } else { range.next_back() } {
            let (position, byte) = (rows[row], self.column[row]);
            if if DOWN { byte >= limit } else { byte <= limit } {
                put(rows, position, byte);
            }
        }
    }
}
