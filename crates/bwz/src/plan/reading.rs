//! The plan for reading a `.bwz`. A file tells of its needs as it goes, so the plan is made again for
//! each block, from the most that has been met.

use super::{FRESH_BUFFERS, MANY_THREADS, needed};
use crate::Error;
use crate::options::Budget;
use crate::runtime::Capacity;

/// The most that rebuilding a frame takes: both its forms, the plain bytes of a piece, a block's
/// matches and the predictor's tables.
const REBUILD_BYTES: u64 = 20 << 20;
/// Frames beyond the first may take this share of the limit.
const FRAMES_SHARE: u64 = 4;
/// After a seek, this many independent blocks may stay in memory, for a caller who comes back.
const CACHED_BLOCKS: u64 = 4;
/// A chunk that the caller assembles stays in the L2 cache from its copying to its write.
const CHUNK_LEN: usize = 256 << 10;
/// One that a worker assembles must be worth the handing over.
const WORKERS_CHUNK_LEN: usize = 512 << 10;
const WORKERS_CHUNKS: Capacity = Capacity { threads: 8, blocks: 12 };

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ReadJob {
    /// The most literals of a block.
    pub block_len: usize,
    pub window: u64,
    pub has_frames: bool,
    /// Whether there has been a seek, so that a reader may come back to a block.
    pub is_random: bool,
    /// The most that the cache has held.
    pub cached_bytes: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ReadPlan {
    pub blocks: Capacity,
    pub frames: Capacity,
    /// For assembling match blocks, in chunks of `chunk_len`.
    pub chunks: Capacity,
    pub chunk_len: usize,
    pub fresh_buffers: Capacity,
    /// The most bytes in the cache, the next block's included.
    pub cache_bytes: u64,
    /// Whether the cache cannot hold the window.
    pub is_tight: bool,
    /// How many threads may read one shared file at once.
    pub readers: usize,
}

/// The block length to plan for. The inverse transform of a long block needs two bytes for each,
/// where the sort needs four.
fn planned_len(block_len: usize) -> usize {
    const SHORT_LEN: usize = 3 << 20;
    block_len.min(SHORT_LEN).max(block_len - block_len / 4)
}

/// The least limit under which a file decodes.
pub(crate) fn least_to_read(block_len: usize, has_frames: bool) -> u64 {
    needed(planned_len(block_len)) + if has_frames { REBUILD_BYTES } else { 0 }
}

impl ReadPlan {
    /// Before anything is known of the file.
    pub const LEAST: Self = Self {
        blocks: Capacity::SOLO,
        frames: Capacity::SOLO,
        chunks: Capacity::SOLO,
        chunk_len: CHUNK_LEN,
        fresh_buffers: Capacity::SOLO,
        cache_bytes: 0,
        is_tight: false,
        readers: 1,
    };

    pub fn new(mut budget: Budget, job: &ReadJob) -> Result<Self, Error> {
        let (mut plan, len, block_bytes) =
            (Self::LEAST, planned_len(job.block_len), job.block_len as u64);
        if job.has_frames {
            let share = budget.memory_limit.unwrap_or(u64::MAX) / FRAMES_SHARE;
            let spare = budget.beside(REBUILD_BYTES).spare(1, len);
            plan.frames = budget.frames(share.min(spare), REBUILD_BYTES);
            budget = budget.beside(plan.frames.blocks as u64 * REBUILD_BYTES);
        }
        // Blocks within the window, one that straddles its edge, and the next.
        let full = if job.window > 0 { job.window + 2 * (block_bytes * 33 / 32) } else { 0 };
        plan.blocks = budget.blocks(len, |more| full.min(job.cached_bytes + more))?;

        let spare = budget.spare(plan.blocks.threads, len).saturating_add(block_bytes);
        let revisited = if job.is_random { CACHED_BLOCKS * block_bytes } else { 0 };
        plan.cache_bytes = (full + full / 32).max(revisited).min(spare);
        plan.is_tight = plan.cache_bytes < job.window;

        let mut spare = spare - plan.cache_bytes;
        let helping_bytes = (WORKERS_CHUNKS.blocks * WORKERS_CHUNK_LEN) as u64
            + FRESH_BUFFERS.blocks as u64 * block_bytes;
        if plan.blocks.threads >= MANY_THREADS && spare >= helping_bytes {
            (plan.chunks, plan.chunk_len) = (WORKERS_CHUNKS, WORKERS_CHUNK_LEN);
            // Small blocks come from the heap, and a small file would never use them.
            if job.block_len >= WORKERS_CHUNK_LEN {
                plan.fresh_buffers = FRESH_BUFFERS;
            }
            spare -= helping_bytes;
        }
        // Each further reader has frames and chunks of its own, and may hold on to a block.
        let frames_bytes = u64::from(job.has_frames) * plan.frames.blocks as u64 * REBUILD_BYTES;
        let reader_bytes = frames_bytes + helping_bytes + 2 * block_bytes;
        if job.is_random {
            plan.readers += (spare / reader_bytes).min(plan.blocks.blocks as u64 - 1) as usize;
        }
        Ok(plan)
    }
}

/// How many threads repair, where the first takes `first_bytes` and each other `thread_bytes`; and
/// the budget that is left for decoding.
pub(crate) fn repairing(
    budget: Budget,
    first_bytes: u64,
    thread_bytes: u64,
) -> Result<(usize, Budget), Error> {
    /// Further threads get at most this share of what is not set aside.
    const SHARE: u64 = 8;
    let budget = budget.beside(first_bytes);
    let spare = budget.memory_limit.unwrap_or(u64::MAX).saturating_sub(budget.reserved) / SHARE;
    let helpers = (spare / thread_bytes).min(budget.blocks(0, |_| 0)?.threads as u64 - 1);
    let budget = budget.beside(helpers * thread_bytes);
    budget.check(0).map(|()| (1 + helpers as usize, budget))
}

/// How much input a decoder that is handed its bytes gathers, so that all threads have blocks.
pub(crate) fn gathered_len(budget: Budget) -> usize {
    const MAX_LEN: u64 = 8 << 20;
    const SHARE: u64 = 32;
    (budget.memory_limit.unwrap_or(u64::MAX) / SHARE).clamp(1, MAX_LEN) as usize
}
