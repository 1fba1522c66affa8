//! How many frames may be under way. One frame's memory is set aside before the stream takes its
//! share; more are worked on only if the limit is ample.

use crate::runtime::memory::{Budget, Capacity};

/// The most that rebuilding a frame takes: both its forms, the plain bytes of a piece, a block's
/// matches and the predictor's tables.
pub(crate) const REBUILD_BYTES: u64 = 20 << 20;
/// The most that unfolding one takes, with the rebuilding that checks it and the splitter's input.
pub(super) const UNFOLD_BYTES: u64 = 64 << 20;

/// A pipeline for frames of `frame_bytes` each, with `spare` bytes beyond the first one's.
pub(super) fn capacity(budget: Budget, spare: u64, frame_bytes: u64) -> Capacity {
    let frames = usize::try_from(1 + spare / frame_bytes).unwrap_or(usize::MAX);
    match budget.wanted_threads().min(frames / 2) {
        ..2 => Capacity::SOLO,
        // Frames differ much in their work, so the queue is deeper than that of blocks.
        threads => Capacity { threads, blocks: frames.min(3 * threads) },
    }
}
