//! The symbols of RFC 1951, and its canonical Huffman codes.

pub(crate) const WINDOW_LEN: usize = 32 << 10;
pub(crate) const MIN_MATCH_LEN: usize = 3;
pub(crate) const MAX_MATCH_LEN: usize = 258;
pub(crate) const MAX_CODE_LEN: usize = 15;
pub(crate) const END_OF_BLOCK: usize = 256;
/// How many symbols each alphabet has room for; the last two of each are never used.
pub(crate) const LITERAL_SYMBOLS: usize = 288;
pub(crate) const DISTANCE_SYMBOLS: usize = 32;

/// A number as deflate writes it: a symbol, and extra bits.
#[derive(Clone, Copy)]
pub(crate) struct Symbol {
    pub number: usize,
    pub extra: u32,
    pub extra_count: u32,
}

/// Each power of two has `1 << step_bits` symbols, which share its values evenly.
#[inline(always)]
fn symbol_of(value: u32, step_bits: u32) -> Symbol {
    let extra_count = (value | 1 << step_bits).ilog2() - step_bits;
    let number = (extra_count << step_bits) + (value >> extra_count);
    Symbol { number: number as usize, extra: value & ((1 << extra_count) - 1), extra_count }
}

/// The least value of a symbol of [`symbol_of`], and the count of its extra bits.
const fn base_of(number: u32, step_bits: u32) -> (u32, u32) {
    let extra_count = (number >> step_bits).saturating_sub(1);
    ((number - (extra_count << step_bits)) << extra_count, extra_count)
}

#[inline(always)]
pub(crate) fn length_symbol(len: u16) -> Symbol {
    if usize::from(len) == MAX_MATCH_LEN {
        return Symbol { number: 285, extra: 0, extra_count: 0 };
    }
    let symbol = symbol_of(u32::from(len) - MIN_MATCH_LEN as u32, 2);
    Symbol { number: END_OF_BLOCK + 1 + symbol.number, ..symbol }
}

#[inline(always)]
pub(crate) fn distance_symbol(distance: u16) -> Symbol {
    symbol_of(u32::from(distance) - 1, 1)
}

/// The least length of a symbol after the end of block, and the count of its extra bits.
pub(crate) fn length_base(symbol: usize) -> Option<(u32, u32)> {
    match symbol {
        285 => Some((MAX_MATCH_LEN as u32, 0)),
        286.. => None,
        _ => {
            let (base, extra_count) = base_of((symbol - END_OF_BLOCK - 1) as u32, 2);
            Some((base + MIN_MATCH_LEN as u32, extra_count))
        }
    }
}

pub(crate) fn distance_base(symbol: usize) -> Option<(u32, u32)> {
    let (base, extra_count) = base_of(symbol as u32, 1);
    (symbol < 30).then_some((base + 1, extra_count))
}

/// Whether there are enough codes for `lens`. Some may be left over.
pub(crate) fn is_feasible(lens: &[u8]) -> bool {
    let share = |&len: &u8| if len == 0 { 0 } else { 1u32 << (MAX_CODE_LEN - usize::from(len)) };
    lens.iter().map(share).sum::<u32>() <= 1 << MAX_CODE_LEN
}

/// Each symbol's code for feasible `lens`, in the order in which its bits are written.
pub(crate) fn canonical_codes<const N: usize>(lens: &[u8; N]) -> [u16; N] {
    let mut counts = [0u32; MAX_CODE_LEN + 1];
    lens.iter().for_each(|&len| counts[usize::from(len) % 16] += 1);
    let mut next = [0u32; MAX_CODE_LEN + 1];
    for len in 1..MAX_CODE_LEN {
        next[len + 1] = (next[len] + counts[len]) << 1;
    }
    lens.map(|len| {
        let code = &mut next[usize::from(len) % 16];
        *code += 1;
        ((*code - 1).reverse_bits() >> 16 >> (16 - len)) as u16
    })
}

/// Finds the code at the front of some bits. An entry is what the caller gave for the symbol, with
/// the code's length in its low four bits, or 0 if there is no such code.
pub(crate) struct DecodeTable<const LEN: usize> {
    short: [u32; LEN],
    /// For each prefix of longer codes, a table for the remaining bits.
    long: Vec<u32>,
}

impl<const LEN: usize> DecodeTable<LEN> {
    const BITS: u32 = LEN.ilog2();
    const LONG_LEN: usize = (1 << MAX_CODE_LEN) / LEN;
    /// Marks an entry whose top half says where its table starts in `long`.
    const IS_PREFIX: u32 = 1 << 15;

    pub fn new() -> Self {
        Self { short: [0; LEN], long: Vec::new() }
    }

    /// `entry_of` leaves bits 0 to 3 and bit 15 clear, and gives `None` for a symbol that is invalid.
    pub fn fill<const N: usize>(
        &mut self,
        lens: &[u8; N],
        entry_of: impl Fn(usize) -> Option<u32>,
    ) {
        self.short.fill(0);
        self.long.clear();
        for (symbol, (code, &len)) in canonical_codes(lens).into_iter().zip(lens).enumerate() {
            let (code, len) = (usize::from(code), u32::from(len));
            let Some(entry) = (len > 0).then(|| entry_of(symbol)).flatten() else { continue };
            let (table, step) = if len <= Self::BITS {
                (&mut self.short[code..], 1 << len)
            } else {
                let prefix = &mut self.short[code % LEN];
                if *prefix == 0 {
                    *prefix = (self.long.len() as u32) << 16 | Self::IS_PREFIX;
                    self.long.resize(self.long.len() + Self::LONG_LEN, 0);
                }
                let table = &mut self.long[(*prefix >> 16) as usize..][..Self::LONG_LEN];
                (&mut table[code / LEN..], 1 << (len - Self::BITS))
            };
            table.iter_mut().step_by(step).for_each(|slot| *slot = entry | len);
        }
    }

    #[inline(always)]
    pub fn look_up(&self, bits: u64) -> u32 {
        let entry = self.short[bits as usize % LEN];
        if entry & Self::IS_PREFIX == 0 {
            return entry;
        }
        self.long[(entry >> 16) as usize + bits as usize / LEN % Self::LONG_LEN]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_and_distance_is_its_base_and_its_extra_bits() {
        for len in 3..=258 {
            let Symbol { number, extra, extra_count } = length_symbol(len);
            assert_eq!(length_base(number), Some((u32::from(len) - extra, extra_count)));
        }
        for distance in 1..=32768 {
            let Symbol { number, extra, extra_count } = distance_symbol(distance);
            assert_eq!(distance_base(number), Some((u32::from(distance) - extra, extra_count)));
        }
        assert_eq!((length_base(284), distance_base(29)), (Some((227, 5)), Some((24577, 13))));
    }
}
