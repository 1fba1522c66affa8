//! Hashing input ahead of the long-range scan, so that one thread can scan for many workers.
//!
//! Input is then read into *segments* of whole chunks, for each of which a worker finds the anchors
//! and the CRC. The scan gets the same from them as it would have found itself.

use bwz_buffer::Buffer;
use bwz_far::{CHUNK_LEN, Survey};
use crc32fast::Hasher;

use crate::Error;
use crate::plan::WritePlan;
use crate::runtime::{Job, Pipeline, Pool, Workspace, memory};

#[derive(Default)]
pub(super) struct Segment {
    pub bytes: Buffer,
    /// For each whole chunk, once a worker has had the segment.
    pub chunks: Vec<(Survey, Hasher)>,
}

impl Job for Segment {
    fn run(&mut self, _: &mut Workspace) {
        self.chunks.resize_with(self.bytes.len() / CHUNK_LEN, Default::default);
        for (bytes, (survey, crc)) in self.bytes.chunks(CHUNK_LEN).zip(&mut self.chunks) {
            survey.take(bytes);
            *crc = Hasher::new();
            crc.update(bytes);
        }
    }

    fn is_trivial(&self) -> bool {
        self.bytes.len() < CHUNK_LEN
    }
}

pub(super) struct Segments {
    len: usize,
    pipeline: Pipeline<Segment>,
    open: Segment,
    filled: usize,
    pub spare: Vec<Segment>,
}

impl Segments {
    pub fn new(plan: &WritePlan, pool: &Pool) -> Self {
        Self {
            len: plan.segment_len,
            pipeline: Pipeline::new(pool, plan.segments),
            open: Segment::default(),
            filled: 0,
            spare: Vec::new(),
        }
    }

    /// Whether the input from `offset` on goes through here. A segment starts where a chunk does, and
    /// a short input is not worth any.
    pub fn takes(&self, offset: u64) -> bool {
        const FROM: u64 = 8 << 20;
        let may_start = offset >= FROM && offset.is_multiple_of(CHUNK_LEN as u64);
        self.filled > 0 || self.pipeline.capacity().threads > 1 && may_start
    }

    pub fn room(&mut self) -> Result<&mut [u8], Error> {
        if self.open.bytes.len() < self.len {
            self.open = self.spare.pop().unwrap_or_default();
            memory::make_room(&mut self.open.bytes, self.len)?;
            self.open.bytes.resize(self.len);
        }
        Ok(&mut self.open.bytes[self.filled..])
    }

    /// Takes `len` bytes of the room, and gives the oldest segment if it is due.
    pub fn commit(&mut self, len: usize) -> Result<Option<Segment>, Error> {
        self.filled += len;
        if self.filled == self.len {
            self.close();
        }
        if self.pipeline.is_full() { self.pipeline.pop() } else { Ok(None) }
    }

    /// Gives the oldest segment, full or not.
    pub fn pop(&mut self) -> Result<Option<Segment>, Error> {
        if self.filled > 0 {
            self.close();
        }
        self.pipeline.pop()
    }

    fn close(&mut self) {
        self.open.bytes.resize(std::mem::take(&mut self.filled));
        self.pipeline.push(std::mem::take(&mut self.open));
    }
}
