//! A worker's part in reading a block: its literals, checked, and its list of matches.

use std::sync::Arc;

use bwz_buffer::Buffer;
use bwz_filters::Addresses;

use crate::block::{self, MatchList};
use crate::container::annotation;
use crate::container::match_block::decode_match_payload;
use crate::container::record::{Header, Kind, coded_len, fits_match_block};
use crate::container::window::WindowDescriptor;
use crate::error::BlockError;
use crate::runtime::{Job, Workspace};
use crate::{Damage, Place};

/// What a block's record says before its payload is read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Heading {
    pub header: Header,
    pub place: Place,
    /// Where the block starts in the data of all streams.
    pub offset: u64,
    /// `None` if no match can name the block.
    pub descriptor: Option<WindowDescriptor>,
}

impl Heading {
    /// How much of a payload [`with_own_descriptor`](Self::with_own_descriptor) needs.
    pub fn front_len(header: &Header) -> usize {
        if header.kind == Kind::MatchBlock { WindowDescriptor::LEN } else { 0 }
    }

    /// `payload` is at least the start of the payload.
    pub fn with_own_descriptor(mut self, payload: &[u8]) -> Result<Self, Damage> {
        if self.header.kind == Kind::MatchBlock {
            self.descriptor = Some(WindowDescriptor::parse(payload)?);
            if !fits_match_block(
                coded_len(self.header.payload_len, self.header.is_annotated),
                self.max_literal_len(),
            ) {
                return Err(Damage::Header);
            }
        }
        Ok(self)
    }

    pub fn max_literal_len(&self) -> usize {
        let own = self.descriptor.filter(|_| self.header.kind == Kind::MatchBlock);
        own.map_or(usize::MAX, |descriptor| descriptor.block_len).min(self.header.original_len)
    }

    pub fn buffer_len(&self) -> usize {
        self.max_literal_len().max(self.header.payload_len)
    }
}

pub(super) struct DecodeJob {
    pub heading: Heading,
    /// The payload; afterwards the literals.
    pub bytes: Buffer,
    pub annotation: Option<Arc<[u8]>>,
    pub result: Result<Option<MatchList>, BlockError>,
}

impl DecodeJob {
    pub fn new(heading: Heading, mut bytes: Buffer) -> Self {
        bytes.scratch::<u8>(heading.header.payload_len);
        Self { heading, bytes, annotation: None, result: Ok(None) }
    }

    fn decode(&mut self, workspace: &mut Workspace) -> Result<Option<MatchList>, BlockError> {
        let (header, bytes) = (&self.heading.header, &mut self.bytes);
        header.check_payload(bytes)?;
        if header.is_annotated {
            let (rest_len, found) = annotation::split(bytes).ok_or(Damage::Undecodable)?;
            self.annotation = Some(found.into());
            bytes.resize(rest_len);
        }
        let Kind::Block(method) = header.kind else {
            return decode_match_payload(bytes, header.original_len, workspace).map(Some);
        };
        block::decode(method, bytes, 0, header.original_len, &Addresses::default(), workspace)?;
        Damage::check_sum(header.content_crc, crc32fast::hash(bytes))?;
        Ok(None)
    }
}

impl Job for DecodeJob {
    fn run(&mut self, workspace: &mut Workspace) {
        self.result = self.decode(workspace);
    }

    fn is_trivial(&self) -> bool {
        self.heading.header.original_len < 2048
    }
}
