//! Undoing the first run-length pass of a block, in bounded memory.
//!
//! A block can expand to 46 MB. Its checksum must hold before any byte is handed out, so a large
//! one is expanded twice, a chunk at a time: once to check it, and once for the caller.

use bwz_buffer::Buffer;
use bwz_rle::byte_runs::{Expander, MIN_OUTPUT};

use super::crc::Crc;
use crate::Error;
use crate::error::BlockError;
use crate::runtime::memory;

/// Nearly every real block fits one chunk.
const CHUNK_LEN: usize = 1400 << 10;

/// The part of a checked block that did not fit the first chunk.
pub(super) struct Remainder {
    block: Vec<u8>,
    expander: Expander,
}

impl Remainder {
    /// Replaces `chunk` with the next bytes; with none at the end.
    pub fn next(&mut self, chunk: &mut Buffer) -> Result<(), Error> {
        expand(&mut self.expander, &self.block, chunk)
            .map_err(|_| Error::Internal("a checked block failed".into()))
    }
}

fn expand(expander: &mut Expander, block: &[u8], chunk: &mut Buffer) -> Result<(), BlockError> {
    let room = CHUNK_LEN.min(4 * block.len() + 16 * MIN_OUTPUT);
    memory::make_room(chunk, room)?;
    let len = expander.expand(block, chunk.scratch(room)).map_err(|_| BlockError::UNDECODABLE)?;
    chunk.resize(len);
    Ok(())
}

/// Puts the first chunk of `block`'s bytes into `chunk`. Returns the checksum of all of them, and
/// the way to the rest if there are more.
pub(super) fn start(
    block: &[u8],
    chunk: &mut Buffer,
    scratch: &mut Buffer,
) -> Result<(u32, Option<Remainder>), BlockError> {
    let (mut expander, mut crc, mut remainder) = (Expander::new(), Crc::default(), None);
    expand(&mut expander, block, chunk)?;
    crc.update(chunk);
    let resume = expander.clone();
    loop {
        expand(&mut expander, block, scratch)?;
        if scratch.is_empty() {
            return Ok((crc.finish(), remainder));
        }
        crc.update(scratch);
        remainder
            .get_or_insert_with(|| Remainder { block: block.to_vec(), expander: resume.clone() });
    }
}
