//! Sorting LMS positions by the first symbols of their rotations, far enough to cover each substring.
//!
//! An *item* is one 64-bit word: key bits above, position below. Sorting items is sorting plain
//! integers, with no look at the text. Keys run on past the end of a substring, which costs nothing
//! and tells more LMS positions apart.

use bwz_cpu::dispatch;

use super::{GROUP_START, LmsPositions, Text};
use crate::histogram::counts_to_starts;

/// The counts of the first pass then fill 256 KiB, which stays in the L2 cache.
const MAX_RADIX_BITS: u32 = 16;
/// Set in an item whose key is that of the item before it.
const TIED: u64 = 1;
/// About as many cache misses as a core can have in flight.
const PREFETCH_ITEMS: usize = 16;

/// The LMS positions to be sorted.
pub(super) trait Positions: Copy {
    fn count(self) -> usize;
    fn visit(self, visit: impl FnMut(&[u32]));
}

impl Positions for &LmsPositions {
    fn count(self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn visit(self, visit: impl FnMut(&[u32])) {
        self.for_each_batch(visit);
    }
}

impl Positions for &[u32] {
    fn count(self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn visit(self, mut visit: impl FnMut(&[u32])) {
        visit(self);
    }
}

/// Sorts `positions` into the front of `work` and returns the number of groups. Rows of one group
/// have the same substring, and the first has [`GROUP_START`] set.
///
/// `work` is aligned to eight bytes and holds two words for each position.
pub(super) fn sort(text: impl Text, positions: impl Positions, work: &mut [u32]) -> usize {
    let key_shift = text.len().next_power_of_two().ilog2() + 1;
    let mut sorter = Sorter { text, key_shift, pending: Vec::new() };
    dispatch!(_ => sort_with(&mut sorter, positions, work))
}

#[inline(always)]
fn sort_with(sorter: &mut Sorter<impl Text>, positions: impl Positions, work: &mut [u32]) -> usize {
    let count = positions.count();
    let items = bytemuck::cast_slice_mut(&mut work[..2 * count]);
    let depth = sorter.sort_by_first_prefix(positions, items);
    sorter.deepen_all(items, depth);

    // Each row overwrites only items that have been read.
    let mut groups = 0;
    for row in 0..count {
        let item: u64 = bytemuck::cast([work[2 * row], work[2 * row + 1]]);
        let starts_group = (!item & TIED) as u32;
        work[row] = sorter.position(item) as u32 | (starts_group * GROUP_START);
        groups += starts_group as usize;
    }
    groups
}

struct Sorter<T> {
    text: T,
    /// An item's lowest key bit.
    key_shift: u32,
    /// Groups still to be looked at: their items, and how many rounds they have been through.
    pending: Vec<(std::ops::Range<usize>, usize)>,
}

impl<T: Text> Sorter<T> {
    #[inline(always)]
    fn item(&self, key: u64, position: usize) -> u64 {
        key >> self.key_shift << self.key_shift | (position as u64) << 1
    }

    #[inline(always)]
    fn position(&self, item: u64) -> usize {
        ((item & !(u64::MAX << self.key_shift)) >> 1) as usize
    }

    /// How many whole symbols the top `bits` of a prefix hold.
    #[inline(always)]
    fn whole_symbols(&self, bits: u32) -> usize {
        (bits / self.text.symbol_bits()).min(T::PREFIX_SYMBOLS) as usize
    }

