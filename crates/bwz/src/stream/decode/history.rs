//! The literals of the blocks that matches can still name.
//!
//! They stay in memory as far as the limit allows. The oldest of the rest go to a temporary file. From
//! an input that can seek they are decoded again instead, until that has been needed a few times.
//!
//! Every block of the window is kept. Dropping those that no match needs would halve the memory, but
//! reading their headers ahead would cost a seek for each block.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::Arc;

use bwz_buffer::Buffer;
use bwz_far::{Span, Window};

use super::job::Heading;
use super::spill::{Slots, Spill};
use crate::block::MatchList;
use crate::runtime::memory;
use crate::{Error, Place};

/// After this many blocks have been decoded again, a temporary file is the quicker way.
const MAX_RECALLS: usize = 2;

/// All that is needed, beside its literals, to hand a block out.
#[derive(Clone)]
pub(super) struct Layout {
    pub heading: Heading,
    pub list: Option<Arc<MatchList>>,
    pub annotation: Option<Arc<[u8]>>,
}

enum Home {
    Memory(Buffer),
    Input,
    Spilled(Slots),
    /// The temporary file failed, which matters only if a match needs the block.
    Lost(io::Error),
}

pub(super) struct Entry {
    pub place: Place,
    pub len: usize,
    pub crc: u32,
    /// Otherwise it was found through the index, and is forgotten once it leaves memory.
    is_in_window: bool,
    home: Home,
    /// Kept while the block is in memory, once there has been a seek.
    layout: Option<Layout>,
    footprint: u64,
}

/// Blocks go by their offsets in the data of all streams.
#[derive(Default)]
pub(super) struct History {
    entries: BTreeMap<u64, Entry>,
    window: Window<u64>,
    /// The blocks in memory, the longest there first, and their bytes in all.
    resident: VecDeque<u64>,
    resident_bytes: u64,
    /// The most bytes in memory, the next block's included.
    pub room: u64,
    pub can_read_again: bool,
    /// Whether there has been a seek, so that the caller may come back to a block.
    pub is_caching: bool,
    /// How often a block of the window has been decoded again.
    recalls: usize,
    spare: Buffer,
    spill: Spill,
}

impl History {
    pub fn resident_bytes(&self) -> u64 {
        self.resident_bytes
    }

    pub fn get(&self, offset: u64) -> Option<&Entry> {
        self.entries.get(&offset)
    }

    pub fn in_memory(&self, offset: u64) -> Option<&[u8]> {
        match &self.entries.get(&offset)?.home {
            Home::Memory(bytes) => Some(bytes),
            _ => None,
        }
    }

    /// Whether a block must be decoded again before [`restore`](Self::restore) can use it.
    pub fn needs_reading(&self, offset: u64) -> bool {
        self.entries.get(&offset).is_none_or(|entry| matches!(entry.home, Home::Input))
    }

    /// Of a block that can be handed out again without being decoded.
    pub fn layout(&self, offset: u64) -> Option<Layout> {
        self.entries.get(&offset)?.layout.clone()
    }

    /// Adds the next block of the stream.
    pub fn push(&mut self, layout: &Layout, bytes: Buffer) -> Result<(), Error> {
        self.window.push(bytes.len(), layout.heading.offset);
        self.insert(layout, bytes, true)
    }

    /// Adds a block that was read out of turn.
    pub fn recall(&mut self, layout: &Layout, bytes: Buffer) -> Result<(), Error> {
        let is_in_window =
            self.entries.get(&layout.heading.offset).is_some_and(|entry| entry.is_in_window);
        let header = &layout.heading.header;
        self.recalls += usize::from(is_in_window && header.payload_len < bytes.len());
        self.insert(layout, bytes, is_in_window)
    }

