//! Filling blocks with input, and writing their records.

mod job;
mod levels;
mod output;

use std::io::{Read, Write};
use std::ops::Range;

use bwz_buffer::Buffer;
use bwz_far::Scanner;

use crate::block::BlockParameters;
use crate::container::members::Lister;
use crate::container::record::{Kind, MEMBERS, WINDOW};
use crate::container::window::WindowDescriptor;
use crate::io::read_some;
use crate::parity::Strength;
use crate::runtime::Pipeline;
use crate::runtime::memory::{self, Budget, Capacity};
use crate::{EncoderOptions, Error};
use job::{Coded, EncodeJob, StreamParameters};
use output::RecordOutput;

const MAX_WAITING_PAGES: usize = 3;

/// The layer above a stream, which may have something to say of each block.
pub(crate) trait Annotator {
    /// Whether the stream gets other bytes than the user gave. The layer then lists the members itself.
    const REWRITES_INPUT: bool = false;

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
    parameters: StreamParameters,
    budget: Budget,
    scanner: Scanner,
    /// How much of the scanner's next chunk is there.
    filled: usize,
    content_crc: crc32fast::Hasher,
    pipeline: Pipeline<EncodeJob>,
    spare: Buffer,
    lister: Lister,
    output: RecordOutput,
}

/// The block length to budget for. Verifying holds two more copies of a block, beside the usual seven.
fn budgeted_len(block_len: usize, verify: bool) -> usize {
    block_len + if verify { block_len / 3 } else { 0 }
}

impl StreamWriter {
    pub fn new(options: &EncoderOptions) -> Result<Self, Error> {
        Self::annotated(options, (), 0)
    }
}

impl<A: Annotator> StreamWriter<A> {
    /// `taken` bytes of the memory limit are the annotator's.
    pub fn annotated(options: &EncoderOptions, annotator: A, taken: u64) -> Result<Self, Error> {
        let budget = Budget { reserved: taken, ..options.budget };
        let levels::Level { block_len: usual_len, lean_len, coding, min_lens } =
            levels::level(options.chosen_level(), options.repertoire());
        let fits = |len| budget.capacity(budgeted_len(len, options.verify)).is_ok();
        let block_len = match options.block_size {
            Some(size) => size as usize,
            None if fits(usual_len) => usual_len,
            None => lean_len,
        };
        let window = if options.rsyncable { 0 } else { options.chosen_window() };
        // The window is fitted beside one thread, so that the bytes do not depend on their number.
        let room = budget.spare(Capacity::SOLO, budgeted_len(block_len, options.verify));
        let parity = (options.parity > 0).then(|| Strength::fitted_to(options.parity as u8, room));
        let reserved = parity.map_or(0, Strength::memory);
        let settings = bwz_far::Settings { block_len, window, min_lens }
            .fitted_to(room.saturating_sub(reserved));
        Ok(Self {
            annotator,
            parameters: StreamParameters {
                coding,
                descriptor: WindowDescriptor { window: settings.window, block_len },
                verify: options.verify,
            },
            budget: Budget { reserved: reserved + taken, ..budget },
            scanner: Scanner::new(settings),
            filled: 0,
            content_crc: crc32fast::Hasher::new(),
            pipeline: Pipeline::new(Capacity::SOLO),
            spare: Buffer::new(),
            lister: Lister::new(),
            output: RecordOutput::new(parity)?,
        })
    }

    fn capacity(&self, block_len: usize) -> Result<Capacity, Error> {
        let capacity = self
            .budget
            .capacity_beside(budgeted_len(block_len, self.parameters.verify), |more| {
                self.scanner.memory(more)
            })?;
        // With a window, a block on its way is in memory twice. The longest queue can do with one fewer.
        let spared =
            self.parameters.descriptor.window > 0 && capacity.blocks == 2 * capacity.threads;
        Ok(Capacity { blocks: capacity.blocks - usize::from(spared), ..capacity })
    }

    /// What the limit leaves when the window is full. Fails if not even a block fits.
    pub fn unused_memory(&self) -> Result<u64, Error> {
        let WindowDescriptor { window, block_len } = self.parameters.descriptor;
        let block_len = budgeted_len(block_len, self.parameters.verify);
        let spare = self.budget.spare(self.budget.capacity(block_len)?, block_len);
        Ok(spare.saturating_sub(self.scanner.memory(window + 2 * block_len as u64)))
    }

