//! The arithmetic on a mixer's counters, and on cumulative counts, each in one vector.

use std::arch::x86_64::*;

use bwz_cpu::Avx2;
use bytemuck::cast;

use crate::distribution::{Cumulative, Sixteen, counting};
use crate::mixing::{Counter, Lanes, RATE_BITS, target};
use crate::vector::{pack, unpack};

impl Lanes for Avx2 {
    #[inline(always)]
    fn weigh<const N: usize>(self, odds: [i32; N], weights: &[i32; N]) -> i32 {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe {
            let terms = _mm_mullo_epi32(pack(odds), _mm_srai_epi32::<4>(pack(*weights)));
            let pairs = _mm_add_epi32(terms, _mm_shuffle_epi32::<0b1110>(terms));
            _mm_cvtsi128_si32(_mm_add_epi32(pairs, _mm_shuffle_epi32::<1>(pairs)))
        }
    }

    #[inline(always)]
    fn correct<const N: usize>(self, odds: [i32; N], weights: &mut [i32; N], error: i32) {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        *weights = unpack(unsafe {
            let rounded = _mm_add_epi32(
                _mm_mullo_epi32(pack(odds), _mm_set1_epi32(error)),
                _mm_set1_epi32(1 << 16),
            );
            _mm_add_epi32(pack(*weights), _mm_srai_epi32::<17>(rounded))
        });
    }

    #[inline(always)]
    fn update<const N: usize>(
        self,
        counters: [Counter; N],
        bit: bool,
        floors: [i32; N],
    ) -> [Counter; N] {
        let counters = pack(counters);
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unpack(unsafe {
            let rates = _mm_and_si128(counters, _mm_set1_epi32((1 << RATE_BITS) - 1));
            let gaps = _mm_sub_epi32(_mm_set1_epi32(target(bit)), _mm_srai_epi32::<16>(counters));
            let steps =
                _mm_slli_epi32::<RATE_BITS>(_mm_srai_epi32::<8>(_mm_mullo_epi32(gaps, rates)));
            let decay = _mm_srli_epi32::<RATE_BITS>(_mm_madd_epi16(rates, rates));
            let slower = _mm_sub_epi32(_mm_sub_epi32(rates, _mm_set1_epi32(1)), decay);
            let moved = _mm_add_epi32(_mm_sub_epi32(counters, rates), steps);
            _mm_add_epi32(moved, _mm_max_epi32(slower, pack(floors)))
        })
    }
}

/// For each place, the shuffle that moves the entries before it up by one, and clears the first.
static MAKE_WAY: [[u8; 16]; 16] = {
    let (mut shuffles, mut at) = ([[0x80; 16]; 16], 0);
    while at < 256 {
        let (place, to) = (at / 16, at % 16);
        if to > 0 {
            shuffles[place][to] = (to - (to <= place) as usize) as u8;
        }
        at += 1;
    }
    shuffles
};

/// Each entry in the place of the next, and zero in the first.
#[inline(always)]
fn shifted_up(_: Avx2, counts: __m256i) -> __m256i {
    // SAFETY: the first argument proves AVX2, and these instructions touch no memory.
    unsafe { _mm256_alignr_epi8::<14>(counts, _mm256_permute2x128_si256::<8>(counts, counts)) }
}

impl Sixteen for Avx2 {
    #[inline(always)]
    fn scaled(self, counts: Cumulative, factor: u16) -> Cumulative {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        cast(unsafe { _mm256_mulhi_epu16(cast(counts), _mm256_set1_epi16(factor as i16)) })
    }

    #[inline(always)]
    fn mean(self, a: Cumulative, b: Cumulative) -> Cumulative {
        // SAFETY: `self` proves AVX2, and this instruction touches no memory.
        cast(unsafe { _mm256_avg_epu16(cast(a), cast(b)) })
    }

    #[inline(always)]
    fn sum(self, a: Cumulative, b: Cumulative) -> Cumulative {
        // SAFETY: `self` proves AVX2, and this instruction touches no memory.
        cast(unsafe { _mm256_adds_epu16(cast(a), cast(b)) })
    }

    #[inline(always)]
    fn least(self, a: Cumulative, b: Cumulative) -> Cumulative {
        // SAFETY: `self` proves AVX2, and this instruction touches no memory.
        cast(unsafe { _mm256_min_epu16(cast(a), cast(b)) })
    }

    #[inline(always)]
    fn updated(self, counts: Cumulative, symbol: usize, keep: u16) -> Cumulative {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        cast(unsafe {
            let (mask, keep) = (cast(counting(symbol)), _mm256_set1_epi16(keep as i16));
            _mm256_xor_si256(_mm256_mulhi_epu16(_mm256_xor_si256(cast(counts), mask), keep), mask)
        })
    }

    #[inline(always)]
    fn moved(self, counts: Cumulative, added: u16, symbol: usize, taken: u16) -> Cumulative {
        let counts = cast(counts);
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        cast(unsafe {
            let without = _mm256_sub_epi16(counts, _mm256_set1_epi16(taken as i16));
            let moved =
                _mm256_blendv_epi8(shifted_up(self, counts), without, cast(counting(symbol)));
            _mm256_add_epi16(moved, _mm256_set1_epi16(added as i16))
        })
    }

    #[inline(always)]
    fn without(self, counts: Cumulative, mask: [u16; 16]) -> Cumulative {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        cast(unsafe {
            let probabilities = _mm256_sub_epi16(cast(counts), shifted_up(self, cast(counts)));
            let mut sums = _mm256_andnot_si256(cast(mask), probabilities);
            sums = _mm256_add_epi16(sums, _mm256_bslli_epi128::<2>(sums));
            sums = _mm256_add_epi16(sums, _mm256_bslli_epi128::<4>(sums));
            sums = _mm256_add_epi16(sums, _mm256_bslli_epi128::<8>(sums));
            let totals = _mm256_shuffle_epi8(sums, _mm256_set1_epi16(0x0f0e));
            _mm256_add_epi16(sums, _mm256_permute2x128_si256::<8>(totals, totals))
        })
    }

    #[inline(always)]
    fn count_below(self, ends: Cumulative, slot: u16) -> usize {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        let reached = unsafe {
            let slot = _mm256_set1_epi16(slot as i16);
            _mm256_movemask_epi8(_mm256_cmpeq_epi16(_mm256_min_epu16(cast(ends), slot), slot))
        };
        reached.trailing_zeros() as usize / 2
    }

    #[inline(always)]
    fn place(self, list: [u8; 16], byte: u8) -> usize {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        let equal =
            unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(cast(list), _mm_set1_epi8(byte as i8))) };
        (equal | 1 << 15).trailing_zeros() as usize
    }

    #[inline(always)]
    fn pushed(self, list: [u8; 16], byte: u8, place: usize) -> [u8; 16] {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        cast(unsafe {
            let moved = _mm_shuffle_epi8(cast(list), cast(MAKE_WAY[place % 16]));
            _mm_or_si128(moved, _mm_cvtsi32_si128(byte.into()))
        })
    }
}
