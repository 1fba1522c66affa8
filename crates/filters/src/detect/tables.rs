//! Finding tables and samples, and the best way to rewrite them.

use std::ops::Range;

use bwz_cpu::matcher::near_matches;
use bwz_cpu::{dispatch, histogram};

use super::{CHUNK_LEN, Trial, sample};
use crate::parts::Effort;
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
/// A table that keeps this share of its size has little to gain, and if it lacks repeats, nothing to lose.
const NOISY_PERCENT: usize = 88;
const REQUIRED_PERCENT_IF_NOISY: usize = 97;
/// Bytes this far apart are unrelated; a greater distance would only add noise to the sum.
const FAR: u8 = 32;

struct Table {
    span: Range<usize>,
    stride: usize,
    /// The sums over the chunks in which a stride stood out. With none, the table only looks like floats.
    distances: Option<[u32; MAX_STRIDE]>,
}

impl Table {
    fn extend(&mut self, end: usize, distances: Option<[u32; MAX_STRIDE]>) {
        self.span.end = end;
        match (&mut self.distances, distances) {
            (Some(sums), Some(more)) => {
                sums.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more))
            }
            (sums, more) => *sums = sums.or(more),
        }
    }

    /// In a smooth signal the multiples of the stride fit nearly as well as it does, so one chunk may
    /// point to any of them. All chunks together tell them apart.
    fn shorten_stride(&mut self) {
        let Some(sums) = &self.distances else { return };
        let divisors = (1..self.stride).filter(|&divisor| self.stride.is_multiple_of(divisor));
        let mut closer = divisors.filter(|&divisor| sums[divisor - 1] < sums[self.stride - 1]);
        self.stride = closer.find(|&divisor| fits(sums, divisor, CLOSE_FIT)).unwrap_or(self.stride);
    }
}

pub(super) fn find(block: &[u8], gap: Range<usize>, trial: &mut Trial) -> Vec<Segment> {
    let mut tables: Vec<Table> = Vec::new();
    for start in gap.clone().step_by(CHUNK_LEN) {
        let end = gap.end.min(start + CHUNK_LEN);
        let Some(probe) = block[start..end].last_chunk() else { break };
        let (distances, float_width) = match distances(probe) {
            None => (None, float_width(probe)),
            distances => (distances, None),
        };
        let suits = |stride: usize, parts: u32| {
            float_width == Some(stride) || distances.is_some_and(|it| fits(&it, stride, parts))
        };
        if distances.is_none() && float_width.is_none() {
            continue;
        }
        let open =
            tables.iter().rev().take(MAX_LAPSE + 1).position(|Table { span, stride, .. }| {
                start - span.end <= MAX_LAPSE * CHUNK_LEN && suits(*stride, LOOSE_FIT)
            });
        if let Some(lapses) = open {
            tables.truncate(tables.len() - lapses);
            tables.last_mut().expect("the open table").extend(end, distances);
        } else if let Some(stride) = (1..=MAX_STRIDE).find(|&stride| suits(stride, CLOSE_FIT)) {
            tables.push(Table { span: start..end, stride, distances });
        }
    }
    tables.iter_mut().for_each(Table::shorten_stride);
    tables.dedup_by(|next, table| {
        let joins = (table.span.end, table.stride) == (next.span.start, next.stride);
        if joins {
            table.extend(next.span.end, next.distances);
        }
        joins
    });
    tables.retain(|table| table.span.len() >= MIN_TABLE_LEN);
    tables.into_iter().filter_map(|table| choose(block, table, trial)).collect()
}

/// The width of the numbers, if `probe` is noise but for one byte in two, four or eight, whose low seven
/// bits hardly vary. That is how floats look: no stride stands out in them, since the sign is noise too.
fn float_width(probe: &[u8; MAX_STRIDE + PROBE_LEN]) -> Option<usize> {
    /// Exponents are alike if they are this near.
    const NEAR: u8 = 8;
    let high_bytes = probe.iter().fold(0, |count, &byte| count + u16::from(byte >> 7));
    if usize::from(high_bytes) < probe.len() / 5 {
        return None;
    }
    let (words, mut alike) = (probe.as_chunks::<8>().0, [0u8; 8]);
    for (word, before) in words[1..].iter().zip(words) {
        for place in 0..8 {
            let difference = word[place].wrapping_sub(before[place]).wrapping_add(NEAR) & 0x7f;
            alike[place] += u8::from(difference <= 2 * NEAR);
        }
    }
    let is_exponent = alike.map(|count| usize::from(count) >= words.len() * 2 / 3);
    let first = is_exponent.iter().position(|&it| it)?;
    [2, 4, 8].into_iter().find(|width| (0..8).all(|at| is_exponent[at] == (at % width == first)))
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
    let mean = (distances.iter().map(|&it| u64::from(it)).sum::<u64>() / MAX_STRIDE as u64) as u32;
    let least = distances.iter().fold(mean, |least, &distance| least.min(distance));
    distances[stride - 1] <= least + (mean - least) / parts
}

/// The filter for a table, if a trial shows a clear gain.
fn choose(
    block: &[u8],
    Table { span, stride, distances }: Table,
    trial: &mut Trial,
) -> Option<Segment> {
    // Three samples are sorted, and a short one takes longer for each byte than a block does.
    let (share, least) = match trial.effort {
        Effort::Quick | Effort::Usual => (64, CHUNK_LEN / 2),
        Effort::Thorough => (16, CHUNK_LEN),
    };
    let len = (span.len() / share).clamp(least, 64 << 10);
    let rows = sample(&block[span.clone()], len, stride);
    let fewer_rows = sample(&block[span.clone()], (len / 4).max(least), stride);
    let (skip, differences) = best_differences(&fewer_rows, stride, trial);
    let columns = Rows { by_columns: true, ..differences };
    let candidates = [differences, columns].into_iter().take(if stride == 1 { 1 } else { 2 });
    let (cost, filter) = candidates
        .map(Filter::Rows)
        .map(|filter| (trial.cost_with(&rows, &Segment { span: skip..rows.len(), filter }), filter))
        .min_by_key(|&(cost, _)| cost)?;
    let plain = (trial.cost)(&rows);
    let percent = match span.len() {
        _ if 100 * plain > NOISY_PERCENT * rows.len() && lacks_repeats(block, &span, trial) => {
            REQUIRED_PERCENT_IF_NOISY
        }
        _ if distances.is_none() => return None,
        ..SMALL_TABLE_LEN => REQUIRED_PERCENT_IF_SMALL,
        _ => REQUIRED_PERCENT,
    };
    (100 * cost < percent * plain).then(|| Segment { span: span.start + skip..span.end, filter })
}

/// Whether hardly any of `span` stands in the block twice. A small table may have its twin anywhere.
fn lacks_repeats(block: &[u8], span: &Range<usize>, trial: &mut Trial) -> bool {
    span.len() >= SMALL_TABLE_LEN.min(block.len() / 2) && {
        let matches = near_matches(&block[span.clone()], 24, trial.scratch);
        matches.iter().map(|found| found.len as usize).sum::<usize>() < span.len() / 64
    }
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
