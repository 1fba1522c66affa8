//! Decoded blocks, within a bound on memory. The one that was used longest ago makes way.
//!
//! A block of the window, which later matches may name, is then not forgotten but goes to a temporary
//! file. From an input that can seek it is decoded again instead, until that has been needed a few times.
//!
//! Every block of the window is kept. Dropping those that no match needs would halve the memory, but
//! reading their headers ahead would cost a seek for each block.

use std::collections::BTreeMap;
use std::sync::Arc;

use bwz_buffer::Buffer;
use bwz_far::{Span, Window};

use super::block::{Block, Heading, Layout};
use super::spill::{self, Slots, Spill};
use crate::Error;
use crate::runtime::memory;

/// After this many blocks have been decoded again, a temporary file is the quicker way.
const MAX_RECALLS: usize = 2;
/// What an entry takes, so that tiny blocks count too.
const ENTRY_BYTES: usize = 256;

pub(super) enum Home {
    /// The layout is kept only if a reader may come back to the block.
    Memory(Arc<Buffer>, Option<Arc<Layout>>),
    Input,
    Spilled(Slots),
    /// The temporary file failed, which matters only if a match needs the block.
    Nowhere(Error),
}

pub(super) struct Entry {
    pub heading: Heading,
    /// Of its literals.
    pub len: usize,
    pub crc: u32,
    pub home: Home,
    is_in_window: bool,
    last_use: u64,
    footprint: u64,
}

/// Blocks go by their offsets in the data of all streams.
#[derive(Default)]
pub(super) struct Cache {
    entries: BTreeMap<u64, Entry>,
    window: Window<u64>,
    /// The blocks in memory, by their last use.
    by_use: BTreeMap<u64, u64>,
    clock: u64,
    pub bytes: u64,
    /// The most bytes in memory, the next block's included.
    pub room: u64,
    pub can_read_again: bool,
    /// Whether blocks outside the window stay, for a reader who comes back.
    pub is_random: bool,
    recalls: usize,
    spare: Buffer,
    spill: Spill,
    /// Hears, once, that blocks are decoded over and over for want of a temporary file.
    pub warn: Option<fn(&Error)>,
}

impl Cache {
    pub fn get(&mut self, offset: u64) -> Option<&Entry> {
        let entry = self.entries.get_mut(&offset)?;
        if self.by_use.remove(&entry.last_use).is_some() {
            self.clock += 1;
            entry.last_use = self.clock;
            self.by_use.insert(self.clock, offset);
        }
        Some(entry)
    }

    pub fn insert(&mut self, layout: Layout, mut bytes: Buffer) -> Result<Block, Error> {
        let heading @ Heading { offset, header, .. } = layout.heading;
        let is_in_window = self.remove(offset);
        self.recalls += usize::from(is_in_window && header.payload_len < bytes.len());
        if bytes.len() < bytes.capacity() - bytes.capacity() / 32
            && self.bytes + 2 * bytes.capacity() as u64 <= self.room
        {
            // The window counts bytes, so a short block must not hold on to a full one's memory.
            let mut short = Buffer::new();
            short.reserve_exact(bytes.len()).map_err(memory::refused)?;
            short.scratch(bytes.len()).copy_from_slice(&bytes);
            self.reuse(std::mem::replace(&mut bytes, short));
        }
        let crc = layout.literal_crc();
        let kept_list = layout.list.as_ref().filter(|_| self.is_random);
        let footprint = (bytes.capacity().max(ENTRY_BYTES)
            + kept_list.map_or(0, |list| size_of_val(&list.matches[..])))
            as u64;
        let (len, block) = (bytes.len(), Block { layout: layout.into(), literals: bytes.into() });
        let home =
            Home::Memory(block.literals.clone(), self.is_random.then(|| block.layout.clone()));
        (self.clock, self.bytes) = (self.clock + 1, self.bytes + footprint);
        self.by_use.insert(self.clock, offset);
        let last_use = self.clock;
        self.entries
            .insert(offset, Entry { heading, len, crc, home, is_in_window, last_use, footprint });
        Ok(block)
    }

