//! The plan for writing a `.bwz`. All that shapes the output is fitted beside one thread, so the
//! bytes do not depend on the number of threads.

use bwz_far::{MinLens, Settings};

use super::{FRESH_BUFFERS, MANY_THREADS};
use crate::Error;
use crate::options::Budget;
use crate::parity::Strength;
use crate::runtime::Capacity;

/// The most that unfolding a frame takes, with the rebuilding that checks it and the splitter's input.
const UNFOLD_BYTES: u64 = 64 << 20;
/// Input that workers hash ahead of the scan goes to them in segments of this length.
const SEGMENT_LEN: usize = 8 * bwz_far::CHUNK_LEN;
const SEGMENTS: Capacity = Capacity { threads: 4, blocks: 6 };

/// For choosing which frames to unfold: the frames that wait for what follows, and a table of chunks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChoiceMemory {
    pub waiting_bytes: usize,
    pub table_bytes: usize,
}

/// This fits within [`UNFOLD_BYTES`].
const LEAN_CHOICE: ChoiceMemory = ChoiceMemory { waiting_bytes: 10 << 20, table_bytes: 4 << 20 };
const AMPLE_CHOICE: ChoiceMemory = ChoiceMemory { waiting_bytes: 48 << 20, table_bytes: 16 << 20 };
/// What the second takes beyond the first.
const AMPLE_CHOICE_BYTES: u64 = 50 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct WriteJob {
    /// The block length that is wanted, and the one for a limit that is too tight for it.
    pub block_len: usize,
    pub lean_block_len: usize,
    pub window: u64,
    /// As much of this is taken instead as a quarter of the spare memory holds. The rest is for threads.
    pub wider_window: u64,
    pub min_lens: MinLens,
    pub parity_percent: u8,
    pub has_frames: bool,
    pub verify: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct WritePlan {
    /// The block length and the window.
    pub scan: Settings,
    pub parity: Option<Strength>,
    pub frames: Capacity,
    pub choice: ChoiceMemory,
    /// For hashing input ahead of the scan, in segments of `segment_len`.
    pub segments: Capacity,
    pub segment_len: usize,
    pub fresh_buffers: Capacity,
    /// What frames and parity leave.
    budget: Budget,
    verify: bool,
}

/// The block length to plan for. Verifying holds two more copies of a block, beside the usual seven.
fn planned_len(block_len: usize, verify: bool) -> usize {
    block_len + if verify { block_len / 3 } else { 0 }
}

impl WritePlan {
    /// Fails only if frames are wanted and do not fit beside a block. Otherwise a short input may
    /// still fit, which [`check`](Self::check) tells as it comes.
    pub fn new(budget: Budget, job: &WriteJob) -> Result<Self, Error> {
        let budget = budget.beside(if job.has_frames { UNFOLD_BYTES } else { 0 });
        let fits = budget.check(planned_len(job.block_len, job.verify)).is_ok();
        let block_len = if fits { job.block_len } else { job.lean_block_len };
        let len = planned_len(block_len, job.verify);

        let parity = (job.parity_percent > 0)
            .then(|| Strength::fitted_to(job.parity_percent, budget.spare(1, len)));
        let budget = budget.beside(parity.map_or(0, Strength::memory));
        let fitted = |window, share: u64| {
            Settings { block_len, window, min_lens: job.min_lens }
                .fitted_to(budget.spare(1, len) / share)
        };
        let (usual, wider) = (fitted(job.window, 1), fitted(job.wider_window, 4));
        let scan = if wider.window > usual.window { wider } else { usual };

        let is_ample =
            job.has_frames && budget.spare(1, len) >= scan.memory(u64::MAX) + AMPLE_CHOICE_BYTES;
        let budget = budget.beside(if is_ample { AMPLE_CHOICE_BYTES } else { 0 });

        let mut plan = Self {
            scan,
            parity,
            frames: Capacity::SOLO,
            choice: if is_ample { AMPLE_CHOICE } else { LEAN_CHOICE },
            segments: Capacity::SOLO,
            segment_len: SEGMENT_LEN,
            fresh_buffers: Capacity::SOLO,
            budget,
            verify: job.verify,
        };
        let threads = match budget.blocks(len, |_| 0) {
            Err(error) if job.has_frames => return Err(error),
            blocks => blocks.map_or(1, |blocks| blocks.threads),
        };
        let mut spare = budget.spare(threads, len).saturating_sub(scan.memory(u64::MAX));
        if job.has_frames {
            plan.frames = budget.frames(spare, UNFOLD_BYTES);
            spare -= (plan.frames.blocks as u64 - 1) * UNFOLD_BYTES;
        }
        // A segment's anchors may take twice its length.
        let helping_bytes = 3 * (SEGMENTS.blocks + 1) * SEGMENT_LEN;
        let helping_bytes = helping_bytes as u64 + FRESH_BUFFERS.blocks as u64 * block_len as u64;
        if threads >= MANY_THREADS && spare >= helping_bytes {
            plan.fresh_buffers = FRESH_BUFFERS;
            // Without a window there is only the checksum to take, which costs less than a copy.
            plan.segments = if scan.window > 0 { SEGMENTS } else { Capacity::SOLO };
        }
        Ok(plan)
    }

    /// Fails if a block of `literal_len` bytes does not fit, with what a full one would need.
    pub fn check(&self, literal_len: usize) -> Result<(), Error> {
        let check = |len| self.budget.check(planned_len(len, self.verify));
        check(literal_len).or_else(|_| check(self.scan.block_len))
    }

    /// The pipeline for blocks, once there have been `literal_len` literals. The window grows with
    /// them, and may come to need the memory of some threads.
    pub fn blocks(&self, literal_len: u64) -> Capacity {
        let len = planned_len(self.scan.block_len, self.verify);
        let window = |more| self.scan.memory(literal_len.saturating_add(more));
        let capacity = self.budget.blocks(len, window).unwrap_or(Capacity::SOLO);
        // With a window, a block under way is in memory twice. The longest queue can do with one fewer.
        let spared = self.scan.window > 0 && capacity.blocks == 2 * capacity.threads;
        Capacity { blocks: capacity.blocks - usize::from(spared), ..capacity }
    }
}
