//! Getting memory, with a refusal as an error.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bwz_buffer::{Buffer, OutOfMemory};

use crate::Error;

/// A panic under one of the library's locks leaves nothing half changed that could give a wrong byte,
/// so the other threads go on.
pub(crate) fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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
