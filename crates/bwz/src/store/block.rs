//! One block, from its record to its checked literals.

use std::ops::Range;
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
use crate::{Damage, Error, Place};

/// What a block's record says before its payload is read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Heading {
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

    /// Where the block lies in the data of all streams.
    pub fn span(&self) -> Range<u64> {
        self.offset..self.offset + self.header.original_len as u64
    }

    pub fn max_literal_len(&self) -> usize {
        let own = self.descriptor.filter(|_| self.header.kind == Kind::MatchBlock);
        own.map_or(usize::MAX, |descriptor| descriptor.block_len).min(self.header.original_len)
    }

    pub(super) fn buffer_len(&self) -> usize {
        self.max_literal_len().max(self.header.payload_len)
    }
}

/// All of a decoded block but its literals.
pub(crate) struct Layout {
    pub heading: Heading,
    /// `None` if the literals are all of its bytes.
    pub list: Option<MatchList>,
    pub annotation: Option<Arc<[u8]>>,
}

impl Layout {
    pub(super) fn literal_crc(&self) -> u32 {
        self.list.as_ref().map_or(self.heading.header.content_crc, |list| list.literal_crc)
    }
}

#[derive(Clone)]
pub(crate) struct Block {
    pub layout: Arc<Layout>,
    pub literals: Arc<Buffer>,
}

pub(super) struct DecodeJob {
    pub layout: Layout,
    /// The payload; afterwards the literals.
    pub bytes: Buffer,
    pub result: Result<(), Error>,
}

impl DecodeJob {
    pub fn new(heading: Heading, payload: Buffer) -> Self {
        let layout = Layout { heading, list: None, annotation: None };
        Self { layout, bytes: payload, result: Ok(()) }
    }

    fn decode(&mut self, workspace: &mut Workspace) -> Result<(), BlockError> {
        let (header, bytes) = (self.layout.heading.header, &mut self.bytes);
        header.check_payload(bytes)?;
        if header.is_annotated {
            let (rest_len, found) = annotation::split(bytes).ok_or(Damage::Undecodable)?;
            self.layout.annotation = Some(found.into());
            bytes.resize(rest_len);
        }
        let Kind::Block(method) = header.kind else {
            self.layout.list = Some(decode_match_payload(bytes, header.original_len, workspace)?);
            return Ok(());
        };
        block::decode(method, bytes, 0, header.original_len, &Addresses::default(), workspace)?;
        Ok(Damage::check_sum(header.content_crc, crc32fast::hash(bytes))?)
    }
}

impl Job for DecodeJob {
    fn run(&mut self, workspace: &mut Workspace) {
        self.result = self.decode(workspace).map_err(|error| error.at(self.layout.heading.place));
    }

    fn is_trivial(&self) -> bool {
        self.layout.heading.header.original_len < 2048
    }
}
