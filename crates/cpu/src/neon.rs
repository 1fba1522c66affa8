//! The ARM64 back end.

use std::arch::aarch64::*;

use bytemuck::cast;

use crate::{Portable, Simd};

/// Proof that the CPU has NEON.
#[derive(Clone, Copy, Debug)]
pub struct Neon(());

impl Neon {
    /// The proof, unless the user asked for the portable path. This module is built only for
    /// targets that have NEON.
    #[inline]
    pub fn detect() -> Option<Self> {
        static USABLE: std::sync::LazyLock<bool> = std::sync::LazyLock::new(crate::may_use_vectors);
        USABLE.then_some(Self(()))
    }
}

/// A bit for each byte of `answers`, which are all ones or all zeros. NEON has no instruction for
/// that: each byte keeps its own bit, and neighbours are added until eight share a byte.
#[inline]
#[target_feature(enable = "neon")]
fn mask_of(answer: impl Fn(usize) -> uint8x16_t) -> u64 {
    let bits: uint8x16_t = cast([0x8040_2010_0804_0201u64; 2]);
    let pair = |at| vpaddq_u8(vandq_u8(answer(at), bits), vandq_u8(answer(at + 1), bits));
    let fours = vpaddq_u8(pair(0), pair(2));
    vgetq_lane_u64::<0>(cast(vpaddq_u8(fours, fours)))
}

/// The same for sixteen vectors of answers that fill a word each.
#[inline]
#[target_feature(enable = "neon")]
fn mask_of_words(answer: impl Fn(usize) -> uint32x4_t) -> u64 {
    let halves = |at| cast(vuzp1q_u16(cast(answer(at)), cast(answer(at + 1))));
    mask_of(|at| vuzp1q_u8(halves(4 * at), halves(4 * at + 2)))
}

impl Simd for Neon {
    #[inline(always)]
    fn look_up_pairs(self, tables: &[[u8; 16]; 2], places: [u8; 32]) -> [u8; 32] {
        let [first, second]: [uint8x16_t; 2] = cast(*tables);
        let [a, b]: [uint8x16_t; 2] = cast(places);
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe {
            // As one table of 32 entries, in which the odd places are sixteen further on.
            let (table, odd) = (uint8x16x2_t(first, second), cast([0x1000u16; 8]));
            cast([vqtbl2q_u8(table, vorrq_u8(a, odd)), vqtbl2q_u8(table, vorrq_u8(b, odd))])
        }
    }

    #[inline(always)]
    fn equal_bytes(self, a: &[u8; 64], b: &[u8; 64]) -> u64 {
        let (a, b): ([uint8x16_t; 4], [uint8x16_t; 4]) = (cast(*a), cast(*b));
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { mask_of(|at| vceqq_u8(a[at], b[at])) }
    }

    #[inline(always)]
    fn at_least_bytes(self, a: &[u8; 64], b: &[u8; 64]) -> u64 {
        let (a, b): ([uint8x16_t; 4], [uint8x16_t; 4]) = (cast(*a), cast(*b));
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { mask_of(|at| vcgeq_u8(a[at], b[at])) }
    }

    #[inline(always)]
    fn at_least_halves(self, halves: &[u16; 64], least: u16) -> u64 {
        let halves: [uint16x8_t; 8] = cast(*halves);
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe {
            let answer = |at: usize| cast(vcgeq_u16(halves[at], vdupq_n_u16(least)));
            mask_of(|at| vuzp1q_u8(answer(2 * at), answer(2 * at + 1)))
        }
    }

    #[inline(always)]
    fn greater_words(self, a: &[u32; 64], b: &[u32; 64]) -> u64 {
        let (a, b): ([int32x4_t; 16], [int32x4_t; 16]) = (cast(*a), cast(*b));
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { mask_of_words(|at| vcgtq_s32(a[at], b[at])) }
    }

    #[inline(always)]
    fn top_bits_of_bytes(self, bytes: &[u8; 64]) -> u64 {
        let bytes: [int8x16_t; 4] = cast(*bytes);
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { mask_of(|at| vcltzq_s8(bytes[at])) }
    }

    #[inline(always)]
    fn top_bits(self, words: &[u32; 64]) -> u64 {
        let words: [int32x4_t; 16] = cast(*words);
        // SAFETY: `self` proves NEON, and these instructions touch no memory.
        unsafe { mask_of_words(|at| vcltzq_s32(words[at])) }
    }

    /// A look-up covers 64 entries, and leaves a byte alone whose index lies beyond them.
    #[inline(always)]
    fn translate(self, table: &[u8; 128], bytes: &mut [u8]) {
        let ([low, high], (chunks, rest)) =
            (cast::<_, [uint8x16x4_t; 2]>(*table), bytes.as_chunks_mut::<16>());
        for chunk in chunks {
            let index: uint8x16_t = cast(*chunk);
            // SAFETY: `self` proves NEON, and these instructions touch no memory.
            *chunk = cast(unsafe {
                vqtbx4q_u8(vqtbx4q_u8(index, low, index), high, veorq_u8(index, vdupq_n_u8(64)))
            });
        }
        Portable.translate(table, rest);
    }
}

/// Hints that `slice[index]` is needed soon. Any index is allowed.
#[inline(always)]
pub fn prefetch<T>(slice: &[T], index: usize) {
    let address = slice.as_ptr().wrapping_add(index);
    // SAFETY: a prefetch never faults, whatever the address, and changes nothing.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags))
    }
}
