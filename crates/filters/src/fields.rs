//! Delimited text, column by column: the first field of every row, then the second, and so on.
//!
//! A field ends with the delimiter or a line feed, and takes that along. Rows are only counted off, so
//! any bytes come back, whatever their lines hold.

use bwz_buffer::Buffer;
use bwz_cpu::{Simd, dispatch, set_bits};

use crate::direction::Direction;

pub(crate) const MAX_COLUMNS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fields {
    pub delimiter: u8,
    pub columns: usize,
}

impl Fields {
    /// Bytes after the last whole row stay as they are.
    pub fn rewrite(self, direction: Direction, bytes: &mut [u8], scratch: &mut Buffer) {
        // The padding lets any field be read 64 bytes at a time.
        let copy = scratch.scratch(bytes.len() + 64);
        copy[..bytes.len()].copy_from_slice(bytes);
        dispatch!(simd => match direction {
            Direction::Forward => self.split(simd, copy, bytes),
            Direction::Inverse => self.join(simd, copy, bytes),
        })
    }

    /// Which of the 64 bytes from `at` on end a field.
    #[inline(always)]
    fn ends(self, simd: impl Simd, padded: &[u8], at: usize) -> u64 {
        let bytes = padded[at..].first_chunk().expect("padded");
        simd.equal_bytes(bytes, &[self.delimiter; 64]) | simd.equal_bytes(bytes, &[b'\n'; 64])
    }

    /// Visits the start and the end of each field of the whole rows.
    #[inline(always)]
    fn for_each(self, simd: impl Simd, padded: &[u8], mut visit: impl FnMut(usize, usize)) {
        let (mut left, mut start) = (self.rows(simd, padded) * self.columns, 0);
        for at in (0..padded.len() - 64).step_by(64) {
            for end in set_bits(self.ends(simd, padded, at)).map(|bit| at + bit + 1) {
                if left == 0 {
                    return;
                }
                visit(start, end);
                (left, start) = (left - 1, end);
            }
        }
    }

    #[inline(always)]
    fn rows(self, simd: impl Simd, padded: &[u8]) -> usize {
        let (len, mut fields) = (padded.len() - 64, 0);
        for at in (0..len).step_by(64) {
            let ends = self.ends(simd, padded, at) << 64usize.saturating_sub(len - at);
            fields += ends.count_ones() as usize;
        }
        fields / self.columns
    }

    #[inline(always)]
    fn split(self, simd: impl Simd, by_rows: &[u8], by_columns: &mut [u8]) {
        // First each column's length, and then what is still to be filled of it.
        let (mut rooms, mut column) = (vec![0..0; self.columns], 0);
        let next = |column: usize| if column + 1 == self.columns { 0 } else { column + 1 };
        self.for_each(
            simd,
            by_rows,
            #[inline(always)]
            |start, end| {
                rooms[column].end += end - start;
                column = next(column);
            },
        );
        let mut filled = 0;
        for room in &mut rooms {
            *room = filled..filled + room.end;
            filled = room.end;
        }
        self.for_each(
            simd,
            by_rows,
            #[inline(always)]
            |start, end| {
                copy_field(&by_rows[start..], end - start, &mut by_columns[rooms[column].clone()]);
                rooms[column].start += end - start;
                column = next(column);
            },
        );
    }

    #[inline(always)]
    fn join(self, simd: impl Simd, by_columns: &[u8], by_rows: &mut [u8]) {
        let (rows, mut cursors) = (self.rows(simd, by_columns), Vec::with_capacity(self.columns));
        let (mut left, mut whole_len) = (0, 0);
        self.for_each(
            simd,
            by_columns,
            #[inline(always)]
            |start, end| {
                if left == 0 {
                    cursors.push(start);
                    left = rows;
                }
                (left, whole_len) = (left - 1, end);
            },
        );
        let mut filled = 0;
        for _ in 0..rows {
            for cursor in &mut cursors {
                let mut end = *cursor;
                while self.ends(simd, by_columns, end) == 0 {
                    end += 64;
                }
                end += self.ends(simd, by_columns, end).trailing_zeros() as usize + 1;
                copy_field(&by_columns[*cursor..], end - *cursor, &mut by_rows[filled..whole_len]);
                (filled, *cursor) = (filled + end - *cursor, end);
            }
        }
    }
}

/// Copies `len` bytes, and may spoil the rest of `room`. Most fields are short, and a fixed length
/// spares a branch that cannot be predicted.
#[inline(always)]
fn copy_field(padded: &[u8], len: usize, room: &mut [u8]) {
    match (padded.first_chunk::<16>(), room.first_chunk_mut()) {
        (Some(bytes), Some(room)) if len <= 16 => *room = *bytes,
        _ => room[..len].copy_from_slice(&padded[..len]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_a_plain_transposition_and_comes_back() {
        let (mut rng, mut scratch) = (fastrand::Rng::with_seed(1), Buffer::new());
        for round in 0..600 {
            let rarity = [3, 10, 200][round % 3];
            let byte = |_| *b",\n".get(rng.usize(..rarity)).unwrap_or(&rng.u8(b'a'..=b'z'));
            let (original, columns): (Vec<u8>, _) =
                ((0..round * 3).map(byte).collect(), round % 7 + 1);

            let is_end = |byte: &u8| b",\n".contains(byte);
            let fields: Vec<_> = original.split_inclusive(is_end).collect();
            let whole = original.iter().copied().filter(is_end).count() / columns * columns;
            let order = (0..columns).flat_map(|column| (column..whole).step_by(columns));
            let plain: Vec<_> = order.chain(whole..fields.len()).map(|at| fields[at]).collect();

            let (layout, mut bytes) = (Fields { delimiter: b',', columns }, original.clone());
            rng.fill(scratch.scratch(bytes.len() + 64));
            scratch[bytes.len()..].fill(b',');
            layout.rewrite(Direction::Forward, &mut bytes, &mut scratch);
            assert!(bytes == plain.concat(), "round {round}");
            layout.rewrite(Direction::Inverse, &mut bytes, &mut scratch);
            assert!(bytes == original, "round {round}");
        }
    }
}
