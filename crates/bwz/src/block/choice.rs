//! Coding a block in a second way where that is cheap, and keeping the smaller result.

use bwz_arith::Model;
use bwz_buffer::Buffer;
use bwz_filters::{Addresses, FilterList, Goal, Repertoire};

use super::packed_runs;
use super::payload::{Method, Payload, Preparation};
use crate::Error;
use crate::runtime::Workspace;

/// A whole input up to this size takes so little time that it is coded in every way that could gain.
const TINY_INPUT: usize = 8 << 10;
/// A whole input up to this size is coded twice on less evidence than a block of a long one.
const SMALL_INPUT: usize = 1 << 20;
/// Data that shrinks this many times is so regular that its repeats may be cheaper to sort than to list.
const REGULAR_RATIO: usize = 32;
/// Interleaving costs about ten bytes, and a shorter block is decoded in no time either way.
const MIN_INTERLEAVED_LEN: usize = 256 << 10;

/// How blocks are to be coded.
#[derive(Clone, Copy)]
pub(crate) struct BlockParameters {
    pub goal: Goal,
    pub method: Method,
    pub repertoire: Repertoire,
}

/// Filters are chosen by estimates. Those are weakest on little data, on data that is mostly runs,
/// and on very regular data. In just those cases another way costs little to try.
pub(crate) fn smallest_payload(
    block: Buffer,
    addresses: &Addresses,
    BlockParameters { goal, method, repertoire }: BlockParameters,
    is_whole_input: bool,
    workspace: &mut Workspace,
) -> Result<Payload, Error> {
    let (len, filters) = (block.len(), Preparation::Filters(goal, repertoire, addresses));
    let method = if repertoire == Repertoire::Full { quicker_twin(method, len) } else { method };
    if goal == Goal::Speed {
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
        && (best.len() < len / REGULAR_RATIO || len <= TINY_INPUT && filter_list.noise_len() < len);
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

/// A method that bwz 1.0 does not know, as small as `method` on `len` bytes and quicker.
fn quicker_twin(method: Method, len: usize) -> Method {
    match method {
        Method::Huffman if len >= MIN_INTERLEAVED_LEN => Method::InterleavedHuffman,
        Method::Arithmetic(Model::Lean) => Method::Cumulative,
        _ => method,
    }
}
