//! Reading a `.bwz` stream. [`parser`] follows its records, [`queue`] has their blocks decoded ahead,
//! [`history`] keeps the literals that matches may name, and [`assembly`] puts blocks together.

mod assembly;
mod history;
mod job;
mod parser;
mod queue;
mod resync;
mod spill;

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use bwz_buffer::Buffer;

use crate::container::index::{Entry, Index};
use crate::io::{BufferedInput, Progress};
use crate::{Damage, DecoderOptions, Error, Place};
use assembly::Assembler;
use history::{History, Layout};
use job::{DecodeJob, Heading};
pub(crate) use parser::Purpose;
use parser::RecordParser;
use queue::BlockQueue;

/// Where the bytes are that were last handed out.
enum Current {
    Nothing,
    Block(Buffer),
    /// In the history, by offset. A block that did not shrink is quicker to read again than to keep.
    Remembered {
        offset: u64,
        is_worth_keeping: bool,
    },
    Chunk,
}

/// A block whose bytes come next.
pub(crate) struct BlockStart {
    /// Where it lies in the data of all streams, and where its stream starts there.
    pub span: Range<u64>,
    pub stream_start: u64,
    pub place: Place,
    pub annotation: Option<Arc<[u8]>>,
}

pub(crate) struct StreamReader {
    parser: RecordParser,
    queue: BlockQueue,
    history: History,
    assembler: Assembler,
    current: Current,
    /// What is due next: the offset of a block that comes whole, or an error.
    due: Option<Result<u64, Error>>,
    /// The block that a seek has found in the history, and that comes next.
    cached: Option<Layout>,
    /// Whether the last error stands at the front of the input.
    is_stuck: bool,
    has_met_damage: bool,
}

impl StreamReader {
    /// Once a block is annotated, `annotator_bytes` of the memory limit are left to the caller.
    pub fn new(
        options: &DecoderOptions,
        purpose: Purpose,
        progress: Progress,
        annotator_bytes: u64,
    ) -> Self {
        Self {
            parser: RecordParser::new(purpose, progress, options.one_stream),
            queue: BlockQueue::new(options, annotator_bytes),
            history: History::default(),
            assembler: Assembler::new(purpose == Purpose::Salvage),
            current: Current::Nothing,
            due: None,
            cached: None,
            is_stuck: false,
            has_met_damage: false,
        }
    }

    pub fn progress(&self) -> Progress {
        self.parser.progress
    }

    pub fn member_pages(&self) -> &[(u64, Vec<u8>)] {
        &self.parser.member_pages
    }

    /// The closing annotation of the next stream that has one and starts before `offset`, with that
    /// stream's span.
    pub fn take_closing(&mut self, offset: u64) -> Option<(Range<u64>, Vec<u8>)> {
        self.parser.closings.pop_front_if(|(span, _)| span.start < offset)
    }

    /// Whether the next block would have to be waited for, as on a socket.
    pub fn is_idle(&self, source: &BufferedInput<impl Read>) -> bool {
        self.queue.pipeline.is_empty() && source.view().is_empty() && !source.raw.can_seek()
    }

    /// Goes to `entry` of `index`, which has `blocks_before` it.
    pub fn jump(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        index: &Arc<Index>,
        (blocks_before, entry): (u64, Entry),
    ) -> Result<(), Error> {
        source.seek_to(entry.record_at);
        self.skip_block();
        self.queue.clear()?;
        self.history.leave_window();
        self.assembler.jump(index);
        self.parser.jump(blocks_before, entry);
        self.parser.progress.lacks_parity = index.parity == 0;
        self.parser.progress.has_annotations |= !index.annotated_streams.is_empty();
        self.cached = self.history.layout(entry.offset);
        if let Some(Layout { heading, .. }) = &self.cached {
            source.seek_to(entry.record_at + heading.header.record_len());
            self.parser.pass(&heading.header);
            self.parser.descriptor = heading.descriptor;
        }
        Ok(())
    }

