//! The AVX2 back end.

use std::arch::x86_64::*;

use bwz_cpu::Avx2;
use bytemuck::cast;

use super::tail::{RANKS, ROWS, Tail};
use super::{GROUP_LEN, Shuffles};

impl Shuffles for Avx2 {
    type Vector = __m128i;
    type Row = __m256i;

    #[inline(always)]
    fn look_up(self, table: __m128i, places: [u8; 16]) -> __m128i {
        // SAFETY: `self` proves AVX2, and this instruction touches no memory.
        unsafe { _mm_shuffle_epi8(table, cast(places)) }
    }

    #[inline(always)]
    fn look_up_group(self, table: __m128i, places: &[u8; GROUP_LEN]) -> [u8; GROUP_LEN] {
        let [a, b]: [__m256i; 2] = cast(*places);
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe {
            let table = _mm256_broadcastsi128_si256(table);
            cast([_mm256_shuffle_epi8(table, a), _mm256_shuffle_epi8(table, b)])
        }
    }

    #[inline(always)]
    fn replaced(self, table: __m128i, place: [u8; 16], byte: u8) -> __m128i {
        let places = cast(std::array::from_fn::<u8, 16, _>(|place| place as u8));
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe {
            let is_there = _mm_cmpeq_epi8(places, cast(place));
            _mm_blendv_epi8(table, _mm_set1_epi8(byte as i8), is_there)
        }
    }

    #[inline(always)]
    fn sum(self, vector: __m128i, bytes: [u8; 16]) -> __m128i {
        // SAFETY: `self` proves AVX2, and this instruction touches no memory.
        unsafe { _mm_add_epi8(vector, cast(bytes)) }
    }

    #[inline(always)]
    fn first(self, vector: __m128i) -> u8 {
        // SAFETY: `self` proves AVX2, and this instruction touches no memory.
        unsafe { _mm_cvtsi128_si32(vector) as u8 }
    }

    #[inline(always)]
    fn shift_tail(self, tail: &mut Tail, rank: u8, front: __m128i) {
        let (mut rows, ranks): ([__m256i; ROWS], [__m256i; ROWS]) = (cast(tail.rows), cast(RANKS));
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe {
            // The comparison is of signed bytes.
            let sign = _mm256_set1_epi8(i8::MIN);
            let rank = _mm256_set1_epi8(rank as i8 ^ i8::MIN);
            let carries = _mm256_set_m128i(_mm256_castsi256_si128(rows[ROWS - 1]), front);
            let mut before = _mm256_alignr_epi8::<15>(rows[ROWS - 1], carries);
            for (row, ranks) in rows.iter_mut().zip(ranks) {
                let stays = _mm256_cmpgt_epi8(_mm256_xor_si256(ranks, sign), rank);
                (*row, before) = (_mm256_blendv_epi8(before, *row, stays), *row);
            }
        }
        tail.rows = cast(rows);
    }

    #[inline(always)]
    fn repeated(self, byte: u8) -> Self::Row {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe { _mm256_set1_epi8(byte as i8) }
    }

    #[inline(always)]
    fn first_of_row(self, row: Self::Row) -> u8 {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe { _mm256_cvtsi256_si32(row) as u8 }
    }

    #[inline(always)]
    fn shifted(self, row: Self::Row, next: Self::Row) -> Self::Row {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe { _mm256_alignr_epi8::<1>(_mm256_permute2x128_si256::<0x21>(row, next), row) }
    }

    #[inline(always)]
    fn select(self, mask: Self::Row, chosen: Self::Row, other: Self::Row) -> Self::Row {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe { _mm256_blendv_epi8(other, chosen, mask) }
    }
}
