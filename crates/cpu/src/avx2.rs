//! The x86-64 back end.

use std::arch::x86_64::*;
use std::sync::LazyLock;

use bytemuck::cast;

use crate::{Portable, Simd};

/// Proof that the CPU has AVX2, BMI1, BMI2, LZCNT, MOVBE and POPCNT.
#[derive(Clone, Copy, Debug)]
pub struct Avx2 {
    moves_bits_quickly: bool,
}

impl Avx2 {
    /// The proof, unless the CPU lacks an instruction or the user asked for the portable path.
    #[inline]
    pub fn detect() -> Option<Self> {
        static PROOF: LazyLock<Option<Avx2>> = LazyLock::new(|| {
            let is_usable = crate::may_use_vectors()
                && is_x86_feature_detected!("avx2")
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("lzcnt")
                && is_x86_feature_detected!("movbe")
                && is_x86_feature_detected!("popcnt");
            is_usable.then(|| Avx2 { moves_bits_quickly: !is_amd_before_zen_3() })
        });
        *PROOF
    }

    /// Takes the proof for `with_avx2!`, and makes its closure `FnOnce` alone. Any other is called
    /// through a shim, which may not be inlined and then lacks the instructions.
    #[inline(always)]
    pub fn kernel<R, F: FnOnce() -> R>(self, kernel: F) -> F {
        kernel
    }
}

/// Those CPUs have PDEP and PEXT as microcode, which takes several cycles for each bit.
fn is_amd_before_zen_3() -> bool {
    const ZEN_3_FAMILY: u32 = 0x19;
    let (vendor, signature) = (__cpuid(0).ebx.to_le_bytes(), __cpuid(1).eax);
    let family = (signature >> 8 & 0xf) + (signature >> 20 & 0xff);
    matches!(&vendor, b"Auth" | b"Hygo") && family < ZEN_3_FAMILY
}

/// `with_avx2!(proof, call)` makes the call; whatever is inlined into it may use the instructions.
/// As a macro it gives each kernel a symbol under its caller's name, which a profile shows.
#[macro_export]
macro_rules! with_avx2 {
    ($proof:expr, $call:expr) => {{
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,movbe,popcnt")]
        fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        let kernel = $crate::Avx2::kernel(
            $proof,
            #[inline(always)]
            || $call,
        );
        #[allow(unsafe_code)]
        // SAFETY: an `Avx2` exists only if `detect` found every one of these features. The
        // caller's code is outside this block.
        let result = unsafe { with_avx2(kernel) };
        result
    }};
}

/// For each byte, the places of its set bits.
static SET_BITS: [[u8; 8]; 256] = {
    let (mut places, mut n) = ([[0; 8]; 256], 0);
    while n < 256 * 8 {
        let (mask, bit) = (n / 8, n % 8);
        places[mask][(mask & ((1 << bit) - 1)).count_ones() as usize] = bit as u8;
        n += 1;
    }
    places
};

impl Simd for Avx2 {
    #[inline(always)]
    fn equal_bytes(self, a: &[u8; 64], b: &[u8; 64]) -> u64 {
        let (a, b): ([__m256i; 2], [__m256i; 2]) = (cast(*a), cast(*b));
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        let equal = unsafe { [_mm256_cmpeq_epi8(a[0], b[0]), _mm256_cmpeq_epi8(a[1], b[1])] };
        self.top_bits_of_bytes(&cast(equal))
    }

    #[inline(always)]
    fn top_bits_of_bytes(self, bytes: &[u8; 64]) -> u64 {
        let [low, high]: [__m256i; 2] = cast(*bytes);
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        let (low, high) = unsafe { (_mm256_movemask_epi8(low), _mm256_movemask_epi8(high)) };
        u64::from(high as u32) << 32 | u64::from(low as u32)
    }

    #[inline(always)]
    fn at_least_bytes(self, a: &[u8; 64], b: &[u8; 64]) -> u64 {
        let (x, y): ([__m256i; 2], [__m256i; 2]) = (cast(*a), cast(*b));
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        let larger = unsafe { [_mm256_max_epu8(x[0], y[0]), _mm256_max_epu8(x[1], y[1])] };
        self.equal_bytes(a, &cast(larger))
    }

