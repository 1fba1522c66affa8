//! Finding tables and samples, and the best way to rewrite them.

use std::ops::Range;

use bwz_cpu::{dispatch, histogram};

use super::{CHUNK_LEN, Trial, sample};
use crate::rows::{Field, MAX_STRIDE, Rows};
use crate::segment::{Filter, Segment};

/// How much of each chunk is compared with the bytes before it.
const PROBE_LEN: usize = 256;
/// A shorter table gains less than its trials cost.
const MIN_TABLE_LEN: usize = 4 * CHUNK_LEN;
/// A table goes on across this many chunks that show no stride or another.
const MAX_LAPSE: usize = 3;

/// A stride must fit closely to start a table, and only loosely to go on with one; see [`fits`].
const CLOSE_FIT: u32 = 8;
const LOOSE_FIT: u32 = 4;
/// In text and code no stride's distance falls this far below the mean.
const STANDS_OUT_PERCENT: u32 = 70;
/// A sample hides the repeats that favour the plain bytes, so a filter must come to less than this
/// share of them. A small table has more such repeats in its surroundings.
const REQUIRED_PERCENT: usize = 90;
const REQUIRED_PERCENT_IF_SMALL: usize = 75;
const SMALL_TABLE_LEN: usize = 128 << 10;
/// Bytes this far apart are unrelated; a greater distance would only add noise to the sum.
const FAR: u8 = 32;

pub(super) fn find(block: &[u8], gap: Range<usize>, trial: &mut Trial) -> Vec<Segment> {
    let mut tables: Vec<(Range<usize>, usize)> = Vec::new();
    for start in gap.clone().step_by(CHUNK_LEN) {
        let end = gap.end.min(start + CHUNK_LEN);
        let Some(probe) = block[start..end].last_chunk() else { break };
        let Some(distances) = distances(probe) else { continue };
        let open = tables.iter().rev().take(MAX_LAPSE + 1).position(|(span, stride)| {
            start - span.end <= MAX_LAPSE * CHUNK_LEN && fits(&distances, *stride, LOOSE_FIT)
        });
        if let Some(lapses) = open {
            tables.truncate(tables.len() - lapses);
            tables.last_mut().expect("the open table").0.end = end;
        } else if let Some(stride) =
            (1..=MAX_STRIDE).find(|&stride| fits(&distances, stride, CLOSE_FIT))
        {
            tables.push((start..end, stride));
        }
    }
    tables.retain(|(span, _)| span.len() >= MIN_TABLE_LEN);
    tables.into_iter().filter_map(|(span, stride)| choose(block, span, stride, trial)).collect()
}

/// For each stride, how far the bytes are from those that many before; if one stride stands out.
fn distances(probe: &[u8; MAX_STRIDE + PROBE_LEN]) -> Option<[u32; MAX_STRIDE]> {
    let mut distances = [0; MAX_STRIDE];
    dispatch!(_ => measure(probe, &mut distances));
    let mean = distances.iter().sum::<u32>() / MAX_STRIDE as u32;
    let least = distances.iter().fold(mean, |least, &distance| least.min(distance));
    (100 * least < STANDS_OUT_PERCENT * mean).then_some(distances)
}

#[inline(always)]
fn measure(probe: &[u8; MAX_STRIDE + PROBE_LEN], distances: &mut [u32; MAX_STRIDE]) {
    for (index, distance) in distances.iter_mut().enumerate() {
        let pairs = probe[MAX_STRIDE..].iter().zip(&probe[MAX_STRIDE - 1 - index..][..PROBE_LEN]);
        let apart =
            pairs.map(|(&a, &b)| u16::from(a.wrapping_sub(b).min(b.wrapping_sub(a)).min(FAR)));
        *distance = apart.fold(0, u16::wrapping_add).into();
    }
}

/// Whether `stride` is within one `parts`th of the way from the best stride to the average one.
fn fits(distances: &[u32; MAX_STRIDE], stride: usize, parts: u32) -> bool {
    let mean = distances.iter().sum::<u32>() / MAX_STRIDE as u32;
    let least = distances.iter().fold(mean, |least, &distance| least.min(distance));
    distances[stride - 1] <= least + (mean - least) / parts
}

/// The filter for a table, if a trial shows a clear gain.
fn choose(block: &[u8], span: Range<usize>, stride: usize, trial: &mut Trial) -> Option<Segment> {
    let len = (span.len() / 16).clamp(CHUNK_LEN, 64 << 10);
    let rows = sample(&block[span.clone()], len, stride);
    let fewer_rows = sample(&block[span.clone()], (len / 4).max(CHUNK_LEN), stride);
    let (skip, differences) = best_differences(&fewer_rows, stride, trial);
    let columns = Rows { by_columns: true, ..differences };
    let candidates = [differences, columns].into_iter().take(if stride == 1 { 1 } else { 2 });
    let (cost, filter) = candidates
        .map(Filter::Rows)
        .map(|filter| (trial.cost_with(&rows, &Segment { span: skip..rows.len(), filter }), filter))
        .min_by_key(|&(cost, _)| cost)?;
    let plain = (trial.cost)(&rows);
    let percent =
        if span.len() < SMALL_TABLE_LEN { REQUIRED_PERCENT_IF_SMALL } else { REQUIRED_PERCENT };
    (100 * cost < percent * plain).then(|| Segment { span: span.start + skip..span.end, filter })
}

/// The fields, and the bytes to skip before the first, whose differences have the least entropy.
fn best_differences(rows: &[u8], stride: usize, trial: &mut Trial) -> (usize, Rows) {
    let whole_len = rows.len() - stride;
    let column_costs = |bytes: &[u8]| -> Vec<u64> {
        let mut counts = vec![[0; 256]; stride];
        for row in bytes[..whole_len].chunks_exact(stride) {
            counts.iter_mut().zip(row).for_each(|(counts, &byte)| counts[usize::from(byte)] += 1);
        }
        counts.iter().map(|counts| histogram::entropy(counts)).collect()
    };
    let plain = column_costs(rows);
    let mut candidates = Vec::new();
    for field in Field::ALL.into_iter().filter(|field| stride.is_multiple_of(field.width())) {
        for skip in 0..field.width() {
            // Second differences suit smooth signals, which have few channels.
            for twice in [false, true].into_iter().take(if stride <= 8 { 2 } else { 1 }) {
                let mut layout =
                    Rows { stride, field, differenced: u64::MAX, twice, by_columns: false };
                let segment = Segment { span: skip..rows.len(), filter: Filter::Rows(layout) };
                let changed = column_costs(&trial.filtered(rows, &segment));
                let mut total = 0;
                layout.differenced = 0;
                for index in 0..stride / field.width() {
                    let columns = (0..field.width())
                        .map(|byte| (skip + index * field.width() + byte) % stride);
                    let cost =
                        |costs: &[u64]| columns.clone().map(|column| costs[column]).sum::<u64>();
                    layout.differenced |= u64::from(cost(&changed) < cost(&plain)) << index;
                    total += cost(&changed).min(cost(&plain));
                }
                candidates.push((total, skip, layout));
            }
        }
    }
    let (_, skip, layout) =
        candidates.into_iter().min_by_key(|best| best.0).expect("bytes always fit");
    (skip, layout)
}
