//! The base, read a page at a time, and comparisons that run across its pages.

use bwz_cpu::{common_prefix_len, common_suffix_len};

/// The length of every page of a base but the last.
pub const PAGE_LEN: usize = 64 << 10;

/// Earlier data, which may be far larger than memory.
pub trait Base {
    /// Why a page cannot be had.
    type Error;

    /// The bytes from `number * PAGE_LEN` on. It is asked only for pages that exist.
    fn page(&mut self, number: u64) -> Result<&[u8], Self::Error>;
}

impl Base for &[u8] {
    type Error = std::convert::Infallible;

    fn page(&mut self, number: u64) -> Result<&[u8], Self::Error> {
        let rest = &self[number as usize * PAGE_LEN..];
        Ok(&rest[..rest.len().min(PAGE_LEN)])
    }
}

/// A base in which nothing matches outside its bounds, or after an error. So the search needs no
/// checks of its own, and its caller looks at `error` once, at the end.
pub(crate) struct View<'a, B: Base> {
    base: &'a mut B,
    pub len: i64,
    pub error: Option<B::Error>,
}

impl<'a, B: Base> View<'a, B> {
    pub fn new(base: &'a mut B, len: u64) -> Self {
        Self { base, len: len as i64, error: None }
    }

    /// The page that holds `at`, and the place of `at` in it.
    #[inline]
    fn page(&mut self, at: i64) -> Option<(&[u8], usize)> {
        if !(0..self.len).contains(&at) || self.error.is_some() {
            return None;
        }
        let page = self.base.page(at as u64 / PAGE_LEN as u64);
        Some((page.map_err(|error| self.error = Some(error)).ok()?, at as usize % PAGE_LEN))
    }

    /// The bytes from `at` to the end of its page.
    #[inline]
    pub fn after(&mut self, at: i64) -> &[u8] {
        self.page(at).map_or(&[], |(page, at)| &page[at..])
    }

    /// The bytes before `end`, from the start of the last one's page.
    #[inline]
    pub fn before(&mut self, end: i64) -> &[u8] {
        self.page(end - 1).map_or(&[], |(page, last)| &page[..=last])
    }

    /// How many bytes at the front of `bytes` are those from `at` on.
    #[inline]
    pub fn prefix_len(&mut self, at: i64, bytes: &[u8]) -> usize {
        let mut len = 0;
        loop {
            let old = self.after(at + len as i64);
            let equal = common_prefix_len(old, &bytes[len..]);
            len += equal;
            if equal == 0 || equal < old.len() || len == bytes.len() {
                return len;
            }
        }
    }

    /// How many bytes at the back of `bytes` are those before `end`.
    #[inline]
    pub fn suffix_len(&mut self, end: i64, bytes: &[u8]) -> usize {
        let mut len = 0;
        while len < bytes.len() {
            let old = self.before(end - len as i64);
            let equal = common_suffix_len(old, &bytes[..bytes.len() - len]);
            len += equal;
            if equal == 0 || equal < old.len() {
                break;
            }
        }
        len
    }

    /// Calls `visit` with parts of `bytes`, in order, each with its place and as much of the base
    /// from `at` on.
    #[inline]
    pub fn zip(&mut self, at: i64, bytes: &[u8], mut visit: impl FnMut(usize, &[u8], &[u8])) {
        let mut done = 0;
        while done < bytes.len()
            && let old @ [_, ..] = self.after(at + done as i64)
        {
            let len = old.len().min(bytes.len() - done);
            visit(done, &bytes[done..][..len], &old[..len]);
            done += len;
        }
    }

    /// How many of `bytes` equal their counterparts from `at` on.
    #[inline]
    pub fn agreement(&mut self, at: i64, bytes: &[u8]) -> usize {
        let mut count = 0;
        self.zip(at, bytes, |_, new, old| {
            count += new.iter().zip(old).map(|(new, old)| u32::from(new == old)).sum::<u32>()
        });
        count as usize
    }
}