    /// Makes `block` the newest of the window, and lets go of what that no longer reaches.
    pub fn advance(&mut self, block: &Block) {
        let Heading { offset, header, descriptor, .. } = block.layout.heading;
        let Some(descriptor) = descriptor else { return };
        self.expire(if header.offset == 0 { 0 } else { descriptor.window }, offset);
        self.window.push(block.literals.len(), offset);
        self.entries.entry(offset).and_modify(|entry| entry.is_in_window = true);
    }

    /// Takes all but the block at `current` out of a window that is now `len` long.
    pub fn expire(&mut self, len: u64, current: u64) {
        while let Some(offset) = self.window.pop_expired(len) {
            let Some(entry) = self.entries.get_mut(&offset) else { continue };
            entry.is_in_window = false;
            if offset != current && !(self.is_random && matches!(entry.home, Home::Memory(..))) {
                self.remove(offset);
            }
        }
    }

    /// A reader is done with a block's own bytes. One that did not shrink is quicker to read again
    /// than to keep.
    pub fn release(&mut self, Heading { offset, header, descriptor, .. }: Heading) {
        let is_cheap = self.can_read_again && header.payload_len >= header.original_len;
        if !self.is_random && (descriptor.is_none() || is_cheap) {
            self.evict(offset);
        }
    }

    /// Returns whether the block was in the window.
    fn remove(&mut self, offset: u64) -> bool {
        let is_in_window = self.entries.get(&offset).is_some_and(|entry| entry.is_in_window);
        self.move_to(offset, Home::Input);
        self.entries.remove(&offset);
        is_in_window
    }

    fn move_to(&mut self, offset: u64, home: Home) {
        let Some(entry) = self.entries.get_mut(&offset) else { return };
        match std::mem::replace(&mut entry.home, home) {
            Home::Memory(literals, _) => {
                self.by_use.remove(&entry.last_use);
                self.bytes -= entry.footprint;
                Arc::into_inner(literals).into_iter().for_each(|buffer| self.reuse(buffer));
            }
            Home::Spilled(slots) => self.spill.release(slots),
            Home::Input | Home::Nowhere(_) => {}
        }
    }

    /// Takes a block out of memory.
    fn evict(&mut self, offset: u64) {
        let home = match self.entries.get(&offset) {
            Some(Entry { is_in_window: false, .. }) => {
                self.remove(offset);
                return;
            }
            Some(Entry { home: Home::Memory(..), .. })
                if self.can_read_again && self.recalls < MAX_RECALLS =>
            {
                Home::Input
            }
            Some(Entry { home: Home::Memory(literals, _), .. }) => {
                match self.spill.write(literals).map_err(spill::explained) {
                    Ok(slots) => Home::Spilled(slots),
                    Err(error) if self.can_read_again => {
                        self.warn.take().inspect(|warn| warn(&error));
                        Home::Input
                    }
                    Err(error) => Home::Nowhere(error),
                }
            }
            _ => return,
        };
        self.move_to(offset, home);
    }

    pub fn reuse(&mut self, buffer: Buffer) {
        if buffer.capacity() > self.spare.capacity() {
            self.spare = buffer;
        }
    }

    /// Makes room for a block of `len` bytes, and gives the largest buffer that has come free.
    pub fn make_room(&mut self, len: usize) -> Buffer {
        while let Some(&oldest) =
            self.by_use.values().next().filter(|_| self.bytes + len as u64 > self.room)
        {
            self.evict(oldest);
        }
        std::mem::take(&mut self.spare)
    }

    /// Puts `spans` of a block that is in the temporary file into `output`, which starts at `start`.
    /// Returns whether the block is there.
    pub fn restore_spilled(
        &mut self,
        offset: u64,
        spans: &[Span],
        start: usize,
        output: &mut [u8],
    ) -> Result<bool, Error> {
        let Some(Entry { home: Home::Spilled(slots), .. }) = self.entries.get(&offset) else {
            return Ok(false);
        };
        for span in spans {
            let room = &mut output[span.start - start..][..span.len];
            self.spill.read(slots, span.from, room).map_err(spill::explained)?;
        }
        Ok(true)
    }
}