    fn insert(
        &mut self,
        layout: &Layout,
        mut bytes: Buffer,
        is_in_window: bool,
    ) -> Result<(), Error> {
        /// What an entry takes, so that tiny blocks count too.
        const ENTRY_BYTES: usize = 256;
        let Heading { offset, place, header, .. } = layout.heading;
        let crc = layout.list.as_ref().map_or(header.content_crc, |list| list.literal_crc);
        self.remove(offset);
        if bytes.len() < bytes.capacity() - bytes.capacity() / 32
            && self.resident_bytes + 2 * bytes.capacity() as u64 <= self.room
        {
            // The window counts bytes, so a short block must not hold on to a full one's memory.
            let mut short = Buffer::new();
            short.reserve_exact(bytes.len()).map_err(memory::refused)?;
            short.scratch(bytes.len()).copy_from_slice(&bytes);
            self.reuse(std::mem::replace(&mut bytes, short));
        }
        self.resident.push_back(offset);
        let layout = self.is_caching.then(|| layout.clone());
        let list = layout.as_ref().and_then(|layout| layout.list.as_ref());
        let footprint = (bytes.capacity().max(ENTRY_BYTES)
            + list.map_or(0, |list| size_of_val(&list.matches[..]))) as u64;
        self.resident_bytes += footprint;
        let (len, home) = (bytes.len(), Home::Memory(bytes));
        self.entries
            .insert(offset, Entry { place, len, crc, is_in_window, home, layout, footprint });
        Ok(())
    }

    /// Forgets what a window of `len` no longer reaches.
    pub fn expire(&mut self, len: u64) {
        while let Some(offset) = self.window.pop_expired(len) {
            self.remove(offset);
        }
    }

    /// After a seek: what is in memory may still be of use, but is in no window.
    pub fn leave_window(&mut self) {
        (self.window, self.is_caching) = (Window::default(), true);
        self.entries.retain(|_, entry| {
            entry.is_in_window = false;
            if let Home::Spilled(slots) = &mut entry.home {
                self.spill.release(std::mem::take(slots));
            }
            matches!(entry.home, Home::Memory(_))
        });
    }

    fn remove(&mut self, offset: u64) {
        match self.entries.remove(&offset).map(|entry| (entry.home, entry.footprint)) {
            Some((Home::Memory(bytes), footprint)) => self.free(offset, bytes, footprint),
            Some((Home::Spilled(slots), _)) => self.spill.release(slots),
            _ => {}
        }
    }

    fn free(&mut self, offset: u64, bytes: Buffer, footprint: u64) {
        let place = self.resident.iter().position(|&other| other == offset);
        self.resident.remove(place.expect("it was in memory"));
        self.resident_bytes -= footprint;
        self.reuse(bytes);
    }

    /// Takes a block out of memory.
    pub fn evict(&mut self, offset: u64) {
        let Some(entry) = self.entries.get_mut(&offset).filter(|entry| entry.is_in_window) else {
            return self.remove(offset);
        };
        if let Home::Memory(bytes) = &entry.home {
            let home = match self.can_read_again {
                true if self.recalls < MAX_RECALLS => Home::Input,
                true => self.spill.write(bytes).map_or(Home::Input, Home::Spilled),
                false => self.spill.write(bytes).map_or_else(Home::Lost, Home::Spilled),
            };
            let footprint = entry.footprint;
            entry.layout = None;
            if let Home::Memory(bytes) = std::mem::replace(&mut entry.home, home) {
                self.free(offset, bytes, footprint);
            }
        }
    }

    pub fn reuse(&mut self, buffer: Buffer) {
        if buffer.capacity() > self.spare.capacity() {
            self.spare = buffer;
        }
    }

    /// Memory for a block of `len` bytes, for which older ones make way.
    pub fn take_buffer(&mut self, len: usize) -> Result<Buffer, Error> {
        while let Some(&oldest) =
            self.resident.front().filter(|_| self.resident_bytes + len as u64 > self.room)
        {
            self.evict(oldest);
        }
        let mut buffer = std::mem::take(&mut self.spare);
        buffer.resize(0);
        buffer.reserve_exact(len).map_err(memory::refused)?;
        Ok(buffer)
    }

    /// Puts `spans` of the block at `offset` into `output`, which starts at `start` and holds them.
    pub fn restore(
        &mut self,
        offset: u64,
        spans: &[Span],
        start: usize,
        output: &mut [u8],
    ) -> io::Result<()> {
        let failed = |error: &io::Error| {
            let words = format!(
                "too little memory for the window, and a temporary file in {} failed: {error}",
                std::env::temp_dir().display()
            );
            io::Error::new(error.kind(), words)
        };
        match &self.entries[&offset].home {
            Home::Memory(bytes) => {
                spans.iter().for_each(|span| bwz_far::restore(span, bytes, start, output))
            }
            Home::Spilled(slots) => {
                for span in spans {
                    let room = &mut output[span.start - start..][..span.len];
                    self.spill.read(slots, span.from, room).map_err(|error| failed(&error))?;
                }
            }
            Home::Lost(error) => return Err(failed(error)),
            Home::Input => unreachable!("the caller has read it again"),
        }
        Ok(())
    }
}
