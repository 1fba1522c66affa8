//! Filling blocks with input, and writing their records.

mod job;
mod levels;
mod output;
mod segments;

use std::collections::VecDeque;
use std::io::Write;
use std::ops::Range;

use bwz_buffer::Buffer;
use bwz_far::{CHUNK_LEN, Scanner, Survey};

use crate::block::BlockParameters;
use crate::container::members::{Draft, DuePage};
use crate::container::record::{Kind, MEMBERS, WINDOW};
use crate::container::window::WindowDescriptor;
use crate::plan::{WriteJob, WritePlan};
use crate::runtime::{Capacity, FreshBuffers, Pipeline, Pool, memory};
use crate::{EncoderOptions, Error};
use job::{Coded, EncodeJob, StreamParameters};
use output::RecordOutput;
use segments::{Segment, Segments};

const MAX_WAITING_PAGES: usize = 3;

/// The layer above a stream, which may have something to say of each block.
pub(crate) trait Annotator {
    /// Whether memory must be planned for its frames.
    const HAS_FRAMES: bool = false;

    /// The annotation of the block that has this span of the stream's data; empty for none.
    fn annotate(&mut self, _block: Range<u64>) -> Vec<u8> {
        Vec::new()
    }

    /// The annotation of the whole stream.
    fn closing(&self) -> Option<Vec<u8>> {
        None
    }
}

impl Annotator for () {}

pub(crate) struct StreamWriter<A = ()> {
    pub annotator: A,
    pub plan: WritePlan,
    parameters: StreamParameters,
    /// How many bytes it has been given.
    input_len: u64,
    segments: Segments,
    scanner: Scanner,
    /// How much of the scanner's next chunk is there.
    filled: usize,
    content_crc: crc32fast::Hasher,
    pipeline: Pipeline<EncodeJob>,
    spare: Buffer,
    fresh: FreshBuffers,
    /// The pages of the member list that have no block yet, in order.
    pages: VecDeque<DuePage>,
    output: RecordOutput,
}

impl<A: Annotator> StreamWriter<A> {
    pub fn new(options: &EncoderOptions, annotator: A, pool: &Pool) -> Result<Self, Error> {
        let level = levels::level(options.chosen_level(), options.repertoire());
        let chosen_len = options.block_size.map(|size| size as usize);
        let job = WriteJob {
            block_len: chosen_len.unwrap_or(level.block_len),
            lean_block_len: chosen_len.unwrap_or(level.lean_len),
            window: if options.rsyncable { 0 } else { options.chosen_window() },
            wider_window: if A::HAS_FRAMES && !options.rsyncable {
                options.window_for_frames()
            } else {
                0
            },
            min_lens: level.min_lens,
            parity_percent: options.parity as u8,
            has_frames: A::HAS_FRAMES,
            verify: options.verify,
        };
        let plan = WritePlan::new(options.budget, &job)?;
        Ok(Self {
            annotator,
            plan,
            parameters: StreamParameters {
                coding: level.coding,
                descriptor: WindowDescriptor {
                    window: plan.scan.window,
                    block_len: plan.scan.block_len,
                },
                verify: options.verify,
                holds_changes: options.reference.is_some(),
            },
            input_len: 0,
            segments: Segments::new(&plan, pool),
            scanner: Scanner::new(plan.scan),
            filled: 0,
            content_crc: crc32fast::Hasher::new(),
            pipeline: Pipeline::new(pool, Capacity::SOLO),
            spare: Buffer::new(),
            fresh: FreshBuffers::new(pool),
            pages: VecDeque::new(),
            output: RecordOutput::new(plan.parity, options.reference.as_deref())?,
        })
    }

    pub fn parameters(&self) -> (WindowDescriptor, BlockParameters) {
        (self.parameters.descriptor, self.parameters.coding)
    }

    pub fn block_len(&self) -> usize {
        self.parameters.descriptor.block_len
    }

    pub fn input_len(&self) -> u64 {
        self.input_len
    }

