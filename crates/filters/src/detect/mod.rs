//! Choosing the filters. Nothing here is part of the format: a later release may choose better.

mod code;
mod delimited;
mod incompressible;
mod repeats;
mod tables;
mod wrapped;

use std::ops::Range;

use bwz_buffer::Buffer;

use crate::Addresses;
use crate::cuts::Cut;
use crate::direction::Direction;
use crate::filter_list::MIN_SPAN;
use crate::parts::{Effort, Search};
use crate::segment::Segment;

/// The kind of data is judged for this many bytes at a time.
const CHUNK_LEN: usize = 4096;

/// What some bytes would come to after the later stages.
type Cost<'a> = &'a mut dyn FnMut(&[u8]) -> usize;

/// Finds segments within a span of a block.
type Finder = fn(&[u8], Range<usize>, &mut Trial) -> Vec<Segment>;

/// Each detector looks only at what those before it left.
pub(crate) fn segments(
    block: &mut [u8],
    addresses: &Addresses,
    search: Search,
    scratch: &mut Buffer,
    cost: Cost,
) -> Vec<Segment> {
    let mut segments = code::find(block, addresses, search.splits_operands);
    let finders: [(Finder, bool); 3] =
        [(wrapped::find, true), (delimited::find, search.splits_fields), (tables::find, true)];
    for (find, _) in finders.into_iter().filter(|&(_, is_allowed)| is_allowed) {
        for gap in gaps(segments.iter().map(|segment| segment.span.clone()), block.len()) {
            segments.extend(find(block, gap, &mut Trial { scratch, cost, effort: search.effort }));
        }
        segments.sort_unstable_by_key(|segment| segment.span.start);
    }
    segments.retain(|segment| segment.span.len() >= MIN_SPAN);
    segments
}

pub(crate) fn cuts(block: &[u8], search: Search, scratch: &mut Buffer, cost: Cost) -> Vec<Cut> {
    let mut cuts = repeats::find(block, search, scratch, cost);
    cuts.extend(incompressible::find(
        block,
        &gaps(cuts.iter().map(crate::cuts::span), block.len()),
    ));
    cuts.sort_by_key(|cut| cut.start);
    cuts
}

/// What sorted `spans` leave of `0..len`, where that is a chunk or more.
fn gaps(spans: impl Iterator<Item = Range<usize>>, len: usize) -> Vec<Range<usize>> {
    let mut end = 0;
    let gaps = spans.chain(std::iter::once(len..len));
    gaps.map(|span| std::mem::replace(&mut end, span.end)..span.start)
        .filter(|gap| gap.len() >= CHUNK_LEN)
        .collect()
}

/// Tries filters on samples.
struct Trial<'a> {
    scratch: &'a mut Buffer,
    cost: Cost<'a>,
    effort: Effort,
}

impl Trial<'_> {
    fn filtered(&mut self, sample: &[u8], segment: &Segment) -> Vec<u8> {
        let mut copy = sample.to_vec();
        segment.clone().rewrite(Direction::Forward, &mut copy, &Addresses::default(), self.scratch);
        copy
    }

    fn cost_with(&mut self, sample: &[u8], segment: &Segment) -> usize {
        let filtered = self.filtered(sample, segment);
        (self.cost)(&filtered)
    }
}

/// About `len` bytes of `bytes`, from four places or more, each a multiple of `unit` from the start.
fn sample(bytes: &[u8], len: usize, unit: usize) -> Vec<u8> {
    let places = (len / CHUNK_LEN).max(4);
    let (share, taken) = (bytes.len() / places / unit, len.min(bytes.len()) / places / unit);
    let start = |place: usize| (place * share + (share - taken) / 2) * unit;
    (0..places).map(|place| &bytes[start(place)..][..taken * unit]).collect::<Vec<_>>().concat()
}
