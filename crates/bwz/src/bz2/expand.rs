//! Undoing the first run-length pass of a block, in bounded memory.
//!
//! A block can expand to 46 MB. Its checksum must hold before any byte is handed out, so a large
//! one is expanded twice, piece by piece: once to check it, and once for the caller.

use bwz_cpu::Buffer;
use bwz_rle::byte_runs::{Expander, MIN_OUTPUT};

use super::crc::Crc;
use crate::error::Fault;
use crate::{Error, memory};

/// Nearly every real block fits one piece.
const PIECE_LEN: usize = 1400 << 10;

/// The part of a checked block that did not fit the first piece.
pub(super) struct Remainder {
    block: Vec<u8>,
    expander: Expander,
}

impl Remainder {
    /// Replaces `piece` with the next bytes; with none at the end.
    pub fn next(&mut self, piece: &mut Buffer) -> Result<(), Error> {
        expand(&mut self.expander, &self.block, piece)
            .map_err(|_| Error::Internal("a checked block failed".into()))
    }
}

fn expand(expander: &mut Expander, block: &[u8], piece: &mut Buffer) -> Result<(), Fault> {
    let room = PIECE_LEN.min(4 * block.len() + 16 * MIN_OUTPUT);
    memory::make_room(piece, room)?;
    let len = expander.expand(block, piece.scratch(room)).map_err(|_| Fault::UNDECODABLE)?;
    piece.resize(len);
    Ok(())
}

/// Puts the first piece of `block`'s bytes into `piece`. Returns the checksum of all of them, and
/// the way to the rest if there are more.
pub(super) fn start(
    block: &[u8],
    piece: &mut Buffer,
    scratch: &mut Buffer,
) -> Result<(u32, Option<Remainder>), Fault> {
    let (mut expander, mut crc, mut remainder) = (Expander::new(), Crc::default(), None);
    expand(&mut expander, block, piece)?;
    crc.update(piece);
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
