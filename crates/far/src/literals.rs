//! The literals of a finished block.

use std::ops::Deref;
use std::sync::OnceLock;

use bwz_buffer::Buffer;

/// A block's literals, which it shares with the blocks whose matches name it.
#[derive(Debug)]
pub struct Literals {
    bytes: Buffer,
    crc: OnceLock<u32>,
}

impl Literals {
    pub(crate) fn new(bytes: Buffer) -> Self {
        Self { bytes, crc: OnceLock::new() }
    }

    /// Their CRC-32. Whoever needs it first computes it, so the scan never has to.
    pub fn crc(&self) -> u32 {
        *self.crc.get_or_init(|| crc32fast::hash(&self.bytes))
    }

    /// Their memory.
    pub fn into_bytes(self) -> Buffer {
        self.bytes
    }
}

impl Deref for Literals {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}
