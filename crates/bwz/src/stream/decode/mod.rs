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
use crate::{Damage, DecoderOptions, Error};
use assembly::Assembler;
use history::{History, Layout};
use job::DecodeJob;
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

pub(crate) struct StreamReader {
    parser: RecordParser,
    queue: BlockQueue,
    history: History,
    assembler: Assembler,
    current: Current,
    /// The block that a seek has found in the history, and that comes next.
    cached: Option<Layout>,
    /// Whether the last error stands at the front of the input.
    is_stuck: bool,
    has_met_damage: bool,
}

impl StreamReader {
    pub fn new(options: &DecoderOptions, purpose: Purpose, progress: Progress) -> Self {
        Self {
            parser: RecordParser::new(purpose, progress, options.one_stream),
            queue: BlockQueue::new(options),
            history: History::default(),
            assembler: Assembler::new(purpose == Purpose::Salvage),
            current: Current::Nothing,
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

    /// Goes to `entry` of `index`, which has `blocks_before` it.
    pub fn jump(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        index: &Arc<Index>,
        (blocks_before, entry): (u64, Entry),
    ) -> Result<(), Error> {
        source.seek_to(entry.record_at);
        self.release_current();
        self.queue.clear()?;
        self.history.leave_window();
        self.assembler.jump(index);
        self.parser.jump(blocks_before, entry);
        self.parser.progress.lacks_parity = index.parity == 0;
        self.cached = self.history.layout(entry.offset);
        if let Some(Layout { heading, .. }) = &self.cached {
            source.seek_to(entry.record_at + heading.header.record_len());
            self.parser.pass(&heading.header);
            self.parser.descriptor = heading.descriptor;
        }
        Ok(())
    }

    /// Whether `offset`, which lies ahead, is in the block being handed out.
    pub fn is_at_hand(&self, offset: u64) -> bool {
        self.assembler.end().is_some_and(|end| offset < end)
    }

    /// The bytes that [`next`](Self::next) moved to.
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

    /// Moves to the next bytes and returns their offset. Starts on no block beyond `wanted`.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        self.release_current();
        self.history.can_read_again = source.raw.can_seek();
        loop {
            if let Some(offset) =
                self.assembler.next(source, &mut self.history, &mut self.queue, wanted)?
            {
                self.current = Current::Chunk;
                return Ok(Some(offset));
            }
            let layout = match self.cached.take() {
                Some(layout) => layout,
                None => match self.queue.next(
                    source,
                    &mut self.parser,
                    &mut self.history,
                    wanted.end,
                )? {
                    Some(job) => self.take_in(job)?,
                    None => {
                        self.is_stuck = self.queue.failure.is_some();
                        return self.queue.failure.take().map_or(Ok(None), Err);
                    }
                },
            };
            let Layout { heading, list } = layout;
            self.parser.progress.stream_start =
                heading.offset.saturating_sub(heading.header.offset);
            let Some(list) = list else {
                if let Current::Nothing = self.current {
                    let has_shrunk = heading.header.payload_len < heading.header.original_len;
                    let is_worth_keeping = has_shrunk || !self.history.can_read_again;
                    self.current = Current::Remembered { offset: heading.offset, is_worth_keeping };
                }
                return Ok(Some(heading.offset));
            };
            self.assembler.start(heading, list);
            let is_first_damage = self.parser.purpose == Purpose::Salvage && !self.has_met_damage;
            if is_first_damage && !self.assembler.has_all_sources(&self.history) {
                return Err(Damage::Copy.at(heading.place));
            }
        }
    }

    /// Puts a decoded block's literals into the history, or makes them the current bytes if nothing
    /// will need them again.
    fn take_in(&mut self, job: DecodeJob) -> Result<Layout, Error> {
        let DecodeJob { heading, bytes, result } = job;
        let layout = Layout {
            heading,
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
