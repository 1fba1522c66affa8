//! Blocks on their way from the input through the workers, within the memory budget.

use std::io::Read;

use super::history::History;
use super::job::{DecodeJob, Heading};
use super::parser::{Purpose, RecordParser, Step};
use crate::error::BlockError;
use crate::io::{BufferedInput, Progress};
use crate::runtime::Pipeline;
use crate::runtime::memory::{Capacity, decoding_len};
use crate::{Damage, DecoderOptions, Error, Place};

/// After a seek, this many independent blocks may stay in memory, for a caller who comes back.
const CACHED_BLOCKS: u64 = 4;

pub(super) struct BlockQueue {
    pub options: DecoderOptions,
    /// What the layer above takes of the memory limit, once it has annotations to act on.
    annotator_bytes: u64,
    pub pipeline: Pipeline<DecodeJob>,
    /// A block whose payload has been read this far.
    arriving: Option<(DecodeJob, usize)>,
    /// How many blocks may be under way. One after a seek, since the caller may want no more.
    read_ahead: usize,
    /// An error that waits for the blocks before it.
    pub failure: Option<Error>,
}

impl BlockQueue {
    pub fn new(options: &DecoderOptions, annotator_bytes: u64) -> Self {
        Self {
            annotator_bytes,
            options: options.clone(),
            pipeline: Pipeline::new(Capacity::SOLO),
            arriving: None,
            read_ahead: usize::MAX,
            failure: None,
        }
    }

    /// Drops all blocks, after a seek.
    pub fn clear(&mut self) -> Result<(), Error> {
        while self.pipeline.pop()?.is_some() {}
        (self.read_ahead, self.failure, self.arriving) = (1, None, None);
        Ok(())
    }

    /// The next decoded block that starts before `stop`. It first reads records until enough blocks
    /// are under way. If the input stalls, it reads until one is finished, and fails only if none will be.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        parser: &mut RecordParser,
        history: &mut History,
        stop: u64,
    ) -> Result<Option<DecodeJob>, Error> {
        while self.failure.is_none()
            && !self.pipeline.is_full()
            && self.pipeline.len() < self.read_ahead
            && parser.position() < stop
        {
            // A socket may stay open after its stream, so the blocks at hand must not wait for more.
            let may_wait =
                parser.is_between_streams() && source.view().is_empty() && !source.raw.can_seek();
            if may_wait && !self.pipeline.is_empty() {
                break;
            }
            let place = match &self.arriving {
                Some((job, _)) => job.heading.place,
                None => Place { block: parser.progress.blocks + 1, offset: source.offset() },
            };
            match self.read_on(source, parser, history, place).map_err(|error| error.at(place)) {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) if !error.would_block() => self.failure = Some(error),
                Err(error) if self.pipeline.is_empty() => return Err(error),
                Err(_) if self.pipeline.is_oldest_ready() => break,
                Err(_) => {}
            }
        }
        self.read_ahead = self.read_ahead.saturating_add(1);
        self.pipeline.pop()
    }

    /// Returns `false` at the end, and if the blocks under way must be handed out first.
    fn read_on(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        parser: &mut RecordParser,
        history: &mut History,
        place: Place,
    ) -> Result<bool, BlockError> {
        if let Some((job, filled)) =
            self.arriving.as_mut().filter(|(job, filled)| *filled < job.bytes.len())
        {
            match source.read(&mut job.bytes[*filled..])? {
                0 => return Err(Damage::Truncated.into()),
                read => *filled += read,
            }
        } else if let Some((job, _)) = self.arriving.take() {
            parser.pass(&job.heading.header);
            if parser.purpose == Purpose::Skim {
                job.heading.header.check_payload(&job.bytes)?;
                history.reuse(job.bytes);
            } else {
                self.pipeline.push(job);
            }
        } else {
            let heading = match parser.step(source, place)? {
                Step::Went => return Ok(true),
                Step::AtEnd => return Ok(false),
                Step::Block(heading) => heading,
            };
            parser.progress.has_annotations |= heading.header.is_annotated;
            // What annotated data stands for is the business of the layer above.
            if !parser.progress.has_annotations {
                self.options.check_output(heading.offset + heading.header.original_len as u64)?;
            }
            if !self.fit_memory(&heading, history, &mut parser.progress)? {
                return Ok(false);
            }
            parser.accept(source, &heading)?;
            self.arriving =
                Some((DecodeJob::new(heading, history.take_buffer(heading.buffer_len())?), 0));
        }
        Ok(true)
    }

    /// Shares the memory between the history, which comes first, and threads. Returns `false` if
    /// the pipeline must be empty for that.
    fn fit_memory(
        &mut self,
        heading: &Heading,
        history: &mut History,
        progress: &mut Progress,
    ) -> Result<bool, Error> {
        let mut budget = self.options.budget;
        budget.reserved += if progress.has_annotations { self.annotator_bytes } else { 0 };
        let largest = progress.largest_block.max(heading.max_literal_len());
        // Blocks within the window, one that straddles its edge, and the next.
        let full = heading.descriptor.map_or(0, |descriptor| {
            descriptor.window + 2 * (descriptor.block_len + descriptor.block_len / 32) as u64
        });
        let resident = history.resident_bytes();
        let mut capacity =
            budget.capacity_beside(decoding_len(largest), |more| full.min(resident + more))?;
        // Threads that have made way do not come back within a stream, or they might come and go.
        if progress.largest_block > 0
            && capacity.threads > self.pipeline.capacity().threads
            && heading.header.offset > 0
        {
            capacity = self.pipeline.capacity();
        }
        if capacity != self.pipeline.capacity() {
            if !self.pipeline.is_empty() {
                return Ok(false);
            }
            self.pipeline = Pipeline::new(capacity);
        }
        let cache = if history.is_caching { CACHED_BLOCKS * largest as u64 } else { 0 };
        // Blocks of an earlier stream, with a larger window, may still be under way.
        let wanted = history.room.max(full + full / 32).max(cache);
        history.room = wanted
            .min(budget.spare(capacity, decoding_len(largest)).saturating_add(largest as u64));
        progress.largest_block = largest;
        progress.window =
            progress.window.max(heading.descriptor.map_or(0, |descriptor| descriptor.window));
        Ok(true)
    }
}
