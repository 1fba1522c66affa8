//! The list in eight vectors. The first, which serves nearly all ranks, stays in registers.

use std::arch::x86_64::*;

use bwz_cpu::Avx2;
use bytemuck::cast;

use crate::runs;

pub(crate) fn forward(cpu: Avx2, data: &mut [u8], list: [u8; 256]) {
    // SAFETY: `cpu` proves the features that the function is compiled with.
    unsafe { rank(cpu, data, list) }
}

pub(crate) fn inverse(cpu: Avx2, data: &mut [u8], list: [u8; 256]) {
    // SAFETY: `cpu` proves the features that the function is compiled with.
    unsafe { unrank(cpu, data, list) }
}

/// `UP_TO[n]` selects bytes 0 to `n`.
static UP_TO: [[u8; 32]; 32] = {
    let mut masks = [[0; 32]; 32];
    let mut n = 0;
    while n < 32 * 32 {
        masks[n / 32][n % 32] = if n % 32 <= n / 32 { 0xff } else { 0 };
        n += 1;
    }
    masks
};

/// For each rank below 32, the shuffles that move it to the front of two 16-byte halves: low from
/// low, low from high, high from low, high from high. An index of 0x80 yields zero.
static TO_FRONT: [[[u8; 16]; 4]; 32] = {
    let mut shuffles = [[[0x80; 16]; 4]; 32];
    let mut n = 0;
    while n < 32 * 32 {
        let (rank, to) = (n / 32, n % 32);
        let from = if to == 0 { rank } else { to - (to <= rank) as usize };
        shuffles[rank][to / 16 * 2 + from / 16][to % 16] = (from % 16) as u8;
        n += 1;
    }
    shuffles
};

/// `entries` moved up by one place, with the last byte of `before` coming in.
#[inline]
#[target_feature(enable = "avx2")]
fn shifted(entries: __m256i, before: __m256i) -> __m256i {
    _mm256_alignr_epi8::<15>(entries, _mm256_permute2x128_si256::<0x21>(before, entries))
}

/// Like [`shifted`], but entries after place `last` stay.
#[inline]
#[target_feature(enable = "avx2")]
fn shifted_up_to(entries: __m256i, before: __m256i, last: usize) -> __m256i {
    _mm256_blendv_epi8(entries, shifted(entries, before), cast(UP_TO[last % 32]))
}

#[target_feature(enable = "avx2,bmi1,bmi2")]
fn rank(cpu: Avx2, data: &mut [u8], list: [u8; 256]) {
    let [mut front, mut rest @ ..]: [__m256i; 8] = cast(list);
    runs::rank(cpu, data, list[0], |byte| {
        let wanted = _mm256_set1_epi8(byte as i8);
        let place_in = |entries| {
            (_mm256_movemask_epi8(_mm256_cmpeq_epi8(entries, wanted)) as u32).trailing_zeros()
                as usize
        };
        let place = place_in(front);
        if place < 32 {
            front = shifted_up_to(front, wanted, place);
            return place as u8;
        }
        let mut before = front;
        front = shifted(front, wanted);
        for (index, slot) in rest.iter_mut().enumerate() {
            let (entries, place) = (*slot, place_in(*slot));
            if place < 32 {
                *slot = shifted_up_to(entries, before, place);
                return (32 * (index + 1) + place) as u8;
            }
            *slot = shifted(entries, before);
            before = entries;
        }
        unreachable!("the list holds every byte")
    });
}

#[target_feature(enable = "avx2,bmi1,bmi2")]
fn unrank(cpu: Avx2, data: &mut [u8], list: [u8; 256]) {
    let [front, mut rest @ ..]: [__m256i; 8] = cast(list);
    let [mut low, mut high]: [__m128i; 2] = cast(front);
    runs::unrank(cpu, data, list[0], |rank| {
        let rank = usize::from(rank);
        if rank < 32 {
            // Shuffles within halves take one cycle each, and the next rank waits for nothing else.
            let shuffles: [__m128i; 4] = cast(TO_FRONT[rank]);
            let pick = |a, b| _mm_or_si128(_mm_shuffle_epi8(low, a), _mm_shuffle_epi8(high, b));
            (low, high) = (pick(shuffles[0], shuffles[1]), pick(shuffles[2], shuffles[3]));
        } else {
            let byte = bytemuck::bytes_of(&rest)[rank - 32];
            let mut before = _mm256_set_m128i(high, low);
            [low, high] = cast(shifted(before, _mm256_set1_epi8(byte as i8)));
            let last = rank / 32 - 1;
            for slot in &mut rest[..last] {
                before = std::mem::replace(slot, shifted(*slot, before));
            }
            rest[last] = shifted_up_to(rest[last], before, rank);
        }
        _mm_cvtsi128_si32(low) as u8
    });
}
