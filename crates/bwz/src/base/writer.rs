//! Turning contents into changes: patches, the bytes between them, and the directory.

use std::io;
use std::path::Path;
use std::sync::Arc;

use bwz_delta::{Base, CHUNK_LEN, Cursor, Differ, Draft, Origin, PAGE_LEN};

use super::check::Check;
use super::directory;
use super::file::Codec;
use super::identity::{ChangesStatement, Reference};
use super::pages::{Opened, Pages};
use super::patch::{Checksums, HEAD_LEN, Head, MAX_PATCH_LEN, Patch};
use crate::options::{Budget, Recompression};
use crate::{EncoderOptions, Error};

/// A patch ends with the chunk that brings it to one of these. A reader parses a patch's copies and
/// differences whole, for each file of a chain; the literals wait here until those are written.
const FULL_LIST_LEN: usize = 512 << 10;
const FULL_LITERAL_LEN: usize = 1 << 20;

/// Takes the next bytes of the changes.
pub(crate) type Sink<'a> = dyn FnMut(&[u8]) -> Result<(), Error> + 'a;

pub(crate) struct ChangeWriter {
    reference: Reference,
    base: Pages,
    differ: Differ,
    verify: bool,
    /// Input waits here until it is a whole chunk, so the changes do not depend on how it arrives.
    chunk: Vec<u8>,
    draft: Draft,
    checksums: Checksums,
    /// How much of the contents has been written, and how long its changes are.
    offset: u64,
    at: u64,
    copied_len: u64,
    directory: directory::Entries,
}

impl ChangeWriter {
    /// Reads the base at `path` whole. Also returns the budget that is left for the layers below.
    pub fn new(
        path: &Path,
        codec: Arc<dyn Codec>,
        options: &EncoderOptions,
    ) -> Result<(Self, Budget), Error> {
        let Opened { pages, index, reference, rest } = Pages::open(path, codec, options.budget)?;
        let writer = Self {
            reference,
            base: pages,
            differ: Differ::new(index, options.chosen_recompression() != Recompression::Off),
            verify: options.verify,
            chunk: Vec::new(),
            draft: Draft::default(),
            checksums: Checksums::default(),
            offset: 0,
            at: 0,
            copied_len: 0,
            directory: directory::Entries::default(),
        };
        Ok((writer, rest))
    }

    pub fn reference(&self) -> &Reference {
        &self.reference
    }

    /// How long the changes are that have been written.
    pub fn written_len(&self) -> u64 {
        self.at
    }

    /// How many bytes they copy.
    pub fn copied_len(&self) -> u64 {
        self.copied_len
    }

    /// The input that has not been searched yet.
    pub fn chunk(&self) -> &[u8] {
        &self.chunk
    }

    /// Takes input off the front of `bytes`. Returns the chunk if it is full, and must then be ended.
    pub fn fill(&mut self, bytes: &mut &[u8]) -> Option<&[u8]> {
        let len = bytes.len().min(CHUNK_LEN - self.chunk.len());
        self.chunk.extend(bytes.split_off(..len)?);
        (self.chunk.len() == CHUNK_LEN).then_some(&self.chunk)
    }

    pub fn end_chunk(&mut self, sink: &mut Sink) -> Result<(), Error> {
        self.search(sink)?;
        let is_full = self.draft.list_len() >= FULL_LIST_LEN
            || self.draft.literal_len() >= FULL_LITERAL_LEN
            || self.draft.data_len() + CHUNK_LEN as u64 > MAX_PATCH_LEN.into();
        if is_full { self.end_patch(sink) } else { Ok(()) }
    }

    fn search(&mut self, sink: &mut Sink) -> Result<(), Error> {
        self.differ.add(&self.chunk, &mut self.base, &mut self.draft)?;
        // A patch starts with a copy. So new data is never cut by a head, and a deflate stream in it
        // can be recompressed however long it is.
        let (lead, rest) = self.chunk.split_at(self.draft.take_lead_len());
        sink(lead)?;
        self.offset += lead.len() as u64;
        self.at += lead.len() as u64;
        self.checksums.update(rest);
        self.chunk.clear();
        Ok(())
    }

    /// Writes the changes for all input so far.
    pub fn end_patch(&mut self, sink: &mut Sink) -> Result<(), Error> {
        self.search(sink)?;
        if self.draft.data_len() == 0 {
            return Ok(());
        }
        self.copied_len += self.draft.copied_len();
        let sections = std::mem::take(&mut self.draft).finish();
        let (head, list) =
            std::mem::take(&mut self.checksums).seal(self.at, self.offset, &sections);
        if self.verify {
            self.check(head, &list, &sections.literals)?;
        }
        [&head.to_bytes()[..], &list, &sections.literals].into_iter().try_for_each(sink)?;
        self.directory.add(head);
        if (HEAD_LEN + self.directory.as_bytes().len()) as u64 > directory::MAX_LEN {
            let text = "the changes have more patches than one file can list";
            return Err(Error::Io(io::Error::new(io::ErrorKind::FileTooLarge, text)));
        }
        (self.at, self.offset) = (head.end(), self.offset + u64::from(head.len));
        Ok(())
    }

    /// Makes the contents again from what is about to be written, and tests their checksums.
    fn check(&mut self, head: Head, list: &[u8], literals: &[u8]) -> Result<(), Error> {
        let patch = Head::parse(&head.to_bytes(), head.at)
            .and_then(|head| Patch::parse(head, list, self.reference.contents.len))
            .ok_or_else(Error::failed_verification)?;
        for (span, stored) in patch.checks(0..u64::MAX) {
            let mut check = Check::default();
            let (start, end) = ((span.start - head.offset) as u32, (span.end - head.offset) as u32);
            for start in (start..end).step_by(CHUNK_LEN) {
                let cursor = patch.changes.seek(Cursor::default(), start);
                let end = end.min(start + CHUNK_LEN as u32);
                for span in patch.changes.spans(cursor, end) {
                    match span.origin {
                        Origin::Base(at) => self.append_copy(at, span.len as usize)?,
                        Origin::Literals(at) => {
                            self.chunk.extend(&literals[at as usize..][..span.len as usize])
                        }
                    }
                }
                for (at, difference) in patch.changes.differences(cursor, end) {
                    let byte = &mut self.chunk[(at - start) as usize];
                    *byte = byte.wrapping_add(difference);
                }
                check.update(&self.chunk);
                self.chunk.clear();
            }
            if check.finalize() != stored {
                return Err(Error::failed_verification());
            }
        }
        Ok(())
    }

    fn append_copy(&mut self, mut at: u64, mut len: usize) -> Result<(), Error> {
        while len > 0 {
            let bytes = &self.base.page(at / PAGE_LEN as u64)?[(at % PAGE_LEN as u64) as usize..];
            let taken = bytes.len().min(len);
            self.chunk.extend(&bytes[..taken]);
            (at, len) = (at + taken as u64, len - taken);
        }
        Ok(())
    }

    /// Fails if the base is no longer what the changes were made to.
    pub fn finish(&mut self, sink: &mut Sink) -> Result<ChangesStatement, Error> {
        self.end_patch(sink)?;
        self.base.check_unchanged()?;
        sink(&Head::of_directory(self.at, self.offset).to_bytes())?;
        sink(self.directory.as_bytes())?;
        let base = self.reference.clone();
        Ok(ChangesStatement { copied_len: self.copied_len, directory_at: self.at, base })
    }
}
