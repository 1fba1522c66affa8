//! A block's payload: the filter list, the chain's parameters, the stored spans, and the code.

use bwz_buffer::Buffer;
use bwz_filters::{Addresses, FilterList};
use bwz_huffman::parts::Effort;

use super::chain::Coded;
use super::preparation::Preparation;
use super::{Method, decode, plain_bytes};
use crate::Error;
use crate::runtime::Workspace;
use crate::runtime::memory::make_room;

/// A head and a body, so that the large part need not be moved.
pub(crate) struct Payload {
    pub method: Method,
    pub head: Vec<u8>,
    pub body: Buffer,
}

impl Payload {
    /// Codes `block` by `method`, or stores it if that does not shrink it.
    pub(super) fn encode(
        mut block: Buffer,
        preparation: Preparation,
        method: Method,
        workspace: &mut Workspace,
    ) -> Result<(Self, FilterList), Error> {
        workspace.make_room_to_encode(block.len())?;
        let Workspace { other, scratch } = workspace;
        let body = other.scratch(block.len());
        let prepared = preparation.apply(&mut block, body, method, scratch);

        let symbols = &block[..prepared.sorted_len()];
        let stored_len = prepared.filter_list.incompressible_len();
        let room = &mut body[stored_len..][..symbols.len()];
        let effort = if preparation.is_quick() { Effort::Quick } else { Effort::Full };
        let coded = (method.chain().filter(|_| !symbols.is_empty()))
            .and_then(|chain| chain.forward(symbols, room, effort, scratch))
            .filter(|coded| coded.len() < symbols.len());

        let mut head = Vec::new();
        let used = coded.as_ref().map_or(Method::Stored, |coded| coded.stand_in.unwrap_or(method));
        let method = prepared.write(used, &mut head);
        let (plain_len, code_len) = match coded {
            Some(Coded { parameters, code_len, .. }) => {
                head.extend(parameters);
                (stored_len, code_len)
            }
            None => {
                room.copy_from_slice(symbols);
                (stored_len + symbols.len(), 0)
            }
        };
        plain_bytes::shift(&mut body[..plain_len]);
        other.resize(plain_len + code_len);
        Ok((Self { method, head, body: std::mem::replace(other, block) }, prepared.filter_list))
    }

    /// Codes bytes that no filter would help.
    pub fn unfiltered(
        block: Buffer,
        method: Method,
        workspace: &mut Workspace,
    ) -> Result<Self, Error> {
        // A payload keeps the workspace's second buffer as its body. These bytes are few, so they get
        // a buffer of their own, and the one of a block's size stays.
        let other = std::mem::take(&mut workspace.other);
        let coded = Self::encode(block, Preparation::Nothing, method, workspace);
        workspace.other = other;
        Ok(coded?.0)
    }

    pub fn len(&self) -> usize {
        self.head.len() + self.body.len()
    }

    /// The CRC of the payload and then `tail`.
    pub fn crc_with(&self, tail: &[u8]) -> u32 {
        let mut crc = crc32fast::Hasher::new();
        crc.update(&self.head);
        crc.update(&self.body);
        crc.update(tail);
        crc.finalize()
    }

    /// Head and body in one buffer, with room for `len` bytes.
    pub fn joined(&self, len: usize) -> Result<Buffer, Error> {
        let mut block = Buffer::new();
        make_room(&mut block, len.max(self.len()))?;
        let (head, body) = block.scratch(self.len()).split_at_mut(self.head.len());
        head.copy_from_slice(&self.head);
        body.copy_from_slice(&self.body);
        Ok(block)
    }

    /// A copy whose buffer is no larger than it needs to be.
    pub(super) fn compact_copy(&self) -> Self {
        Self { method: self.method, head: self.head.clone(), body: Buffer::from(&self.body[..]) }
    }

    /// Like [`Self::decoded`], in the body's own buffer.
    pub(super) fn into_decoded(
        self,
        len: usize,
        addresses: &Addresses,
        workspace: &mut Workspace,
    ) -> Result<Buffer, Error> {
        let Self { method, head, mut body } = self;
        let body_len = body.len();
        body.resize(head.len() + body_len);
        body.copy_within(..body_len, head.len());
        body[..head.len()].copy_from_slice(&head);
        decode(method, &mut body, 0, len, addresses, workspace)
            .map_err(|_| Error::failed_verification())?;
        Ok(body)
    }

    /// The `len` bytes that it stands for.
    pub fn decoded(
        &self,
        len: usize,
        addresses: &Addresses,
        workspace: &mut Workspace,
    ) -> Result<Buffer, Error> {
        let mut block = self.joined(len)?;
        decode(self.method, &mut block, 0, len, addresses, workspace)
            .map_err(|_| Error::failed_verification())?;
        Ok(block)
    }
}
