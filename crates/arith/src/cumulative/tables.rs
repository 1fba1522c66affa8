//! A distribution for each context. Every symbol is predicted by the mean of two.

use bwz_buffer::Buffer;

use crate::distribution::{Cumulative, Sixteen, counting, even, geometric};
use crate::range::Coder;

/// Where a context's distributions lie, and the floor of their rate in 65536ths.
#[derive(Clone, Copy)]
pub(super) struct Table {
    start: usize,
    len: usize,
    floor: u16,
}

impl Table {
    const fn then(self, bits: u32, floor: u16) -> Self {
        Self { start: self.start + self.len, len: 1 << bits, floor }
    }

    /// Two, from the bits of each one's context, and its floor.
    const fn pair_after(before: [Self; 2], [a, b]: [(u32, u16); 2]) -> [Self; 2] {
        let first = before[1].then(a.0, a.1);
        [first, first.then(b.0, b.1)]
    }
}

const NONE: [Table; 2] = [Table { start: 0, len: 0, floor: 0 }; 2];
pub(super) const PLACE: [Table; 2] = Table::pair_after(NONE, [(10, 192), (10, 512)]);
pub(super) const LEN: [Table; 2] = Table::pair_after(PLACE, [(9, 240), (11, 320)]);
pub(super) const HIGH_HALF: [Table; 2] = Table::pair_after(LEN, [(0, 600), (8, 500)]);
pub(super) const LOW_HALF: [Table; 2] = Table::pair_after(HIGH_HALF, [(4, 2000), (12, 600)]);
const COUNT: usize = LOW_HALF[1].start + LOW_HALF[1].len;

/// A distribution's last entry is how many 65536ths of its probabilities it *keeps* at each lesson. Taught
/// along with the others, what it gives away falls as one over the number of lessons, to its floor.
const KEEP: usize = 15;
const FRESH_KEEP: u16 = 59_500;

/// Each symbol gets one slot more than its probability, and probabilities are scaled to leave those spare.
const ONE_EACH: Cumulative = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
const SPARE: u16 = 16;

pub(super) struct Tables<'a>(&'a mut [Cumulative; COUNT]);

impl<'a> Tables<'a> {
    pub fn new(scratch: &'a mut Buffer) -> Self {
        let counts = scratch.scratch::<Cumulative>(COUNT);
        for (first, last, mut fresh) in [
            (PLACE[0], PLACE[1], geometric(4)),
            (LEN[0], LEN[1], geometric(6)),
            (HIGH_HALF[0], LOW_HALF[1], even()),
        ] {
            fresh[KEEP] = FRESH_KEEP;
            counts[first.start..last.start + last.len].fill(fresh);
        }
        Self(counts.try_into().expect("as many as were asked for"))
    }

    /// Codes one symbol by its two contexts, and updates them. `other` is a further
    /// prediction, and the weight that it has been scaled to.
    #[inline(always)]
    pub fn code(
        &mut self,
        (simd, coder): (impl Sixteen, &mut impl Coder),
        tables: [Table; 2],
        contexts: [u32; 2],
        (other, weight): (Cumulative, u16),
        symbol: usize,
    ) -> usize {
        let [a, b] = places(tables, contexts);
        let mixed = simd.scaled(simd.mean(self.0[a], self.0[b]), (SPARE + weight).wrapping_neg());
        // The last symbol gets all slots that are left.
        let extra = simd.sum(ONE_EACH, counting(15));
        let symbol = coder.code_symbol(simd, simd.sum(mixed, simd.sum(other, extra)), symbol);
        update(simd, &mut self.0[a], tables[0].floor, symbol);
        update(simd, &mut self.0[b], tables[1].floor, symbol);
        symbol
    }

    /// The same with no further prediction, and next to no probability for the symbols in `excluded`.
    #[inline(always)]
    pub fn code_without(
        &mut self,
        (simd, coder): (impl Sixteen, &mut impl Coder),
        tables: [Table; 2],
        contexts: [u32; 2],
        excluded: [u16; 16],
        symbol: usize,
    ) -> usize {
        let [a, b] = places(tables, contexts);
        let whole = simd.sum(simd.mean(self.0[a], self.0[b]), counting(15));
        let left = simd.without(simd.scaled(whole, SPARE.wrapping_neg()), excluded);
        let symbol = coder.code_among_fewer(simd, simd.sum(left, ONE_EACH), symbol);
        update(simd, &mut self.0[a], tables[0].floor, symbol);
        update(simd, &mut self.0[b], tables[1].floor, symbol);
        symbol
    }
}

#[inline(always)]
fn places(tables: [Table; 2], contexts: [u32; 2]) -> [usize; 2] {
    [0, 1].map(|i| tables[i].start + contexts[i] as usize % tables[i].len)
}

#[inline(always)]
fn update(simd: impl Sixteen, counts: &mut Cumulative, floor: u16, symbol: usize) {
    let mut limits = [u16::MAX; 16];
    limits[KEEP] -= floor;
    *counts = simd.least(simd.updated(*counts, symbol, counts[KEEP]), limits);
}
