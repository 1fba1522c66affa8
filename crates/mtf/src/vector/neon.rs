//! The NEON back end.

use std::arch::aarch64::*;

use bwz_cpu::Neon;
use bytemuck::cast;

use super::tail::{RANKS, ROWS, Tail};
use super::{GROUP_LEN, Shuffles};

impl Shuffles for Neon {
    type Vector = uint8x16_t;
    type Row = [uint8x16_t; 2];

    #[inline(always)]
    fn look_up(self, table: uint8x16_t, places: [u8; 16]) -> uint8x16_t {
        // SAFETY: `self` proves NEON, and this instruction touches no memory.
        unsafe { vqtbl1q_u8(table, cast(places)) }
    }

    #[inline(always)]
    fn look_up_group(self, table: uint8x16_t, places: &[u8; GROUP_LEN]) -> [u8; GROUP_LEN] {
        cast(cast::<_, [[u8; 16]; 4]>(*places).map(|places| self.look_up(table, places)))
    }

    #[inline(always)]
    fn replaced(self, table: uint8x16_t, place: [u8; 16], byte: u8) -> uint8x16_t {
        let places = cast(std::array::from_fn::<u8, 16, _>(|place| place as u8));
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { vbslq_u8(vceqq_u8(places, cast(place)), vdupq_n_u8(byte), table) }
    }

    #[inline(always)]
    fn sum(self, vector: uint8x16_t, bytes: [u8; 16]) -> uint8x16_t {
        // SAFETY: `self` proves NEON, and this instruction touches no memory.
        unsafe { vaddq_u8(vector, cast(bytes)) }
    }

    #[inline(always)]
    fn first(self, vector: uint8x16_t) -> u8 {
        // SAFETY: `self` proves NEON, and this instruction touches no memory.
        unsafe { vgetq_lane_u8::<0>(vector) }
    }

    #[inline(always)]
    fn shift_tail(self, tail: &mut Tail, rank: u8, front: uint8x16_t) {
        let (mut rows, ranks): ([[uint8x16_t; 2]; ROWS], [[uint8x16_t; 2]; ROWS]) =
            (cast(tail.rows), cast(RANKS));
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe {
            let [first, second] = rows[ROWS - 1];
            let mut before = [vextq_u8::<15>(front, first), vextq_u8::<15>(first, second)];
            for (row, ranks) in rows.iter_mut().zip(ranks) {
                let shifted = |half: usize| {
                    vbslq_u8(vcgtq_u8(ranks[half], vdupq_n_u8(rank)), row[half], before[half])
                };
                (*row, before) = ([shifted(0), shifted(1)], *row);
            }
        }
        tail.rows = cast(rows);
    }

    #[inline(always)]
    fn repeated(self, byte: u8) -> Self::Row {
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { [vdupq_n_u8(byte); 2] }
    }

    #[inline(always)]
    fn first_of_row(self, row: Self::Row) -> u8 {
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { vgetq_lane_u8::<0>(row[0]) }
    }

    #[inline(always)]
    fn shifted(self, row: Self::Row, next: Self::Row) -> Self::Row {
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { [vextq_u8::<1>(row[0], row[1]), vextq_u8::<1>(row[1], next[0])] }
    }

    #[inline(always)]
    fn select(self, mask: Self::Row, chosen: Self::Row, other: Self::Row) -> Self::Row {
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { [vbslq_u8(mask[0], chosen[0], other[0]), vbslq_u8(mask[1], chosen[1], other[1])] }
    }
}
