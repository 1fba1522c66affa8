//! Working memory that is reused without clearing and, when large, lies on huge pages.

use std::fmt;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

use crate::pool;
use crate::storage::{OutOfMemory, Storage};

/// A growable array of bytes, aligned to eight. Unlike a `Vec` it does not clear what it grows
/// into: new bytes hold zeros or whatever stood there before.
///
/// Methods that grow it panic if the system refuses the memory; call [`reserve`](Self::reserve)
/// first to get an error.
pub struct Buffer {
    storage: Storage,
    len: usize,
}

impl Buffer {
    /// An empty buffer that has allocated nothing.
    pub const fn new() -> Self {
        Self { storage: Storage::Heap(Vec::new()), len: 0 }
    }

    /// `len` zeros, whose pages the system supplies on their first use. For the bwz crates alone.
    #[doc(hidden)]
    pub fn zeroed(len: usize) -> Result<Self, OutOfMemory> {
        Ok(Self { storage: Storage::new(len, true)?, len })
    }

    /// Makes room for `capacity` bytes in all, keeping the contents.
    pub fn reserve(&mut self, capacity: usize) -> Result<(), OutOfMemory> {
        // The spare 64th saves moving again for a next block that is slightly larger.
        self.move_if_over(capacity, || Storage::new(capacity.saturating_add(capacity / 64), true))
    }

    /// Like [`reserve`](Self::reserve), for one of many buffers that are held at once: it takes
    /// little more address space than memory. For the bwz crates alone.
    #[doc(hidden)]
    pub fn reserve_exact(&mut self, capacity: usize) -> Result<(), OutOfMemory> {
        self.move_if_over(capacity, || Storage::new(capacity, false))
    }

    /// How many bytes it has room for. For the bwz crates alone.
    #[doc(hidden)]
    pub fn capacity(&self) -> usize {
        self.storage.capacity()
    }

    fn move_if_over(
        &mut self,
        capacity: usize,
        allocate: impl FnOnce() -> Result<Storage, OutOfMemory>,
    ) -> Result<(), OutOfMemory> {
        if capacity > self.capacity() {
            if self.len == 0 {
                *self = Self::new();
            }
            let mut storage = pool::take(capacity).map_or_else(allocate, Ok)?;
            storage.bytes_mut()[..self.len].copy_from_slice(self);
            pool::give(std::mem::replace(&mut self.storage, storage));
        }
        Ok(())
    }

    /// Sets the length, keeping the contents up to it.
    pub fn resize(&mut self, len: usize) {
        self.reserve(len).unwrap_or_else(|error| panic!("{error}"));
        self.len = len;
    }

    /// Gives up the contents and returns `count` values of unspecified content.
    pub fn scratch<T: Pod>(&mut self, count: usize) -> &mut [T] {
        const { assert!(align_of::<T>() <= 8) };
        self.len = 0;
        self.resize(count * size_of::<T>());
        bytemuck::cast_slice_mut(self)
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        pool::give(std::mem::replace(&mut self.storage, Storage::Heap(Vec::new())));
    }
}

impl Default for Buffer {
    fn default() -> Self {
        Self::new()
    }
}

impl From<&[u8]> for Buffer {
    fn from(bytes: &[u8]) -> Self {
        let mut buffer = Self::new();
        buffer.scratch(bytes.len()).copy_from_slice(bytes);
        buffer
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.storage.bytes()[..self.len]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.storage.bytes_mut()[..self.len]
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Buffer").field("len", &self.len).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn growing_keeps_the_contents() {
        let mut buffer = Buffer::from(&b"abc"[..]);
        for len in [100, crate::storage::MAPPED_FROM_BYTES, 6 << 20, 3] {
            buffer.resize(len);
            assert_eq!((&buffer[..3], buffer.len()), (&b"abc"[..], len));
        }
    }

    #[test]
    fn an_impossible_size_is_an_error() {
        assert!(Buffer::new().reserve(usize::MAX - 1).is_err());
    }
}