    /// It must come before the input reaches its offset.
    pub fn add_page(&mut self, page: DuePage) {
        self.pages.push_back(page);
    }

    /// Takes the record that tells of the contents, before the stream is finished.
    pub fn set_statement(&mut self, statement: Vec<u8>) {
        self.output.statement = Some(statement);
    }

    pub fn write_all(&mut self, mut bytes: &[u8], output: &mut dyn Write) -> Result<(), Error> {
        while !bytes.is_empty() {
            let room = self.room(bytes.len())?;
            let len = room.len().min(bytes.len());
            room[..len].copy_from_slice(bytes.split_off(..len).expect("in range"));
            self.commit(len, output)?;
        }
        Ok(())
    }

    /// Where the next input goes, to save a copy. `hint` is how much of it may be waiting.
    pub fn room(&mut self, hint: usize) -> Result<&mut [u8], Error> {
        if self.segments.takes(self.input_len) { self.segments.room() } else { self.in_block(hint) }
    }

    /// Takes the first `len` bytes of the [`room`](Self::room).
    pub fn commit(&mut self, len: usize, output: &mut dyn Write) -> Result<(), Error> {
        let is_in_segment = self.segments.takes(self.input_len);
        self.input_len += len as u64;
        if !is_in_segment {
            self.content_crc.update(
                &self.scanner.room(self.filled + len).map_err(memory::refused)?[self.filled..],
            );
            return self.digest(len, None, output);
        }
        let due = self.segments.commit(len)?;
        due.map_or(Ok(()), |segment| self.take_segment(segment, output))
    }

    fn in_block(&mut self, hint: usize) -> Result<&mut [u8], Error> {
        let len = self.scanner.chunk_len().min(self.filled + hint);
        Ok(&mut self.scanner.room(len).map_err(memory::refused)?[self.filled..])
    }

    fn take_segment(&mut self, segment: Segment, output: &mut dyn Write) -> Result<(), Error> {
        for (number, mut bytes) in segment.bytes.chunks(CHUNK_LEN).enumerate() {
            let (survey, crc) = segment.chunks.get(number).map(|it| (&it.0, &it.1)).unzip();
            while !bytes.is_empty() {
                let room = self.in_block(bytes.len())?;
                let part = bytes.split_off(..room.len()).expect("no more was asked for");
                room.copy_from_slice(part);
                match crc.filter(|_| part.len() == CHUNK_LEN) {
                    Some(crc) => self.content_crc.combine(crc),
                    None => self.content_crc.update(part),
                }
                self.digest(part.len(), survey, output)?;
            }
        }
        self.segments.spare.push(segment);
        Ok(())
    }

    /// Puts all input so far into blocks.
    fn take_segments(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while let Some(segment) = self.segments.pop()? {
            self.take_segment(segment, output)?;
        }
        Ok(())
    }

    /// Goes on with `len` more bytes of the scanner's next chunk.
    fn digest(
        &mut self,
        len: usize,
        survey: Option<&Survey>,
        output: &mut dyn Write,
    ) -> Result<(), Error> {
        self.filled += len;
        self.plan.check(self.scanner.literal_len() + self.filled)?;
        if self.filled == self.scanner.chunk_len() {
            self.scan(survey)?;
            // Pages go out with a block, and very many must not wait for one.
            let scanned_len = self.scanner.scanned_len();
            let is_due = |page: &DuePage| page.offset <= scanned_len;
            if self.scanner.chunk_len() == 0
                || self.pages.get(MAX_WAITING_PAGES).is_some_and(is_due)
            {
                self.start_job(false, output)?;
            }
        }
        Ok(())
    }

    /// Lets the next bytes match all before them. A repeat that is left to its block may be lost,
    /// since filters rewrite each copy of machine code differently.
    pub fn expect_repeat(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.take_segments(output)?;
        self.scanner.start_early();
        self.scan(None)?;
        self.digest(0, None, output)
    }

