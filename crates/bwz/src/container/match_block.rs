//! The payload of a block that has matches: the window descriptor, the match list, a method and the
//! coded literals.

use bwz_buffer::Buffer;

use super::window::WindowDescriptor;
use crate::Damage;
use crate::block::{self, MatchList, Method};
use crate::error::BlockError;
use crate::runtime::Workspace;

/// What comes before the coded literals.
pub(crate) fn match_payload_front(
    descriptor: WindowDescriptor,
    list: &MatchList,
    method: Method,
) -> Vec<u8> {
    let mut front = descriptor.to_bytes().to_vec();
    list.write(&mut front);
    front.push(method.number());
    front
}

/// Replaces the payload of a match block that stands for `len` bytes with its literals.
pub(crate) fn decode_match_payload(
    bytes: &mut Buffer,
    len: usize,
    workspace: &mut Workspace,
) -> Result<MatchList, BlockError> {
    let block_len = WindowDescriptor::parse(bytes)?.block_len;
    let mut rest = &bytes[WindowDescriptor::LEN..];
    let list = MatchList::read(&mut rest, len, block_len).ok_or(Damage::Copy)?;
    let method = Method::numbered(*rest.split_off_first().ok_or(BlockError::UNDECODABLE)?)?;
    let start = bytes.len() - rest.len();
    block::decode(method, bytes, start, list.literal_len, &list.addresses(), workspace)?;
    Damage::check_sum(list.literal_crc, crc32fast::hash(bytes))?;
    Ok(list)
}
