//! The plans for a base: for reading through a chain, and for writing changes.

use bwz_delta::{CHUNK_LEN, Differ, Index, PAGE_LEN};

use super::BASE_BYTES;
use crate::Error;
use crate::options::Budget;

/// The contents that are being put together: the longest span of a checksum, the sums of its
/// differences, and the requests.
const ASSEMBLY_BYTES: u64 = 10 << 20;
const LEAST_EXTENT_BYTES: u64 = 3 << 20;
const LEAST_PATCH_BYTES: u64 = 1 << 20;
/// What is known of each file of a chain, whether it is open or not.
const FILE_BYTES: u64 = 2 << 10;
/// The oldest file is mostly read in order. Beside the others' changes, this much of it is kept.
const ROOT_EXTENT_BYTES: u64 = 32 << 20;
const MAX_CACHE_BYTES: u64 = 1 << 30;
const MAX_DECODERS: u64 = 4;
/// The search's own tables, a chunk, and a patch as its buffers grow.
const CHANGE_WRITER_BYTES: u64 = (Differ::MEMORY + 6 * CHUNK_LEN) as u64;
const MAX_INDEX_BYTES: u64 = 128 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ChainJob {
    /// The least limits under which the newest file decodes, and any other. 0 where there is none.
    pub own_memory: u64,
    pub file_memory: u64,
    /// The length of all changes beneath the newest file.
    pub changes_len: u64,
    pub files: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ChainPlan {
    /// For the decoder of the newest file.
    pub own: Budget,
    /// How many other files have a decoder at a time, and what each of those gets.
    pub decoders: usize,
    pub decoder: Budget,
    lone_decoder: Budget,
    file_memory: u64,
    pub extent_bytes: u64,
    /// The part of those that the oldest file keeps, however many changes there are.
    pub root_extent_bytes: u64,
    pub patch_bytes: u64,
}

impl ChainJob {
    /// The least limit under which the chain can be read.
    pub fn least(&self) -> u64 {
        let decoders = [self.own_memory, self.file_memory].map(|it| it.saturating_sub(BASE_BYTES));
        let caches = LEAST_EXTENT_BYTES + LEAST_PATCH_BYTES + self.files as u64 * FILE_BYTES;
        BASE_BYTES + ASSEMBLY_BYTES + caches + decoders[0] + decoders[1]
    }
}

impl ChainPlan {
    /// Fails if one patch, or one directory, of this many bytes does not fit.
    pub fn check(&self, bytes: u64) -> Result<(), Error> {
        /// A patch is parsed before the sums and the requests take their part of [`ASSEMBLY_BYTES`].
        const LENT_BYTES: u64 = 4 << 20;
        let limit = self.own.memory_limit.unwrap_or(u64::MAX);
        match bytes.saturating_sub(self.patch_bytes + LENT_BYTES) {
            0 => Ok(()),
            // Patches get an eighth of any more memory.
            lacking => Err(Error::MemoryLimit { needed: limit.saturating_add(8 * lacking), limit }),
        }
    }

    /// Gives one decoder the memory of all, for a file that needs more than its index says, as one
    /// does that must be repaired. Returns whether that is any more.
    pub fn keep_one_decoder(&mut self) -> bool {
        self.decoder = self.lone_decoder;
        std::mem::replace(&mut self.decoders, 1) > 1
    }

    /// Makes a decoder's error about memory state a limit that is enough. One that starts by repairing
    /// does not know its blocks yet, and it gets half of any more memory.
    pub fn with_whole_need(&self, error: Error) -> Error {
        match error {
            Error::MemoryLimit { needed, limit } => {
                Error::MemoryLimit { needed: needed.saturating_add(2 * self.file_memory), limit }
            }
            other => other,
        }
    }

    pub fn new(budget: Budget, job: &ChainJob) -> Result<Self, Error> {
        let (needed, limit) =
            (job.least() + budget.reserved, budget.memory_limit.unwrap_or(u64::MAX));
        let spare = limit.checked_sub(needed).ok_or(Error::MemoryLimit { needed, limit })?;
        // A share is what a limit leaves after the rest, so that an error can state the whole need. It
        // gets at least one in `divisor` of any more bytes.
        let share = |bytes: u64, divisor: u64| Budget {
            reserved: limit.saturating_sub(bytes),
            reserved_per_byte: divisor - 1,
            memory_limit: Some(limit),
            ..budget
        };
        let more = (spare / 4 / job.file_memory.max(1)).min(MAX_DECODERS - 1);
        let for_decoders = spare / 2 - more * job.file_memory;
        let extents = (ROOT_EXTENT_BYTES + job.changes_len).min(MAX_CACHE_BYTES).min(spare / 4);
        let extent_bytes = LEAST_EXTENT_BYTES + extents;
        Ok(Self {
            own: share(job.own_memory + spare / 8 + (spare / 4 - extents), 8),
            decoders: 1 + more as usize,
            decoder: share(job.file_memory + for_decoders / (1 + more), 2),
            lone_decoder: share(job.file_memory + spare / 2, 2),
            file_memory: job.file_memory,
            extent_bytes,
            root_extent_bytes: ROOT_EXTENT_BYTES.min(extent_bytes / 2),
            patch_bytes: LEAST_PATCH_BYTES + (spare / 8).min(MAX_CACHE_BYTES),
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct BaseJob {
    /// Of the base's contents.
    pub len: u64,
    pub is_plain: bool,
    pub chain: ChainJob,
}

/// Only the index shapes the changes, and it depends on the base's length and the limit alone.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BasePlan {
    pub index_bytes: u64,
    /// How many pages of the base are in memory.
    pub pages: usize,
    /// For reading the base from end to end, before anything is written.
    pub first_pass: Budget,
    /// Where the other pages then come from: the chain, with this budget, or a temporary file.
    pub chain: Option<Budget>,
    pub spools: bool,
    /// What is left for the stream.
    pub rest: Budget,
}

impl BasePlan {
    /// Makes an error about memory state a limit that is enough. Up to 7/16 of any limit go to the base, so
    /// the need that was met with under a low one is too little.
    pub fn with_whole_need(error: Error) -> Error {
        match error {
            Error::MemoryLimit { needed, limit } => {
                Error::MemoryLimit { needed: needed / 9 * 16, limit }
            }
            other => other,
        }
    }

    pub fn new(budget: Budget, job: &BaseJob) -> Self {
        const LEAST_PAGES: u64 = 16;
        /// The system has a plain file in its own cache.
        const PLAIN_BYTES: u64 = 64 << 20;
        let limit = budget.memory_limit.unwrap_or(u64::MAX);
        let index_bytes = Index::memory(job.len, (limit / 8).min(MAX_INDEX_BYTES));
        let room = (limit / 16).min(if job.is_plain { PLAIN_BYTES } else { MAX_CACHE_BYTES / 2 });
        let all_pages = job.len.div_ceil(PAGE_LEN as u64);
        let pages = all_pages.min((room / PAGE_LEN as u64).max(LEAST_PAGES));
        let first_pass = budget.beside(index_bytes + pages * PAGE_LEN as u64);

        let (needs_more, share) = (pages < all_pages, limit / 4 + BASE_BYTES);
        let keeps_chain = needs_more && (job.is_plain || job.chain.least() <= share);
        let chain =
            Budget { memory_limit: Some(share.max(job.chain.least())), reserved: 0, ..budget };
        let chain_bytes = if keeps_chain && !job.is_plain { limit / 4 } else { 0 };
        Self {
            index_bytes,
            pages: pages as usize,
            first_pass,
            chain: keeps_chain.then_some(chain),
            spools: needs_more && !keeps_chain,
            rest: first_pass.beside(CHANGE_WRITER_BYTES + chain_bytes),
        }
    }
}
