//! The probabilities of sixteen symbols as cumulative counts, which fill one vector.

use std::array::from_fn;

use bwz_cpu::Portable;

/// Entry `i` is the probability, in 65536ths, of a symbol up to `i`. They never fall. The last would
/// always be the whole, so it is free for other uses.
pub(crate) type Cumulative = [u16; 16];

/// For each symbol, all ones in the entries that count it.
static COUNTING: [Cumulative; 16] = {
    let (mut masks, mut at) = ([[0; 16]; 16], 0);
    while at < 256 {
        masks[at / 16][at % 16] = if at % 16 >= at / 16 { u16::MAX } else { 0 };
        at += 1;
    }
    masks
};

#[inline(always)]
pub(crate) fn counting(symbol: usize) -> Cumulative {
    COUNTING[symbol % 16]
}

/// Each symbol has `sixteenths` of the probability that those before it left.
pub(crate) fn geometric(sixteenths: u32) -> Cumulative {
    let mut left = 65535;
    from_fn(|_| {
        left -= left * sixteenths / 16;
        (65535 - left) as u16
    })
}

pub(crate) fn even() -> Cumulative {
    from_fn(|symbol| 4096 * symbol as u16 + 4095)
}

/// The arithmetic on all sixteen entries.
pub(crate) trait Sixteen: Copy {
    /// Each entry times `factor / 65536`, rounded down.
    #[inline(always)]
    fn scaled(self, counts: Cumulative, factor: u16) -> Cumulative {
        from_fn(|i| ((u32::from(counts[i]) * u32::from(factor)) >> 16) as u16)
    }

    /// Rounded up.
    #[inline(always)]
    fn mean(self, a: Cumulative, b: Cumulative) -> Cumulative {
        from_fn(|i| (u32::from(a[i]) + u32::from(b[i])).div_ceil(2) as u16)
    }

    /// At most 65535.
    #[inline(always)]
    fn sum(self, a: Cumulative, b: Cumulative) -> Cumulative {
        from_fn(|i| a[i].saturating_add(b[i]))
    }

    #[inline(always)]
    fn least(self, a: Cumulative, b: Cumulative) -> Cumulative {
        from_fn(|i| a[i].min(b[i]))
    }

    /// Keeps `keep / 65536` of every probability, and gives the rest to `symbol`.
    #[inline(always)]
    fn updated(self, counts: Cumulative, symbol: usize, keep: u16) -> Cumulative {
        let flipped = |counts: Cumulative| from_fn(|i| counts[i] ^ counting(symbol)[i]);
        flipped(self.scaled(flipped(counts), keep))
    }

    /// With a new symbol of probability `added` in front, and without `symbol`, whose probability is `taken`.
    #[inline(always)]
    fn moved(self, counts: Cumulative, added: u16, symbol: usize, taken: u16) -> Cumulative {
        let before: Cumulative = from_fn(|i| if i == 0 { 0 } else { counts[i - 1] });
        from_fn(|i| {
            let mask = counting(symbol)[i];
            (counts[i].wrapping_sub(taken) & mask | before[i] & !mask).wrapping_add(added)
        })
    }

    /// With no probability for the symbols whose entries in `mask` are all ones; the others' are zeros.
    /// The last entry counts like the others.
    #[inline(always)]
    fn without(self, counts: Cumulative, mask: [u16; 16]) -> Cumulative {
        let (mut before, mut sum) = (0, 0);
        from_fn(|i| {
            sum += (counts[i] - std::mem::replace(&mut before, counts[i])) & !mask[i];
            sum
        })
    }

    /// How many entries are below `slot`. They rise, and the last is not.
    #[inline(always)]
    fn count_below(self, ends: Cumulative, slot: u16) -> usize {
        ends.iter().map(|&end| u16::from(end < slot)).sum::<u16>().into()
    }

    /// The first place of `byte` among the first 15 of `list`, or else 15.
    #[inline(always)]
    fn place(self, list: [u8; 16], byte: u8) -> usize {
        const ONES: u128 = u128::MAX / 255;
        let unlike = u128::from_le_bytes(list) ^ u128::from_le_bytes([byte; 16]);
        // The lowest zero byte is the lowest that borrows.
        let zeros = unlike.wrapping_sub(ONES) & !unlike & ONES << 7;
        (zeros | 1 << 127).trailing_zeros() as usize / 8
    }

    /// With `byte` in front, and without the entry at `place`.
    #[inline(always)]
    fn pushed(self, list: [u8; 16], byte: u8, place: usize) -> [u8; 16] {
        let (entries, moved) = (u128::from_le_bytes(list), u128::MAX >> (120 - 8 * place));
        (entries & !moved | (entries << 8 | u128::from(byte)) & moved).to_le_bytes()
    }
}

impl Sixteen for Portable {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_back_end_matches_the_plain_arithmetic() {
        check(Portable);
        bwz_cpu::dispatch!(simd => check(simd));
    }

    fn check(simd: impl Sixteen) {
        let mut rng = fastrand::Rng::with_seed(1);
        for turn in 0..5000 {
            let [mut a, b]: [Cumulative; 2] = from_fn(|_| from_fn(|_| rng.u16(..)));
            a.sort_unstable();
            a[15] = u16::MAX;
            let (symbol, x, y) = (turn % 16, rng.u16(..), rng.u16(..));
            assert_eq!(simd.scaled(a, x), Portable.scaled(a, x));
            assert_eq!(simd.mean(a, b), Portable.mean(a, b));
            assert_eq!(simd.least(a, b), Portable.least(a, b));
            assert_eq!(simd.sum(a, b), Portable.sum(a, b));
            assert_eq!(simd.updated(a, symbol, x), Portable.updated(a, symbol, x));
            assert!(simd.updated(a, symbol, x).is_sorted());
            assert_eq!(simd.moved(a, x, symbol, y), Portable.moved(a, x, symbol, y));
            let mask = from_fn(|_| if rng.bool() { u16::MAX } else { 0 });
            assert_eq!(simd.without(a, mask), Portable.without(a, mask));
            for slot in [x, a[symbol]] {
                assert_eq!(simd.count_below(a, slot), a.partition_point(|&end| end < slot));
            }
            let (mut list, byte) = (from_fn(|_| rng.u8(..20)), rng.u8(..20));
            let place = list[..15].iter().position(|&entry| entry == byte).unwrap_or(15);
            assert_eq!(simd.place(list, byte), place);
            let pushed = simd.pushed(list, byte, symbol);
            list[symbol] = byte;
            list[..=symbol].rotate_right(1);
            assert_eq!(pushed, list);
        }
    }
}
