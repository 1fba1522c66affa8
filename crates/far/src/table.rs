//! The last place of each anchor, among all literals.

use bwz_buffer::{Buffer, OutOfMemory};
use bwz_cpu::prefetch;

/// A slot holds a position, which may wrap but never within a window, above bits of its hash.
const POSITION_BITS: u32 = 38;
const CHECK_BITS: u32 = 64 - POSITION_BITS;
/// The smallest table. The bits of the hash after these are in the slot, so the table can grow.
const FIRST_BITS: u32 = 12;
/// A full window has a slot for every other anchor. The rest are overwritten, the oldest most
/// likely, so the further back a repeat lies the longer it must be to be found.
const WINDOW_BYTES_PER_SLOT: u64 = 64;
/// Until then the table grows ahead of the data, to lose few.
const LITERALS_PER_SLOT: u64 = 32;

#[derive(Debug)]
pub(crate) struct Table {
    slots: Buffer,
    bits: u32,
    max_bits: u32,
}

fn check(hash: u64) -> u64 {
    hash << FIRST_BITS >> POSITION_BITS
}

fn bits_for(slots: u64) -> u32 {
    slots.max(1).ilog2().max(FIRST_BITS)
}

impl Table {
    pub fn new(window: u64) -> Self {
        Self { slots: Buffer::new(), bits: 0, max_bits: bits_for(window / WINDOW_BYTES_PER_SLOT) }
    }

    /// The most memory that the table takes up to `literal_len` bytes, growing included.
    pub fn memory(&self, literal_len: u64) -> u64 {
        10 << self.bits_at(literal_len)
    }

    /// The table grows fourfold each time, which ends at `max_bits`.
    fn bits_at(&self, literal_len: u64) -> u32 {
        let wanted = bits_for(literal_len / LITERALS_PER_SLOT).min(self.max_bits);
        wanted + (self.max_bits - wanted) % 2
    }

    /// Makes the table large enough for `literal_len` bytes.
    pub fn grow(&mut self, literal_len: u64) -> Result<(), OutOfMemory> {
        let bits = self.bits_at(literal_len);
        if bits <= self.bits {
            return Ok(());
        }
        // Zeros are empty slots.
        let mut grown = Buffer::zeroed(8usize.checked_shl(bits).unwrap_or(usize::MAX))?;
        let slots = grown.scratch::<u64>(1 << bits);
        for (index, &slot) in self.slots().iter().enumerate().filter(|(_, slot)| **slot != 0) {
            let more_bits =
                slot << (POSITION_BITS + self.bits - FIRST_BITS) >> (64 - (bits - self.bits));
            slots[index << (bits - self.bits) | more_bits as usize] = slot;
        }
        (self.slots, self.bits) = (grown, bits);
        Ok(())
    }

    #[inline(always)]
    fn slots(&self) -> &[u64] {
        if self.slots.is_empty() { &[] } else { bytemuck::cast_slice(&self.slots) }
    }

    fn index(&self, hash: u64) -> usize {
        (hash >> (64 - self.bits)) as usize
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        prefetch(self.slots(), self.index(hash));
    }

    /// The last position before `now` that may have had this hash.
    #[inline]
    pub fn get(&self, hash: u64, now: u64) -> Option<u64> {
        let slot = self.slots()[self.index(hash)];
        if slot << POSITION_BITS >> POSITION_BITS != check(hash) {
            return None;
        }
        now.checked_sub(now.wrapping_sub(slot >> CHECK_BITS) % (1 << POSITION_BITS))
    }

    #[inline]
    pub fn set(&mut self, hash: u64, position: u64) {
        let index = self.index(hash);
        bytemuck::cast_slice_mut(&mut self.slots)[index] = position << CHECK_BITS | check(hash);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_survive_growing_and_positions_that_wrap() {
        let (mut table, mut rng) = (Table::new(1 << 27), fastrand::Rng::with_seed(1));
        table.grow(0).unwrap();
        let now = (1 << POSITION_BITS) + 500;
        let entries: Vec<_> =
            (0..1000).map(|n| (n << 54 | rng.u64(..1 << 54), now - 1 - n)).collect();
        entries.iter().for_each(|&(hash, position)| table.set(hash, position));
        for literal_len in [1 << 20, 1 << 22, 1 << 40] {
            table.grow(literal_len).unwrap();
            assert!(entries.iter().all(|&(hash, position)| table.get(hash, now) == Some(position)));
            assert!(table.slots.len() as u64 <= table.memory(literal_len));
        }
    }
}
