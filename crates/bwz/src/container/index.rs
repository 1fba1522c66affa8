//! The index: pages that list the records before them, and are read from the end backwards.
//!
//! A page is written after every few thousand records, so neither side holds more than one.

use std::io::Read;
use std::ops::Range;

use bwz_cpu::varint;

use super::record::{
    CLOSING, HEADER_LEN, Header, Kind, MAX_BLOCK_LEN, MEMBERS, PARITY, REFERENCE, SHARD, STATEMENT,
    STREAM_HEADER, WINDOW,
};
use super::window::WindowDescriptor;
use crate::Error;
use crate::io::BufferedInput;

/// No page lists more records.
const MAX_ENTRIES: usize = 4096;
/// The flags of a page: it is the stream's first; its last record is a closing annotation; it lists
/// a block of changes.
const IS_FIRST: u8 = 1;
const IS_CLOSED: u8 = 2;
const HAS_CHANGES: u8 = 4;

/// The page for the records since the last one. The reader builds it too, and compares.
pub(crate) struct Page {
    entries: Vec<u8>,
    count: usize,
    headers: crc32fast::Hasher,
}

impl Page {
    pub fn new(is_first: bool) -> Self {
        Self {
            entries: vec![IS_FIRST * u8::from(is_first)],
            count: 0,
            headers: crc32fast::Hasher::new(),
        }
    }

    /// Whether the page with this `payload` says that its stream has annotated blocks.
    pub fn is_closed(payload: &[u8]) -> bool {
        payload.first().is_some_and(|flags| flags & IS_CLOSED != 0)
    }

    pub fn is_full(&self) -> bool {
        self.count >= MAX_ENTRIES
    }

    pub fn add(&mut self, header: &Header) {
        varint::write(&mut self.entries, header.original_len as u64);
        varint::write(&mut self.entries, header.payload_len as u64);
        // Without its own CRC: bytes followed by their CRC always have the same CRC.
        self.headers.update(&header.to_bytes()[..HEADER_LEN - 4]);
        self.count += 1;
        if header.kind == Kind::Skippable(CLOSING) {
            self.entries[0] |= IS_CLOSED;
        }
        self.entries[0] |= HAS_CHANGES * u8::from(header.holds_changes);
    }

    /// The record's header and payload. `offset` is the original length so far.
    pub fn seal(self, is_end: bool, offset: u64) -> (Header, Vec<u8>) {
        let mut payload = self.entries;
        payload.extend((payload.len() as u32 + 4).to_le_bytes());
        let header = Header {
            kind: Kind::Index { is_end },
            is_annotated: false,
            holds_changes: false,
            offset,
            original_len: 0,
            payload_len: payload.len(),
            content_crc: self.headers.finalize(),
            payload_crc: crc32fast::hash(&payload),
        };
        (header, payload)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    /// Where the record starts in the input.
    pub(crate) record_at: u64,
    /// Where its bytes start in its own stream's data, and in that of all streams.
    pub(crate) offset_in_stream: u64,
    pub offset: u64,
    pub len: usize,
}

/// Every block of a file.
#[derive(Debug, Default)]
pub(crate) struct Index {
    pub blocks: Vec<Entry>,
    pub streams: u64,
    pub compressed_len: u64,
    pub original_len: u64,
    /// The block length that the memory needed follows from, and the largest window.
    pub largest_block: usize,
    pub window: u64,
    pub parity: u8,
    /// Whether a stream's first record, which would announce parity, is damaged.
    pub may_hide_parity: bool,
    /// Whether any block holds changes to a base.
    pub has_changes: bool,
    /// A checksum of all pages, and so of all records.
    pub fingerprint: crc32fast::Hasher,
    /// Where the last stream's last two records start, if they are no blocks.
    last_records: Vec<Option<u64>>,
    /// The numbers of the blocks of each stream that has a closing annotation, and that.
    pub annotated_streams: Vec<(Range<usize>, Vec<u8>)>,
    /// Where skippable records may be pages of a member list, if that was asked for; the last first.
    skippable: Option<Vec<(u64, u64)>>,
}

impl Index {
    /// Reads the pages of all joined streams. `None` if they are not all there and in order;
    /// decoding from the start then tells what is wrong.
    pub fn read(
        source: &mut BufferedInput<impl Read>,
        lists_skippable: bool,
    ) -> Result<Option<Self>, Error> {
        Self::read_with(source, lists_skippable, false)
    }

