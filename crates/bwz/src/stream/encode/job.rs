//! A worker's part in writing a block: coding it, and the checks.

use std::sync::Arc;

use bwz_buffer::Buffer;
use bwz_far::{Block, OWN};
use bwz_filters::Addresses;

use crate::Error;
use crate::block::{self, BlockParameters, MatchList, Payload};
use crate::container::annotation;
use crate::container::match_block::{decode_match_payload, match_payload_front};
use crate::container::members::Draft;
use crate::container::record::{Header, Kind};
use crate::container::window::WindowDescriptor;
use crate::runtime::memory;
use crate::runtime::{Job, Workspace};

/// What all blocks of a stream have in common.
#[derive(Clone, Copy)]
pub(super) struct StreamParameters {
    pub coding: BlockParameters,
    pub descriptor: WindowDescriptor,
    pub verify: bool,
    pub holds_changes: bool,
}

pub(super) struct EncodeJob {
    pub parameters: StreamParameters,
    pub block: Option<Block>,
    /// The CRC of the original bytes, taken before any were replaced with matches.
    pub content_crc: u32,
    /// Empty for none. The job seals it.
    pub annotation: Vec<u8>,
    /// Pages of the member list, to follow the block.
    pub pages: Vec<Draft>,
    pub is_whole_input: bool,
    /// Memory to work in, since the filters rewrite bytes that later matches may need.
    pub spare: Buffer,
    pub result: Result<Coded, Error>,
}

pub(super) struct Coded {
    pub block: Option<(Header, Payload)>,
    pub pages: Vec<Vec<u8>>,
}

impl Job for EncodeJob {
    fn run(&mut self, workspace: &mut Workspace) {
        self.result = self.encode_all(workspace);
    }

    fn is_trivial(&self) -> bool {
        false
    }
}

impl EncodeJob {
    fn encode_all(&mut self, workspace: &mut Workspace) -> Result<Coded, Error> {
        let block = self.block.take().map(|block| self.encode(block, workspace)).transpose()?;
        let pages = self.pages.drain(..).map(|page| page.encode(workspace));
        Ok(Coded { block, pages: pages.collect::<Result<_, _>>()? })
    }

    fn encode(
        &mut self,
        block: Block,
        workspace: &mut Workspace,
    ) -> Result<(Header, Payload), Error> {
        let Block { offset, len, literals, matches, sources } = block;
        let list = (!matches.is_empty()).then(|| MatchList {
            literal_len: literals.len(),
            literal_crc: literals.crc(),
            sources: sources
                .iter()
                .map(|source| (offset - source.offset, source.literals.crc()))
                .collect(),
            matches,
        });
        let original = self.parameters.verify.then(|| literals.clone());
        let bytes = match Arc::try_unwrap(literals) {
            Ok(literals) => literals.into_bytes(),
            Err(shared) => {
                memory::make_room(&mut self.spare, shared.len())?;
                self.spare.scratch(shared.len()).copy_from_slice(&shared);
                std::mem::take(&mut self.spare)
            }
        };
        let addresses = list.as_ref().map_or_else(Addresses::default, MatchList::addresses);
        let mut payload = block::smallest_payload(
            bytes,
            &addresses,
            self.parameters.coding,
            self.is_whole_input,
            workspace,
        )?;
        let mut kind = Kind::Block(payload.method);
        if let Some(list) = &list {
            payload
                .head
                .splice(..0, match_payload_front(self.parameters.descriptor, list, payload.method));
            kind = Kind::MatchBlock;
        }
        crate::runtime::fault::inject(if payload.body.is_empty() {
            &mut payload.head
        } else {
            &mut payload.body
        });
        if let Some(original) = original {
            let is_right = match &list {
                None => *payload.decoded(len, &addresses, workspace)? == **original,
                Some(list) => {
                    let mut literals = payload.joined(original.len())?;
                    let read = decode_match_payload(&mut literals, len, workspace);
                    let mut crc = crc32fast::Hasher::new();
                    for span in bwz_far::spans(&list.matches, original.len()) {
                        let source = if span.source == OWN {
                            &original
                        } else {
                            &sources[span.source as usize - 1].literals
                        };
                        crc.update(&source[span.from..][..span.len]);
                    }
                    read.is_ok_and(|read| read == *list)
                        && *literals == **original
                        && crc.finalize() == self.content_crc
                }
            };
            if !is_right {
                return Err(Error::failed_verification());
            }
        }
        let is_annotated = !self.annotation.is_empty();
        if is_annotated {
            annotation::seal(&mut self.annotation);
        }
        let payload_len = payload.len() + self.annotation.len();
        let payload_crc = payload.crc_with(&self.annotation);
        let header = Header {
            kind,
            is_annotated,
            holds_changes: self.parameters.holds_changes,
            offset,
            original_len: len,
            payload_len,
            content_crc: self.content_crc,
            payload_crc,
        };
        Ok((header, payload))
    }
}
