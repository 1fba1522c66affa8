//! From a payload back to its block: the chain's inverse, then pairs, filters and packed runs.

use bwz_buffer::Buffer;
use bwz_filters::{Addresses, parts};
use bwz_pairs::Expander;

use super::chain::Source;
use super::preparation::Prepared;
use super::{Method, packed_runs, plain_bytes};
use crate::error::BlockError;
use crate::runtime::memory::make_room;
use crate::runtime::{Scratch, Workspace};

/// Replaces the payload in `block`, from `start` on, with the `len` bytes that it stands for.
pub(crate) fn decode(
    method: Method,
    block: &mut Buffer,
    start: usize,
    len: usize,
    addresses: &Addresses,
    workspace: &mut Workspace,
) -> Result<(), BlockError> {
    let payload = &mut &block[start..];
    let (prepared, method) = Prepared::read(payload, method, len)?;
    let filtered_len = prepared.packed_len.unwrap_or(len);
    let stored_len = prepared.filter_list.incompressible_len();

    workspace.make_room_to_decode(filtered_len)?;
    let Workspace { other, scratch } = workspace;
    let body = other.scratch(stored_len + prepared.sorted_len());
    decode_body(method, payload, body, stored_len, scratch).ok_or(BlockError::UNDECODABLE)?;

    let (stored, sorted) = body.split_at_mut(stored_len);
    make_room(block, filtered_len)?;
    let (output, scratch) = (block.scratch(filtered_len), &mut scratch.large);
    let Prepared { packed_len, filter_list, pairs, .. } = &prepared;
    if let Some(pairs) = pairs {
        let meanings = parts::meanings(filter_list);
        let mut expander =
            Expander::new(&pairs.grammar, sorted, |literal| meanings[usize::from(literal)]);
        let literals = |room: &mut [u8]| expander.fill(room);
        let is_filled =
            parts::inverse_from(addresses, filter_list, literals, stored, output, scratch);
        if !is_filled || !expander.is_at_end() {
            return Err(BlockError::UNDECODABLE);
        }
    } else {
        parts::inverse(addresses, filter_list, sorted, stored, output, scratch);
    }
    if packed_len.is_some() { packed_runs::unpack(block, len, other) } else { Ok(()) }
}

/// Fills `body` with `stored_len` incompressible bytes and then the symbols that were sorted.
fn decode_body(
    method: Method,
    rest: &[u8],
    body: &mut [u8],
    stored_len: usize,
    scratch: &mut Scratch,
) -> Option<()> {
    if method == Method::Stored {
        return (rest.len() == body.len()).then(|| plain_bytes::read(rest, body));
    }
    let (incompressible, sorted) = body.split_at_mut(stored_len);
    let chain = method.chain().filter(|_| !sorted.is_empty())?;
    chain.inverse(Source { rest, incompressible }, sorted, scratch)
}
