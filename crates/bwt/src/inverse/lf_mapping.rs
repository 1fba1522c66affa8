//! The LF mapping (last to first): for each row, the row of the rotation that starts one byte
//! earlier. A byte's occurrences map to consecutive rows, so a table of it is built a run at a time.
//!
//! The walks go backwards because this table is written in row order, where the forward one would
//! be scattered.

pub(super) trait LfMapping: Copy {
    /// The row of the rotation that starts one byte earlier, and that byte.
    fn step(self, row: u32) -> (u32, u8);

    fn prefetch(self, row: u32);
}

/// A run's rows are written this many at a time, needed or not. A table has that many to spare.
pub(crate) const ROWS_AT_ONCE: usize = 16;
