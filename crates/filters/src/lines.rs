//! Moving the breaks of fixed-width lines to the end, so that a wrapped sequence (DNA, Base64)
//! reads on undisturbed.

use bwz_buffer::Buffer;

use crate::direction::Direction;

/// Gathers the last byte of each whole line of `width` bytes behind the other bytes of those lines.
pub(crate) fn rewrite(direction: Direction, bytes: &mut [u8], width: usize, scratch: &mut Buffer) {
    let lines = bytes.len() / width;
    let bytes = &mut bytes[..lines * width];
    let copy = scratch.scratch(bytes.len());
    copy.copy_from_slice(bytes);
    for line in 0..lines {
        let (wrapped, joined, break_at) =
            (line * width, line * (width - 1), lines * (width - 1) + line);
        let (from, to, break_from, break_to) = match direction {
            Direction::Forward => (wrapped, joined, wrapped + width - 1, break_at),
            Direction::Inverse => (joined, wrapped, break_at, wrapped + width - 1),
        };
        bytes[to..][..width - 1].copy_from_slice(&copy[from..][..width - 1]);
        bytes[break_to] = copy[break_from];
    }
}
