//! Inducing the last column of a block from the order of its valleys.
//!
//! The two scans are those of [`induce_names`](super::induce_names). Here a row holds the position
//! *before* its rotation, and the last column holds the byte there. That byte tells whether the row
//! is due in this scan and into which bucket, so 64 rows are tested with one comparison, the text
//! is read once for each row, and the column is finished when the scans are.

use std::ops::Range;

use bwz_cpu::{Simd, dispatch, prefetch};

use super::Valleys;
use crate::{EntryPoints, histogram};

/// How far ahead of a scan the text is asked for.
const PREFETCH_ROWS: usize = 64;

struct Induction<'a> {
    block: &'a [u8],
    rows: &'a mut [u32],
    column: &'a mut [u8],
    /// For each byte, where its bucket is being filled.
    cursors: [u32; 256],
    entries: &'a mut EntryPoints,
    entry_mask: u32,
}

/// Turns the sorted valleys' numbers at the front of `work` into the last column.
pub(super) fn induce(
    block: &[u8],
    valleys: &Valleys,
    work: &mut [u32],
    column: &mut [u8],
    entries: &mut EntryPoints,
) {
    let counts = histogram::count(block);
    let mut starts = counts;
    histogram::counts_to_starts(&mut starts);
    let ends: [u32; 256] = std::array::from_fn(|byte| starts[byte] + counts[byte]);
    let entry_mask = (1 << entries.spacing_log2) - 1;
    dispatch!(simd => {
        let mut valley_starts = ends;
        valleys.numbers_to_positions(work, |position| {
            valley_starts[usize::from(block[position])] -= 1;
        });
        let (rows, column) = (&mut work[..block.len()], &mut column[..block.len()]);
        let mut induction = Induction { block, rows, column, cursors: starts, entries, entry_mask };
        let valley_rows = |byte: u8| {
            valley_starts[usize::from(byte)] as usize..ends[usize::from(byte)] as usize
        };

        let mut unplaced = valleys.len();
        for byte in (0..=255).rev() {
            unplaced -= valley_rows(byte).len();
            induction.place_valleys(unplaced, valley_rows(byte));
        }
        for byte in 0..=255 {
            induction.scan_bucket_down(simd, byte, starts[usize::from(byte)] as usize);
            induction.scan::<true>(simd, valley_rows(byte), 0);
        }
        let falling_ends = std::mem::replace(&mut induction.cursors, ends);
        for byte in (0..=255u8).rev() {
            let index = usize::from(byte);
            induction.scan_bucket_up(simd, byte, ends[index] as usize);
            if let Some(lower) = byte.checked_sub(1) {
                let falling = starts[index] as usize..falling_ends[index] as usize;
                induction.scan::<false>(simd, falling, lower);
            }
        }
    })
}

impl Induction<'_> {
    /// Moves the valleys that stand from row `from` on to the rows `target`.
    #[inline(always)]
    fn place_valleys(&mut self, from: usize, target: Range<usize>) {
        self.rows.copy_within(from..from + target.len(), target.start);
        for (row, byte) in self.rows[target.clone()].iter_mut().zip(&mut self.column[target]) {
            *row = row.checked_sub(1).unwrap_or(self.block.len() as u32 - 1);
            *byte = self.block[*row as usize];
        }
    }

    /// Scans a bucket's falling rows. They grow as runs of `byte` feed their own bucket.
    #[inline(always)]
    fn scan_bucket_down(&mut self, simd: impl Simd, byte: u8, mut start: usize) {
        while start < self.cursors[usize::from(byte)] as usize {
            let end = self.cursors[usize::from(byte)] as usize;
            self.scan::<true>(simd, start..end, byte);
            start = end;
        }
    }

    /// Scans a bucket's rising rows, which grow likewise.
    #[inline(always)]
    fn scan_bucket_up(&mut self, simd: impl Simd, byte: u8, mut end: usize) {
        while end > self.cursors[usize::from(byte)] as usize {
            let start = self.cursors[usize::from(byte)] as usize;
            self.scan::<false>(simd, start..end, byte);
            end = start;
        }
    }

    /// Induces from the rows in `range` whose last byte is at least `limit` (going down) or at most
    /// `limit` (going up).
    #[inline(always)]
    fn scan<const DOWN: bool>(&mut self, simd: impl Simd, mut range: Range<usize>, limit: u8) {
        while range.len() >= 64 {
            let base = if DOWN { range.start } else { range.end - 64 };
            range = if DOWN { base + 64..range.end } else { range.start..base };
            let bytes: [u8; 64] = *self.column[base..].first_chunk().expect("64 rows");
            let mut due = if DOWN {
                simd.at_least_bytes(&bytes, &[limit; 64])
            } else {
                simd.at_least_bytes(&[limit; 64], &bytes).reverse_bits()
            };
            if due == 0 {
                continue;
            }
            let ahead = if DOWN { base + PREFETCH_ROWS } else { base.wrapping_sub(PREFETCH_ROWS) };
            if let Some(rows) = self.rows.get(ahead..ahead.wrapping_add(64)) {
                rows.iter().for_each(|&position| prefetch(self.block, position as usize));
            }
            while due != 0 {
                let bit = due.trailing_zeros() as usize;
                due &= due - 1;
                let offset = if DOWN { bit } else { 63 - bit };
                self.put::<DOWN>(self.rows[base + offset], bytes[offset]);
            }
        }
        while let Some(row) = if DOWN { range.next() } else { range.next_back() } {
            let byte = self.column[row];
            if if DOWN { byte >= limit } else { byte <= limit } {
                self.put::<DOWN>(self.rows[row], byte);
            }
        }
    }

    /// Gives the rotation at `position`, which starts with `byte`, the next row of its bucket.
    #[inline(always)]
    fn put<const DOWN: bool>(&mut self, position: u32, byte: u8) {
        let cursor = &mut self.cursors[usize::from(byte)];
        let row = if DOWN { *cursor } else { *cursor - 1 };
        *cursor = if DOWN { row + 1 } else { row };
        let mut before = position.wrapping_sub(1);
        // Position 0 is an entry point too, so one test serves the wrap as well.
        if position & self.entry_mask == 0 {
            std::hint::cold_path();
            self.entries.rows[(position >> self.entries.spacing_log2) as usize] = row;
            before = before.min(self.block.len() as u32 - 1);
        }
        self.rows[row as usize] = before;
        self.column[row as usize] = self.block[before as usize];
    }
}