    /// With `may_lack_start`, the file's first bytes need not be a stream header.
    pub fn read_with(
        source: &mut BufferedInput<impl Read>,
        lists_skippable: bool,
        may_lack_start: bool,
    ) -> Result<Option<Self>, Error> {
        let mut index = Self {
            compressed_len: source.len()?,
            skippable: lists_skippable.then(Vec::new),
            ..Self::default()
        };
        let mut end = index.compressed_len;
        while end > 0 || index.streams == 0 {
            let Some(start) = index.add_stream(source, end, may_lack_start)? else {
                return Ok(None);
            };
            end = start;
        }
        index.blocks.reverse();
        index.annotated_streams.reverse();
        for (blocks, _) in &mut index.annotated_streams {
            *blocks = index.blocks.len() - blocks.end..index.blocks.len() - blocks.start;
        }
        for block in &mut index.blocks {
            block.offset = index.original_len;
            index.original_len = index.original_len.saturating_add(block.len as u64);
        }
        Ok(Some(index))
    }

    /// Where the pages of the member list start. Joined streams have no list of the whole.
    pub fn take_member_pages(
        &mut self,
        source: &mut BufferedInput<impl Read>,
    ) -> Result<Vec<u64>, Error> {
        let (mut pages, mut shard_len) = (Vec::new(), None);
        for (at, len) in
            self.skippable.take().filter(|_| self.streams == 1).into_iter().flatten().rev()
        {
            // Shards come by the hundred, all of one length.
            if shard_len != Some(len) {
                let mut bytes = [0; HEADER_LEN];
                source.read_exact_at(at, &mut bytes)?;
                let kind = Header::parse(&bytes).ok().map(|header| header.kind);
                shard_len = (kind == Some(Kind::Skippable(SHARD))).then_some(len);
                pages.extend((kind == Some(Kind::Skippable(MEMBERS))).then_some(at));
            }
        }
        Ok(pages)
    }

    /// The payload of the record that tells of the contents. Joined streams have none for the whole.
    pub fn statement(
        &self,
        source: &mut BufferedInput<impl Read>,
    ) -> Result<Option<Vec<u8>>, Error> {
        for &at in self.last_records.iter().flatten().filter(|_| self.streams == 1) {
            let mut bytes = [0; HEADER_LEN];
            source.read_exact_at(at, &mut bytes)?;
            if Header::parse(&bytes).is_ok_and(|header| header.kind == Kind::Skippable(STATEMENT)) {
                return Ok(read_side_record(source, at)?.map(|(_, payload)| payload));
            }
        }
        Ok(None)
    }

    /// The number of the block that holds `offset`, from 0, and its entry.
    pub fn block_at(&self, offset: u64) -> Option<(u64, Entry)> {
        let number = self.blocks.partition_point(|block| block.offset + block.len as u64 <= offset);
        Some((number as u64, *self.blocks.get(number)?))
    }

    /// Adds the blocks of the stream whose padding ends at `end`, and returns where it starts.
    fn add_stream(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        end: u64,
        may_lack_start: bool,
    ) -> Result<Option<u64>, Error> {
        let Some(mut end) = before_padding(source, end)? else { return Ok(None) };
        // What the page before must say its offset is; nothing if it is the last.
        let (mut due_offset, blocks_after) = (None, self.blocks.len());
        let mut closing = None;
        if self.streams == 0 {
            self.last_records.clear();
        }
        loop {
            let Some((header, page)) = read_page(source, end)? else { return Ok(None) };
            let is_in_order = header.kind == Kind::Index { is_end: due_offset.is_none() }
                && due_offset.is_none_or(|offset| offset == header.offset);
            let page_at = end - header.record_len();
            let listed = self.add_page(&page[..page.len() - 4], page_at, header.offset);
            let Some(Listed { flags, start, offset, last_at }) = listed.filter(|_| is_in_order)
            else {
                return Ok(None);
            };
            self.fingerprint.update(&header.content_crc.to_le_bytes());
            self.has_changes |= flags & HAS_CHANGES != 0;
            if flags & IS_CLOSED != 0 {
                let record = read_side_record(source, last_at)?;
                let Some((Header { kind: Kind::Skippable(CLOSING), .. }, payload)) = record else {
                    return Ok(None);
                };
                closing = Some(payload);
            }
            (end, due_offset) = (start, Some(offset));
            if flags & IS_FIRST != 0 {
                break;
            }
        }
        self.annotated_streams
            .extend(closing.map(|bytes| (blocks_after..self.blocks.len(), bytes)));
        let (start, mut header) =
            (end.saturating_sub(STREAM_HEADER.len() as u64), [0; STREAM_HEADER.len()]);
        if due_offset != Some(0)
            || !source.read_exact_at(start, &mut header)?
            || header != STREAM_HEADER && !(may_lack_start && end == STREAM_HEADER.len() as u64)
        {
            return Ok(None);
        }
        let mut largest =
            self.blocks[blocks_after..].iter().map(|block| block.len).max().unwrap_or(0);
        // These are a stream's first records, as far as it has them.
        for due in [PARITY, REFERENCE, WINDOW] {
            let Some((Header { kind: Kind::Skippable(kind), .. }, payload)) =
                read_side_record(source, end)?
            else {
                let first_block = self.blocks[blocks_after..].last();
                self.may_hide_parity |=
                    due == PARITY && first_block.is_some_and(|block| block.record_at != end);
                break;
            };
            match (kind, WindowDescriptor::parse(&payload)) {
                (WINDOW, Ok(descriptor)) => {
                    (largest, self.window) =
                        (largest.min(descriptor.block_len), self.window.max(descriptor.window))
                }
                (PARITY, _) => self.parity = self.parity.max(payload.first().copied().unwrap_or(0)),
                (REFERENCE, _) => {}
                // A trailer is a part of the stream before it.
                (SHARD, _) if largest == 0 && start > 0 => return Ok(Some(start)),
                _ => break,
            }
            end += (HEADER_LEN + payload.len()) as u64;
        }
        (self.streams, self.largest_block) = (self.streams + 1, self.largest_block.max(largest));
        Ok(Some(start))
    }

