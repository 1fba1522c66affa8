//! The inverse of ranks by symbol, with the whole list in registers.
//!
//! Each rank is known only once its byte has come to the front, so there is no second pass for deep
//! ranks, as there is in [`slots`](super::slots). A step moves one half of the list with no branch.
//! Which half is a branch, but few ranks lie in the second.

use std::hint::select_unpredictable;

use super::Shuffles;
use crate::by_symbol::Buckets;

const ROW_LEN: usize = 32;
const HALF_LEN: usize = 128;
const ROWS: usize = HALF_LEN / ROW_LEN;

#[repr(align(32))]
struct Masks([[u8; ROW_LEN]; HALF_LEN + ROWS + 1]);

/// Mask `ROWS - 1 + place - row` names the entries of `row` that lie before `place`.
static BEFORE: Masks = {
    let (mut masks, mut n) = ([[0; ROW_LEN]; _], 0);
    while n < (HALF_LEN + ROWS + 1) * ROW_LEN {
        let (mask, lane) = (n / ROW_LEN, n % ROW_LEN);
        masks[mask][lane] = if lane * ROWS + ROWS - 1 < mask { u8::MAX } else { 0 };
        n += 1;
    }
    Masks(masks)
};

/// Half of the list. Its entries are dealt out to the rows in turn. Moving them one place forward is
/// then a choice between each row and the next, and only the last row needs a shift.
struct Half<S: Shuffles>([S::Row; ROWS]);

impl<S: Shuffles> Half<S> {
    #[inline(always)]
    fn of(entries: &[u8]) -> Self {
        let dealt: [u8; HALF_LEN] =
            std::array::from_fn(|at| entries[at % ROW_LEN * ROWS + at / ROW_LEN]);
        Self(bytemuck::cast(dealt))
    }

    #[inline(always)]
    fn entries(&self) -> [u8; HALF_LEN] {
        let dealt: [u8; HALF_LEN] = bytemuck::cast(self.0);
        std::array::from_fn(|at| dealt[at % ROWS * ROW_LEN + at / ROWS])
    }

    /// Moves the entries up to `place` one forward, and puts the byte that `entry` repeats there.
    #[inline(always)]
    fn insert(&mut self, cpu: S, place: usize, entry: S::Row) {
        let before = |row: usize| bytemuck::cast(BEFORE.0[ROWS + place - row]);
        let after_last = cpu.shifted(self.0[0], bytemuck::Zeroable::zeroed());
        for row in 0..ROWS {
            // What lies before `place` in the row before lies at or before it in this one.
            let others = cpu.select(before(row), entry, self.0[row]);
            let next = if row + 1 < ROWS { self.0[row + 1] } else { after_last };
            self.0[row] = cpu.select(before(row + 1), next, others);
        }
    }
}

#[inline(always)]
pub(crate) fn merge<S: Shuffles>(
    cpu: S,
    list: &mut [u8; 256],
    mut buckets: Buckets,
    bytes: &mut [u8],
    tags: &mut [u8],
) {
    let (mut front, mut back) =
        (Half::<S>::of(&list[..HALF_LEN]), Half::<S>::of(&list[HALF_LEN..]));
    // The way from a byte through its rank and the rows to a later byte takes about thirty cycles.
    // With the first three entries kept apart as well, it has four steps to do that in.
    let [mut first, mut second, mut third, ..] = *list;
    for (byte, tag) in bytes.iter_mut().zip(tags) {
        let depth;
        (*byte, (*tag, depth)) = (first, buckets.take(first));
        let (taken, fourth) = (cpu.repeated(first), cpu.first_of_row(front.0[3]));
        let later = select_unpredictable(depth == 1, first, fourth);
        (first, second, third) = (
            second,
            select_unpredictable(depth == 0, first, third),
            select_unpredictable(depth == 0, third, later),
        );

        let rank = usize::from(depth) + 1;
        if rank < HALF_LEN {
            front.insert(cpu, rank, taken);
        } else {
            let [a, b, c, d] = front.0;
            front.0 = [b, c, d, cpu.shifted(a, back.0[0])];
            back.insert(cpu, rank - HALF_LEN, taken);
        }
    }
    list.copy_from_slice([front.entries(), back.entries()].as_flattened());
}
