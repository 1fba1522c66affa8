//! The memory plan: from the limit and the job, how many threads each kind of work gets, and how
//! large the window, the cache and the parity groups are. No other module of the library looks at the limit.
//!
//! The limit is spent in this order: one block, one frame and the parity; the window; further threads
//! for blocks; and what lets one thread keep many workers busy.

mod bases;
mod reading;
mod writing;

pub(crate) use bases::{BaseJob, BasePlan, ChainJob, ChainPlan};
pub(crate) use reading::{ReadJob, ReadPlan, gathered_len, least_to_read, repairing};
pub(crate) use writing::{ChoiceMemory, WriteJob, WritePlan};

use crate::Error;
use crate::options::Budget;
use crate::runtime::{Capacity, available_threads};

/// A worker holds five blocks' worth: four of scratch and a second buffer. Each block under way holds
/// one more, and there are fewer than two of those for each worker.
const BLOCKS_PER_THREAD: u64 = 7;
/// A thread's stack and tables.
const THREAD_BYTES: u64 = 1 << 20;
/// The program and its input and output buffers.
const BASE_BYTES: u64 = 5 << 20;
/// A window fills its room to the last byte. This is kept back for the lists of matches, and for the
/// program's own pages, of which some systems map more than others.
const WINDOW_OVERHEAD: u64 = 2 << 20;
/// More than this many threads gain nothing, whatever is asked for.
const MAX_THREADS: usize = 1024;
/// From this many threads on, the caller's thread hands hashing, page clearing and assembling to the
/// workers too. With fewer it keeps up with them, and those steps are cheaper in its own cache.
const MANY_THREADS: usize = 8;
/// How many buffers the workers then prepare ahead.
const FRESH_BUFFERS: Capacity = Capacity { threads: 2, blocks: 2 };

/// The bytes that one thread needs for blocks of `block_len` bytes.
fn needed(block_len: usize) -> u64 {
    BASE_BYTES + THREAD_BYTES + BLOCKS_PER_THREAD * block_len as u64
}

/// Whether each worker has a whole block waiting for it, so that it stays busy until the oldest is
/// written. Large blocks take long enough for fewer to do.
fn has_deep_queue(block_len: usize) -> bool {
    block_len <= 4 << 20
}

/// The bytes that `threads` threads need. The sort's bitmaps take part of a block. A lone thread has
/// room for them, since no block waits for it; each further one needs them, and a heap, on top.
fn needed_by(threads: usize, block_len: usize) -> u64 {
    let bitmaps = block_len as u64 / if has_deep_queue(block_len) { 2 } else { 8 };
    let further = 2 * THREAD_BYTES + BLOCKS_PER_THREAD * block_len as u64 + bitmaps;
    needed(block_len) + (threads as u64 - 1) * further
}

/// The block length to plan for in a `.bz2` with blocks of `block_len` bytes. A job holds its coded
/// bytes and its expanded ones, so it counts double.
pub(crate) fn bz2_block_len(block_len: usize) -> usize {
    2 * block_len
}

/// The pipeline for a `.bz2`, in either direction, from what [`bz2_block_len`] gives.
pub(crate) fn bz2(budget: Budget, planned_len: usize) -> Result<Capacity, Error> {
    budget.blocks(planned_len, |_| 0)
}

impl Budget {
    /// How many threads there are if memory is no object.
    pub fn wanted_threads(self) -> usize {
        if self.threads == 0 { available_threads() } else { self.threads }.min(MAX_THREADS)
    }

    fn beside(self, bytes: u64) -> Self {
        Self { reserved: self.reserved + bytes, ..self }
    }

    /// Fails if not even one thread fits.
    fn check(self, block_len: usize) -> Result<(), Error> {
        let needed = needed(block_len) + self.reserved;
        match self.memory_limit {
            Some(limit) if needed > limit => {
                let needed = needed + (needed - limit) * self.reserved_per_byte;
                Err(Error::MemoryLimit { needed, limit })
            }
            _ => Ok(()),
        }
    }

    /// The largest pipeline for blocks of `block_len` bytes, beside the window. `window` tells that
    /// one's memory once some more bytes have gone through.
    fn blocks(self, block_len: usize, window: impl Fn(u64) -> u64) -> Result<Capacity, Error> {
        self.check(block_len)?;
        let fits = |&threads: &usize| {
            let window = window((2 * threads as u64 + 1) * block_len as u64);
            let overhead = if window > 0 { WINDOW_OVERHEAD } else { 0 };
            (needed_by(threads, block_len) + self.reserved + overhead).saturating_add(window)
                <= self.memory_limit.unwrap_or(u64::MAX)
        };
        Ok(match (2..=self.wanted_threads()).rfind(fits) {
            None => Capacity::SOLO,
            Some(threads) if has_deep_queue(block_len) => Capacity { threads, blocks: 2 * threads },
            Some(threads) => Capacity { threads, blocks: threads + threads * 5 / 8 },
        })
    }

    /// What the limit leaves beside `threads` threads.
    fn spare(self, threads: usize, block_len: usize) -> u64 {
        let taken = needed_by(threads, block_len) + self.reserved + WINDOW_OVERHEAD;
        self.memory_limit.unwrap_or(u64::MAX).saturating_sub(taken)
    }

    /// A pipeline for frames of `frame_bytes` each, with `spare` bytes beyond the first one's.
    fn frames(self, spare: u64, frame_bytes: u64) -> Capacity {
        let frames = usize::try_from(1 + spare / frame_bytes).unwrap_or(usize::MAX);
        match self.wanted_threads().min(frames / 2) {
            ..2 => Capacity::SOLO,
            // Frames differ much in their work, so the queue is deeper than that of blocks.
            threads => Capacity { threads, blocks: frames.min(3 * threads) },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_takes_threads_away_before_it_refuses() {
        let budget = |limit| Budget { threads: 8, memory_limit: Some(limit), ..Budget::default() };
        let capacity = |limit| budget(limit).blocks(8 << 20, |_| 0);
        assert_eq!(capacity(1 << 30).unwrap(), Capacity { threads: 8, blocks: 13 });
        assert_eq!(capacity(180 << 20).unwrap().threads, 3);
        assert_eq!(capacity(62 << 20).unwrap(), Capacity::SOLO);
        assert!(
            matches!(capacity(61 << 20), Err(Error::MemoryLimit { needed, .. }) if needed == 62 << 20)
        );
    }

    #[test]
    fn the_least_memory_that_a_listing_states_and_any_more_is_enough() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (block_len, has_frames) = (1 << rng.u8(16..28), rng.bool());
            let least = least_to_read(block_len, has_frames);
            let job = ReadJob { block_len, has_frames, window: 1 << 27, ..ReadJob::default() };
            let threads = rng.usize(1..70);
            let plan = |limit| {
                ReadPlan::new(
                    Budget { threads, memory_limit: Some(limit), ..Budget::default() },
                    &job,
                )
            };
            assert!(plan(least - 1).is_err());
            assert!(plan(least + (rng.u64(..1 << 32) >> rng.u8(..33))).is_ok(), "{job:?}");
        }
    }
}