    #[inline(always)]
    fn at_least_halves(self, halves: &[u16; 64], least: u16) -> u64 {
        let [a, b, c, d]: [__m256i; 4] = cast(*halves);
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        let below = unsafe {
            let least = _mm256_set1_epi16(least as i16);
            // Packing interleaves the 128-bit lanes, and the permutation puts them back.
            let low = _mm256_packs_epi16(_mm256_sub_epi16(a, least), _mm256_sub_epi16(b, least));
            let high = _mm256_packs_epi16(_mm256_sub_epi16(c, least), _mm256_sub_epi16(d, least));
            [_mm256_permute4x64_epi64::<0xd8>(low), _mm256_permute4x64_epi64::<0xd8>(high)]
        };
        !self.top_bits_of_bytes(&cast(below))
    }

    #[inline(always)]
    fn greater_words(self, a: &[u32; 64], b: &[u32; 64]) -> u64 {
        let (mut a, b): ([__m256i; 8], [__m256i; 8]) = (cast(*a), cast(*b));
        for i in 0..8 {
            // SAFETY: `self` proves AVX2, and this instruction touches no memory.
            a[i] = unsafe { _mm256_cmpgt_epi32(a[i], b[i]) };
        }
        self.top_bits(&cast(a))
    }

    #[inline(always)]
    fn top_bits(self, words: &[u32; 64]) -> u64 {
        let mut mask = 0;
        for (i, vector) in cast::<_, [__m256; 8]>(*words).into_iter().enumerate() {
            // SAFETY: `self` proves AVX2, and this instruction touches no memory.
            mask |= (unsafe { _mm256_movemask_ps(vector) } as u64) << (8 * i);
        }
        mask
    }

    const PACKS_QUICKLY: bool = true;

    #[inline(always)]
    fn pack(self, mask: u8, bytes: [u8; 8], words: [u32; 8]) -> ([u8; 8], [u32; 8]) {
        let places: __m128i = cast([SET_BITS[usize::from(mask)], [0; 8]]);
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe {
            let bytes = _mm_shuffle_epi8(_mm_cvtsi64_si128(cast(bytes)), places);
            let words = _mm256_permutevar8x32_epi32(cast(words), _mm256_cvtepu8_epi32(places));
            (cast(_mm_cvtsi128_si64(bytes)), cast(words))
        }
    }

    #[inline(always)]
    fn look_up_pairs(self, tables: &[[u8; 16]; 2], places: [u8; 32]) -> [u8; 32] {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        unsafe {
            let even = _mm256_shuffle_epi8(cast([tables[0]; 2]), cast(places));
            let odd = _mm256_shuffle_epi8(cast([tables[1]; 2]), cast(places));
            cast(_mm256_blendv_epi8(odd, even, _mm256_set1_epi16(0xff)))
        }
    }

    #[inline(always)]
    fn deposit_bits(self, bits: u64, mask: u64) -> u64 {
        if !self.moves_bits_quickly {
            return Portable.deposit_bits(bits, mask);
        }
        // SAFETY: `self` proves BMI2, and this instruction touches no memory.
        unsafe { _pdep_u64(bits, mask) }
    }

    #[inline(always)]
    fn extract_bits(self, word: u64, mask: u64) -> u64 {
        if !self.moves_bits_quickly {
            return Portable.extract_bits(word, mask);
        }
        // SAFETY: `self` proves BMI2, and this instruction touches no memory.
        unsafe { _pext_u64(word, mask) }
    }

    /// A shuffle looks up sixteen entries, and yields zero for a negative index. So with the index
    /// lowered by sixteen for each row, a byte meets its own row and those before it; and each row
    /// holds what to change from the one before.
    #[inline(always)]
    fn translate(self, table: &[u8; 128], bytes: &mut [u8]) {
        let change = |at: usize| table[at] ^ at as u8;
        let rows: [u8; 256] = std::array::from_fn(|place| {
            let at = place / 32 * 16 + place % 16;
            change(at) ^ at.checked_sub(16).map_or(0, change)
        });
        let (rows, (chunks, rest)) = (cast::<_, [__m256i; 8]>(rows), bytes.as_chunks_mut::<32>());
        for chunk in chunks {
            let (mut result, mut index): (__m256i, __m256i) = (cast(*chunk), cast(*chunk));
            for row in rows {
                // SAFETY: `self` proves AVX2, and these instructions touch no memory.
                unsafe {
                    result = _mm256_xor_si256(result, _mm256_shuffle_epi8(row, index));
                    index = _mm256_subs_epi8(index, _mm256_set1_epi8(16));
                }
            }
            *chunk = cast(result);
        }
        Portable.translate(table, rest);
    }
}

/// Hints that `slice[index]` is needed soon. Any index is allowed.
#[inline(always)]
pub fn prefetch<T>(slice: &[T], index: usize) {
    // SAFETY: SSE is part of x86-64, and a prefetch never faults, whatever the address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(slice.as_ptr().wrapping_add(index).cast()) }
}
