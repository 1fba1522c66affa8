//! The arithmetic on a mixer's counters, and on cumulative counts, in vectors.

use std::arch::aarch64::*;

use bwz_cpu::Neon;
use bytemuck::cast;

use crate::distribution::{Cumulative, Sixteen};
use crate::mixing::{Counter, Lanes, RATE_BITS, target};
use crate::vector::{pack, unpack};

impl Lanes for Neon {
    #[inline(always)]
    fn weigh<const N: usize>(self, odds: [i32; N], weights: &[i32; N]) -> i32 {
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { vaddvq_s32(vmulq_s32(pack(odds), vshrq_n_s32::<4>(pack(*weights)))) }
    }

    #[inline(always)]
    fn correct<const N: usize>(self, odds: [i32; N], weights: &mut [i32; N], error: i32) {
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        *weights =
            unpack(unsafe { vrsraq_n_s32::<17>(pack(*weights), vmulq_n_s32(pack(odds), error)) });
    }

    #[inline(always)]
    fn update<const N: usize>(
        self,
        counters: [Counter; N],
        bit: bool,
        floors: [i32; N],
    ) -> [Counter; N] {
        let counters: int32x4_t = pack(counters);
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unpack(unsafe {
            let rates = vandq_s32(counters, vdupq_n_s32((1 << RATE_BITS) - 1));
            let gaps = vsubq_s32(vdupq_n_s32(target(bit)), vshrq_n_s32::<16>(counters));
            let steps = vshlq_n_s32::<RATE_BITS>(vshrq_n_s32::<8>(vmulq_s32(gaps, rates)));
            let decay = vshrq_n_s32::<RATE_BITS>(vmulq_s32(rates, rates));
            let slower = vsubq_s32(vsubq_s32(rates, vdupq_n_s32(1)), decay);
            vaddq_s32(vaddq_s32(vsubq_s32(counters, rates), steps), vmaxq_s32(slower, pack(floors)))
        })
    }
}

/// The compiler finds the vector instructions for the others.
impl Sixteen for Neon {
    #[inline(always)]
    fn count_below(self, ends: Cumulative, slot: u16) -> usize {
        let [low, high]: [uint16x8_t; 2] = cast(ends);
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        let negated = unsafe {
            let slot = vdupq_n_u16(slot);
            vaddvq_u16(vaddq_u16(vcltq_u16(low, slot), vcltq_u16(high, slot)))
        };
        negated.wrapping_neg().into()
    }
}
