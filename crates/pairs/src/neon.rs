//! The ARM64 back end.

use std::arch::aarch64::*;

use bwz_cpu::{Neon, Simd};
use bytemuck::cast;

use crate::kernel::{Chunk, Kernel};
use crate::round::{Round, Table};
use crate::vector::{self, Shuffles};

impl Kernel for Neon {
    /// A look-up covers 64 entries, and leaves a byte alone whose index lies beyond them.
    #[inline(always)]
    fn look_up(self, table: &[u8; 256], bytes: &[u8; 64]) -> [u8; 64] {
        let quarters: [uint8x16x4_t; 4] = cast(*table);
        cast(cast::<_, [uint8x16_t; 4]>(*bytes).map(|mut index| {
            let mut result = index;
            for quarter in quarters {
                // SAFETY: `self` proves NEON, and these instructions touch no memory.
                unsafe {
                    result = vqtbx4q_u8(result, quarter, index);
                    index = vsubq_u8(index, vdupq_n_u8(64));
                }
            }
            result
        }))
    }

    #[inline(always)]
    fn replace(self, round: &Round, chunk: &mut Chunk, len: usize) -> usize {
        vector::replace(self, &round.tables, chunk, len)
    }
}

impl Shuffles for Neon {
    #[inline(always)]
    fn find_pairs(
        self,
        tables: &[Table],
        firsts: &[u8; 64],
        seconds: &[u8; 64],
    ) -> ([u8; 64], u64) {
        let (firsts, seconds): ([uint8x16_t; 4], [uint8x16_t; 4]) = (cast(*firsts), cast(*seconds));
        let (mut symbols, mut found): (_, [uint8x16_t; 4]) = (firsts, cast([0u8; 64]));
        for table in tables {
            for quarter in 0..4 {
                let (first, second) = (firsts[quarter], seconds[quarter]);
                // SAFETY: `self` proves NEON, and these instructions touch no memory.
                unsafe {
                    let entry = |row: [u8; 16], index| vqtbl1q_u8(cast(row), index);
                    let low = vdupq_n_u8(15);
                    let slot = veorq_u8(
                        entry(table.hashes[0], vandq_u8(first, low)),
                        entry(table.hashes[1], vandq_u8(second, low)),
                    );
                    let hit = vandq_u8(
                        vceqq_u8(entry(table.pairs[0], slot), first),
                        vceqq_u8(entry(table.pairs[1], slot), second),
                    );
                    symbols[quarter] = vbslq_u8(hit, entry(table.symbols, slot), symbols[quarter]);
                    found[quarter] = vorrq_u8(found[quarter], hit);
                }
            }
        }
        (cast(symbols), self.top_bits_of_bytes(&cast(found)))
    }

    #[inline(always)]
    fn shuffle(self, symbols: [u8; 8], places: [u8; 8]) -> [u8; 8] {
        // SAFETY: `self` proves NEON, and this instruction touches no memory.
        cast(unsafe { vtbl1_u8(cast(symbols), cast(places)) })
    }
}
