//! Naming the LMS positions of a block through a hash table of their LMS substrings.
//!
//! Real data has few distinct substrings: a tenth of the LMS positions, or less. One pass in text order gives
//! each substring an id, and only the first LMS position with each id gets sorted.

use bwz_cpu::{dispatch, prefetch};

use super::lms_positions::{LmsPositions, MAX_BATCH, look_up};
use super::{GROUP_START, Text, prefix_sort};

/// Below this, clearing the table costs more than it saves.
const MIN_BLOCK_BYTES: usize = 1024;
/// 2^64 over the golden ratio, as in Fibonacci hashing.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
/// A substring of up to this many bytes is its own key.
const SHORT_BYTES: usize = 8;
/// The top byte of a long substring's key. No short substring starts with it, since an LMS position is S-type.
const LONG_TAG: u64 = 0xff << 56;

/// Stands for a long substring's key until that is computed; no slot holds it.
const LONG: u64 = u64::MAX;

/// A key's two halves, and its id. No key is zero, which marks an empty slot.
type Slot = [u32; 3];

#[inline(always)]
fn key_of(slot: &Slot) -> u64 {
    u64::from(slot[1]) << 32 | u64::from(slot[0])
}

#[inline(always)]
fn home_of(key: u64, slots: &[Slot]) -> usize {
    ((u128::from(key.wrapping_mul(MULTIPLIER)) * slots.len() as u128) >> 64) as usize
}

/// The key of the substring that starts `prefix` and has its last byte at offset `last`.
#[inline(always)]
fn short_key(prefix: u64, last: usize) -> u64 {
    // A substring ends on an LMS position, which is never 0xff, so padding with 0xff keeps keys distinct.
    const PADDING: [u64; SHORT_BYTES + 1] = {
        let (mut padding, mut last) = ([LONG; SHORT_BYTES + 1], 0);
        while last < SHORT_BYTES {
            padding[last] = u64::MAX >> 8 >> (8 * last);
            last += 1;
        }
        padding
    };
    prefix | PADDING[last.min(SHORT_BYTES)]
}

/// Working memory for one batch of substrings.
struct Batch {
    keys: [u64; MAX_BATCH],
    missed: [u16; MAX_BATCH],
}

struct Table<'a> {
    block: &'a [u8],
    slots: &'a mut [Slot],
    /// For each id, the first position with that substring.
    firsts: &'a mut [u32],
    distinct: usize,
    /// Input built to collide runs out of these, which keeps the time linear.
    probes_left: usize,
}

/// Writes the LMS positions' names to the back of `work` and returns how many distinct names there are.
/// Gives up if that is too many for hashing to pay.
pub(super) fn name(block: &[u8], lms: &LmsPositions, work: &mut [u32]) -> Option<usize> {
    if block.len() < MIN_BLOCK_BYTES {
        return None;
    }
    let (free, ids) = work.split_at_mut(work.len() - lms.len());
    let slot_count = (block.len() / 8).min(2 * lms.len() + 2);
    let (free, firsts) = free.split_at_mut(free.len() - (slot_count * 3 / 4));
    let slots = free[..3 * slot_count].as_chunks_mut().0;
    slots.fill([0; 3]);
    let mut table = Table { block, slots, firsts, distinct: 0, probes_left: 4 * lms.len() };
    dispatch!(_ => table.identify_all(lms, ids))?;

    let distinct = table.distinct;
    prefix_sort::sort(block, &firsts[..distinct], free);
    let (order, name_of_id) = free.split_at_mut(distinct);
    lms.positions_to_numbers(order, GROUP_START);
    for (name, &number) in (0..).zip(order.iter()) {
        name_of_id[ids[(number & !GROUP_START) as usize] as usize] = name;
    }
    look_up(ids, name_of_id);
    Some(distinct)
}