    fn scan(&mut self, survey: Option<&Survey>) -> Result<(), Error> {
        self.scanner.scan(std::mem::take(&mut self.filled), survey).map_err(memory::refused)
    }

    /// Starts the work on all input so far.
    pub fn end_block(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.take_segments(output)?;
        self.start_job(false, output)
    }

    fn start_job(&mut self, is_last: bool, output: &mut dyn Write) -> Result<(), Error> {
        if self.filled > 0 {
            self.scan(None)?;
        }
        let end = if is_last { u64::MAX } else { self.scanner.scanned_len() };
        let due = std::iter::from_fn(|| self.pages.pop_front_if(|page| page.offset <= end));
        let pages: Vec<Draft> = due.map(|page| page.draft).collect();
        if self.scanner.is_empty() && pages.is_empty() {
            return Ok(());
        }
        self.pipeline.resize(self.plan.blocks(self.scanner.earlier_literal_len()));
        while self.pipeline.is_full() && self.write_oldest(output)? {}
        let block = (!self.scanner.is_empty())
            .then(|| self.scanner.end_block(is_last))
            .transpose()
            .map_err(memory::refused)?;
        let span = block.as_ref().map(|block| block.offset..block.offset + block.len as u64);
        self.pipeline.push(EncodeJob {
            annotation: span.map(|span| self.annotator.annotate(span)).unwrap_or_default(),
            parameters: self.parameters,
            is_whole_input: is_last && block.as_ref().is_some_and(|block| block.offset == 0),
            block,
            pages,
            content_crc: std::mem::take(&mut self.content_crc).finalize(),
            spare: std::mem::take(&mut self.spare),
            result: Err(Error::AlreadyFailed),
        });
        if self.pipeline.is_full() {
            self.write_oldest(output)?;
        }
        // An input of two blocks would leave what is prepared unused.
        let is_long = self.scanner.earlier_literal_len() > self.block_len() as u64;
        let has_helpers = is_long && self.plan.fresh_buffers.threads > 1;
        if !is_last && has_helpers && self.scanner.needs_memory() {
            self.scanner.supply(self.fresh.take(self.block_len(), self.plan.fresh_buffers)?);
        }
        Ok(())
    }

    /// Returns whether there was a block to write.
    fn write_oldest(&mut self, output: &mut dyn Write) -> Result<bool, Error> {
        let Some(job) = self.pipeline.pop()? else { return Ok(false) };
        let Coded { block, pages } = job.result?;
        if let Some((header, payload)) = block {
            // Before every block that does not say so itself, so that recovery can start anywhere;
            // and before a stream's first block, where a listing looks for it.
            let is_due = if header.kind == Kind::MatchBlock {
                header.offset == 0
            } else {
                !job.is_whole_input
            };
            if self.parameters.descriptor.window > 0 && is_due {
                self.output.records.add_skippable(WINDOW, &self.parameters.descriptor.to_bytes());
            }
            self.output.write_block(
                &header,
                &payload.head,
                [&payload.body, &job.annotation],
                output,
            )?;
            self.spare = payload.body;
            // With a window, the next job needs that memory, since the literals stay as they are.
            if self.parameters.descriptor.window == 0 && self.scanner.needs_memory() {
                self.scanner.supply(std::mem::take(&mut self.spare));
            }
        }
        pages.iter().for_each(|page| self.output.records.add_skippable(MEMBERS, page));
        Ok(true)
    }

    /// Writes the blocks that are finished.
    pub fn write_ready(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.take_segments(output)?;
        while self.pipeline.is_oldest_ready() && self.write_oldest(output)? {}
        Ok(())
    }

    /// Writes all blocks that have been ended.
    pub fn drain(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.take_segments(output)?;
        while self.write_oldest(output)? {}
        Ok(())
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.take_segments(output)?;
        self.start_job(true, output)?;
        self.drain(output)?;
        Ok(self.output.finish(self.annotator.closing(), output)?)
    }
}
