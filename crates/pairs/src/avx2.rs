//! The x86-64 back end.

use std::arch::x86_64::*;

use bwz_cpu::{Avx2, Simd};
use bytemuck::cast;

use crate::kernel::{Chunk, Kernel};
use crate::round::{Round, Table};
use crate::vector::{self, Shuffles};

impl Kernel for Avx2 {
    /// A shuffle looks up sixteen entries, and yields zero for an index with its top bit set. The
    /// saturating addition sets that bit for all bytes but those of the row at hand.
    #[inline(always)]
    fn look_up(self, table: &[u8; 256], bytes: &[u8; 64]) -> [u8; 64] {
        let (mut indexes, mut results): ([__m256i; 2], [__m256i; 2]) =
            (cast(*bytes), cast([0u8; 64]));
        for row in table.as_chunks::<16>().0 {
            for (index, result) in indexes.iter_mut().zip(&mut results) {
                // SAFETY: `self` proves AVX2, and these instructions touch no memory.
                unsafe {
                    let row = _mm256_broadcastsi128_si256(cast(*row));
                    let within = _mm256_adds_epu8(*index, _mm256_set1_epi8(0x70));
                    *result = _mm256_or_si256(*result, _mm256_shuffle_epi8(row, within));
                    *index = _mm256_sub_epi8(*index, _mm256_set1_epi8(16));
                }
            }
        }
        cast(results)
    }

    #[inline(always)]
    fn replace(self, round: &Round, chunk: &mut Chunk, len: usize) -> usize {
        vector::replace(self, &round.tables, chunk, len)
    }
}

impl Shuffles for Avx2 {
    #[inline(always)]
    fn find_pairs(
        self,
        tables: &[Table],
        firsts: &[u8; 64],
        seconds: &[u8; 64],
    ) -> ([u8; 64], u64) {
        let (firsts, seconds): ([__m256i; 2], [__m256i; 2]) = (cast(*firsts), cast(*seconds));
        let (mut symbols, mut found): (_, [__m256i; 2]) = (firsts, cast([0u8; 64]));
        for table in tables {
            for half in 0..2 {
                let (first, second) = (firsts[half], seconds[half]);
                // SAFETY: `self` proves AVX2, and these instructions touch no memory.
                unsafe {
                    macro_rules! entry {
                        ($row:expr, $index:expr) => {
                            _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(cast($row)), $index)
                        };
                    }
                    let low = _mm256_set1_epi8(15);
                    let slot = _mm256_xor_si256(
                        entry!(table.hashes[0], _mm256_and_si256(first, low)),
                        entry!(table.hashes[1], _mm256_and_si256(second, low)),
                    );
                    let hit = _mm256_and_si256(
                        _mm256_cmpeq_epi8(entry!(table.pairs[0], slot), first),
                        _mm256_cmpeq_epi8(entry!(table.pairs[1], slot), second),
                    );
                    symbols[half] =
                        _mm256_blendv_epi8(symbols[half], entry!(table.symbols, slot), hit);
                    found[half] = _mm256_or_si256(found[half], hit);
                }
            }
        }
        (cast(symbols), self.top_bits_of_bytes(&cast(found)))
    }

    #[inline(always)]
    fn shuffle(self, symbols: [u8; 8], places: [u8; 8]) -> [u8; 8] {
        // SAFETY: `self` proves AVX2, and these instructions touch no memory.
        cast(unsafe {
            let (symbols, places) =
                (_mm_cvtsi64_si128(cast(symbols)), _mm_cvtsi64_si128(cast(places)));
            _mm_cvtsi128_si64(_mm_shuffle_epi8(symbols, places))
        })
    }
}
