//! The writer for a file that has a base, or that only states its contents.

use std::collections::VecDeque;
use std::io::Write;

use crate::Error;
use crate::api::format_writer::BlockWriter;
use crate::base::{ChangeWriter, Contents, Statement};
use crate::container::members::DuePage;

/// Changes may be far too short to fill a block, and pages of the member list go out only with one.
const MAX_WAITING_PAGES: usize = 4;

pub(crate) struct BaseWriter {
    below: Box<dyn BlockWriter>,
    changes: Option<ChangeWriter>,
    hasher: blake3::Hasher,
    /// Their offsets are in the contents, which the layers below do not see.
    pages: VecDeque<DuePage>,
    waiting_pages: usize,
}

impl BaseWriter {
    pub fn new(below: Box<dyn BlockWriter>, changes: Option<ChangeWriter>) -> Self {
        let (hasher, pages) = (blake3::Hasher::new(), VecDeque::new());
        Self { below, changes, hasher, pages, waiting_pages: 0 }
    }

    /// Hands on the pages that are due by `offset`. They go with the next byte of the changes.
    fn pass_pages(&mut self, offset: u64) {
        let next = self.changes.as_ref().map_or(0, ChangeWriter::written_len) + 1;
        while let Some(page) = self.pages.pop_front_if(|page| page.offset <= offset) {
            self.below.add_page(DuePage { offset: next, ..page });
            self.waiting_pages += 1;
        }
    }
}

impl BlockWriter for BaseWriter {
    fn block_len(&self) -> usize {
        self.below.block_len()
    }

    fn add_page(&mut self, page: DuePage) {
        if self.changes.is_some() { self.pages.push_back(page) } else { self.below.add_page(page) }
    }

    fn copied_len(&self) -> u64 {
        self.changes.as_ref().map_or(0, ChangeWriter::copied_len)
    }

    fn write_all(&mut self, mut bytes: &[u8], output: &mut dyn Write) -> Result<(), Error> {
        while let Some(changes) = &mut self.changes {
            let Some(chunk) = changes.fill(&mut bytes) else { return Ok(()) };
            self.hasher.update(chunk);
            changes.end_chunk(&mut |bytes| self.below.write_all(bytes, output))?;
            self.pass_pages(self.hasher.count());
            if self.waiting_pages >= MAX_WAITING_PAGES {
                self.end_block(output)?;
            }
        }
        self.hasher.update(bytes);
        self.below.write_all(bytes, output)
    }

    fn end_block(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        if let Some(changes) = &mut self.changes {
            self.hasher.update(changes.chunk());
            changes.end_patch(&mut |bytes| self.below.write_all(bytes, output))?;
        }
        self.waiting_pages = 0;
        self.below.end_block(output)
    }

    fn write_ready(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.below.write_ready(output)
    }

    fn drain(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.below.drain(output)
    }

    fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        let changes = self.changes.as_mut().map(|changes| {
            self.hasher.update(changes.chunk());
            changes.finish(&mut |bytes| self.below.write_all(bytes, output))
        });
        let statement =
            Statement { changes: changes.transpose()?, contents: Contents::of(&self.hasher) };
        self.pass_pages(u64::MAX);
        self.below.set_statement(statement.to_bytes());
        self.below.finish(output)
    }
}
