//! Reading one member's bytes.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use bwz_tar::{Entry, Region};

use crate::{Decoder, Error};

static ZEROS: [u8; 16 << 10] = [0; 16 << 10];

/// How a member came to be known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    /// From its headers, which follow the member before.
    Header,
    /// From the member list alone, since its headers are lost. It lacks any attributes.
    List,
    /// From headers that a search has found after damage, or that follow such. They may lie within a
    /// lost member that was itself a tar.
    Search,
}

/// A member's headers, and where its bytes lie.
#[derive(Debug)]
pub struct OpenMember {
    /// What the headers say, without the regions.
    pub entry: Entry,
    /// How that came to be known.
    pub provenance: Provenance,
    /// Each region of data, and where its bytes start in the tar.
    regions: Vec<(Region, u64)>,
}

impl OpenMember {
    pub(super) fn new(mut entry: Entry, provenance: Provenance) -> Arc<Self> {
        let whole = || vec![Region { offset: 0, len: entry.member.size }];
        let regions = entry.regions.take().unwrap_or_else(whole);
        let stored_len: u64 = regions.iter().map(|region| region.len).sum();
        let mut start = entry.member.end - stored_len.next_multiple_of(bwz_tar::UNIT as u64);
        let placed = regions.into_iter().filter(|region| region.len > 0).map(|region| {
            start += region.len;
            (region, start - region.len)
        });
        Arc::new(Self { regions: placed.collect(), entry, provenance })
    }

    /// How many regions of data it has.
    pub fn region_count(&self) -> usize {
        self.regions.len()
    }

    /// Whether it is a sparse member with any hole.
    pub fn has_holes(&self) -> bool {
        self.regions.first().map_or(0, |(region, _)| region.len) < self.entry.member.size
    }

    /// The first span of data from `position` on; `None` if only a hole follows.
    pub fn next_data(&self, position: u64) -> Option<std::ops::Range<u64>> {
        self.region(position).map(|(region, _)| region.offset.max(position)..region.end())
    }

    /// The region that `position` is in, or else the next.
    fn region(&self, position: u64) -> Option<(Region, u64)> {
        let passed = self.regions.partition_point(|(region, _)| region.end() <= position);
        self.regions.get(passed).copied()
    }

    fn hole_len(&self, position: u64) -> u64 {
        let end = self.region(position).map_or(self.entry.member.size, |(region, _)| region.offset);
        end.saturating_sub(position)
    }

    /// Where the first byte of data from `position` on lies in the tar.
    pub(super) fn offset_of(&self, position: u64) -> u64 {
        let within =
            |(region, start): (Region, u64)| start + position.saturating_sub(region.offset);
        self.region(position).map_or(self.entry.member.end, within)
    }
}

/// The bytes of a member, from [`Archive::open`](crate::Archive::open). The holes of a sparse member
/// read as zeros. Links, directories and the like are empty.
///
/// A seek decodes only the blocks that are then read. Seeking back needs an archive that can seek.
pub struct Contents<'a, R> {
    decoder: &'a mut Decoder<R>,
    member: Arc<OpenMember>,
    position: u64,
}

impl<'a, R: Read> Contents<'a, R> {
    pub(super) fn new(decoder: &'a mut Decoder<R>, member: Arc<OpenMember>) -> Self {
        Self { decoder, member, position: 0 }
    }

    /// If a hole comes next, passes it and returns its length; otherwise 0.
    pub fn skip_hole(&mut self) -> u64 {
        let len = self.member.hole_len(self.position);
        self.position += len;
        len
    }

    /// The member that is open.
    #[doc(hidden)]
    pub fn member(&self) -> &Arc<OpenMember> {
        &self.member
    }
}

impl<R: Read> BufRead for Contents<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let (hole_len, position) = (self.member.hole_len(self.position), self.position);
        let Some((region, _)) = self.member.region(position).filter(|_| hole_len == 0) else {
            return Ok(&ZEROS[..hole_len.min(ZEROS.len() as u64) as usize]);
        };
        self.decoder.move_to(self.member.offset_of(position))?;
        match self.decoder.fill_buf()? {
            [] => Err(Error::truncated_tar(self.member.entry.member.offset).into()),
            bytes => Ok(&bytes[..(region.end() - position).min(bytes.len() as u64) as usize]),
        }
    }

    fn consume(&mut self, amount: usize) {
        if self.member.hole_len(self.position) == 0 {
            self.decoder.consume(amount);
        }
        self.position += amount as u64;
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
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.member.entry.member.size.checked_add_signed(distance),
        };
        self.position = target.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

impl<R> fmt::Debug for Contents<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Contents").field("position", &self.position).finish_non_exhaustive()
    }
}
