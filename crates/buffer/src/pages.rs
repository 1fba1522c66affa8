//! Mapped memory that can be split, so that several buffers share one huge page.

use std::ptr::{NonNull, null_mut};

use rustix::mm::{Advice, MapFlags, ProtFlags, madvise, mmap_anonymous, munmap};

/// Whole pages of a private mapping, at first zeros. Nothing else owns any of them.
pub(crate) struct Pages {
    start: NonNull<u8>,
    len: usize,
}

// SAFETY: it owns its bytes, as a `Box<[u8]>` does.
unsafe impl Send for Pages {}
// SAFETY: likewise; a shared reference only reads.
unsafe impl Sync for Pages {}

impl Pages {
    /// At least `len` bytes, on huge pages if the system has those.
    pub fn new(len: usize) -> Option<Self> {
        let len = whole_pages(len).filter(|&len| isize::try_from(len).is_ok())?;
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the system picks an address that is not in use, and the advice changes no byte.
        let start = unsafe {
            let start = mmap_anonymous(null_mut(), len, access, MapFlags::PRIVATE).ok()?;
            let _ = madvise(start, len, Advice::LinuxHugepage);
            start
        };
        Some(Self { start: NonNull::new(start.cast())?, len })
    }

    /// Gives up the pages of the first `len` bytes, if there are that many.
    pub fn split_off_front(&mut self, len: usize) -> Option<Self> {
        let len = whole_pages(len).filter(|&len| len <= self.len)?;
        let front = Self { start: self.start, len };
        // SAFETY: that is within the pages, or at their end.
        (self.start, self.len) = (unsafe { self.start.add(len) }, self.len - len);
        Some(front)
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the bytes are mapped, and are written only through a unique reference to `self`.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: the bytes are mapped, and `self` alone refers to them.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        if self.len > 0 {
            // SAFETY: these are whole pages that `self` owns, and no reference to them is left.
            let _ = unsafe { munmap(self.start.as_ptr().cast(), self.len) };
        }
    }
}

/// A huge page is what one page of 8-byte page-table entries maps: 2 MiB with pages of 4 KiB, and
/// 32 MiB with pages of 16 KiB.
pub(crate) fn huge_page_bytes() -> usize {
    let page = rustix::param::page_size();
    page * (page / 8)
}

fn whole_pages(len: usize) -> Option<usize> {
    len.checked_next_multiple_of(rustix::param::page_size())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_zeros_lie_apart_and_outlive_each_other() {
        let mut rest = Pages::new(1 << 20).unwrap();
        let mut parts = [1, 0, 70_000, 4096].map(|len| rest.split_off_front(len).unwrap());
        assert!(rest.split_off_front(1 << 20).is_none() && Pages::new(usize::MAX).is_none());
        for (mark, part) in (1..).zip(&mut parts) {
            assert!(part.bytes().iter().all(|&byte| byte == 0));
            part.bytes_mut().fill(mark);
        }
        let [first, empty, middle, last] = parts;
        drop((empty, middle, rest));
        for (part, mark, len) in [(first, 1, 1), (last, 4, 4096)] {
            assert!(part.bytes().len() >= len && part.bytes().iter().all(|&byte| byte == mark));
        }
    }
}
