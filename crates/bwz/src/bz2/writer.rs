//! Writing a `.bz2` stream from blocks that are coded in parallel.
//!
//! Where a block ends depends on its length after the first run-length pass, so that pass and the
//! checksum run on the caller's thread. Both go at memory speed.

use std::io::Write;

use bwz_buffer::Buffer;
use bwz_huffman::parts::BitReader;
use bwz_rle::byte_runs::Packer;

use super::crc::{self, Crc};
use super::{BYTES_PER_LEVEL, END_MAGIC, MAGIC_BITS, STREAM_MAGIC, decode, encode, expand};
use crate::runtime::memory;
use crate::runtime::{Job, Pipeline, Pool, Workspace};
use crate::{EncoderOptions, Error, plan};

/// bzip2 leaves this much of a block unused, and some readers count on it.
const UNUSED_BYTES: usize = 19;

struct EncodeJob {
    verify: bool,
    crc: u32,
    ends_stream: bool,
    /// The bytes after the first run-length pass; afterwards the coded bits.
    block: Buffer,
    bits: Result<usize, Error>,
}

impl Job for EncodeJob {
    fn run(&mut self, workspace: &mut Workspace) {
        let input = self.verify.then(|| self.block.to_vec());
        self.bits = encode::encode(&mut self.block, self.crc, workspace);
        crate::runtime::fault::inject(&mut self.block);
        if self.bits.is_ok() && input.is_some_and(|input| !self.decodes_to(&input, workspace)) {
            self.bits = Err(Error::failed_verification());
        }
    }

    fn is_trivial(&self) -> bool {
        false
    }
}

impl EncodeJob {
    /// The bytes from before the first run-length pass are gone, so their checksum stands in.
    fn decodes_to(&self, input: &[u8], workspace: &mut Workspace) -> bool {
        decode::decode(
            &mut BitReader::new(&self.block, 0),
            input.len().div_ceil(BYTES_PER_LEVEL),
            workspace,
        )
        .is_ok_and(|crc| crc == self.crc)
            && *workspace.other == *input
            && expand::start(input, &mut workspace.other, &mut workspace.scratch.large)
                .is_ok_and(|(crc, _)| crc == self.crc)
    }
}

pub(crate) struct Bz2Writer {
    verify: bool,
    block_size: usize,
    pipeline: Pipeline<EncodeJob>,
    block: Buffer,
    packer: Packer,
    block_crc: Crc,
    stream_crc: u32,
    level: u8,
    is_in_stream: bool,
    has_written: bool,
    /// The bits that did not fill a byte, at the top of one, and their number.
    pending: (u8, usize),
    joined: Buffer,
}

impl Bz2Writer {
    pub fn new(options: &EncoderOptions, pool: &Pool) -> Result<Self, Error> {
        let level = options.chosen_level();
        let planned_len = plan::bz2_block_len(level as usize * BYTES_PER_LEVEL);
        Ok(Self {
            verify: options.verify,
            block_size: level as usize * BYTES_PER_LEVEL - UNUSED_BYTES,
            pipeline: Pipeline::new(pool, plan::bz2(options.budget, planned_len)?),
            block: Buffer::new(),
            packer: Packer::new(),
            block_crc: Crc::default(),
            stream_crc: 0,
            level: level as u8,
            is_in_stream: false,
            has_written: false,
            pending: (0, 0),
            joined: Buffer::new(),
        })
    }

    pub fn write_all(&mut self, input: &[u8], output: &mut dyn Write) -> Result<(), Error> {
        // In chunks, so that the checksum finds the bytes still in the cache.
        for mut chunk in input.chunks(64 << 10) {
            while !chunk.is_empty() {
                memory::grow(
                    &mut self.block,
                    self.packer.len() + 2 * chunk.len(),
                    self.block_size,
                )?;
                let taken = self.packer.pack(chunk, &mut self.block);
                self.block_crc.update(&chunk[..taken]);
                chunk = &chunk[taken..];
                if !chunk.is_empty() {
                    self.submit(false, output)?;
                }
            }
        }
        Ok(())
    }

