//! Comparisons of 64 values at a time, and their portable form.
//!
//! The stages share one trick: compare 64 values into a bit mask, then visit its set bits. That
//! costs one unpredictable branch for 64 values in place of one for each.

/// A set of vector instructions. Bit `i` of each mask speaks of element `i`.
pub trait Simd: Copy {
    /// Where `a[i] == b[i]`.
    fn equal_bytes(self, a: &[u8; 64], b: &[u8; 64]) -> u64;
    /// Where `a[i] >= b[i]`.
    fn at_least_bytes(self, a: &[u8; 64], b: &[u8; 64]) -> u64;
    /// Where `halves[i] >= least`; all are below 2^15.
    fn at_least_halves(self, halves: &[u16; 64], least: u16) -> u64;
    /// Where `a[i] > b[i]`, both read as signed numbers.
    fn greater_words(self, a: &[u32; 64], b: &[u32; 64]) -> u64;
    /// Where the top bit of `bytes[i]` is set.
    fn top_bits_of_bytes(self, bytes: &[u8; 64]) -> u64;
    /// Where the top bit of `words[i]` is set.
    fn top_bits(self, words: &[u32; 64]) -> u64;

    /// Whether [`Self::pack`] is quicker than visiting the set bits.
    const PACKS_QUICKLY: bool = false;

    /// Moves the elements that `mask` names to the front, in order. The rest is unspecified.
    #[inline(always)]
    fn pack(self, mask: u8, mut bytes: [u8; 8], mut words: [u32; 8]) -> ([u8; 8], [u32; 8]) {
        for (to, from) in set_bits(mask.into()).enumerate() {
            (bytes[to], words[to]) = (bytes[from], words[from]);
        }
        (bytes, words)
    }

    /// The entries at `places`, which are below sixteen: of the first table for the even ones, and of
    /// the second for the odd ones.
    #[inline(always)]
    fn look_up_pairs(self, tables: &[[u8; 16]; 2], places: [u8; 32]) -> [u8; 32] {
        std::array::from_fn(|at| tables[at % 2][usize::from(places[at] % 16)])
    }

    /// Deals `bits` out to the set bits of `mask`, lowest first. Each byte of `mask` is one less
    /// than a power of two.
    #[inline(always)]
    fn deposit_bits(self, bits: u64, mask: u64) -> u64 {
        u64::from_le_bytes(bits_before(mask).map(|before| (bits >> before) as u8)) & mask
    }

    /// The inverse of [`Self::deposit_bits`]: the bits of `word` under `mask`, closed up.
    #[inline(always)]
    fn extract_bits(self, word: u64, mask: u64) -> u64 {
        let fields = (word & mask).to_le_bytes().into_iter().zip(bits_before(mask));
        fields.fold(0, |bits, (field, before)| bits | u64::from(field) << before)
    }

    /// Replaces each byte below 128 with the entry of `table` that it names.
    #[inline(always)]
    fn translate(self, table: &[u8; 128], bytes: &mut [u8]) {
        let whole: [u8; 256] = std::array::from_fn(|at| *table.get(at).unwrap_or(&(at as u8)));
        bytes.iter_mut().for_each(|byte| *byte = whole[usize::from(*byte)]);
    }
}

/// For each byte of `mask`, how many bits are set in the bytes below it.
#[inline(always)]
fn bits_before(mask: u64) -> [u8; 8] {
    const ONES: u64 = u64::MAX / 255;
    let twos = mask - (mask >> 1 & (0x55 * ONES));
    let fours = (twos & (0x33 * ONES)) + (twos >> 2 & (0x33 * ONES));
    ((fours + (fours >> 4)) & (0x0f * ONES)).wrapping_mul(ONES << 8).to_le_bytes()
}

/// The back end that runs on every CPU.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

#[inline(always)]
fn mask_where(test: impl Fn(usize) -> bool) -> u64 {
    // One byte for each answer lets the compiler use the baseline vector unit. The product then
    // moves the low bits of eight bytes into its top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let answers: [u8; 64] = std::array::from_fn(|i| u8::from(test(i)));
    let groups = answers.as_chunks::<8>().0.iter().rev();
    groups.fold(0, |mask, group| mask << 8 | u64::from_le_bytes(*group).wrapping_mul(GATHER) >> 56)
}

