//! Writing changes down, in sections that are each of one kind.

use bwz_cpu::varint;

use crate::diagonals::{self, Diagonals};

/// The changes that make some new data of a base, as they are stored. `docs/format.md` specifies them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sections {
    /// The copies: how many there are, and three columns of numbers.
    pub copies: Vec<u8>,
    /// What is added to some of the copied bytes.
    pub differences: Vec<u8>,
    /// The bytes that are not copied.
    pub literals: Vec<u8>,
}

/// Changes that are being written down. They start with their first copy: the bytes before that are
/// only counted, as the *lead*, and the caller stores them as they are.
#[derive(Debug, Default)]
pub struct Draft {
    lead_len: usize,
    len: u64,
    copied_len: u64,
    count: u64,
    /// The gap before each copy, its length and its diagonal. The last copy may still grow, so its
    /// length is not there yet.
    columns: [Vec<u8>; 3],
    last_copy: std::ops::Range<u64>,
    last_source_end: u64,
    diagonals: Diagonals,
    differences: Vec<u8>,
    /// The place after the last difference.
    differences_end: u64,
    literals: Vec<u8>,
}

impl Draft {
    /// How long the lead has grown since the last call.
    pub fn take_lead_len(&mut self) -> usize {
        std::mem::take(&mut self.lead_len)
    }

    /// How many bytes of new data it stands for, after the lead.
    pub fn data_len(&self) -> u64 {
        self.len
    }

    /// How many of them are copied.
    pub fn copied_len(&self) -> u64 {
        self.copied_len
    }

    /// About how long its copies and differences are, together.
    pub fn list_len(&self) -> usize {
        self.columns.iter().chain([&self.differences]).map(Vec::len).sum()
    }

    /// How many literals it holds.
    pub fn literal_len(&self) -> usize {
        self.literals.len()
    }

    pub(crate) fn add_literals(&mut self, bytes: &[u8]) {
        if self.count == 0 {
            self.lead_len += bytes.len();
            return;
        }
        self.literals.extend(bytes);
        self.len += bytes.len() as u64;
    }

    pub(crate) fn add_copy(&mut self, source: u64, len: u64) {
        if self.count == 0 || self.last_copy.end != self.len || self.last_source_end != source {
            self.end_copy();
            let (from, step) = self.diagonals.nearest(source as i64 - self.len as i64);
            self.diagonals.step(from, step);
            let zigzag = (step << 1 ^ step >> 63) as u64;
            varint::write(&mut self.columns[0], self.len - self.last_copy.end);
            varint::write(&mut self.columns[2], zigzag * diagonals::COUNT as u64 + from as u64);
            (self.count, self.last_copy.start) = (self.count + 1, self.len);
        }
        self.len += len;
        self.copied_len += len;
        (self.last_copy.end, self.last_source_end) = (self.len, source + len);
    }

    /// Notes that the copied byte at `at` needs `difference`, which is not 0, added.
    pub(crate) fn add_difference(&mut self, at: u64, difference: u8) {
        if at > self.differences_end {
            self.differences.push(0);
            varint::write(&mut self.differences, at - self.differences_end - 1);
        }
        self.differences.push(difference);
        self.differences_end = at + 1;
    }

    fn end_copy(&mut self) {
        if self.count > 0 {
            varint::write(&mut self.columns[1], self.last_copy.end - self.last_copy.start - 1);
        }
    }

    /// Ends it.
    pub fn finish(mut self) -> Sections {
        self.end_copy();
        let mut copies = Vec::new();
        varint::write(&mut copies, self.count);
        self.columns.iter().for_each(|column| copies.extend(column));
        Sections { copies, differences: self.differences, literals: self.literals }
    }
}
