//! The checksum that follows each block.

use crc::{CRC_64_XZ, Crc, Table};
use sha2::{Digest, Sha256};

use crate::layers::Flaw;

static CRC64: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_XZ);

pub(super) enum Check {
    None,
    Crc32(crc32fast::Hasher),
    Crc64(crc::Digest<'static, u64, Table<16>>),
    Sha256(Sha256),
}

impl Check {
    pub fn new(kind: u8) -> Result<Self, Flaw> {
        Ok(match kind {
            0x00 => Self::None,
            0x01 => Self::Crc32(crc32fast::Hasher::new()),
            0x04 => Self::Crc64(CRC64.digest()),
            0x0a => Self::Sha256(Sha256::new()),
            _ => return Err(Flaw::Unsupported("an unknown kind of checksum")),
        })
    }

    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::None => {}
            Self::Crc32(crc) => crc.update(bytes),
            Self::Crc64(crc) => crc.update(bytes),
            Self::Sha256(hash) => hash.update(bytes),
        }
    }

    /// How many bytes it takes in the file.
    pub fn stored_len(&self) -> u64 {
        match self {
            Self::None => 0,
            Self::Crc32(_) => 4,
            Self::Crc64(_) => 8,
            Self::Sha256(_) => 32,
        }
    }

    /// As the file has it.
    pub fn finish(self) -> Vec<u8> {
        match self {
            Self::None => Vec::new(),
            Self::Crc32(crc) => crc.finalize().to_le_bytes().into(),
            Self::Crc64(crc) => crc.finalize().to_le_bytes().into(),
            Self::Sha256(hash) => hash.finalize().to_vec(),
        }
    }
}