    /// Adds a page's blocks, last first. They end at `at` in the input and at `offset` in their
    /// stream.
    fn add_page(&mut self, mut page: &[u8], mut at: u64, mut offset: u64) -> Option<Listed> {
        let flags = *page
            .split_off_first()
            .filter(|&&flags| flags <= IS_FIRST | IS_CLOSED | HAS_CHANGES)?;
        let mut records = Vec::new();
        while !page.is_empty() {
            records.push((varint::read_up_to(&mut page, MAX_BLOCK_LEN)?, varint::read(&mut page)?));
        }
        let mut last_at = None;
        for (len, payload_len) in records.into_iter().rev() {
            at = at.checked_sub(payload_len)?.checked_sub(HEADER_LEN as u64)?;
            last_at.get_or_insert(at);
            if self.last_records.len() < 2 {
                self.last_records.push((len == 0).then_some(at));
            }
            offset = offset.checked_sub(len as u64)?;
            if len > 0 {
                self.blocks.push(Entry { record_at: at, offset_in_stream: offset, offset: 0, len });
            } else if let Some(skippable) =
                self.skippable.as_mut().filter(|_| payload_len != WindowDescriptor::LEN as u64)
            {
                skippable.push((at, payload_len));
            }
        }
        Some(Listed { flags, start: at, offset, last_at: last_at.unwrap_or(at) })
    }
}

/// What a page says beside its blocks.
struct Listed {
    flags: u8,
    /// Where its first record starts, in the input and in the stream's data.
    start: u64,
    offset: u64,
    /// Where its last record starts in the input.
    last_at: u64,
}

/// Where the page ends that only zeros follow up to `end`. Its last field, a length of at most 2^20,
/// ends in one to three zeros itself.
fn before_padding(source: &mut BufferedInput<impl Read>, end: u64) -> Result<Option<u64>, Error> {
    let (mut bytes, mut zeros_from) = (vec![0; 4], end);
    while zeros_from > 0 {
        bytes.resize(zeros_from.min(2 * bytes.len() as u64).min(64 << 10) as usize, 0);
        source.read_exact_at(zeros_from - bytes.len() as u64, &mut bytes)?;
        let zeros = bytes.iter().rev().take_while(|&&byte| byte == 0).count();
        zeros_from -= zeros as u64;
        if zeros < bytes.len() {
            break;
        }
    }
    for page_end in (zeros_from + 1..=end.min(zeros_from + 3)).rev() {
        if read_page(source, page_end)?.is_some() {
            return Ok(Some(page_end));
        }
    }
    Ok(None)
}

/// The intact record that ends at `end` with its payload's length.
fn read_page(
    source: &mut BufferedInput<impl Read>,
    end: u64,
) -> Result<Option<(Header, Vec<u8>)>, Error> {
    let mut trailer = [0; 4];
    source.read_exact_at(end.saturating_sub(4), &mut trailer)?;
    let payload_len = u32::from_le_bytes(trailer) as usize;
    let Some(start) = end.checked_sub(HEADER_LEN as u64 + payload_len as u64) else {
        return Ok(None);
    };
    Ok(read_side_record(source, start)?
        .filter(|(_, payload)| payload.len() == payload_len && payload_len > 4))
}

/// The record at `at`, if it is intact and no block.
pub(crate) fn read_side_record(
    source: &mut BufferedInput<impl Read>,
    at: u64,
) -> Result<Option<(Header, Vec<u8>)>, Error> {
    let mut bytes = [0; HEADER_LEN];
    source.read_exact_at(at, &mut bytes)?;
    let Ok(header @ Header { original_len: 0, .. }) = Header::parse(&bytes) else {
        return Ok(None);
    };
    let mut payload = vec![0; header.payload_len];
    let is_intact = source.read_exact_at(at + HEADER_LEN as u64, &mut payload)?
        && header.check_payload(&payload).is_ok();
    Ok(is_intact.then_some((header, payload)))
}
