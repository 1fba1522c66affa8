//! No sorting: short matches, and Huffman codes for the bytes between them.
//!
//! Sorting loses where a byte is best told by what stood a line earlier, as in a table of readings
//! of which few change, and where it is told by nothing but its frequency. This chain is for those.

use std::ops::Range;

use bwz_buffer::Buffer;
use bwz_cpu::histogram::{self, BIT};
use bwz_cpu::matcher::NearMatch;
use bwz_cpu::matcher::short::{self, CLOSE, MIN_LEN, ShortMatcher};
use bwz_cpu::varint;
use bwz_huffman::parts::Effort;

use super::{Chain, Coded, Source};
use crate::block::number_rows;
use crate::runtime::Scratch;

/// Each *stretch* of this many bytes is coded by itself, which bounds the memory for its matches.
const STRETCH_LEN: usize = 128 << 10;
/// How many earlier places are tried for a match, and how many for an estimate.
const DEPTH: usize = 24;
const SAMPLED_DEPTH: usize = 6;

pub(in crate::block) struct Lz77;

impl Chain for Lz77 {
    fn forward(
        &self,
        bytes: &[u8],
        room: &mut [u8],
        _: Effort,
        scratch: &mut Scratch,
    ) -> Option<Coded> {
        let mut matcher = ShortMatcher::new(bytes, DEPTH, &mut scratch.large);
        let (mut rest, mut last_distance) = (&mut *room, 0);
        for stretch in stretches(bytes.len()) {
            let (matches, mut head) = (matcher.find(stretch.clone()), Vec::new());
            varint::write(&mut head, matches.len() as u64);
            let rows = matches.iter().zip(gaps(&matches, stretch.clone())).map(|(found, gap)| {
                let last = std::mem::replace(&mut last_distance, found.distance);
                [gap.len() as u32, found.len - MIN_LEN as u32, distance_code(found.distance, last)]
            });
            if !matches.is_empty() {
                number_rows::write(rows.collect::<Vec<_>>().into_iter(), &mut head);
            }
            let symbols: Vec<u16> =
                gaps(&matches, stretch).flat_map(|gap| &bytes[gap]).map(|&it| it.into()).collect();
            // A short stretch may not pay for its tables.
            let code = scratch.small.scratch(2 * symbols.len() + 1024);
            let len =
                if symbols.is_empty() { 0 } else { bwz_huffman::encode(&symbols, 256, code)? };
            varint::write(&mut head, len as u64);
            for part in [&head[..], &code[..len]] {
                rest.split_off_mut(..part.len())?.copy_from_slice(part);
            }
        }
        let spare = rest.len();
        Some(Coded::new(Vec::new(), room.len() - spare))
    }

    fn inverse(&self, source: Source, bytes: &mut [u8], scratch: &mut Scratch) -> Option<()> {
        let (input, mut last_distance) = (&mut source.codes(&[])?[0], 0);
        for stretch in stretches(bytes.len()) {
            let (count, mut end) =
                (varint::read_up_to(input, stretch.len() / MIN_LEN)?, stretch.start as u32);
            let match_of = |[gap, more_len, code]: [u32; 3]| {
                let (start, len) = (end.checked_add(gap)?, more_len.checked_add(MIN_LEN as u32)?);
                end = start.checked_add(len).filter(|&end| end as usize <= stretch.end)?;
                last_distance =
                    distance_of(code, last_distance).filter(|it| (1..=start).contains(it))?;
                Some(NearMatch { start, len, distance: last_distance })
            };
            let matches =
                if count == 0 { Vec::new() } else { number_rows::read(input, count, match_of)? };

            let code =
                varint::read_up_to(input, input.len()).and_then(|len| input.split_off(..len))?;
            let symbols =
                scratch.small.scratch(gaps(&matches, stretch.clone()).map(|it| it.len()).sum());
            match symbols.len() {
                0 => code.is_empty().then_some(())?,
                _ => bwz_huffman::decode(code, 256, symbols).ok()?,
            }

            let (mut symbols, mut later) = (symbols.iter(), matches.iter());
            for gap in gaps(&matches, stretch) {
                bytes[gap].iter_mut().zip(&mut symbols).for_each(|(byte, &it)| *byte = it as u8);
                later.next().into_iter().for_each(|found| found.copy_within(bytes));
            }
        }
        input.is_empty().then_some(())
    }
}

fn stretches(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(STRETCH_LEN).map(move |start| start..len.min(start + STRETCH_LEN))
}

/// What lies before each of `matches` in `span`, and after the last.
fn gaps(matches: &[NearMatch], span: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let starts = [span.start].into_iter().chain(matches.iter().map(NearMatch::end));
    let ends = matches.iter().map(|found| found.start as usize).chain([span.end]);
    starts.zip(ends).map(|(start, end)| start..end)
}

/// Lines of a table differ a little in length, and so do the distances from each to the one before.
fn distance_code(distance: u32, last: u32) -> u32 {
    if distance.abs_diff(last) <= CLOSE { distance + CLOSE - last } else { distance + 2 * CLOSE }
}

fn distance_of(code: u32, last: u32) -> Option<u32> {
    if code <= 2 * CLOSE { (last + code).checked_sub(CLOSE) } else { Some(code - 2 * CLOSE) }
}

/// About how long a block comes out of this chain.
pub(in crate::block) struct Estimate {
    pub len: u64,
    /// About one and a half standard errors. It is small where the block is the same all along.
    pub doubt: u64,
}

/// From a few spans, and the bytes just before them.
pub(in crate::block) fn estimate(block: &[u8], scratch: &mut Buffer) -> Estimate {
    const HISTORY_LEN: usize = 8 << 10;
    const SPANS: usize = 16;
    let (step, mut matcher) =
        (block.len() / SPANS, ShortMatcher::new(block, SAMPLED_DEPTH, scratch));
    let span_len = (step / 170).clamp(384, 1536).min(step / 10);
    let (mut counts, mut last_distance) = ([0; 256], 0);
    // The cost of each span's matches, and how many bytes they leave.
    let spans: [(u64, u64); SPANS] = std::array::from_fn(|index| {
        let start = index * step + (step - span_len) / 2;
        matcher.skip_to(start.saturating_sub(HISTORY_LEN));
        let (matches, mut cost, mut left) = (matcher.find(start..start + span_len), 0, 0);
        for found in &matches {
            cost +=
                short::cost(found.distance, std::mem::replace(&mut last_distance, found.distance));
        }
        for gap in gaps(&matches, start..start + span_len) {
            left += gap.len() as u64;
            block[gap].iter().for_each(|&byte| counts[usize::from(byte)] += 1);
        }
        (cost, left)
    });
    let all_left = spans.iter().map(|&(_, left)| left).sum::<u64>().max(1);
    let entropy = histogram::entropy_of_sample(&counts);
    let costs = spans.map(|(cost, left)| cost + entropy * left / all_left);
    let total: u64 = costs.iter().sum();
    let deviation: u64 = costs.iter().map(|cost| cost.abs_diff(total / SPANS as u64)).sum();
    let scaled =
        |cost: u64| cost / (8 * BIT) * block.len() as u64 / (SPANS * span_len).max(1) as u64;
    Estimate { len: scaled(total), doubt: scaled(deviation / 2) }
}
