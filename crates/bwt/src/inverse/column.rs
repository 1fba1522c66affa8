//! A last column that comes in batches of runs, and goes straight into a table of its LF mapping.

use bwz_buffer::Buffer;
use bwz_cpu::dispatch;
use bwz_cpu::runs::Runs;

use super::lf_mapping::ROWS_AT_ONCE;
use super::offsets::TableBuilder;
use super::searched::search_bytes;
use super::walk;
use super::words::{self, Counter};
use crate::{EntryPoints, Error};

enum Builder {
    Words(Box<Counter>),
    Offsets(Box<TableBuilder>),
}

/// A last column on its way to being inverted. For the bwz crates alone.
pub struct Column<'a> {
    table: &'a mut Buffer,
    builder: Builder,
    rows: usize,
    max_rows: usize,
}

/// The size of the table for `rows` out of at most `max_rows`.
pub(crate) const fn table_bytes(rows: usize, max_rows: usize) -> usize {
    (rows + ROWS_AT_ONCE) * if max_rows <= words::MAX_ROWS { 4 } else { 2 }
}

impl<'a> Column<'a> {
    /// An empty column of up to `max_rows`, at most [`MAX_LEN`](crate::MAX_LEN). `scratch` grows
    /// if there are more than `expected_rows`.
    pub fn new(expected_rows: usize, max_rows: usize, scratch: &'a mut Buffer) -> Self {
        scratch.scratch::<u8>(table_bytes(expected_rows, max_rows) + search_bytes(expected_rows));
        let builder = if max_rows <= words::MAX_ROWS {
            Builder::Words(Box::new(Counter::new()))
        } else {
            Builder::Offsets(Box::new(TableBuilder::new(expected_rows)))
        };
        Self { table: scratch, builder, rows: 0, max_rows }
    }

    pub(crate) fn of(mut bytes: &[u8], max_rows: usize, scratch: &'a mut Buffer) -> Self {
        let (mut column, mut runs) = (Self::new(bytes.len(), max_rows, scratch), Runs::default());
        while runs.take_from(&mut bytes) {
            column.push(&runs).expect("no more rows than bytes");
        }
        column
    }

    /// The number of rows so far.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Adds rows, or returns `None` if there would be too many.
    pub fn push(&mut self, runs: &Runs) -> Option<()> {
        let end = dispatch!(_ => runs.total_len()) + self.rows as u64;
        let rows = self.rows..Some(end).filter(|&end| end <= self.max_rows as u64)? as usize;
        if self.table.len() < table_bytes(rows.end, self.max_rows) {
            self.table.resize(table_bytes(self.max_rows.min(4 * rows.end), self.max_rows));
        }
        self.rows = rows.end;
        match &mut self.builder {
            Builder::Words(counter) => {
                let words = &mut bytemuck::cast_slice_mut(self.table)[rows.start..];
                dispatch!(_ => counter.count_runs(runs, words));
            }
            Builder::Offsets(builder) => {
                let offsets = bytemuck::cast_slice_mut(self.table);
                dispatch!(_ => builder.add_runs(runs, rows, offsets));
            }
        }
        Some(())
    }

    /// Writes the block whose last column this is. It has a byte for each row.
    pub fn invert(mut self, entries: &EntryPoints, block: &mut [u8]) -> Result<(), Error> {
        assert_eq!(block.len(), self.rows);
        entries.check(block.len())?;
        if block.is_empty() {
            return Ok(());
        }
        let table_len = table_bytes(self.rows, self.max_rows);
        self.table.resize(table_len + search_bytes(self.rows));
        let (table, spare) = self.table.split_at_mut(table_len);
        match &mut self.builder {
            Builder::Words(counter) => {
                walk(counter.finish(bytemuck::cast_slice(table)), entries, block, spare)
            }
            Builder::Offsets(builder) => {
                walk(builder.finish(bytemuck::cast_slice(table)), entries, block, spare)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inverse::lf_mapping::LfMapping;

    fn steps(lf: impl LfMapping, rows: usize) -> Vec<(u32, u8)> {
        (0..rows as u32).map(|row| lf.step(row)).collect()
    }

    #[test]
    fn both_tables_match_the_plain_mapping() {
        let mut scratch = Buffer::new();
        for len in [1, 17, 129, 32_768, 32_769, 150_000] {
            // Every byte just opens a bucket, which takes the most buckets that a section can.
            let crowded = (0..len).map(|at| (at % 32_768).min(255) as u8).collect();
            for (kind, bytes) in
                bwz_samples::every_kind(len, 1).into_iter().chain([("crowded", crowded)])
            {
                let plain: Vec<_> =
                    crate::backward_vector(&bytes).into_iter().zip(bytes.clone()).collect();
                for max_rows in [len, crate::MAX_LEN] {
                    let Column { table, mut builder, .. } =
                        Column::of(&bytes, max_rows, &mut scratch);
                    let fast = match &mut builder {
                        Builder::Words(counter) => {
                            steps(counter.finish(bytemuck::cast_slice(table)), len)
                        }
                        Builder::Offsets(builder) => {
                            steps(builder.finish(bytemuck::cast_slice(table)), len)
                        }
                    };
                    assert!(fast == plain, "{kind}, {len} of {max_rows} rows");
                }
            }
        }
    }
}
