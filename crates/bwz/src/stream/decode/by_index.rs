//! The driver for after a seek. The index tells where each block is, so it reads no other record, and
//! damage to one block does not hide the next.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use crate::container::index::Index;
use crate::io::{BufferedInput, Progress};
use crate::store::{Store, Ticket};
use crate::{Damage, Place};

pub(super) struct ByIndex {
    index: Arc<Index>,
    pub progress: Progress,
    /// The number of the next block to hand out, and the tickets for those from there on.
    number: usize,
    tickets: VecDeque<Ticket>,
    /// How many blocks may be asked for. It starts at one, since the reader may want no more.
    read_ahead: usize,
    /// How many of the streams with a closing annotation have been passed.
    closed: usize,
}

impl ByIndex {
    pub fn new(index: &Arc<Index>, progress: Progress) -> Self {
        let has_annotations = !index.annotated_streams.is_empty();
        let lacks_parity = index.parity == 0 && !index.may_hide_parity;
        let progress = Progress { lacks_parity, has_annotations, ..progress };
        let (index, tickets) = (index.clone(), VecDeque::new());
        Self { index, progress, number: 0, tickets, read_ahead: 1, closed: 0 }
    }

    /// Goes to the block with this number. What has been asked for from there on stays.
    pub fn go_to(&mut self, number: usize) {
        let passed = number.checked_sub(self.number).unwrap_or(usize::MAX);
        self.tickets.drain(..passed.min(self.tickets.len()));
        // An error may have been the input's, and may have passed.
        self.tickets.truncate(self.tickets.iter().take_while(|it| !it.has_failed()).count());
        (self.number, self.read_ahead) = (number, self.tickets.len().max(1));
        self.progress.known_len = self.index.blocks[number].offset;
        self.closed = self.index.annotated_streams.partition_point(|it| it.0.end <= number);
    }

    /// The next block. Further ones before `stop` are asked for first.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        store: &Store,
        stop: u64,
    ) -> Option<Ticket> {
        let (blocks, most) = (&self.index.blocks, self.read_ahead.min(store.plan().blocks.blocks));
        while let Some(entry) = blocks.get(self.number + self.tickets.len())
            && (self.tickets.is_empty()
                || self.tickets.len() < most && entry.offset < stop && store.has_room())
        {
            // The store goes by the index that was read first, and the file may have changed since.
            let block = (self.number + self.tickets.len()) as u64 + 1;
            let unknown = || Damage::Index.at(Place { block, offset: entry.record_at });
            let ticket = store.request(source, entry.offset);
            self.tickets.push_back(ticket.unwrap_or_else(|| Ticket::Ready(Err(unknown()))));
        }
        let ahead = blocks.get(self.number + self.tickets.len());
        self.progress.known_len = ahead.map_or(self.index.original_len, |entry| entry.offset);
        source.seek_to(ahead.map_or(self.index.compressed_len, |entry| entry.record_at));
        let ticket = self.tickets.pop_front()?;
        (self.number, self.read_ahead) = (self.number + 1, self.read_ahead.saturating_mul(2));
        Some(ticket)
    }

    /// See [`StreamReader::take_closing`](super::StreamReader::take_closing).
    pub fn take_closing(&mut self, offset: u64) -> Option<(Range<u64>, Vec<u8>)> {
        let (numbers, closing) = self.index.annotated_streams.get(self.closed)?;
        let blocks = &self.index.blocks[numbers.clone()];
        let (first, last) = (blocks.first().filter(|first| first.offset < offset)?, blocks.last()?);
        self.closed += 1;
        Some((first.offset..last.offset + last.len as u64, closing.clone()))
    }
}
