//! A block's payload: the chain's output, after a number that tells whether runs were packed first.
//!
//! Packing runs of equal bytes as `.bz2` does turns their lengths into symbols. That suits bitmaps
//! and sparse tables better than sorting the runs themselves.

use bwz_cpu::Buffer;
use bwz_filters::{Goal, Recipe, varint};
use bwz_rle::byte_runs::{Expander, MIN_OUTPUT, Packer};

use super::chain;
use super::coders::Method;
use crate::Error;
use crate::error::Fault;
use crate::memory::make_room;
use crate::pipeline::Workspace;

/// In two pieces, so that the large one need not be moved.
pub(super) struct Payload {
    pub method: Method,
    pub head: Vec<u8>,
    pub body: Buffer,
}

/// What is done to a block before it is sorted.
#[derive(Clone, Copy)]
pub(super) enum Preparation {
    Filters(Goal),
    Nothing,
    /// The block is the result of [`pack_runs`].
    PackedRuns,
}

/// `block` with its runs packed, if that makes at most `limit` bytes, which is below its length.
pub(super) fn pack_runs(
    block: &[u8],
    limit: usize,
    scratch: &mut Buffer,
) -> Result<Option<Buffer>, Error> {
    make_room(scratch, bwz_bwt::scratch_bytes(block.len()))?;
    let (mut packer, room) = (Packer::new(), scratch.scratch(limit));
    Ok((packer.pack(block, room) == block.len()).then(|| Buffer::from(&room[..packer.len()])))
}

impl Payload {
    pub fn encode(
        mut block: Buffer,
        preparation: Preparation,
        method: Method,
        workspace: &mut Workspace,
    ) -> Result<(Self, Recipe), Error> {
        let (packed_len, goal) = match preparation {
            Preparation::Filters(goal) => (0, Some(goal)),
            Preparation::Nothing => (0, None),
            Preparation::PackedRuns => (block.len(), None),
        };
        let mut head = Vec::new();
        varint::write(&mut head, packed_len as u64);
        let (recipe, method) = chain::forward(goal, method, &mut block, &mut head, workspace)?;
        Ok((Self { method, head, body: block }, recipe))
    }

    pub fn len(&self) -> usize {
        self.head.len() + self.body.len()
    }

    pub fn crc(&self) -> u32 {
        let mut crc = crc32fast::Hasher::new();
        crc.update(&self.head);
        crc.update(&self.body);
        crc.finalize()
    }

    /// The `len` bytes that it stands for.
    pub fn decoded(&self, len: usize, workspace: &mut Workspace) -> Result<Buffer, Error> {
        let mut block = Buffer::new();
        make_room(&mut block, len.max(self.len()))?;
        let (head, body) = block.scratch(self.len()).split_at_mut(self.head.len());
        head.copy_from_slice(&self.head);
        body.copy_from_slice(&self.body);
        decode(self.method, &mut block, len, workspace)
            .map_err(|_| Error::failed_verification())?;
        Ok(block)
    }
}

/// Replaces the payload in `block` with the `len` bytes that it stands for.
pub(super) fn decode(
    method: Method,
    block: &mut Buffer,
    len: usize,
    workspace: &mut Workspace,
) -> Result<(), Fault> {
    let mut rest = &block[..];
    let packed_len = varint::read_up_to(&mut rest, len).ok_or(Fault::UNDECODABLE)?;
    let start = block.len() - rest.len();
    if packed_len == 0 {
        return chain::inverse(method, block, start, len, workspace);
    }
    chain::inverse(method, block, start, packed_len, workspace)?;
    // The expander stops only at the end or once it is past `len`.
    let room = len + MIN_OUTPUT;
    make_room(&mut workspace.other, room)?;
    if Expander::new().expand(block, workspace.other.scratch(room)) != Ok(len) {
        return Err(Fault::UNDECODABLE);
    }
    workspace.other.resize(len);
    std::mem::swap(block, &mut workspace.other);
    Ok(())
}
