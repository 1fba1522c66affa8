//! Inducing the order of all rotations of a text of names from the order of its valleys.
//!
//! Rows that start with the same symbol form a bucket: falling rotations, then rising ones. A scan
//! down the rows puts each falling predecessor at the head of its bucket; a scan up puts each rising
//! one at the tail. A row is always written before the scan reaches it.

use bwz_cpu::{Simd, dispatch, prefetch};

use super::{Names, Valleys};

/// Set in a row whose predecessor rises, and in an empty row: the scan down passes both by.
/// The flag stays in the result, where readers drop it as they drop `GROUP_START`.
const FOR_SCAN_UP: u32 = super::GROUP_START;

/// Turns the sorted valleys' numbers at the front of `work` into all sorted positions.
pub(super) fn induce(names: Names, valleys: &Valleys, work: &mut [u32]) {
    let text = names.symbols;
    let (rows, spare) = work.split_at_mut(text.len());
    let mut heap;
    let buckets = match spare.get_mut(..2 * names.alphabet) {
        Some(buckets) => buckets,
        None => {
            heap = vec![0; 2 * names.alphabet];
            &mut heap[..]
        }
    };
    buckets.fill(0);
    let (ends, cursors) = buckets.split_at_mut(names.alphabet);
    dispatch!(simd => {
        text.iter().for_each(|&symbol| ends[symbol as usize] += 1);
        let mut total = 0;
        for end in ends.iter_mut() {
            total += *end;
            *end = total;
        }
        valleys.numbers_to_positions(rows, |_| {});
        cursors.copy_from_slice(ends);
        place_valleys(text, rows, valleys.len(), cursors);

        cursors[0] = 0;
        cursors[1..].copy_from_slice(&ends[..ends.len() - 1]);
        scan::<true>(simd, text, rows, cursors);
        scan::<false>(simd, text, rows, ends);
    })
}

/// Moves the sorted valleys from the front of `rows` to the tails of their buckets.
#[inline(always)]
fn place_valleys(text: &[u32], rows: &mut [u32], count: usize, tails: &mut [u32]) {
    rows[count..].fill(FOR_SCAN_UP);
    for index in (0..count).rev() {
        prefetch(text, rows[index.saturating_sub(32)] as usize);
        let position = std::mem::replace(&mut rows[index], FOR_SCAN_UP);
        let tail = &mut tails[text[position as usize] as usize];
        *tail -= 1;
        rows[*tail as usize] = position;
    }
}

/// A mask of the rows of chunk `chunk` that this scan induces from.
#[inline(always)]
fn due_rows<const DOWN: bool>(simd: impl Simd, rows: &[u32], chunk: usize) -> u64 {
    let rows = &rows[64 * chunk..];
    match rows.first_chunk() {
        Some(rows) if DOWN => !simd.top_bits(rows),
        Some(rows) => simd.top_bits(rows),
        None => {
            rows.iter().rev().fold(0, |mask, row| mask << 1 | u64::from((row >> 31 == 0) == DOWN))
        }
    }
}

#[inline(always)]
fn scan<const DOWN: bool>(simd: impl Simd, text: &[u32], rows: &mut [u32], cursors: &mut [u32]) {
    let before = |position: usize| position.checked_sub(1).unwrap_or(text.len() - 1);
    let chunks = rows.len().div_ceil(64);
    for step in 0..chunks {
        let chunk = if DOWN { step } else { chunks - 1 - step };
        let ahead = if DOWN { chunk + 2 } else { chunk.wrapping_sub(2) };
        if ahead < chunks - 1 {
            for &row in &rows[64 * ahead..][..64] {
                let due = (row >> 31 == 0) == DOWN;
                let position = std::hint::select_unpredictable(due, row & !FOR_SCAN_UP, 0);
                prefetch(text, (position as usize).wrapping_sub(1));
            }
        }
        let mut due = due_rows::<DOWN>(simd, rows, chunk);
        while due != 0 {
            let bit = if DOWN { due.trailing_zeros() } else { due.ilog2() };
            due = if DOWN { due & (due - 1) } else { due ^ 1 << bit };
            let position = before((rows[64 * chunk + bit as usize] & !FOR_SCAN_UP) as usize);
            let (symbol, preceding) = (text[position], text[before(position)]);
            let cursor = &mut cursors[symbol as usize];
            let (target, rises) = if DOWN {
                *cursor += 1;
                (*cursor as usize - 1, preceding < symbol)
            } else {
                *cursor -= 1;
                (*cursor as usize, preceding <= symbol)
            };
            rows[target] = position as u32 | (u32::from(rises) * FOR_SCAN_UP);
            if target / 64 == chunk {
                // Rare: the mask was taken before this row was written.
                std::hint::cold_path();
                due = due & !(1 << (target % 64)) | u64::from(rises != DOWN) << (target % 64);
            }
        }
    }
}
