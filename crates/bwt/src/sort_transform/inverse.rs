//! The inverse: walks from group to group, which take each group's rows in their order.
//!
//! The table names, for each row, the group of the rotation that starts one byte earlier. A group's
//! first entry serves as its *head*: it holds the entry of the row that is next to be taken, and above
//! that how many have been. So a step waits for one load, and the head is renewed in the meantime.

use bwz_buffer::Buffer;
use bwz_cpu::dispatch;
use bwz_cpu::runs::Runs;

use super::{MAX_LEN, WALKS, groups};
use crate::inverse::{Counter, ROWS_AT_ONCE};

const ROW_BITS: u32 = MAX_LEN.ilog2();
/// A head counts modulo this. A longer group moves its next so many entries to its front each time.
const WINDOW_LEN: usize = 1 << (32 - ROW_BITS);
/// The first byte of every so many rows is noted.
const CELL_ROWS: usize = 32;

/// The scratch memory that the inverse needs for a block of `len` bytes. Sorting needs no more.
pub const fn scratch_bytes(len: usize) -> usize {
    4 * (len + ROWS_AT_ONCE)
}

/// A last column on its way to being inverted, which comes in batches of runs.
pub struct Column<'a> {
    table: &'a mut [u32],
    len: usize,
    counter: Counter,
    rows: usize,
}

impl<'a> Column<'a> {
    /// An empty column for a block of `len` bytes, at most [`MAX_LEN`].
    pub fn new(len: usize, scratch: &'a mut Buffer) -> Self {
        assert!(len <= MAX_LEN);
        Self { table: scratch.scratch(len + ROWS_AT_ONCE), len, counter: Counter::new(), rows: 0 }
    }

    /// Adds rows, or returns `None` if there would be too many.
    pub fn push(&mut self, runs: &Runs) -> Option<()> {
        let end = dispatch!(_ => runs.total_len()) + self.rows as u64;
        (end <= self.len as u64).then_some(())?;
        dispatch!(_ => self.counter.count_runs(runs, &mut self.table[self.rows..]));
        self.rows = end as usize;
        Some(())
    }

    /// Writes the block whose last column this is. `None` if rows are missing, or if a start or a
    /// walk lies outside them. Other wrong columns give wrong bytes.
    pub fn invert(mut self, starts: [u32; WALKS], block: &mut [u8]) -> Option<()> {
        assert_eq!(block.len(), self.len);
        (self.rows == block.len() && starts.iter().all(|&row| (row as usize) < self.rows))
            .then_some(())?;
        let mut bounds = [self.rows as u32; 257];
        bounds[..256].copy_from_slice(self.counter.starts());
        // A head is renewed from the entry after its group's last, too.
        let table = &mut self.table[..=self.rows];
        table[self.rows] = 0;

        let mapping = &mut table[..self.rows];
        mapping.iter_mut().for_each(|word| *word = bounds[*word as usize % 256] + (*word >> 8));
        dispatch!(simd => groups::map_to_groups(simd, mapping, &bounds, block));
        walk(table, &bounds, starts.map(|row| row as usize), block)
    }
}

/// Each walk fills its segment of `block` from the end.
#[inline(never)]
fn walk(
    table: &mut [u32],
    bounds: &[u32; 257],
    mut groups: [usize; WALKS],
    block: &mut [u8],
) -> Option<()> {
    let byte_from = |mut byte: u8, row: usize| {
        while row >= bounds[usize::from(byte) + 1] as usize {
            std::hint::cold_path();
            byte += 1;
        }
        byte
    };
    let mut byte = 0;
    let first_bytes: Vec<u8> = (0..block.len())
        .step_by(CELL_ROWS)
        .map(|row| {
            byte = byte_from(byte, row);
            byte
        })
        .collect();
    // For each long group, how many of its rows its earlier windows had. No two start within a window.
    let mut passed = vec![0; table.len().div_ceil(WINDOW_LEN)];

    let mut step = |group: &mut usize| {
        let head = *table.get(*group)?;
        let taken = (head >> ROW_BITS) as usize + 1;
        if taken < WINDOW_LEN {
            table[*group] =
                (*table.get(*group + taken)? % MAX_LEN as u32) | (taken as u32) << ROW_BITS;
        } else {
            move_window(&mut table[*group..], &mut passed[*group / WINDOW_LEN])?;
        }
        *group = head as usize % MAX_LEN;
        bwz_cpu::prefetch(table, *group);
        // Large groups often start a bucket, so one step needs no branch.
        let byte = first_bytes[*group / CELL_ROWS];
        Some(byte_from(byte + u8::from(*group >= bounds[usize::from(byte) + 1] as usize), *group))
    };

    let (len, segment_len) = (block.len(), block.len() / WALKS);
    for at in 0..segment_len {
        for (walk, group) in groups.iter_mut().enumerate() {
            block[len - 1 - at - walk * segment_len] = step(group)?;
        }
    }
    for byte in block[..len % WALKS].iter_mut().rev() {
        *byte = step(&mut groups[WALKS - 1])?;
    }
    Some(())
}

/// What lies past the group's end is moved too, and never taken.
#[cold]
fn move_window(entries: &mut [u32], passed: &mut usize) -> Option<()> {
    *passed += WINDOW_LEN;
    let (window, later) = entries.split_at_mut_checked(WINDOW_LEN)?;
    window
        .iter_mut()
        .zip(later.get(*passed - WINDOW_LEN..)?)
        .for_each(|(to, from)| *to = *from % MAX_LEN as u32);
    Some(())
}
