//! Coding a block in a second way where that is cheap, and keeping the smaller result.

use bwz_buffer::Buffer;
use bwz_filters::parts::Search;
use bwz_filters::{Addresses, FilterList};

use super::chain::lz77;
use super::preparation::Preparation;
use super::{Method, Payload, packed_runs};
use crate::Error;
use crate::runtime::Workspace;

/// A whole input up to this size takes so little time that it is coded in every way that could gain.
const TINY_INPUT: usize = 8 << 10;
/// A whole input up to this size is coded twice on less evidence than a block of a long one.
const SMALL_INPUT: usize = 1 << 20;
/// Data that shrinks this many times is so regular that its repeats may be cheaper to sort than to list.
const REGULAR_RATIO: usize = 32;
/// LZ77 is tried if its estimate is below this share of what sorting gave. For most data it is over 120.
const LZ77_PERCENT: u64 = 99;
/// For a whole input up to this size the sample is small, and often flatters LZ77. So its doubt counts too.
const SHORT_INPUT: usize = 128 << 10;

/// How blocks are to be coded.
#[derive(Clone, Copy)]
pub(crate) struct BlockParameters {
    pub search: Search,
    pub method: Method,
    pub lz77_trial: Lz77Trial,
}

/// When a block is also coded without sorting.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lz77Trial {
    Never,
    /// If the estimate says that this is smaller, even with its doubt added.
    IfSure,
    IfLikely,
}

/// Codes `block` by its level's method, and by LZ77 too if an estimate says that this is smaller.
pub(crate) fn smallest_payload(
    block: Buffer,
    addresses: &Addresses,
    parameters: BlockParameters,
    is_whole_input: bool,
    workspace: &mut Workspace,
) -> Result<Payload, Error> {
    if parameters.lz77_trial == Lz77Trial::Never {
        return smallest_sorted(block, addresses, parameters, is_whole_input, workspace);
    }
    let len = block.len();
    workspace.make_room_to_encode(len)?;
    let is_short = is_whole_input && len <= SHORT_INPUT;
    let estimate = (!is_whole_input || len > TINY_INPUT)
        .then(|| lz77::estimate(&block, &mut workspace.scratch.large));
    let sorted = smallest_sorted(block, addresses, parameters, is_whole_input, workspace)?;
    // Where a block hardly shrinks, as with zip files, both ways come out close. The estimate then
    // often favours LZ77 by chance, and a trial that fails codes the block three times.
    let hardly_shrinks = sorted.len() > len - len / 4;
    let must_be_sure = is_short || hardly_shrinks || parameters.lz77_trial == Lz77Trial::IfSure;
    let is_promising = |estimate: lz77::Estimate| {
        let doubt = if must_be_sure { estimate.doubt } else { 0 };
        100 * (estimate.len + doubt) < LZ77_PERCENT * sorted.len() as u64
    };
    if !estimate.map_or(sorted.len() < len, is_promising) {
        return Ok(sorted);
    }
    // The filters have rewritten the block. Few blocks get here, so no copy was kept. Nor does the
    // memory plan have room for a long payload beside another, so that is made again if it wins.
    let sorted_len = sorted.len();
    let kept = (is_short || sorted_len <= len / 4).then(|| sorted.compact_copy());
    let block = sorted.into_decoded(len, addresses, workspace)?;
    let (unsorted, _) = Payload::encode(block, Preparation::Nothing, Method::Lz77, workspace)?;
    match kept {
        _ if unsorted.len() < sorted_len => Ok(unsorted),
        Some(sorted) => Ok(sorted),
        None => {
            let block = unsorted.into_decoded(len, addresses, workspace)?;
            smallest_sorted(block, addresses, parameters, is_whole_input, workspace)
        }
    }
}

/// Filters are chosen by estimates. Those are weakest on little data, on data that is mostly runs,
/// and on very regular data. In just those cases another way costs little to try.
fn smallest_sorted(
    block: Buffer,
    addresses: &Addresses,
    BlockParameters { search, method, .. }: BlockParameters,
    is_whole_input: bool,
    workspace: &mut Workspace,
) -> Result<Payload, Error> {
    let (len, filters) = (block.len(), Preparation::Filters(search, addresses));
    if filters.is_quick() {
        return Ok(Payload::encode(block, filters, method, workspace)?.0);
    }
    let is_within = |limit| is_whole_input && len <= limit;
    let packed_limit = match (is_within(TINY_INPUT), is_within(SMALL_INPUT)) {
        // Packing runs can gain if it takes off a 32nd, and often does with a sixth. What packs to a
        // third sorts so quickly that the second try hardly shows.
        (true, _) => len - len.div_ceil(32),
        (_, true) => len - len / 6,
        _ => len / 3,
    };
    let unfiltered = is_within(SMALL_INPUT).then(|| Buffer::from(&block[..]));
    workspace.make_room_to_encode(len)?;
    let packed = packed_runs::pack(&block, packed_limit, &mut workspace.scratch.large);
    let (mut best, filter_list) = Payload::encode(block, filters, method, workspace)?;

    let doubts_filters = filter_list != FilterList::none(len)
        && (best.len() < len / REGULAR_RATIO
            || len <= TINY_INPUT && filter_list.incompressible_len() < len);
    let plain = unfiltered.filter(|_| doubts_filters);
    if plain.is_none() && packed.is_none() {
        return Ok(best);
    }
    // Each payload is small here, but its buffer has a block's size.
    best.body = Buffer::from(&best.body[..]);
    for (block, preparation) in [(packed, Preparation::PackedRuns), (plain, Preparation::Nothing)] {
        if let Some(block) = block {
            let (mut other, _) = Payload::encode(block, preparation, method, workspace)?;
            other.body = Buffer::from(&other.body[..]);
            best = std::cmp::min_by_key(best, other, Payload::len);
        }
    }
    Ok(best)
}
