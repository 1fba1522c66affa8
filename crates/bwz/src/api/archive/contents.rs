//! Reading one member's bytes.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};

use bwz_tar::{Entry, Region};

use crate::{Decoder, Error};

static ZEROS: [u8; 16 << 10] = [0; 16 << 10];

/// A member's headers, and how far it has been read.
#[derive(Debug)]
pub struct Bookmark {
    entry: Entry,
    /// Each region of data, and where its bytes start in the tar.
    regions: Vec<(Region, u64)>,
    position: u64,
}

impl Bookmark {
    pub(super) fn new(mut entry: Entry) -> Self {
        let whole = || vec![Region { offset: 0, len: entry.member.size }];
        let regions = entry.regions.take().unwrap_or_else(whole);
        let stored_len: u64 = regions.iter().map(|region| region.len).sum();
        let mut start = entry.member.end - stored_len.next_multiple_of(bwz_tar::UNIT as u64);
        let placed = regions.into_iter().filter(|region| region.len > 0).map(|region| {
            start += region.len;
            (region, start - region.len)
        });
        Self { regions: placed.collect(), entry, position: 0 }
    }

    /// Where the member ends in the tar.
    pub(super) fn end(&self) -> u64 {
        self.entry.member.end
    }

    /// The region that the position is in, or else the next.
    fn region(&self) -> Option<(Region, u64)> {
        let passed = self.regions.partition_point(|(region, _)| region.end() <= self.position);
        self.regions.get(passed).copied()
    }

    fn hole_len(&self) -> u64 {
        let end = self.region().map_or(self.entry.member.size, |(region, _)| region.offset);
        end.saturating_sub(self.position)
    }
}

/// The bytes of a member, from [`Archive::open`](crate::Archive::open). The holes of a sparse member
/// read as zeros. Links, directories and the like are empty.
///
/// A seek decodes only the blocks that are then read. Seeking back needs an archive that can seek.
pub struct Contents<'a, R> {
    decoder: &'a mut Decoder<R>,
    bookmark: Bookmark,
}

impl<'a, R: Read> Contents<'a, R> {
    pub(super) fn new(decoder: &'a mut Decoder<R>, bookmark: Bookmark) -> Self {
        Self { decoder, bookmark }
    }

    /// If a hole comes next, passes it and returns its length; otherwise 0.
    pub fn skip_hole(&mut self) -> u64 {
        let len = self.bookmark.hole_len();
        self.bookmark.position += len;
        len
    }

    /// What the member's own headers say, without its regions.
    #[doc(hidden)]
    pub fn entry(&self) -> &Entry {
        &self.bookmark.entry
    }

    /// Whether it is a sparse member with any hole.
    #[doc(hidden)]
    pub fn has_holes(&self) -> bool {
        let first_len = self.bookmark.regions.first().map_or(0, |(region, _)| region.len);
        first_len < self.entry().member.size
    }

    /// Gives the archive back; [`Archive::resume`](crate::Archive::resume) reads on.
    #[doc(hidden)]
    pub fn suspend(self) -> Bookmark {
        self.bookmark
    }
}

impl<R: Read> BufRead for Contents<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let (hole_len, position) = (self.bookmark.hole_len(), self.bookmark.position);
        let Some((region, start)) = self.bookmark.region().filter(|_| hole_len == 0) else {
            return Ok(&ZEROS[..hole_len.min(ZEROS.len() as u64) as usize]);
        };
        let offset = start + (position - region.offset);
        if self.decoder.position() != offset {
            self.decoder.move_to(offset)?;
        }
        match self.decoder.fill_buf()? {
            [] => Err(Error::truncated_tar(self.bookmark.entry.member.offset).into()),
            bytes => Ok(&bytes[..(region.end() - position).min(bytes.len() as u64) as usize]),
        }
    }

    fn consume(&mut self, amount: usize) {
        if self.bookmark.hole_len() == 0 {
            self.decoder.consume(amount);
        }
        self.bookmark.position += amount as u64;
    }
}

impl<R: Read> Read for Contents<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl<R: Read> Seek for Contents<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(distance) => self.bookmark.position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.entry().member.size.checked_add_signed(distance),
        };
        self.bookmark.position = target.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.bookmark.position)
    }
}

impl<R> fmt::Debug for Contents<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Contents")
            .field("position", &self.bookmark.position)
            .finish_non_exhaustive()
    }
}
