//! The `.bz2` format, exactly as bzip2 1.0.8 reads it.
//!
//! A stream is `BZh`, a level digit, blocks, and a footer with a checksum of the blocks' checksums.
//! Blocks start at any bit and do not state their length. [`encode`] and [`decode`] take one block
//! through the stages; [`Bz2Writer`] and [`Bz2Reader`] run them in parallel.

mod bookmarks;
mod crc;
mod decode;
mod encode;
mod expand;
mod lookahead;
mod randomised;
mod reader;
mod scan;
mod writer;

pub(crate) use reader::Bz2Reader;
pub(crate) use scan::find_block;
pub(crate) use writer::Bz2Writer;

pub(crate) const STREAM_MAGIC: &[u8] = b"BZh";
const BLOCK_MAGIC: u64 = 0x3141_5926_5359;
const END_MAGIC: u64 = 0x1772_4538_5090;
const MAGIC_BITS: u32 = 48;
/// A block holds this many bytes for each level, counted after the first run-length pass.
const BYTES_PER_LEVEL: usize = 100_000;
const GROUP_LEN: usize = 50;
const TABLE_COUNTS: std::ops::RangeInclusive<usize> = 2..=6;

/// The level of the stream that `bytes` start with, if they do.
pub(crate) fn stream_level(bytes: &[u8]) -> Option<usize> {
    match bytes.strip_prefix(STREAM_MAGIC)? {
        [digit @ b'1'..=b'9', ..] => Some(usize::from(digit - b'0')),
        _ => None,
    }
}
