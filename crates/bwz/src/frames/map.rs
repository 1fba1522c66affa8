//! The index of a file, in original offsets.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use super::table::{self, Point, Table};
use crate::Error;
use crate::container::annotation;
use crate::container::index::{Entry, Index};
use crate::io::BufferedInput;

pub(crate) struct SeekMap {
    pub index: Arc<Index>,
    /// The streams that have frames.
    streams: Vec<Stream>,
    pub original_len: u64,
}

struct Stream {
    blocks: Range<usize>,
    start: Point,
    end: Point,
}

/// Where to start reading.
pub(crate) struct Target {
    pub(super) number: u64,
    pub(super) entry: Entry,
    /// The start of the block's stream.
    pub(super) stream: Point,
    /// No wanted byte comes before this original offset.
    pub offset: u64,
}

impl SeekMap {
    /// `None` if a stream's closing annotation makes no sense.
    pub fn new(index: Index) -> Option<Self> {
        let (mut streams, mut known) = (Vec::new(), Point::default());
        for (blocks, closing) in &index.annotated_streams {
            let entries = index.blocks.get(blocks.clone())?;
            let (start, last) = (known.at_inner(entries.first()?.offset), entries.last()?);
            let original = start.original.checked_add(table::original_len(closing)?)?;
            known = Point { inner: last.offset.checked_add(last.len as u64)?, original };
            streams.push(Stream { blocks: blocks.clone(), start, end: known });
        }
        let original_len = known.at_inner(index.original_len).original;
        Some(Self { index: index.into(), streams, original_len })
    }

    pub fn has_frames(&self) -> bool {
        !self.streams.is_empty()
    }

    /// The block from which reading leads to `offset`; `None` if the data ends before that.
    pub fn target(
        &self,
        source: &mut BufferedInput<impl Read>,
        offset: u64,
    ) -> Result<Option<Target>, Error> {
        let passed = self.streams.partition_point(|stream| stream.end.original <= offset);
        let (inner, known) = match self.streams.get(passed).filter(|it| it.start.original <= offset)
        {
            Some(stream) => (self.search(source, stream, offset)?, stream.start),
            None => {
                let known = self.streams[..passed].last().map_or(Point::default(), |it| it.end);
                (Table::empty(known).inner_span(&(offset..u64::MAX)).start, known)
            }
        };
        Ok(self.index.block_at(inner).map(|(number, entry)| {
            let stream = known.at_inner(entry.offset - entry.offset_in_stream);
            let offset = if self.has_frames() { offset } else { entry.offset };
            Target { number, entry, stream, offset }
        }))
    }

    /// The inner offset at which to start for `offset`, by a binary search of the blocks' tables.
    /// Damaged ones are passed over, so reading may start at an earlier block.
    fn search(
        &self,
        source: &mut BufferedInput<impl Read>,
        stream: &Stream,
        offset: u64,
    ) -> Result<u64, Error> {
        let (mut candidates, mut inner) = (stream.blocks.clone(), stream.start.inner);
        while !candidates.is_empty() {
            let middle = candidates.start.midpoint(candidates.end);
            let mut tables = (middle..candidates.end).filter_map(|number| {
                self.table(source, stream, number).map(|table| Some((number, table?))).transpose()
            });
            match tables.next().transpose()?.filter(|(_, table)| table.start.original <= offset) {
                Some((number, table)) => {
                    let Entry { offset: start, len, .. } = self.index.blocks[number];
                    let known_end = table.end().inner.max(start + len as u64);
                    let wanted = table.inner_span(&(offset..u64::MAX)).start;
                    inner = wanted.min(known_end).clamp(stream.start.inner, stream.end.inner - 1);
                    candidates.start = number + 1;
                }
                None => candidates.end = middle,
            }
        }
        Ok(inner)
    }

    fn table(
        &self,
        source: &mut BufferedInput<impl Read>,
        stream: &Stream,
        number: usize,
    ) -> Result<Option<Table>, Error> {
        let Entry { record_at, offset, len, .. } = self.index.blocks[number];
        Ok(annotation::read(source, record_at)?.and_then(|bytes| match &bytes[..] {
            [] => Some(Table::empty(stream.start.at_inner(offset))),
            bytes => Table::read(bytes, stream.start, offset..offset + len as u64),
        }))
    }

    /// Where each block starts in the original data, and last where that ends. A block that starts
    /// within a frame counts from the frame's start.
    pub fn block_bounds(&self, source: &mut BufferedInput<impl Read>) -> Result<Vec<u64>, Error> {
        let (mut bounds, mut known) = (Vec::new(), Point::default());
        let mut streams = self.streams.iter().peekable();
        for (number, entry) in self.index.blocks.iter().enumerate() {
            if let Some(passed) = streams.next_if(|stream| stream.blocks.end == number) {
                known = passed.end;
            }
            let start = match streams.peek().filter(|stream| stream.blocks.start <= number) {
                Some(stream) if stream.blocks.start == number => Some(stream.start),
                Some(stream) => self.table(source, stream, number)?.map(|table| table.start),
                None => Some(known.at_inner(entry.offset)),
            };
            let is_next = |&bound: &u64| bounds.last() < Some(&bound) && bound < self.original_len;
            bounds.extend(start.map(|start| start.original).filter(is_next));
        }
        bounds.push(self.original_len);
        Ok(bounds)
    }
}
