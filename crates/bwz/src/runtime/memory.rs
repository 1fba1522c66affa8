//! How many threads and blocks fit a memory limit.
//!
//! A worker holds five blocks' worth: four of scratch and a second buffer. Each block on its way
//! holds one more. With fewer than two of those for each worker, a thread stays within seven.

use std::io;
use std::sync::LazyLock;

use bwz_buffer::{Buffer, OutOfMemory};

use crate::Error;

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

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Budget {
    /// Zero for all.
    pub threads: usize,
    pub memory_limit: Option<u64>,
    /// What parity and frames take of it.
    pub reserved: u64,
}

/// The size of a pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capacity {
    /// How many workers there may be.
    pub threads: usize,
    /// How many blocks may be between reading and writing.
    pub blocks: usize,
}

impl Capacity {
    /// The caller does all the work.
    pub const SOLO: Self = Self { threads: 1, blocks: 1 };
}

/// How many threads the process can run at once.
pub fn available_threads() -> usize {
    // Asking reads several files, which would show in a run over many small ones.
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// The bytes that one thread needs for blocks of `block_len` bytes.
pub(crate) fn needed(block_len: usize) -> u64 {
    BASE_BYTES + THREAD_BYTES + BLOCKS_PER_THREAD * block_len as u64
}

/// The block length to budget for when decoding. The inverse transform of a long block needs two bytes
/// for each, where the sort needs four.
pub(crate) fn decoding_len(block_len: usize) -> usize {
    const SHORT_LEN: usize = 3 << 20;
    block_len.min(SHORT_LEN).max(block_len - block_len / 4)
}

/// Whether each worker has a whole block waiting for it, so that it stays busy until the oldest is
/// written. Large blocks take long enough for fewer to do.
fn has_deep_queue(block_len: usize) -> bool {
    block_len <= 4 << 20
}

/// The bytes that `threads` threads need. A lone thread has no waiting block, and its seventh covers
/// the sort's bitmaps; further ones need those, and a heap of their own, on top.
fn needed_by(threads: usize, block_len: usize) -> u64 {
    let bitmaps = block_len as u64 / if has_deep_queue(block_len) { 2 } else { 8 };
    let further = 2 * THREAD_BYTES + BLOCKS_PER_THREAD * block_len as u64 + bitmaps;
    needed(block_len) + (threads as u64 - 1) * further
}

impl Budget {
    /// How many threads there are if memory is no object.
    pub fn wanted_threads(self) -> usize {
        if self.threads == 0 { available_threads() } else { self.threads }.min(MAX_THREADS)
    }

    /// With `bytes` set aside, if there are that many.
    pub fn with_reserved(self, bytes: u64) -> Result<Self, Error> {
        let budget = Self { reserved: bytes, ..self };
        budget.capacity(0).map(|_| budget)
    }

    /// The largest pipeline for blocks of `block_len` bytes.
    pub fn capacity(self, block_len: usize) -> Result<Capacity, Error> {
        self.capacity_beside(block_len, |_| 0)
    }

    /// The same, after memory for other things, which comes first. `other` tells how much that is
    /// once some more bytes have gone through.
    pub fn capacity_beside(
        self,
        block_len: usize,
        other: impl Fn(u64) -> u64,
    ) -> Result<Capacity, Error> {
        let mut threads = self.wanted_threads();
        if let Some(limit) = self.memory_limit {
            let needed = needed(block_len) + self.reserved;
            if needed > limit {
                return Err(Error::MemoryLimit { needed, limit });
            }
            let fits = |&threads: &usize| {
                let other = other((2 * threads as u64 + 1) * block_len as u64);
                let overhead = if other > 0 { WINDOW_OVERHEAD } else { 0 };
                (needed_by(threads, block_len) + self.reserved + overhead).saturating_add(other)
                    <= limit
            };
            threads = (2..=threads).rfind(fits).unwrap_or(1);
        }
        let waiting = if has_deep_queue(block_len) { threads } else { (threads * 5 / 8).max(1) };
        Ok(if threads == 1 {
            Capacity::SOLO
        } else {
            Capacity { threads, blocks: threads + waiting }
        })
    }

    /// What the limit leaves for a window, beside a pipeline.
    pub fn spare(self, capacity: Capacity, block_len: usize) -> u64 {
        self.memory_limit.unwrap_or(u64::MAX).saturating_sub(
            needed_by(capacity.threads, block_len) + self.reserved + WINDOW_OVERHEAD,
        )
    }
}

/// Makes room in `buffer`, giving up its contents.
pub(crate) fn make_room(buffer: &mut Buffer, bytes: usize) -> Result<(), Error> {
    buffer.resize(0);
    reserve(buffer, bytes)
}

pub(crate) fn reserve(buffer: &mut Buffer, bytes: usize) -> Result<(), Error> {
    buffer.reserve(bytes).map_err(refused)
}

pub(crate) fn refused(error: OutOfMemory) -> Error {
    Error::Io(io::Error::new(io::ErrorKind::OutOfMemory, error))
}

/// Sizes a block that is being filled: at least `wanted` bytes, but never more than `full`.
/// A small input allocates little, and a large one is moved only once.
pub(crate) fn grow(block: &mut Buffer, wanted: usize, full: usize) -> Result<(), Error> {
    const SMALL: usize = 128 << 10;
    // A reused buffer comes with the length of a coded block, which may be more than a full one.
    if !(wanted.min(full)..=full).contains(&block.len()) {
        let len = if wanted <= SMALL { wanted.next_power_of_two().min(full) } else { full };
        reserve(block, len)?;
        block.resize(len);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_takes_threads_away_before_it_refuses() {
        let capacity =
            |limit| Budget { threads: 8, memory_limit: Some(limit), reserved: 0 }.capacity(8 << 20);
        assert_eq!(capacity(1 << 30).unwrap(), Capacity { threads: 8, blocks: 13 });
        assert_eq!(capacity(180 << 20).unwrap().threads, 3);
        assert_eq!(capacity(62 << 20).unwrap(), Capacity::SOLO);
        assert!(
            matches!(capacity(61 << 20), Err(Error::MemoryLimit { needed, .. }) if needed == 62 << 20)
        );
    }
}
