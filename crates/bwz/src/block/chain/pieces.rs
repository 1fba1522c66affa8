//! Sorting a block whole, or piece by piece where that comes out smaller.
//!
//! Sorting more at once nearly always gains. But in data that drifts, such as a table of rising
//! numbers, one context is preceded by other bytes in each part, and a whole sort shuffles those
//! together. The whole sort is enough to see this: the rows that start in a piece have nearly the
//! last column that the piece would have alone.

use bwz_buffer::Buffer;
use bwz_bwt::{Column, EntryPoints};
use bwz_cpu::runs::Runs;
use bwz_cpu::varint;

use crate::block::estimate;
use crate::runtime::Scratch;

/// The length of a `.bz2` block, so that no data sorts much better in that format.
const PIECE_LEN: usize = 900_000;
/// With more pieces a sample can be wrong by a tenth, so the result is checked in full.
const MAX_TRUSTED_PIECES: usize = 10;
const MAX_PIECES: usize = 2048;
const MAX_ENTRIES: usize = 256;

/// The length of each piece, and where to start inverting it.
#[derive(Clone)]
pub(super) struct Pieces(Vec<(usize, EntryPoints)>);

impl Pieces {
    /// Writes the pieces' last columns end to end.
    pub fn bwt_forward(literals: &[u8], column: &mut [u8], scratch: &mut Scratch) -> Self {
        let Scratch { large: scratch, small, .. } = scratch;
        let (entries, starts) = bwz_bwt::forward_with_starts(literals, column, scratch);
        let piece_len = literals.len().div_ceil(literals.len().div_ceil(PIECE_LEN).max(1));
        if piece_len == literals.len() || !pieces_gain(column, starts, piece_len, small) {
            return Self(vec![(literals.len(), entries)]);
        }
        // A doubtful choice is checked in full. The whole column is kept, so it is not sorted again.
        let is_doubtful = literals.len() > MAX_TRUSTED_PIECES * piece_len;
        let whole_len = is_doubtful.then(|| estimate::of_column(column, scratch));
        let (whole, scratch) = match is_doubtful {
            true => (scratch.scratch(column.len()), small),
            false => (&mut [][..], scratch),
        };
        whole.copy_from_slice(&column[..whole.len()]);
        let pieces = (literals.chunks(piece_len).zip(column.chunks_mut(piece_len)))
            .map(|(piece, column)| (piece.len(), bwz_bwt::forward(piece, column, scratch)))
            .collect();
        let pieces_len =
            || column.chunks(piece_len).map(|it| estimate::of_column(it, scratch)).sum();
        if whole_len.zip(is_doubtful.then(pieces_len)).is_some_and(|(a, b)| !is_gain(a, b, 1)) {
            column.copy_from_slice(whole);
            return Self(vec![(literals.len(), entries)]);
        }
        Self(pieces)
    }

    /// Turns the last columns back into the literals.
    pub fn bwt_inverse(&self, mut column: &mut [u8], scratch: &mut Buffer) -> Option<()> {
        self.0.iter().try_for_each(|(len, entries)| {
            bwz_bwt::inverse(column.split_off_mut(..*len)?, entries, scratch).ok()
        })
    }

    /// The same for columns that come in batches of runs. `next` tells whether a batch is the last.
    pub fn bwt_inverse_of_runs(
        &self,
        mut literals: &mut [u8],
        scratch: &mut Buffer,
        mut next: impl FnMut(&mut Runs) -> Option<bool>,
    ) -> Option<()> {
        let (mut runs, mut is_last) = (Runs::default(), false);
        for (len, entries) in &self.0 {
            let mut column = Column::new(*len, *len, scratch);
            loop {
                if column.push(&runs).is_none() {
                    // The batch, and perhaps a run, goes on in the next piece.
                    column.push(&split_off_front(&mut runs, (len - column.rows()) as u32))?;
                    break;
                }
                runs.resize(0);
                if is_last {
                    break;
                }
                is_last = next(&mut runs)?;
            }
            (column.rows() == *len).then_some(())?;
            column.invert(entries, literals.split_off_mut(..*len)?).ok()?;
        }
        // Only the last batch leaves no runs over.
        runs.lens().is_empty().then_some(())
    }

