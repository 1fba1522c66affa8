//! Laying a stream's records end to end, with the index pages that fall due among them.

use super::index::Page;
use super::record::{Header, STREAM_HEADER};

pub(crate) struct RecordWriter {
    page: Page,
    original_len: u64,
    /// The bytes that have not been taken yet.
    pending: Vec<u8>,
    /// Where the next record starts, counted from where the first stream does.
    position: u64,
}

impl RecordWriter {
    /// Starts a stream at `position`.
    pub fn new(position: u64) -> Self {
        Self {
            page: Page::new(true),
            original_len: 0,
            pending: STREAM_HEADER.into(),
            position: position + STREAM_HEADER.len() as u64,
        }
    }

    /// Adds a record whose payload starts with `head`. The caller takes the pending bytes, and then
    /// writes any rest of the payload itself.
    pub fn add(&mut self, header: &Header, head: &[u8]) {
        self.next_position();
        self.page.add(header);
        self.original_len += header.original_len as u64;
        self.append(header, head);
    }

    pub fn add_skippable(&mut self, kind: u8, payload: &[u8]) {
        self.add(&Header::of_skippable(kind, self.original_len, payload), payload);
    }

    /// Where the next record will start, after any index page that is due.
    pub fn next_position(&mut self) -> u64 {
        if self.page.is_full() {
            self.seal_page(false);
        }
        self.position
    }

    pub fn end_stream(&mut self) {
        self.seal_page(true);
    }

    pub fn take_pending(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.pending)
    }

    fn seal_page(&mut self, is_end: bool) {
        let page = std::mem::replace(&mut self.page, Page::new(false));
        let (header, payload) = page.seal(is_end, self.original_len);
        self.append(&header, &payload);
    }

    fn append(&mut self, header: &Header, head: &[u8]) {
        self.pending.extend(header.to_bytes());
        self.pending.extend(head);
        self.position += header.record_len();
    }
}
