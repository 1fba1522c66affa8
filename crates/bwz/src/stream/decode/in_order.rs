//! The driver that reads a file from its start, and needs no seek. It checks every record, and hands
//! each block to the store ahead of the reader.

use std::collections::VecDeque;
use std::io::Read;

use bwz_buffer::Buffer;

use super::parser::{Purpose, RecordParser, Step};
use crate::error::BlockError;
use crate::io::{BufferedInput, Progress};
use crate::store::{Heading, Store, Ticket};
use crate::{Damage, DecoderOptions, Error, Place};

pub(super) struct InOrder {
    options: DecoderOptions,
    pub parser: RecordParser,
    pub tickets: VecDeque<Ticket>,
    /// A block whose payload has been read this far.
    arriving: Option<(Heading, Buffer, usize)>,
    /// An error that waits for the blocks before it.
    failure: Option<Error>,
    /// Whether the last error is about the bytes at the front of the input, which must be passed to
    /// go on.
    pub is_stuck: bool,
}

impl InOrder {
    pub fn new(options: &DecoderOptions, purpose: Purpose, progress: Progress) -> Self {
        Self {
            options: options.clone(),
            parser: RecordParser::new(purpose, progress, options.one_stream),
            tickets: VecDeque::new(),
            arriving: None,
            failure: None,
            is_stuck: false,
        }
    }

    /// The next block. It first reads records until enough blocks before `stop` are under way. If
    /// the input stalls, it reads until one is finished, and fails only if none will be.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        store: &Store,
        stop: u64,
    ) -> Result<Option<Ticket>, Error> {
        while self.failure.is_none()
            && (self.tickets.is_empty() || self.may_work_ahead(source, store, stop))
        {
            let place = match &self.arriving {
                Some((heading, ..)) => heading.place,
                None => Place { block: self.parser.progress.blocks + 1, offset: source.offset() },
            };
            match self.read_on(source, store, place).map_err(|error| error.at(place)) {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) if !error.would_block() => self.failure = Some(error),
                Err(error) if self.tickets.is_empty() => return Err(error),
                Err(_) if self.tickets[0].is_ready() => break,
                Err(_) => {}
            }
        }
        if self.tickets.is_empty() {
            self.is_stuck = self.failure.is_some();
            self.failure.take().map_or(Ok(()), Err)?;
        }
        Ok(self.tickets.pop_front())
    }

    fn may_work_ahead(&self, source: &BufferedInput<impl Read>, store: &Store, stop: u64) -> bool {
        // A socket may stay open after its stream, so the blocks at hand must not wait for more.
        let may_wait = self.parser.is_between_streams() && source.may_wait();
        let has_room = self.tickets.len() < store.plan().blocks.blocks && store.has_room();
        !may_wait && has_room && self.parser.position() < stop
    }

    /// Returns `false` at the end, and if the blocks under way must be handed out first.
    fn read_on(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        store: &Store,
        place: Place,
    ) -> Result<bool, BlockError> {
        if let Some((heading, payload, filled)) = &mut self.arriving {
            while *filled < payload.len() {
                match source.read(&mut payload[*filled..])? {
                    0 => {
                        self.parser.pass(&heading.header);
                        self.arriving = None;
                        return Err(Damage::Truncated.into());
                    }
                    read => *filled += read,
                }
            }
        }
        if let Some((heading, payload, _)) = self.arriving.take() {
            self.parser.pass(&heading.header);
            if self.parser.purpose == Purpose::Skim {
                heading.header.check_payload(&payload)?;
                store.reuse(payload);
            } else {
                self.tickets.push_back(store.add(heading, payload, source.overlay.is_some()));
            }
            return Ok(true);
        }
        let heading = match self.parser.step(source, place)? {
            Step::Went => return Ok(true),
            Step::AtEnd => return Ok(false),
            Step::Block(heading) => heading,
        };
        // Changes must never pass for contents, nor the other way round.
        let is_alone = heading.offset == heading.header.offset;
        let is_expected = heading.header.holds_changes == self.options.reads_changes
            && (is_alone || !heading.header.holds_changes);
        if !is_expected && self.parser.purpose != Purpose::Skim {
            return Err(Damage::Joined.into());
        }
        let progress = &mut self.parser.progress;
        progress.has_annotations |= heading.header.is_annotated;
        // What annotated data stands for is the business of the layer above.
        if !progress.has_annotations {
            self.options.check_output(heading.span().end)?;
        }
        store.plan_for(&heading)?;
        progress.largest_block = progress.largest_block.max(heading.max_literal_len());
        progress.window = progress.window.max(heading.descriptor.map_or(0, |it| it.window));
        if !self.tickets.is_empty() && !store.has_room() {
            return Ok(false);
        }
        self.parser.accept(source, &heading)?;
        self.arriving = Some((heading, store.buffer_for(&heading, source.raw.can_seek())?, 0));
        Ok(true)
    }
}
