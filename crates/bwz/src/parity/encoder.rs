//! Gathering a stream's bytes into groups as they are written.

use std::collections::VecDeque;

use bwz_buffer::Buffer;

use super::{Group, Shards, Strength};
use crate::Error;
use crate::runtime::memory;

pub(crate) struct ParityEncoder {
    strength: Strength,
    /// The bytes that have no parity yet, and where they start. A group is closed only once another
    /// has been filled, since the last takes the rest.
    open: Buffer,
    start: u64,
    /// Parity that waits for the end of a record.
    pub ready: VecDeque<Shards>,
    /// From then on no group is closed.
    pub is_ending: bool,
}

impl ParityEncoder {
    pub fn new(strength: Strength) -> Result<Self, Error> {
        let mut open = Buffer::new();
        memory::reserve(&mut open, strength.longest_group())?;
        Ok(Self { strength, open, start: 0, ready: VecDeque::new(), is_ending: false })
    }

    pub fn take(&mut self, mut bytes: &[u8]) {
        let group_len = self.strength.group_len();
        while !bytes.is_empty() {
            let filled = self.open.len();
            let (more, rest) = bytes.split_at(if self.is_ending {
                bytes.len()
            } else {
                bytes.len().min(2 * group_len - filled)
            });
            self.open.resize(filled + more.len());
            self.open[filled..].copy_from_slice(more);
            if !self.is_ending && self.open.len() == 2 * group_len {
                self.ready.push_back(self.protect(group_len, false));
                self.open.copy_within(group_len.., 0);
                self.open.resize(group_len);
                self.start += group_len as u64;
            }
            bytes = rest;
        }
    }

    pub fn finish(self) -> Shards {
        self.protect(self.open.len(), true)
    }

    fn protect(&self, len: usize, is_last: bool) -> Shards {
        let (bytes, start) = (&self.open[..len], self.start);
        Group {
            strength: self.strength,
            is_first: start == 0,
            is_last,
            start,
            len,
            crc: crc32fast::hash(bytes),
        }
        .protect(bytes, 1)
    }
}
