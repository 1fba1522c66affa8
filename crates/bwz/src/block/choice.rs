//! Coding a block in a second way where that is cheap, and keeping the smaller result.

use bwz_arith::Model;
use bwz_buffer::Buffer;
use bwz_filters::{Addresses, FilterList, Goal, Repertoire};

use super::packed_runs;
use super::payload::{Method, Payload, Preparation};
use crate::Error;
use crate::runtime::Workspace;

/// Input up to this size takes so little time that it is coded in every way that could gain.
const TINY_INPUT: usize = 8 << 10;
/// Input up to this size is coded twice on less evidence than a block of a long one.
const SMALL_INPUT: usize = 1 << 20;
/// A block that packs to a third sorts so quickly that the second try hardly shows.
const PACKED_SHARE: usize = 3;
/// Packing can gain if it takes off one byte in this many; it often does with one in this many.
const POSSIBLE_PACKING: usize = 32;
const LIKELY_PACKING: usize = 6;
/// Data that shrinks this many times is so regular that estimates say little.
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
/// and on data so regular that its repeats may be cheaper to sort than to list. In just those cases
/// another way costs little to try.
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
        (true, _) => len - len.div_ceil(POSSIBLE_PACKING),
        (_, true) => len - len / LIKELY_PACKING,
        _ => len / PACKED_SHARE,
    };
    workspace.make_room_to_encode(len)?;
    let packed = packed_runs::pack(&block, packed_limit, &mut workspace.scratch.large);
    let (mut best, filter_list) = Payload::encode(block, filters, method, workspace)?;

    let is_regular = is_within(SMALL_INPUT) && best.len() < len / REGULAR_RATIO;
    let doubts_filters = filter_list != FilterList::none(len)
        && (is_regular
            || is_within(TINY_INPUT) && filter_list.noise_len() < len
            || bwz_cpu::knob("COSTLY", 0) == 1 && has_costly_lists(&best, len, filter_list.kept_len()));
    if !doubts_filters && packed.is_none() {
        return Ok(best);
    }
    // Each payload is small here, but its buffer has a block's size.
    best.body = Buffer::from(&best.body[..]);
    let plain = doubts_filters.then(|| best.decoded(len, addresses, workspace)).transpose()?;
    for (block, preparation) in [(packed, Preparation::PackedRuns), (plain, Preparation::Nothing)] {
        if let Some(block) = block {
            let (mut other, _) = Payload::encode(block, preparation, method, workspace)?;
            other.body = Buffer::from(&other.body[..]);
            best = std::cmp::min_by_key(best, other, Payload::len);
        }
    }
    Ok(best)
}

/// A method that release 1 does not know, as small as `method` on `len` bytes and quicker.
fn quicker_twin(method: Method, len: usize) -> Method {
    match method {
        Method::Huffman if len >= MIN_INTERLEAVED_LEN => Method::InterleavedHuffman,
        Method::Arithmetic(Model::Lean) => Method::Cumulative,
        _ => method,
    }
}

/// Whether the filter list is most of the payload, or a fair part of it that lists only short repeats
/// of bytes that are cheap to code.
fn has_costly_lists(payload: &Payload, len: usize, kept_len: usize) -> bool {
    /// Below this there is too little to gain.
    const MIN_LISTS_LEN: usize = 1000;
    const FAIR_PART: usize = 32;
    /// Repeats are short if a byte of their list stands for fewer bytes than this.
    const SHORT_REPEATS: usize = 150;
    /// Bytes are cheap if they shrink this many times.
    const CHEAP_RATIO: usize = 8;
    let (lists, coded) = (payload.head.len(), payload.body.len());
    let are_short_and_cheap =
        len - kept_len < SHORT_REPEATS * lists && coded < kept_len / CHEAP_RATIO;
    lists > MIN_LISTS_LEN && (lists > coded || lists > coded / FAIR_PART && are_short_and_cheap)
}