impl Simd for Portable {
    #[inline(always)]
    fn equal_bytes(self, a: &[u8; 64], b: &[u8; 64]) -> u64 {
        mask_where(|i| a[i] == b[i])
    }

    #[inline(always)]
    fn at_least_bytes(self, a: &[u8; 64], b: &[u8; 64]) -> u64 {
        mask_where(|i| a[i] >= b[i])
    }

    #[inline(always)]
    fn at_least_halves(self, halves: &[u16; 64], least: u16) -> u64 {
        mask_where(|i| halves[i] >= least)
    }

    #[inline(always)]
    fn greater_words(self, a: &[u32; 64], b: &[u32; 64]) -> u64 {
        mask_where(|i| a[i] as i32 > b[i] as i32)
    }

    #[inline(always)]
    fn top_bits_of_bytes(self, bytes: &[u8; 64]) -> u64 {
        mask_where(|i| bytes[i] >> 7 == 1)
    }

    #[inline(always)]
    fn top_bits(self, words: &[u32; 64]) -> u64 {
        mask_where(|i| words[i] >> 31 == 1)
    }
}

/// The positions of the set bits of `mask`, lowest first.
#[inline(always)]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(bit)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(simd: impl Simd) {
        let mut rng = fastrand::Rng::with_seed(1);
        let plain = |test: &dyn Fn(usize) -> bool| (0..64).filter(|&i| test(i)).collect::<Vec<_>>();
        let listed = |mask| set_bits(mask).collect::<Vec<_>>();
        for mask in 0..=u8::MAX {
            let (bytes, words) = ([(); 8].map(|()| rng.u8(..)), [(); 8].map(|()| rng.u32(..)));
            let packed = simd.pack(mask, bytes, words);
            for (to, from) in (0..8).filter(|from| mask >> from & 1 == 1).enumerate() {
                assert_eq!((packed.0[to], packed.1[to]), (bytes[from], words[from]));
            }
        }
        for _ in 0..200 {
            let mut bytes = || [(); 64].map(|()| [0, 1, 127, 128, 255][rng.usize(0..5)]);
            let (a, b): ([u8; 64], [u8; 64]) = (bytes(), bytes());
            let [x, y] = [a, b].map(|bytes| bytes.map(|byte| u32::from(byte).rotate_right(4)));
            assert_eq!(listed(simd.equal_bytes(&a, &b)), plain(&|i| a[i] == b[i]));
            assert_eq!(listed(simd.at_least_bytes(&a, &b)), plain(&|i| a[i] >= b[i]));
            let halves = a.map(|byte| 2 * u16::from(byte));
            assert_eq!(listed(simd.at_least_halves(&halves, 254)), plain(&|i| a[i] >= 127));
            assert_eq!(listed(simd.greater_words(&x, &y)), plain(&|i| x[i] as i32 > y[i] as i32));
            assert_eq!(listed(simd.top_bits_of_bytes(&a)), plain(&|i| a[i] >= 128));
            let (table, mut bytes) =
                ([(); 128].map(|()| rng.u8(..)), [(); 99].map(|()| rng.u8(..)));
            let translated = bytes.map(|byte| *table.get(usize::from(byte)).unwrap_or(&byte));
            simd.translate(&table, &mut bytes);
            assert_eq!(bytes, translated);
            let tables = [(); 2].map(|()| [(); 16].map(|()| rng.u8(..)));
            let places = [(); 32].map(|()| rng.u8(..16));
            let entries: [u8; 32] = std::array::from_fn(|at| tables[at % 2][places[at] as usize]);
            assert_eq!(simd.look_up_pairs(&tables, places), entries);
            let mask = u64::from_le_bytes([(); 8].map(|()| (255u16 >> rng.u8(..=8)) as u8));
            let (word, places) = (rng.u64(..), || set_bits(mask).enumerate());
            let extracted = places().fold(0, |bits, (to, from)| bits | (word >> from & 1) << to);
            assert_eq!(simd.extract_bits(word, mask), extracted);
            let deposited = places().fold(0, |bits, (from, to)| bits | (word >> from & 1) << to);
            assert_eq!(simd.deposit_bits(word, mask), deposited);
            assert_eq!(listed(simd.top_bits(&x)), plain(&|i| x[i] >= 1 << 31));
        }
    }

    #[test]
    fn every_back_end_matches_plain_comparisons() {
        check(Portable);
        crate::dispatch!(simd => check(simd));
    }
}
