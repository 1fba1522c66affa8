//! Finding tables in text: many lines that have one number of delimiters.

use std::ops::Range;

use bwz_cpu::{Simd, dispatch};

use super::{CHUNK_LEN, Trial};
use crate::fields::{Fields, MAX_COLUMNS};
use crate::segment::{Filter, Segment};

const DELIMITERS: &[u8] = b",\t;| ";
/// A shorter table gains less than its trials cost. One is looked for at steps of this length.
const MIN_TABLE_LEN: usize = 16 << 10;
const MIN_ROWS: usize = 32;
const MAX_LINE_LEN: usize = 16 << 10;
/// A sample is too short to show what the fields of a row tell of each other, which columns lose. So
/// they must come to less than this share of it.
const REQUIRED_PERCENT: usize = 90;

pub(super) fn find(block: &[u8], gap: Range<usize>, trial: &mut Trial) -> Vec<Segment> {
    let (block, mut segments) = (&block[..gap.end], Vec::new());
    let (mut floor, mut at) = (gap.start, gap.start + CHUNK_LEN);
    while at < block.len() {
        let Some((span, fields, rows)) = dispatch!(simd => table_around(simd, block, floor, at))
        else {
            at += MIN_TABLE_LEN;
            continue;
        };
        (floor, at) = (span.end, span.end + CHUNK_LEN);
        let (sample, filter) = (middle_rows(&block[span.clone()], rows), Filter::Fields(fields));
        let cost = trial.cost_with(sample, &Segment { span: 0..sample.len(), filter });
        if 100 * cost < REQUIRED_PERCENT * (trial.cost)(sample) {
            segments.push(Segment { span, filter });
        }
    }
    segments
}

/// Some neighbouring lines of a table: enough to show how a column goes on.
fn middle_rows(table: &[u8], rows: usize) -> &[u8] {
    let len = (table.len() / 32).clamp(CHUNK_LEN, 16 << 10).max(table.len() / rows * MIN_ROWS / 2);
    let line_after = |at: usize| {
        table[at..].iter().position(|&byte| byte == b'\n').map_or(table.len(), |end| at + end + 1)
    };
    &table[line_after((table.len() - len) / 2)..line_after((table.len() + len) / 2)]
}

/// The table around the first line after `at`, none of it before `floor`; and its number of rows.
#[inline(always)]
fn table_around(
    simd: impl Simd,
    block: &[u8],
    floor: usize,
    at: usize,
) -> Option<(Range<usize>, Fields, usize)> {
    // In binary data line feeds come by chance.
    let first = block[at..].first_chunk::<64>().filter(|bytes| !bytes.contains(&0))?;
    let start = line(simd, block, at, first[0])?.0;
    for &delimiter in DELIMITERS {
        let (mut end, count) = line(simd, block, start, delimiter)?;
        if !(1..MAX_COLUMNS).contains(&count) {
            continue;
        }
        let (mut start, mut rows) = (start, 1);
        while let Some((next, _)) = line(simd, block, end, delimiter).filter(|it| it.1 == count) {
            (end, rows) = (next, rows + 1);
        }
        while rows > 1 && start > floor {
            let feed = block[floor..start - 1].iter().rposition(|&byte| byte == b'\n');
            let before = feed.map_or(floor, |feed| floor + feed + 1);
            if line(simd, block, before, delimiter) != Some((start, count)) {
                break;
            }
            (start, rows) = (before, rows + 1);
        }
        if rows >= MIN_ROWS && end - start >= MIN_TABLE_LEN {
            return Some((start..end, Fields { delimiter, columns: count + 1 }, rows));
        }
    }
    None
}

/// Where the line from `start` on ends, and how many delimiters it has. The last 63 bytes are not looked at.
#[inline(always)]
fn line(simd: impl Simd, block: &[u8], start: usize, delimiter: u8) -> Option<(usize, usize)> {
    let mut count = 0;
    for at in (start..start + MAX_LINE_LEN).step_by(64) {
        let bytes = block[at..].first_chunk()?;
        let feeds = simd.equal_bytes(bytes, &[b'\n'; 64]);
        let in_line = feeds.wrapping_sub(1) & !feeds;
        count += (simd.equal_bytes(bytes, &[delimiter; 64]) & in_line).count_ones() as usize;
        if feeds != 0 {
            return Some((at + feeds.trailing_zeros() as usize + 1, count));
        }
    }
    None
}
