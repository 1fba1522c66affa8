//! Cutting input into blocks and writing their records.

use std::io::{Read, Write};

use bwz_arith::Model;
use bwz_cpu::Buffer;
use bwz_filters::Goal;

use super::chain;
use super::coders::Method;
use super::index::Page;
use super::record::{Header, Kind, STREAM_HEADER};
use crate::memory::{self, Budget, Crew};
use crate::pipeline::{Job, Pipeline, Workspace};
use crate::source::read_some;
use crate::{EncoderOptions, Error};

/// Each level's block size in KiB, and its method.
const LEVELS: [(usize, Method); 9] = [
    (512, Method::Huffman),
    (1 << 10, Method::Huffman),
    (2 << 10, Method::Huffman),
    (3 << 10, Method::Huffman),
    (5 << 10, Method::Huffman),
    (8 << 10, Method::Huffman),
    (6 << 10, Method::Arithmetic(Model::Lean)),
    (12 << 10, Method::Arithmetic(Model::Rich)),
    (32 << 10, Method::Arithmetic(Model::Rich)),
];

struct EncodeJob {
    goal: Goal,
    method: Method,
    verify: bool,
    offset: u64,
    /// The original bytes; afterwards the payload, but for its head.
    block: Buffer,
    head: Vec<u8>,
    result: Result<Header, Error>,
}

impl Job for EncodeJob {
    fn run(&mut self, workspace: &mut Workspace) {
        self.result = self.encode(workspace);
    }

    fn is_trivial(&self) -> bool {
        false
    }
}

impl EncodeJob {
    fn encode(&mut self, workspace: &mut Workspace) -> Result<Header, Error> {
        let (original_len, content_crc) = (self.block.len(), crc32fast::hash(&self.block));
        let original = self.verify.then(|| Buffer::from(&self.block[..]));
        let method =
            chain::forward(self.goal, self.method, &mut self.block, &mut self.head, workspace)?;
        crate::fault::inject(&mut self.block);
        let payload_len = self.head.len() + self.block.len();
        if let Some(original) = original {
            let mut copy = Buffer::new();
            let (head, rest) = copy.scratch(payload_len).split_at_mut(self.head.len());
            head.copy_from_slice(&self.head);
            rest.copy_from_slice(&self.block);
            if chain::inverse(method, &mut copy, original_len, workspace).is_err()
                || *copy != *original
            {
                return Err(Error::Internal("a block does not decode to its input".into()));
            }
        }
        let mut crc = crc32fast::Hasher::new();
        crc.update(&self.head);
        crc.update(&self.block);
        let (kind, offset, payload_crc) = (Kind::Block(method), self.offset, crc.finalize());
        Ok(Header { kind, offset, original_len, payload_len, content_crc, payload_crc })
    }
}

pub(crate) struct Writer {
    goal: Goal,
    method: Method,
    block_size: usize,
    verify: bool,
    budget: Budget,
    pipeline: Pipeline<EncodeJob>,
    /// The block being filled, of which `filled` bytes are.
    block: Buffer,
    filled: usize,
    submitted_len: u64,
    written_len: u64,
    /// `None` until the stream header is written.
    page: Option<Page>,
}

impl Writer {
    pub fn new(level: u32, block_size: Option<usize>, options: &EncoderOptions) -> Self {
        let (level_kib, method) = LEVELS[level as usize - 1];
        let mut writer = Self {
            goal: if level == 1 { Goal::Speed } else { Goal::Size },
            method,
            block_size: block_size.unwrap_or(level_kib << 10),
            verify: options.verify,
            budget: options.budget,
            pipeline: Pipeline::new(Crew::SOLO),
            block: Buffer::new(),
            filled: 0,
            submitted_len: 0,
            written_len: 0,
            page: None,
        };
        // If a full block is over the limit, a shorter input may still fit.
        writer.pipeline = Pipeline::new(writer.crew(writer.block_size).unwrap_or(Crew::SOLO));
        writer
    }

    /// Verifying holds two more copies of a block, beside the usual seven.
    fn crew(&self, block_len: usize) -> Result<Crew, Error> {
        self.budget.crew(block_len + if self.verify { block_len / 3 } else { 0 })
    }

    /// Reads once from `input` into the current block. `hint` is how much may be waiting there.
    pub fn take(
        &mut self,
        input: &mut impl Read,
        hint: usize,
        output: &mut impl Write,
    ) -> Result<usize, Error> {
        const LARGEST_READ: usize = 1 << 20;
        memory::grow(&mut self.block, self.filled + hint, self.block_size)?;
        let room = self.filled..self.block.len().min(self.filled + LARGEST_READ);
        let read = read_some(input, &mut self.block[room])?;
        self.filled += read;
        if self.crew(self.filled).is_err() {
            self.crew(self.block_size)?;
        }
        if self.filled == self.block_size {
            self.submit();
            if self.pipeline.is_full() {
                self.write_oldest(output)?;
            }
        }
        Ok(read)
    }

    fn submit(&mut self) {
        let mut block = std::mem::take(&mut self.block);
        block.resize(std::mem::take(&mut self.filled));
        let Self { goal, method, verify, submitted_len: offset, .. } = *self;
        self.submitted_len += block.len() as u64;
        let result = Err(Error::AlreadyFailed);
        self.pipeline.push(EncodeJob {
            goal,
            method,
            verify,
            offset,
            block,
            head: Vec::new(),
            result,
        });
    }

    /// Returns whether there was a block to write.
    fn write_oldest(&mut self, output: &mut impl Write) -> Result<bool, Error> {
        let Some(job) = self.pipeline.pop()? else { return Ok(false) };
        let header = job.result?;
        let (mut front, mut page) = self.open_page();
        if page.is_full() {
            self.seal(std::mem::replace(&mut page, Page::new(false)), false, &mut front);
        }
        front.extend(header.to_bytes());
        front.extend(job.head);
        output.write_all(&front)?;
        output.write_all(&job.block)?;
        page.add(&header);
        self.page = Some(page);
        self.written_len += header.original_len as u64;
        if self.filled == 0 {
            self.block = job.block;
        }
        Ok(true)
    }

    /// The current page, after the bytes that must be written before any record.
    fn open_page(&mut self) -> (Vec<u8>, Page) {
        self.page
            .take()
            .map_or_else(|| (STREAM_HEADER.to_vec(), Page::new(true)), |page| (Vec::new(), page))
    }

    fn seal(&self, page: Page, is_end: bool, bytes: &mut Vec<u8>) {
        let (header, payload) = page.seal(is_end, self.written_len);
        bytes.extend(header.to_bytes());
        bytes.extend(payload);
    }

    /// Writes all full blocks.
    pub fn drain(&mut self, output: &mut impl Write) -> Result<(), Error> {
        while self.write_oldest(output)? {}
        Ok(())
    }

    pub fn finish(&mut self, output: &mut impl Write) -> Result<(), Error> {
        if self.filled > 0 {
            self.submit();
        }
        self.drain(output)?;
        let (mut bytes, page) = self.open_page();
        self.seal(page, true, &mut bytes);
        Ok(output.write_all(&bytes)?)
    }
}
