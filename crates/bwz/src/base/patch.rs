//! A patch: the changes for one span of the contents, with that span's checksums.

use std::ops::Range;

use bwz_delta::{Changes, Sections};
use byteorder::{ByteOrder, LittleEndian};

use super::check::Check;
use super::identity::MAX_LEN;

pub(super) const MARKER: [u8; 4] = [0xb7, 0x5a, 0xde, 0x17];
pub(super) const HEAD_LEN: usize = 37;
/// The most contents of a patch, and the most that its copies and differences take together.
pub(super) const MAX_PATCH_LEN: u32 = 1 << 28;
const MAX_LIST_LEN: u32 = 1 << 22;
/// A checksum covers 2 to the power of one of these, in bytes.
pub(super) const MIN_SHIFT: u8 = 16;
pub(super) const MAX_SHIFT: u8 = 22;

/// The start of a patch, or with a length of 0 that of the directory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Head {
    /// Where it stands in the changes. That tells it from other bytes that hold the marker.
    pub at: u64,
    /// The span of the contents that it stands for.
    pub offset: u64,
    pub len: u32,
    pub copies_len: u32,
    pub differences_len: u32,
    pub literal_len: u32,
    pub shift: u8,
}

impl Head {
    pub fn of_directory(at: u64, contents_len: u64) -> Self {
        Self { at, offset: contents_len, shift: MIN_SHIFT, ..Self::default() }
    }

    pub fn to_bytes(self) -> [u8; HEAD_LEN] {
        let mut bytes = [self.shift; HEAD_LEN];
        bytes[..4].copy_from_slice(&MARKER);
        LittleEndian::write_u64_into(&[self.at, self.offset], &mut bytes[4..20]);
        let lens = [self.len, self.copies_len, self.differences_len, self.literal_len];
        LittleEndian::write_u32_into(&lens, &mut bytes[20..36]);
        bytes
    }

    /// The head at the front of `bytes`, which stand at `at`. Its lengths are safe to allocate for.
    pub fn parse(bytes: &[u8], at: u64) -> Option<Self> {
        let bytes = bytes.first_chunk::<HEAD_LEN>().filter(|bytes| bytes.starts_with(&MARKER))?;
        let word = |at: usize| LittleEndian::read_u32(&bytes[at..]);
        let head = Self {
            at: LittleEndian::read_u64(&bytes[4..]),
            offset: LittleEndian::read_u64(&bytes[12..]),
            len: word(20),
            copies_len: word(24),
            differences_len: word(28),
            literal_len: word(32),
            shift: bytes[36],
        };
        let is_sane = head.at == at
            && head.offset < MAX_LEN
            && (head.literal_len..=MAX_PATCH_LEN).contains(&head.len)
            && head.copies_len.saturating_add(head.differences_len) <= MAX_LIST_LEN
            && (MIN_SHIFT..=MAX_SHIFT).contains(&head.shift);
        is_sane.then_some(head)
    }

    fn checks_len(self) -> usize {
        4 * self.len.div_ceil(1 << self.shift) as usize
    }

    /// The length of all that lies between it and its literals.
    pub fn list_len(self) -> usize {
        self.checks_len() + (self.copies_len + self.differences_len) as usize
    }

    /// The most memory that reading and parsing the patch takes.
    pub fn memory(self) -> u64 {
        (self.list_len()
            + Changes::most_memory(self.copies_len as usize, self.differences_len as usize))
            as u64
    }

    pub fn literals_at(self) -> u64 {
        self.at + (HEAD_LEN + self.list_len()) as u64
    }

    /// Where the patch ends in the changes.
    pub fn end(self) -> u64 {
        self.literals_at() + u64::from(self.literal_len)
    }
}

/// A patch without its literals.
#[derive(Debug)]
pub(super) struct Patch {
    pub head: Head,
    pub changes: Changes,
    checks: Vec<u32>,
}

impl Patch {
    /// From the [`Head::list_len`] bytes after `head`.
    pub fn parse(head: Head, list: &[u8], base_len: u64) -> Option<Self> {
        let (checks, rest) = list.split_at_checked(head.checks_len())?;
        let (copies, differences) = rest.split_at_checked(head.copies_len as usize)?;
        let changes = Changes::parse(copies, differences, head.len, base_len)?;
        let checks = checks.as_chunks().0.iter().map(|crc| u32::from_le_bytes(*crc)).collect();
        (changes.literal_len() == head.literal_len).then_some(Self { head, changes, checks })
    }

    pub fn memory(&self) -> usize {
        size_of::<Self>() + self.changes.memory() + 4 * self.checks.len()
    }

    /// Each span of the contents that has a checksum and meets `range`, with that checksum.
    pub fn checks(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, u32)> {
        let Head { offset, len, shift, .. } = self.head;
        let first = (range.start.saturating_sub(offset) >> shift) as usize;
        let all = self.checks.iter().enumerate().skip(first).map(move |(number, &check)| {
            let start = (number as u64) << shift;
            (offset + start..offset + (start + (1 << shift)).min(len.into()), check)
        });
        all.take_while(move |(span, _)| span.start < range.end)
    }
}

/// The checksums of a patch's contents, in the shortest spans until it is known how long they should be.
#[derive(Default)]
pub(super) struct Checksums {
    spans: Vec<Check>,
    len: usize,
}

impl Checksums {
    pub fn update(&mut self, mut bytes: &[u8]) {
        const SPAN_LEN: usize = 1 << MIN_SHIFT;
        while !bytes.is_empty() {
            let (part, rest) = bytes.split_at(bytes.len().min(SPAN_LEN - self.len % SPAN_LEN));
            self.spans.resize_with(self.len / SPAN_LEN + 1, Default::default);
            self.spans[self.len / SPAN_LEN].update(part);
            (self.len, bytes) = (self.len + part.len(), rest);
        }
    }

    /// The head of the patch that has `sections`, and all that follows it up to the literals.
    ///
    /// Short spans lose less when a plain base has changed. They are as short as they can be for a
    /// small share of the patch's bytes.
    pub fn seal(self, at: u64, offset: u64, sections: &Sections) -> (Head, Vec<u8>) {
        const FREE_CHECKS: usize = 64;
        const BYTES_PER_CHECK: usize = 2 << 10;
        let Sections { copies, differences, literals } = sections;
        let most =
            FREE_CHECKS + (copies.len() + differences.len() + literals.len()) / BYTES_PER_CHECK;
        let shift = (MIN_SHIFT..MAX_SHIFT).find(|&shift| self.len <= most << shift);
        let head = Head {
            at,
            offset,
            len: self.len as u32,
            copies_len: copies.len() as u32,
            differences_len: differences.len() as u32,
            literal_len: literals.len() as u32,
            shift: shift.unwrap_or(MAX_SHIFT),
        };
        let mut list = Vec::with_capacity(head.list_len());
        for spans in self.spans.chunks(1 << (head.shift - MIN_SHIFT)) {
            let mut joined = Check::default();
            spans.iter().for_each(|span| joined.combine(span));
            list.extend(joined.finalize().to_le_bytes());
        }
        list.extend(copies);
        list.extend(differences);
        (head, list)
    }
}