    /// The most input that is sure to fit one block, unless it is full of runs of four.
    pub fn block_len(&self) -> usize {
        self.block_size - self.block_size / 32
    }

    /// Starts the work on all input so far. Only the end of a stream falls on a whole byte, so the
    /// stream ends with it, and further input makes another.
    pub fn end_block(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        if self.packer.is_empty() { Ok(()) } else { self.submit(true, output) }
    }

    fn submit(&mut self, ends_stream: bool, output: &mut dyn Write) -> Result<(), Error> {
        let mut block = std::mem::take(&mut self.block);
        block.resize(std::mem::take(&mut self.packer).len());
        let crc = std::mem::take(&mut self.block_crc).finish();
        self.pipeline.push(EncodeJob { verify: self.verify, crc, ends_stream, block, bits: Ok(0) });
        if self.pipeline.is_full() {
            self.write_oldest(output)?;
        }
        Ok(())
    }

    /// Returns whether there was a block to write.
    fn write_oldest(&mut self, output: &mut dyn Write) -> Result<bool, Error> {
        let Some(job) = self.pipeline.pop()? else { return Ok(false) };
        self.append(&job.block, job.bits?, output)?;
        self.stream_crc = crc::combine(self.stream_crc, job.crc);
        if job.ends_stream {
            self.end_stream(output)?;
        }
        if self.packer.is_empty() {
            self.block = job.block;
        }
        Ok(true)
    }

    /// Writes the whole bytes that the pending bits and the first `bits` of `bytes` make.
    fn append(&mut self, bytes: &[u8], bits: usize, output: &mut dyn Write) -> Result<(), Error> {
        if !std::mem::replace(&mut self.is_in_stream, true) {
            output.write_all(&[STREAM_MAGIC, &[b'0' + self.level]].concat())?;
        }
        let (words, tail) = bytes.as_chunks::<8>();
        memory::make_room(&mut self.joined, 8 * (words.len() + 1))?;
        let joined = self.joined.scratch::<[u8; 8]>(words.len() + 1);
        let (odd_byte, shift) = self.pending;
        let mut carried = u64::from(odd_byte) << 56;
        let mut shifted = |word: [u8; 8]| {
            let (word, low_bits) =
                (u64::from_be_bytes(word).rotate_right(shift as u32), u64::MAX >> shift);
            (std::mem::replace(&mut carried, word & !low_bits) | word & low_bits).to_be_bytes()
        };
        joined.iter_mut().zip(words).for_each(|(to, &word)| *to = shifted(word));
        joined[words.len()] =
            shifted(std::array::from_fn(|index| tail.get(index).copied().unwrap_or(0)));
        let joined = joined.as_flattened();
        let (whole_bytes, odd_bits) = ((bits + shift) / 8, (bits + shift) % 8);
        self.pending = (joined[whole_bytes] & !(0xff >> odd_bits), odd_bits);
        Ok(output.write_all(&joined[..whole_bytes])?)
    }

    /// Writes the blocks that are finished.
    pub fn write_ready(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while self.pipeline.is_oldest_ready() && self.write_oldest(output)? {}
        Ok(())
    }

    /// Writes all full blocks.
    pub fn drain(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while self.write_oldest(output)? {}
        Ok(())
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.end_block(output)?;
        self.drain(output)?;
        if self.has_written { Ok(()) } else { self.end_stream(output) }
    }

    fn end_stream(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        // Seven zero bits after the footer push its last bits out.
        let footer = (u128::from(END_MAGIC) << 32 | u128::from(self.stream_crc)) << 48;
        self.append(&footer.to_be_bytes(), MAGIC_BITS as usize + 32 + 7, output)?;
        (self.stream_crc, self.pending, self.is_in_stream, self.has_written) =
            (0, (0, 0), false, true);
        Ok(())
    }
}