    /// Writes as many entry points as `coded_len` bytes of output can afford.
    pub fn write(self, coded_len: usize, output: &mut Vec<u8>) {
        let count = self.0.len();
        for (number, (len, mut entries)) in (1..).zip(self.0) {
            entries.thin_out(entries_to_keep(len, coded_len / count));
            output.push(entries.spacing_log2() + if number < count { 32 } else { 0 });
            if number < count {
                varint::write(output, len as u64);
            }
            entries.rows().iter().for_each(|&row| varint::write(output, row.into()));
        }
    }

    /// The pieces that are read add up to `rest` bytes.
    pub fn read(input: &mut &[u8], mut rest: usize) -> Option<Self> {
        let mut pieces = Vec::new();
        while rest > 0 {
            let tag = varint::read_up_to(input, 63).filter(|_| pieces.len() < MAX_PIECES)?;
            let len = if tag < 32 { rest } else { varint::read_up_to(input, rest - 1)? };
            let count =
                Some(len.div_ceil(1 << (tag % 32))).filter(|&count| count <= MAX_ENTRIES)?;
            let rows = (0..count).map(|_| varint::read_up_to(input, len).map(|row| row as u32));
            pieces
                .push((len, EntryPoints::new(tag as u8 % 32, rows.collect::<Option<_>>()?).ok()?));
            rest -= len;
        }
        Some(Self(pieces))
    }
}

/// Takes the first `rows` out of `runs`. Runs that lose all of theirs stay, empty.
#[cold]
fn split_off_front(runs: &mut Runs, mut rows: u32) -> Runs {
    let (mut front, count) = (Runs::default(), runs.lens().len());
    let ((values, lens), (front_values, front_lens)) = (runs.resize(count), front.resize(count));
    front_values.copy_from_slice(values);
    for (len, taken) in lens.iter_mut().zip(front_lens) {
        *taken = rows.min(*len);
        (*len, rows) = (*len - *taken, rows - *taken);
    }
    front
}

/// An entry point takes three bytes or so, which a kilobyte of output can afford. A few are of no
/// use: in a short piece the inverse finds more by itself, and a long one needs many to be quick.
fn entries_to_keep(len: usize, coded_len: usize) -> usize {
    const ENOUGH: usize = 24;
    /// The longest piece in which the inverse searches for entry points.
    const SEARCHED_LEN: usize = 2 << 20;
    /// The inverse's table for a piece this short stays in cache, and more walks gain nothing.
    const CACHED_LEN: usize = 1 << 20;
    const ENOUGH_IF_CACHED: usize = 31;
    match coded_len / 1024 {
        ..ENOUGH if len <= SEARCHED_LEN => 1,
        _ if len <= CACHED_LEN => ENOUGH_IF_CACHED,
        affordable => affordable.max(ENOUGH),
    }
}

/// Estimates whether sorting in pieces is smaller, from short windows of the whole column. A piece's
/// own column is close to the rows of the whole one that start in it. So the windows are coded once
/// as they stand, and once with their rows grouped by piece.
fn pieces_gain(column: &[u8], starts: &[u32], piece_len: usize, scratch: &mut Buffer) -> bool {
    /// A window has this many rows for each piece: enough for move-to-front to settle.
    const ROWS_PER_PIECE: usize = 1024;
    const WINDOWS: usize = 32;
    let count = column.len().div_ceil(piece_len);
    let step = column.len() / WINDOWS;
    let (mut as_sorted, mut by_piece) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for first in (step / 2..starts.len()).step_by(step) {
        let rows = first..first + count * ROWS_PER_PIECE;
        let (Some(bytes), Some(starts)) = (column.get(rows.clone()), starts.get(rows)) else {
            break;
        };
        // Grouping splits a window into `count` parts, and each break costs a little. The other
        // sample is split as often, so that the comparison is fair.
        for (group, part) in as_sorted.iter_mut().zip(bytes.chunks(ROWS_PER_PIECE)) {
            group.extend(part);
        }
        for (&start, &byte) in starts.iter().zip(bytes) {
            by_piece[((start - 1) / piece_len as u32) as usize].push(byte);
        }
    }
    let whole_len = estimate::of_column(&as_sorted.concat(), scratch);
    let pieces_len = estimate::of_column(&by_piece.concat(), scratch);
    is_gain(whole_len, pieces_len, count)
}

/// Sorting again takes time, and no estimate is exact. A sample overstates the gain, and more so
/// with more pieces.
fn is_gain(whole_len: usize, pieces_len: usize, sampled_pieces: usize) -> bool {
    let required_per_mille = (2 + 2 * sampled_pieces as u64).clamp(10, 40);
    1000 * (pieces_len as u64) < (1000 - required_per_mille) * whole_len as u64
}