    /// The bytes that [`next_bytes`](Self::next_bytes) moved to.
    pub fn bytes(&self) -> &[u8] {
        match &self.current {
            Current::Nothing => &[],
            Current::Block(bytes) => bytes,
            Current::Remembered { offset, .. } => {
                self.history.in_memory(*offset).expect("just added")
            }
            Current::Chunk => &self.assembler.chunk,
        }
    }

    /// Moves to the next bytes of the block, and returns their offset. Those before `wanted` may be
    /// passed over.
    pub fn next_bytes(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        if let Some(due) = self.due.take() {
            return due.map(Some);
        }
        self.release_current();
        self.history.can_read_again = source.raw.can_seek();
        let offset = self.assembler.next(source, &mut self.history, &mut self.queue, wanted)?;
        if offset.is_some() {
            self.current = Current::Chunk;
        }
        Ok(offset)
    }

    /// Drops what is left of the block.
    pub fn skip_block(&mut self) {
        self.release_current();
        self.assembler.abandon();
        self.due = None;
    }

    /// Once a block has no more bytes: moves to the next. Starts on none that lies beyond `stop`.
    pub fn next_block(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        stop: u64,
    ) -> Result<Option<BlockStart>, Error> {
        let Layout { heading, list, annotation } = match self.cached.take() {
            Some(layout) => layout,
            None => match self.queue.next(source, &mut self.parser, &mut self.history, stop)? {
                Some(job) => self.take_in(job)?,
                None => {
                    self.is_stuck = self.queue.failure.is_some();
                    return self.queue.failure.take().map_or(Ok(None), Err);
                }
            },
        };
        let Heading { header, place, offset, .. } = heading;
        if let Some(list) = list {
            self.assembler.start(heading, list);
            let is_first_damage = self.parser.purpose == Purpose::Salvage && !self.has_met_damage;
            if is_first_damage && !self.assembler.has_all_sources(&self.history) {
                self.due = Some(Err(Damage::Copy.at(place)));
            }
        } else {
            if let Current::Nothing = self.current {
                let has_shrunk = header.payload_len < header.original_len;
                let is_worth_keeping = has_shrunk || !self.history.can_read_again;
                self.current = Current::Remembered { offset, is_worth_keeping };
            }
            self.due = Some(Ok(offset));
        }
        let span = offset..offset + header.original_len as u64;
        Ok(Some(BlockStart {
            span,
            stream_start: offset.saturating_sub(header.offset),
            place,
            annotation,
        }))
    }

    /// Puts a decoded block's literals into the history, or makes them the current bytes if nothing
    /// will need them again.
    fn take_in(&mut self, job: DecodeJob) -> Result<Layout, Error> {
        let DecodeJob { heading, bytes, annotation, result } = job;
        let layout = Layout {
            heading,
            annotation,
            list: result.map_err(|error| error.at(heading.place))?.map(Arc::new),
        };
        match heading.descriptor {
            Some(descriptor) => {
                self.history.expire(if heading.header.offset == 0 { 0 } else { descriptor.window });
                self.history.push(&layout, bytes)?;
            }
            None if self.history.is_caching => self.history.recall(&layout, bytes)?,
            None => self.current = Current::Block(bytes),
        }
        Ok(layout)
    }

    fn release_current(&mut self) {
        match std::mem::replace(&mut self.current, Current::Nothing) {
            Current::Block(bytes) => self.history.reuse(bytes),
            Current::Remembered { offset, is_worth_keeping: false } => self.history.evict(offset),
            _ => {}
        }
    }

    /// After an error in salvage: goes to the next header that is intact. `false` if there is none.
    pub fn resync(&mut self, source: &mut BufferedInput<impl Read>) -> Result<bool, Error> {
        self.has_met_damage = true;
        // Otherwise an intact record would not decode, and reading has gone past it already.
        if std::mem::take(&mut self.is_stuck) { self.parser.resync(source) } else { Ok(true) }
    }

    /// For what is no stream, after the end of one.
    pub fn get_stuck(&mut self) {
        self.is_stuck = true;
    }
}
