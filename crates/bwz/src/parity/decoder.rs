//! Reading a damaged file as it was. A group is repaired when it is first read.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::io::{self, Read};
use std::ops::Range;

use super::{Group, code};
use bwz_buffer::Buffer;

use super::catalog::{self, Found};
use super::trailer;
use crate::Error;
use crate::container::record::{HEADER_LEN, find_header};
use crate::io::spans::joined;
use crate::io::{Medium, Overlay};
use crate::options::Budget;
use crate::plan;
use crate::runtime::memory;

/// A read goes through one group, and may go back to the one before for the source of a match.
const CACHED_GROUPS: usize = 2;

/// Bytes that take the place of the file's own, in order, each with its offset.
type Patches = Vec<(u64, Vec<u8>)>;

pub(crate) struct ParityDecoder {
    /// Tells whether bytes hold a block of another format that may be joined to a `.bwz`.
    holds_foreign_block: fn(&[u8]) -> bool,
    groups: BTreeMap<u64, Found>,
    /// The length of the file as it is.
    file_len: u64,
    threads: usize,
    /// The groups that are intact or past repairing.
    unpatched: HashSet<u64>,
    patched: VecDeque<(u64, Patches)>,
    /// The end of each span that has been repaired, by its start.
    repaired: BTreeMap<u64, u64>,
}

impl ParityDecoder {
    /// Also returns what it leaves of `budget`.
    pub fn new(
        medium: &mut dyn Medium,
        budget: Budget,
        holds_foreign_block: fn(&[u8]) -> bool,
    ) -> Result<(Self, Budget), Error> {
        let file_len = medium.len()?;
        let groups = catalog::find(medium, file_len)?;
        let (threads, rest) = match groups.values().map(|it| it.group.strength.memory()).max() {
            Some(bytes) => plan::repairing(budget, bytes, code::THREAD_MEMORY)?,
            None => (1, budget),
        };
        let decoder = Self {
            holds_foreign_block,
            groups,
            file_len,
            threads,
            unpatched: HashSet::new(),
            patched: VecDeque::new(),
            repaired: BTreeMap::new(),
        };
        Ok((decoder, rest))
    }

    /// Those of the group at `start`, and of its trailer.
    fn patches(&mut self, medium: &mut dyn Medium, start: u64) -> io::Result<&[(u64, Vec<u8>)]> {
        if !self.unpatched.contains(&start)
            && !self.patched.iter().any(|&(other, _)| other == start)
        {
            let patches = self.repair(medium, start)?;
            if patches.is_empty() {
                self.unpatched.insert(start);
            } else {
                self.patched.truncate(CACHED_GROUPS - 1);
                self.patched.push_front((start, patches));
            }
        }
        Ok(self
            .patched
            .iter()
            .find(|&&(other, _)| other == start)
            .map_or(&[], |(_, patches)| patches))
    }

    fn repair(&mut self, medium: &mut dyn Medium, start: u64) -> io::Result<Patches> {
        let found = &self.groups[&start];
        let (mut bytes, mut patches, mut parity) = (Buffer::new(), Patches::new(), None);
        memory::reserve(&mut bytes, found.group.len)?;
        bytes.resize(found.group.len);
        medium.read_or_zeros(start, &mut bytes)?;
        let mut group = Group { crc: crc32fast::hash(&bytes), ..found.group };
        if group != found.group && !found.records.is_empty() {
            group = found.group;
            let Some(repaired) =
                group.repair(&mut bytes, &catalog::read_records(medium, found)?, self.threads)
            else {
                return Ok(patches);
            };
            patches.extend(
                repaired
                    .bad
                    .into_iter()
                    .map(|span| (start + span.start as u64, bytes[span].to_vec())),
            );
            parity = repaired.parity;
        }
        if group.is_last {
            let trailer = trailer(&match parity {
                Some(parity) => group.with_parity(&bytes, parity),
                None => group.protect(&bytes, self.threads),
            });
            drop(bytes);
            let mut there = vec![0; trailer.len()];
            medium.read_or_zeros(group.end(), &mut there)?;
            let is_cut = group.end() + trailer.len() as u64 > self.file_len;
            if (is_cut || there != trailer)
                && !holds_another_stream(&there, &trailer, self.holds_foreign_block)
            {
                patches.push((group.end(), trailer));
            }
        }
        for (at, bytes) in &patches {
            self.note_changes(medium, *at, bytes)?;
        }
        Ok(patches)
    }

    fn note_changes(&mut self, medium: &mut dyn Medium, at: u64, bytes: &[u8]) -> io::Result<()> {
        const SECTOR_LEN: usize = crate::io::SECTOR_LEN as usize;
        for (at, new) in (at..).step_by(SECTOR_LEN).zip(bytes.chunks(SECTOR_LEN)) {
            let old = &mut [0; SECTOR_LEN][..new.len()];
            medium.read_or_zeros(at, old)?;
            let mut changed = (at..at + new.len() as u64).filter(|&offset| {
                offset >= self.file_len
                    || old[(offset - at) as usize] != new[(offset - at) as usize]
            });
            if let Some(first) = changed.next() {
                self.repaired.insert(first, changed.next_back().unwrap_or(first) + 1);
            }
        }
        Ok(())
    }
}

impl Overlay for ParityDecoder {
    fn len(&mut self, medium: &mut dyn Medium) -> io::Result<u64> {
        let (Some(&last), file_len) = (self.groups.keys().next_back(), self.file_len) else {
            return Ok(self.file_len);
        };
        let end =
            self.patches(medium, last)?.last().map_or(0, |(at, bytes)| at + bytes.len() as u64);
        Ok(file_len.max(end))
    }

    fn read_at(
        &mut self,
        medium: &mut dyn Medium,
        offset: u64,
        output: &mut [u8],
    ) -> io::Result<usize> {
        let next_group =
            self.groups.range(offset + 1..).next().map_or(u64::MAX, |(&start, _)| start);
        let mut end = next_group.min(offset + output.len() as u64);
        let file_end = self.file_len.max(offset);
        if let Some((&start, _)) = self.groups.range(..=offset).next_back() {
            let patches = self.patches(medium, start)?;
            let next = patches
                .get(patches.partition_point(|(at, bytes)| at + bytes.len() as u64 <= offset));
            match next {
                Some((at, bytes)) if *at <= offset => {
                    return (&bytes[(offset - at) as usize..])
                        .read(&mut output[..(end - offset) as usize]);
                }
                Some((at, _)) => end = end.min(*at),
                None => {}
            }
        }
        let output = &mut output[..(end.min(file_end) - offset) as usize];
        medium.read_or_zeros(offset, output)?;
        Ok(output.len())
    }

    fn percent(&self) -> u8 {
        self.groups.values().map(|found| found.group.strength.percent).max().unwrap_or(0)
    }

    fn changed_spans(&self) -> Vec<Range<u64>> {
        joined(self.repaired.iter().map(|(&start, &end)| start..end))
    }
}

/// Whether something was joined on where the trailer was cut short. That must not be written over.
fn holds_another_stream(
    there: &[u8],
    trailer: &[u8],
    holds_foreign_block: fn(&[u8]) -> bool,
) -> bool {
    let mut from = 0;
    while let Some(at) = find_header(&there[from..]).map(|at| from + at) {
        if there[at..][..HEADER_LEN] != trailer[at..][..HEADER_LEN] {
            return true;
        }
        from = at + HEADER_LEN;
    }
    holds_foreign_block(there)
}
