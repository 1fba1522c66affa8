//! The stream header, and the header that every record starts with.

use byteorder::{ByteOrder, LittleEndian};

use crate::Damage;
use crate::block::Method;
use crate::error::BlockError;

pub(crate) const MAGIC: [u8; 4] = *b"BWZ\x1a";
pub(crate) const VERSION: u8 = 1;
pub(crate) const STREAM_HEADER: [u8; 5] = [MAGIC[0], MAGIC[1], MAGIC[2], MAGIC[3], VERSION];
pub(crate) const MARKER: [u8; 4] = [0xb7, 0x5a, 0xe1, 0x9c];
pub(crate) const HEADER_LEN: usize = 33;
pub(crate) const MAX_BLOCK_LEN: usize = 1 << 30;
/// The longest payload of a record that is no block.
const MAX_SIDE_PAYLOAD: usize = 1 << 20;

const MATCH_BLOCK: u8 = 0x04;
/// Added to the kind of a block whose payload ends in an [annotation](super::annotation).
const ANNOTATED: u8 = 0x40;
/// Added to the kind of a block that holds changes to a base.
const CHANGES: u8 = 0x20;
const INDEX: u8 = 0x7e;
const END: u8 = 0x7f;
/// The kinds of skippable records.
pub(crate) const WINDOW: u8 = 0x90;
pub(crate) const MEMBERS: u8 = 0x91;
/// Announces the parity, whose shards then each have a record.
pub(crate) const PARITY: u8 = 0x92;
pub(crate) const SHARD: u8 = 0x93;
/// The annotation of a whole stream: the last record before its end, if any block has one.
pub(crate) const CLOSING: u8 = 0x94;
/// Names the stream's base, before its first block; and tells of its contents, after its last.
pub(crate) const REFERENCE: u8 = 0x95;
pub(crate) const STATEMENT: u8 = 0x96;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Block(Method),
    /// A block with matches.
    MatchBlock,
    /// A page of the index; the last one ends the stream.
    Index {
        is_end: bool,
    },
    /// Something that holds no data, and that a reader may pass over.
    Skippable(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub kind: Kind,
    pub is_annotated: bool,
    pub holds_changes: bool,
    /// How many original bytes of the stream come before this record.
    pub offset: u64,
    pub original_len: usize,
    pub payload_len: usize,
    /// Of a block: the CRC of its original bytes. Of an index page: that of the headers it lists.
    pub content_crc: u32,
    pub payload_crc: u32,
}

impl Header {
    pub fn of_skippable(kind: u8, offset: u64, payload: &[u8]) -> Self {
        let (payload_len, payload_crc) = (payload.len(), crc32fast::hash(payload));
        Self {
            kind: Kind::Skippable(kind),
            is_annotated: false,
            holds_changes: false,
            offset,
            original_len: 0,
            payload_len,
            content_crc: 0,
            payload_crc,
        }
    }

    pub fn record_len(&self) -> u64 {
        (HEADER_LEN + self.payload_len) as u64
    }

    pub fn to_bytes(self) -> [u8; HEADER_LEN] {
        let mut bytes = [0; HEADER_LEN];
        bytes[..4].copy_from_slice(&MARKER);
        bytes[4] = match self.kind {
            Kind::Block(method) => method.number(),
            Kind::MatchBlock => MATCH_BLOCK,
            Kind::Index { is_end } => INDEX + u8::from(is_end),
            Kind::Skippable(number) => number,
        } | (u8::from(self.is_annotated) * ANNOTATED)
            | (u8::from(self.holds_changes) * CHANGES);
        LittleEndian::write_u64(&mut bytes[5..], self.offset);
        let words =
            [self.original_len as u32, self.payload_len as u32, self.content_crc, self.payload_crc];
        LittleEndian::write_u32_into(&words, &mut bytes[13..29]);
        let crc = crc32fast::hash(&bytes[..29]);
        LittleEndian::write_u32(&mut bytes[29..], crc);
        bytes
    }

    /// Reads the header at the front of `bytes`. Its lengths are then safe to allocate for.
    pub fn parse(bytes: &[u8]) -> Result<Self, BlockError> {
        let bytes = bytes.first_chunk::<HEADER_LEN>().ok_or(Damage::Truncated)?;
        if !is_sealed(bytes) {
            return Err(Damage::Header.into());
        }
        let flags = if bytes[4] & 0x90 == 0 { bytes[4] & (ANNOTATED | CHANGES) } else { 0 };
        let (is_annotated, holds_changes) = (flags & ANNOTATED != 0, flags & CHANGES != 0);
        let kind = match bytes[4] - flags {
            MATCH_BLOCK => Kind::MatchBlock,
            INDEX | END => Kind::Index { is_end: bytes[4] == END },
            number @ 0x80.. => Kind::Skippable(number),
            number => Kind::Block(Method::numbered(number)?),
        };
        let word = |at: usize| LittleEndian::read_u32(&bytes[at..]);
        let (offset, original_len, payload_len) =
            (LittleEndian::read_u64(&bytes[5..]), word(13) as usize, word(17) as usize);
        let coded_len = coded_len(payload_len, is_annotated);
        let is_sane = match kind {
            Kind::Block(_) => {
                (1..=MAX_BLOCK_LEN).contains(&original_len)
                    && coded_len <= original_len + original_len / 8 + 64
            }
            Kind::MatchBlock => {
                (1..=MAX_BLOCK_LEN).contains(&original_len)
                    && fits_match_block(coded_len, original_len)
            }
            _ => original_len == 0 && payload_len <= MAX_SIDE_PAYLOAD,
        };
        if !is_sane || offset >= 1 << 62 {
            return Err(Damage::Header.into());
        }
        Ok(Self {
            kind,
            is_annotated,
            holds_changes,
            offset,
            original_len,
            payload_len,
            content_crc: word(21),
            payload_crc: word(25),
        })
    }

    pub fn check_payload(&self, payload: &[u8]) -> Result<(), Damage> {
        Damage::check_sum(self.payload_crc, crc32fast::hash(payload))
    }
}

/// The least that a payload's length may be without its annotation.
pub(crate) fn coded_len(payload_len: usize, is_annotated: bool) -> usize {
    payload_len.saturating_sub(if is_annotated { super::annotation::MAX_SEALED_LEN } else { 0 })
}

/// Whether a match block that keeps at most `literal_len` bytes may have such a payload.
pub(crate) fn fits_match_block(payload_len: usize, literal_len: usize) -> bool {
    payload_len as u64 <= 2 * literal_len as u64 + 4096
}

fn is_sealed(header: &[u8; HEADER_LEN]) -> bool {
    header.starts_with(&MARKER)
        && crc32fast::hash(&header[..29]) == LittleEndian::read_u32(&header[29..])
}

/// Where the first whole header with a good checksum starts in `bytes`.
pub(crate) fn find_header(bytes: &[u8]) -> Option<usize> {
    memchr::memmem::find_iter(bytes, &MARKER)
        .find(|&at| bytes[at..].first_chunk().is_some_and(is_sealed))
}
