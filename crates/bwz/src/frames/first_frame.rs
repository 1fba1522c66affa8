//! Checking a small gain from the first frame with the blocks' own coder.
//!
//! A trial sees a frame's contents alone. In a block they share filters and tables with the bytes
//! around them, which can cost a few kilobytes. That counts only while little has been saved.

use bwz_buffer::Buffer;
use bwz_filters::Addresses;

use crate::block::{BlockParameters, smallest_payload};
use crate::runtime::Workspace;

/// A greater gain needs no check.
const SAFE_GAIN: u64 = 16 << 10;
/// The check takes this many bytes on either side.
const CONTEXT_LEN: usize = 128 << 10;
/// A longer frame would take more memory than is set aside.
const MAX_UNFOLDED_LEN: usize = 3 << 19;

/// Kept until a frame has been written.
pub(super) struct FirstFrame {
    coding: BlockParameters,
    /// The last bytes that were written.
    before: Vec<u8>,
}

impl FirstFrame {
    /// The frame's entry in a table, and the records that come with it.
    pub const COST: u64 = 80;

    pub fn new(coding: BlockParameters) -> Self {
        Self { coding, before: Vec::new() }
    }

    /// Takes note of bytes that are written as they are.
    pub fn pass(&mut self, bytes: &[u8]) {
        let bytes = &bytes[bytes.len().saturating_sub(CONTEXT_LEN)..];
        self.before.drain(..(self.before.len() + bytes.len()).saturating_sub(CONTEXT_LEN));
        self.before.extend_from_slice(bytes);
    }

    /// Whether a frame that is `expected` to gain that many bytes is to be checked.
    pub fn is_doubtful(unfolded: &[u8], expected: u64) -> bool {
        expected < SAFE_GAIN && unfolded.len() <= MAX_UNFOLDED_LEN
    }

    /// Whether a frame gains, with the gaps `after` it.
    pub fn gains<'a>(
        &self,
        [original, unfolded]: [&[u8]; 2],
        after: impl Iterator<Item = &'a [u8]>,
    ) -> bool {
        let after: Vec<u8> = after.flatten().take(CONTEXT_LEN).copied().collect();
        let mut workspace = Workspace::default();
        // If memory is refused here, the blocks will report it.
        let mut coded_len = |frame: &[u8]| {
            let block = Buffer::from(&[&self.before, frame, &after].concat()[..]);
            let payload =
                smallest_payload(block, &Addresses::default(), self.coding, true, &mut workspace);
            Some(payload.ok()?.len() as u64)
        };
        let lens = coded_len(unfolded).zip(coded_len(original));
        lens.is_some_and(|(unfolded, original)| unfolded + Self::COST < original)
    }
}