    /// Distributes the positions by their top bits and sorts each bucket by the bits after those.
    /// Returns how many whole symbols that compared.
    #[inline(always)]
    fn sort_by_first_prefix(&self, positions: impl Positions, items: &mut [u64]) -> usize {
        let radix_bits =
            (items.len().ilog2() - items.len().ilog2().min(2)).clamp(1, MAX_RADIX_BITS);
        let mut next = vec![0u32; 1 << radix_bits];
        positions.visit(
            #[inline(always)]
            |batch| {
                for &position in batch {
                    next[usize::from(self.text.lead(position as usize)) >> (16 - radix_bits)] += 1;
                }
            },
        );
        counts_to_starts(&mut next);
        positions.visit(
            #[inline(always)]
            |batch| {
                for &position in batch {
                    let prefix = self.text.prefix(position as usize);
                    let next = &mut next[(prefix >> (64 - radix_bits)) as usize];
                    items[*next as usize] = self.item(prefix << radix_bits, position as usize);
                    *next += 1;
                }
            },
        );
        let mut start = 0;
        for &end in &next {
            if end - start > 1 {
                self.sort_and_mark(&mut items[start as usize..end as usize]);
            }
            start = end;
        }
        self.whole_symbols(radix_bits + 64 - self.key_shift)
    }

    #[inline(always)]
    fn sort_and_mark(&self, items: &mut [u64]) {
        super::small_sort::sort(items);
        let mut previous = !items[0];
        for item in items {
            let tied = (*item ^ previous) >> self.key_shift == 0;
            previous = *item;
            *item |= u64::from(tied);
        }
    }

    /// Goes on sorting each group of ties, which agree in `depth` symbols.
    #[inline(always)]
    fn deepen_all(&mut self, items: &mut [u64], depth: usize) {
        let (mut start, mut prefetched) = (0, 0);
        while let Some(group) = next_group(items, start) {
            while prefetched < items.len().min(group.start + 4 * PREFETCH_ITEMS) {
                self.text.prefetch(self.position(items[prefetched]));
                prefetched += 1;
            }
            start = group.end;
            self.deepen(items, group, depth, 0);
            while let Some((group, rounds)) = self.pending.pop() {
                self.deepen(items, group, depth, rounds);
            }
        }
    }

    #[inline(always)]
    fn deepen(
        &mut self,
        items: &mut [u64],
        range: std::ops::Range<usize>,
        first_depth: usize,
        mut rounds: usize,
    ) {
        let step = self.whole_symbols(64 - self.key_shift);
        let group = &mut items[range.clone()];
        loop {
            let depth = first_depth + rounds * step;
            // Checking at ever longer intervals keeps the checks linear in a long substring.
            let due = rounds & rounds.wrapping_sub(1) == 0;
            if due && self.covers_substring(self.position(group[0]), depth) {
                return;
            }
            rounds += 1;
            let mut differences = 0;
            for index in 0..group.len() {
                if let Some(&ahead) = group.get(index + PREFETCH_ITEMS) {
                    self.text.prefetch(self.position(ahead) + depth);
                }
                let position = self.position(group[index]);
                group[index] = self.item(self.text.prefix(position + depth), position) | TIED;
                differences |= group[index] ^ group[0];
            }
            group[0] &= !TIED;
            if differences >> self.key_shift != 0 {
                break;
            }
        }
        group.iter_mut().for_each(|item| *item &= !TIED);
        self.sort_and_mark(group);
        let mut start = 0;
        while let Some(part) = next_group(group, start) {
            start = part.end;
            self.pending.push((range.start + part.start..range.start + part.end, rounds));
        }
    }

    /// Whether `depth` symbols from an LMS position show a fall and then a rise, and so the next LMS position.
    #[inline(always)]
    fn covers_substring(&self, mut position: usize, depth: usize) -> bool {
        let (mut fell, mut rose_again) = (false, false);
        for _ in 1..depth {
            let here = self.text.symbol(position);
            position = self.text.after(position);
            let next = self.text.symbol(position);
            rose_again |= fell & (here < next);
            fell |= here > next;
        }
        rose_again
    }
}

/// The first group of two or more tied items that begins at `start` or later.
#[inline(always)]
fn next_group(items: &[u64], start: usize) -> Option<std::ops::Range<usize>> {
    let first = start + items.get(start + 1..)?.iter().position(|item| item & TIED != 0)?;
    let len = 1 + items[first + 1..].iter().take_while(|&item| item & TIED != 0).count();
    Some(first..first + len)
}