impl Table<'_> {
    #[inline(always)]
    fn identify_all(&mut self, lms: &LmsPositions, ids: &mut [u32]) -> Option<()> {
        let (first, last) = lms.first_and_last();
        let batch = &mut Batch { keys: [0; MAX_BATCH], missed: [0; MAX_BATCH] };
        let (mut start, mut done, mut going) = (first, 0, true);
        lms.for_each_batch(
            #[inline(always)]
            |positions| {
                let ends = positions.strip_prefix(&[first as u32]).unwrap_or(positions);
                let Some(&next_start) = ends.last().filter(|_| going) else { return };
                going = self.identify(start, ends, &mut ids[done..][..ends.len()], batch).is_some();
                (start, done) = (next_start as usize, done + ends.len());
                // Data without repeats shows early, and would only fill the table.
                going &= done < lms.len() / 8 || self.distinct < done * 3 / 4;
            },
        );
        going.then_some(())?;
        // The last substring wraps round the end, and so do the prefixes that read it.
        self.identify(last, &[(first + self.block.len()) as u32], &mut ids[done..], batch)
    }

    /// Finds the ids of the substrings from `start` to `ends[0]`, from there to `ends[1]`, and so on.
    #[inline(always)]
    fn identify(
        &mut self,
        start: usize,
        ends: &[u32],
        ids: &mut [u32],
        batch: &mut Batch,
    ) -> Option<()> {
        // Three loops, of which only the last has unpredictable branches. The first asks for the
        // slots. The second settles each short substring that is in its home slot, which most are.
        let (keys, missed) = (&mut batch.keys[..ends.len()], &mut batch.missed);
        let (block, slots, mut from) = (self.block, &*self.slots, start);
        for ((key, home), &end) in keys.iter_mut().zip(&mut *ids).zip(ends) {
            *key = short_key(block.prefix(from), end as usize - from);
            *home = home_of(*key, slots) as u32;
            prefetch(slots, *home as usize);
            from = end as usize;
        }
        let mut misses = 0;
        for (index, (&key, id)) in (0..).zip(keys.iter().zip(&mut *ids)) {
            let slot = &slots[*id as usize];
            missed[misses % MAX_BATCH] = index;
            misses += usize::from(key_of(slot) != key);
            *id = slot[2];
        }
        for index in missed[..misses].iter().map(|&index| usize::from(index)) {
            let from = index.checked_sub(1).map_or(start, |before| ends[before] as usize);
            let end = ends[index] as usize + 1;
            let key =
                if keys[index] == LONG { self.long_key(from, end - from) } else { keys[index] };
            ids[index] = self.find_or_add(key, from, end)?;
        }
        Some(())
    }

    #[inline(always)]
    fn long_key(&self, start: usize, len: usize) -> u64 {
        let head = self.block.prefix(start);
        let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(MULTIPLIER).rotate_left(29);
        let mut hash = mix(mix(len as u64, head), self.block.prefix(start + len - 8));
        let mut at = start + 8;
        while at + 8 < start + len {
            hash = mix(hash, self.block.prefix(at));
            at += 8;
        }
        // The length is part of the key, so that equal keys and equal bytes prove equal substrings.
        LONG_TAG | hash >> 39 << 31 | (len - 1) as u64
    }

    #[inline(always)]
    fn find_or_add(&mut self, key: u64, start: usize, end: usize) -> Option<u32> {
        let mut at = home_of(key, self.slots);
        loop {
            let (found, id) = (key_of(&self.slots[at]), self.slots[at][2]);
            if found == key {
                if key < LONG_TAG || self.has_substring(id, start, end) {
                    return Some(id);
                }
                self.probes_left = self.probes_left.checked_sub((end - start) / 64)?;
            } else if found == 0 {
                let id = self.new_id(start)?;
                self.slots[at] = [key as u32, (key >> 32) as u32, id];
                return Some(id);
            }
            self.probes_left = self.probes_left.checked_sub(1)?;
            at = if at + 1 == self.slots.len() { 0 } else { at + 1 };
        }
    }

    #[inline(always)]
    fn has_substring(&self, id: u32, start: usize, end: usize) -> bool {
        let (first, len) = (self.firsts[id as usize] as usize, end - start);
        let same_at = |at| self.block.prefix(first + at) == self.block.prefix(start + at);
        same_at(0) && same_at(len - 8) && (len <= 16 || (8..len - 8).step_by(8).all(same_at))
    }

    #[inline(always)]
    fn new_id(&mut self, position: usize) -> Option<u32> {
        *self.firsts.get_mut(self.distinct)? = position as u32;
        self.distinct += 1;
        Some(self.distinct as u32 - 1)
    }
}
