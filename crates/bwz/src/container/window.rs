//! How far back matches reach. A reader must know before the first match, to keep its source.

use byteorder::{ByteOrder, LittleEndian};

use super::record::MAX_BLOCK_LEN;
use crate::Damage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct WindowDescriptor {
    /// In literals.
    pub window: u64,
    /// No block keeps more bytes.
    pub block_len: usize,
}

impl WindowDescriptor {
    pub const LEN: usize = 16;

    /// It has a checksum of its own, since memory is set aside by it before a payload is checked.
    pub fn to_bytes(self) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        LittleEndian::write_u64(&mut bytes, self.window);
        LittleEndian::write_u32(&mut bytes[8..], self.block_len as u32);
        let crc = crc32fast::hash(&bytes[..12]);
        LittleEndian::write_u32(&mut bytes[12..], crc);
        bytes
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Damage> {
        let bytes = bytes.first_chunk::<{ Self::LEN }>().ok_or(Damage::Truncated)?;
        let descriptor = Self {
            window: LittleEndian::read_u64(bytes),
            block_len: LittleEndian::read_u32(&bytes[8..]) as usize,
        };
        let is_sane = (1..=bwz_far::MAX_WINDOW).contains(&descriptor.window)
            && (1..=MAX_BLOCK_LEN).contains(&descriptor.block_len);
        if is_sane && descriptor.to_bytes() == *bytes {
            Ok(descriptor)
        } else {
            Err(Damage::Header)
        }
    }
}