    /// For an annotator that rewrites the input: the bytes as the user gave them.
    pub fn list_members(&mut self, bytes: &[u8]) {
        self.lister.feed(bytes);
    }

    pub fn parameters(&self) -> (WindowDescriptor, BlockParameters) {
        (self.parameters.descriptor, self.parameters.coding)
    }

    pub fn block_len(&self) -> usize {
        self.parameters.descriptor.block_len
    }

    pub fn write_all(&mut self, mut bytes: &[u8], output: &mut dyn Write) -> Result<(), Error> {
        while let len @ 1.. = bytes.len() {
            self.read_from(&mut bytes, len, output)?;
        }
        Ok(())
    }

    /// Reads once from `input` into the current block. `hint` is how much may be waiting there.
    pub fn read_from(
        &mut self,
        input: &mut dyn Read,
        hint: usize,
        output: &mut dyn Write,
    ) -> Result<usize, Error> {
        let room = self
            .scanner
            .room(self.scanner.chunk_len().min(self.filled + hint))
            .map_err(memory::refused)?;
        let read = read_some(input, &mut room[self.filled..])?;
        self.filled += read;
        self.digest(output).map(|()| read)
    }

    /// Goes on with what has been read.
    fn digest(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        // If a full block is over the limit, a shorter input may still fit.
        let len = budgeted_len(self.scanner.literal_len() + self.filled, self.parameters.verify);
        if self
            .budget
            .memory_limit
            .is_some_and(|limit| memory::needed(len) + self.budget.reserved > limit)
        {
            self.capacity(self.parameters.descriptor.block_len)?;
        }
        if self.filled == self.scanner.chunk_len() {
            self.scan()?;
            // Pages go out with a block, and very many must not wait for one.
            if self.scanner.chunk_len() == 0 || self.lister.full_pages.len() > MAX_WAITING_PAGES {
                self.end_block(output)?;
            }
        }
        Ok(())
    }

    /// Lets the next bytes match all before them. A repeat that is left to its block may be lost,
    /// since filters rewrite each copy of machine code differently.
    pub fn expect_repeat(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.scanner.start_early();
        self.scan()?;
        self.digest(output)
    }

    fn scan(&mut self) -> Result<(), Error> {
        let len = std::mem::take(&mut self.filled);
        let chunk = self.scanner.room(len).map_err(memory::refused)?;
        self.content_crc.update(chunk);
        if !A::REWRITES_INPUT {
            self.lister.feed(chunk);
        }
        self.scanner.scan(len).map_err(memory::refused)
    }

    /// Starts the work on all input so far.
    pub fn end_block(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.start_job(false, output)
    }

    fn start_job(&mut self, is_last: bool, output: &mut dyn Write) -> Result<(), Error> {
        if self.filled > 0 {
            self.scan()?;
        }
        if is_last {
            self.lister.finish();
        }
        if self.scanner.is_empty() && self.lister.full_pages.is_empty() {
            return Ok(());
        }
        // The window grows with the data, and may come to need the memory of some threads.
        let capacity =
            self.capacity(self.parameters.descriptor.block_len).unwrap_or(Capacity::SOLO);
        if capacity != self.pipeline.capacity() {
            self.drain(output)?;
            self.pipeline = Pipeline::new(capacity);
        }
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
            pages: std::mem::take(&mut self.lister.full_pages),
            content_crc: std::mem::take(&mut self.content_crc).finalize(),
            spare: std::mem::take(&mut self.spare),
            result: Err(Error::AlreadyFailed),
        });
        if self.pipeline.is_full() {
            self.write_oldest(output)?;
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
            self.scanner.reuse(&mut self.spare);
        }
        pages.iter().for_each(|page| self.output.records.add_skippable(MEMBERS, page));
        Ok(true)
    }

    /// Writes the blocks that are finished.
    pub fn write_ready(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while self.pipeline.is_oldest_ready() && self.write_oldest(output)? {}
        Ok(())
    }

    /// Writes all blocks that have been ended.
    pub fn drain(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while self.write_oldest(output)? {}
        Ok(())
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.start_job(true, output)?;
        self.drain(output)?;
        Ok(self.output.finish(self.annotator.closing(), output)?)
    }
}
