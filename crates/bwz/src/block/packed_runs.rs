//! Packing runs of equal bytes as `.bz2` does, which turns their lengths into symbols. That suits
//! bitmaps and sparse tables better than sorting the runs themselves.

use bwz_buffer::Buffer;
use bwz_rle::byte_runs::{Expander, MIN_OUTPUT, Packer};

use crate::error::BlockError;
use crate::runtime::memory::make_room;

/// `block` with its runs packed, if that makes at most `limit` bytes, which is below its length.
pub(super) fn pack(block: &[u8], limit: usize, scratch: &mut Buffer) -> Option<Buffer> {
    if !may_pack(block, limit) {
        return None;
    }
    let (mut packer, room) = (Packer::new(), scratch.scratch(limit));
    (packer.pack(block, room) == block.len()).then(|| Buffer::from(&room[..packer.len()]))
}

/// Whether a sample has even half of the runs that packing to `limit` would take.
fn may_pack(block: &[u8], limit: usize) -> bool {
    /// A prime, so that the sample is not in step with the rows of a table.
    const STEP: usize = 251;
    /// With fewer, chance could hide the runs.
    const MIN_RUNS: usize = 32;
    let needed = (block.len() - limit) / STEP;
    let in_runs = block.chunks_exact(STEP).filter(|bytes| bytes[1..4] == [bytes[0]; 3]);
    needed < MIN_RUNS || in_runs.count() >= needed / 2
}

/// Replaces `block` with the `len` bytes that it stands for.
pub(super) fn unpack(block: &mut Buffer, len: usize, other: &mut Buffer) -> Result<(), BlockError> {
    // The expander stops only at the end or once it is past `len`.
    let room = len + MIN_OUTPUT;
    make_room(other, room)?;
    if Expander::new().expand(block, other.scratch(room)) != Ok(len) {
        return Err(BlockError::UNDECODABLE);
    }
    other.resize(len);
    std::mem::swap(block, other);
    Ok(())
}
