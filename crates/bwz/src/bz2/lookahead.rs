//! Decoding blocks before it is known that they are blocks.
//!
//! Only decoding a block tells where the next one starts. But the block magic is nearly always the
//! start of one, so each occurrence is decoded on the guess that it is, with the bytes up to the
//! next. The reader then asks for the block at the bit where the last one really ended. Wrong
//! guesses are dropped, and a block that one of them ended early is decoded again with more bytes.

use std::collections::VecDeque;
use std::io::{self, Read};

use bwz_buffer::Buffer;
use bwz_huffman::parts::BitReader;

use super::expand::{self, Remainder};
use super::scan::{ends_stream, has_end};
use super::{BYTES_PER_LEVEL, MAGIC_BITS, decode, find_block};
use crate::Damage;
use crate::error::BlockError;
use crate::io::BufferedInput;
use crate::runtime::{Capacity, Job, Pipeline, Pool, Workspace};

/// No encoder comes near this: 900,000 codes of 20 bits are 2.25 MB.
const MAX_CODED_LEN: usize = 4 << 20;
/// How much more input is asked for at a time.
const STEP: usize = 4 << 10;

/// A block whose checksum holds.
pub(super) struct Block {
    pub coded_bits: usize,
    pub crc: u32,
    /// Its length before the first run-length pass is undone.
    pub sorted_len: usize,
    pub first_chunk: Buffer,
    pub remainder: Option<Remainder>,
}

struct DecodeJob {
    coded: Vec<u8>,
    first_bit: usize,
    level: usize,
    is_trivial: bool,
    chunk: Buffer,
    result: Result<Block, BlockError>,
}

impl Job for DecodeJob {
    fn run(&mut self, workspace: &mut Workspace) {
        let mut reader = BitReader::new(&self.coded, self.first_bit);
        self.result = decode::decode(&mut reader, self.level, workspace).and_then(|crc| {
            let mut first_chunk = std::mem::take(&mut self.chunk);
            let (computed, remainder) =
                expand::start(&workspace.other, &mut first_chunk, &mut workspace.scratch.large)?;
            Damage::check_sum(crc, computed)?;
            let (coded_bits, sorted_len) =
                (reader.position() - self.first_bit, workspace.other.len());
            Ok(Block { coded_bits, crc, sorted_len, first_chunk, remainder })
        });
    }

    fn is_trivial(&self) -> bool {
        self.is_trivial
    }
}

/// Bits are counted from the start of the input.
pub(super) struct Lookahead {
    pipeline: Pipeline<DecodeJob>,
    /// Where each job in the pipeline starts.
    starts: VecDeque<u64>,
    /// The next magic that has no job yet.
    next_start: Option<u64>,
    /// A few coded bytes can be a few bytes or 46 MB; the block before is the best guess.
    last_was_small: bool,
    spare: Option<Buffer>,
    /// Whether a block waits for the magic after it when the input stalls.
    waits_for_magic: bool,
}

impl Lookahead {
    pub fn new(pool: &Pool, waits_for_magic: bool) -> Self {
        Self {
            pipeline: Pipeline::new(pool, Capacity::SOLO),
            starts: VecDeque::new(),
            next_start: None,
            last_was_small: true,
            spare: None,
            waits_for_magic,
        }
    }

    /// Drops all guesses.
    pub fn clear(&mut self) {
        self.pipeline.clear();
        self.starts.clear();
    }

    pub fn resize(&mut self, capacity: Capacity) {
        if capacity != self.pipeline.capacity() {
            self.clear();
            self.pipeline.resize(capacity);
        }
    }

    /// The block whose magic is at `start`, within the first byte of the view. `spare` is reused.
    pub fn block_at(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        start: u64,
        level: usize,
        spare: Buffer,
    ) -> Result<Block, BlockError> {
        self.spare = Some(spare);
        // Guesses before `start` were wrong. If the others lack `start`, a stall has cost its job.
        while self.starts.pop_front_if(|guess| *guess != start).is_some() {
            self.pipeline.pop()?;
        }
        if self.starts.is_empty() {
            self.next_start = Some(start);
        }
        while let Some(guess) = self.next_start.filter(|_| !self.pipeline.is_full()) {
            let Err(error) = self.submit(source, guess, level) else { continue };
            // What has been read comes first.
            let is_stalled = error.kind() == io::ErrorKind::WouldBlock;
            if !is_stalled {
                source.defer(error);
            } else if self.waits_for_magic && self.starts.is_empty() && !has_end(source.view()) {
                return Err(error.into());
            }
            if self.starts.is_empty() {
                self.push(source.view(), start, level, None);
            } else if !is_stalled || self.pipeline.is_oldest_ready() {
                break;
            }
        }
        self.starts.pop_front();
        let mut job = self.pipeline.pop()?.expect("a job was submitted");
        while let Err(BlockError::Damaged(Damage::Truncated)) = job.result {
            let len = job.coded.len();
            if len >= MAX_CODED_LEN {
                return Err(BlockError::UNDECODABLE);
            }
            let wanted = (2 * len + STEP).min(MAX_CODED_LEN);
            source.peek(len + 1)?;
            if let Err(error) = source.peek(wanted)
                && error.kind() != io::ErrorKind::WouldBlock
            {
                source.defer(error);
            }
            let view = source.view();
            if view.len() == len {
                break;
            }
            job.coded = view[..view.len().min(wanted)].to_vec();
            job = self.pipeline.run_now(job)?;
        }
        self.last_was_small = job.result.as_ref().is_ok_and(|block| block.sorted_len < 2048);
        job.result
    }

    /// Starts a job at the magic at `start`, and finds the magic after it.
    fn submit(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        start: u64,
        level: usize,
    ) -> io::Result<()> {
        // No real block is longer, and what follows the last one is not worth holding.
        let longest = level * BYTES_PER_LEVEL * 9 / 8 + STEP;
        let first_byte = (start / 8 - source.offset()) as usize;
        let (mut wanted, mut from_bit) = (1, start as usize % 8 + 1);
        loop {
            // A socket may stay open after its stream, so the last block must not wait for more.
            let may_wait = !source.raw.can_seek();
            let view = &source.peek(first_byte + wanted)?[first_byte..];
            let view = &view[..view.len().min(longest)];
            let next = find_block(view, from_bit);
            if next.is_some()
                || view.len() < wanted
                || view.len() == longest
                || may_wait && ends_stream(view)
            {
                self.push(view, start, level, next);
                return Ok(());
            }
            (wanted, from_bit) = (
                view.len() + 1,
                from_bit.max((8 * view.len()).saturating_sub(MAGIC_BITS as usize)),
            );
        }
    }

    /// `bytes` begin with the magic at `start`, and have the next one at their bit `next`.
    fn push(&mut self, bytes: &[u8], start: u64, level: usize, next: Option<usize>) {
        let (coded, first_bit) =
            (&bytes[..next.map_or(bytes.len(), |next| next.div_ceil(8))], start as usize % 8);
        self.pipeline.push(DecodeJob {
            coded: coded.to_vec(),
            first_bit,
            level,
            is_trivial: self.last_was_small && coded.len() < 1024,
            chunk: self.spare.take().unwrap_or_default(),
            result: Err(BlockError::UNDECODABLE),
        });
        self.starts.push_back(start);
        self.next_start = next.map(|next| start + (next - first_bit) as u64);
    }
}
