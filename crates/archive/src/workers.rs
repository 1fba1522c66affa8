//! How many threads read or create small files, and how much each takes at a time.

use bwz::internal::{Capacity, available_threads};

use crate::system;

/// A batch ends at this many members, at this many bytes of contents, or at this many directories,
/// each of which holds a descriptor.
pub(crate) const BATCH_MEMBERS: usize = 64;
pub(crate) const BATCH_BYTES: usize = 512 << 10;
pub(crate) const BATCH_DIRECTORIES: usize = 8;
/// A longer file is copied by the caller's thread: its system calls are few beside its bytes.
pub(crate) const SMALL_FILE_LEN: u64 = 256 << 10;

/// The pipeline for at most `threads` threads, or for all if that is 0.
pub(crate) fn capacity(threads: usize) -> Capacity {
    /// More would only wait for each other's locks in the file system.
    const MAX_THREADS: usize = 4;
    /// Each thread's batches must leave most of the free descriptors to the rest of the program.
    const DESCRIPTORS_PER_THREAD: u64 = 8 * BATCH_DIRECTORIES as u64;
    let affordable =
        || (system::spare_descriptors() / DESCRIPTORS_PER_THREAD).min(MAX_THREADS as u64);
    let wanted = if threads == 0 { available_threads() } else { threads };
    match if wanted > 1 { wanted.min(affordable() as usize) } else { 1 } {
        ..=1 => Capacity::SOLO,
        threads => Capacity { threads, blocks: 2 * threads },
    }
}
