//! A range coder with a 64-bit range, moved on 32 bits at a time.

use std::hint::select_unpredictable;

use crate::distribution::{Cumulative, Sixteen};

/// Either direction, so that the model is written once.
pub(crate) trait Coder {
    /// Codes one bit, whose probability of being yes is `probability / 65536` (1 to 65535). An encoder
    /// writes `bit` and returns it; a decoder ignores it and returns what it reads.
    fn code(&mut self, probability: u32, bit: bool) -> bool;

    /// Codes one of sixteen symbols in the same way. Of 65536 slots, `ends` has each symbol's last.
    /// They rise, and end with 65535.
    fn code_symbol(&mut self, simd: impl Sixteen, ends: Cumulative, symbol: usize) -> usize;

    /// The same for `ends` that may stop short of 65535: the slots are then fewer, and larger.
    fn code_among_fewer(&mut self, simd: impl Sixteen, ends: Cumulative, symbol: usize) -> usize;

    /// Codes a number of up to 16 `bits`, with even probabilities.
    fn code_bits(&mut self, bits: u32, number: u32) -> u32;
}

/// A symbol's first slot, and how many it has. For the first symbol, the last end wraps round.
#[inline(always)]
fn slots_of(symbol: usize, ends: Cumulative) -> (u64, u64) {
    let (before, end) = (ends[symbol.wrapping_sub(1) % 16], ends[symbol % 16]);
    (before.wrapping_add(1).into(), end.wrapping_sub(before).into())
}

/// [`slots_of`] for any number of slots.
#[inline(always)]
fn slots_among_fewer(symbol: usize, ends: Cumulative) -> (u64, u64) {
    let first = (u64::from(ends[symbol.wrapping_sub(1) % 16]) + 1) * u64::from(symbol != 0);
    (first, u64::from(ends[symbol % 16]) + 1 - first)
}

const MIN_RANGE: u64 = 1 << 32;

pub(crate) struct Encoder<'a> {
    output: &'a mut [[u8; 4]],
    /// Counts on past the end of `output`.
    words: usize,
    low: u64,
    range: u64,
    /// Whether `low` has overflowed since the last word. The range shrinks, so it does at most once.
    carry: bool,
}

impl<'a> Encoder<'a> {
    pub fn new(output: &'a mut [u8]) -> Self {
        Self { output: output.as_chunks_mut().0, words: 0, low: 0, range: u64::MAX, carry: false }
    }

    #[inline(always)]
    fn write_word(&mut self) {
        if let Some((word, earlier)) =
            self.output.get_mut(..=self.words).and_then(<[_]>::split_last_mut)
        {
            *word = ((self.low >> 32) as u32).to_be_bytes();
            for word in earlier.iter_mut().rev() {
                let (sum, carry) = u32::from_be_bytes(*word).overflowing_add(self.carry.into());
                *word = sum.to_be_bytes();
                if !carry {
                    break;
                }
            }
        }
        (self.words, self.low, self.carry) = (self.words + 1, self.low << 32, false);
    }

    /// Keeps the `range` that lies `skipped` above the low end.
    #[inline(always)]
    fn narrow(&mut self, skipped: u64, range: u64) {
        let (low, carry) = self.low.overflowing_add(skipped);
        (self.low, self.carry, self.range) = (low, self.carry | carry, range);
        if self.range < MIN_RANGE {
            std::hint::cold_path();
            self.write_word();
            self.range <<= 32;
        }
    }

    /// The number of bytes written, if they all fit.
    #[inline(always)]
    pub fn finish(mut self) -> Option<usize> {
        // Rounded up, `low` is still within the range, and its second word is zero and left out.
        let (low, carry) = self.low.overflowing_add(MIN_RANGE - 1);
        (self.low, self.carry) = (low, self.carry | carry);
        self.write_word();
        (self.words <= self.output.len()).then_some(4 * self.words)
    }
}

impl Coder for Encoder<'_> {
    #[inline(always)]
    fn code(&mut self, probability: u32, bit: bool) -> bool {
        let yes_range = (self.range >> 16) * u64::from(probability);
        self.narrow(
            select_unpredictable(bit, 0, yes_range),
            select_unpredictable(bit, yes_range, self.range - yes_range),
        );
        bit
    }

    #[inline(always)]
    fn code_symbol(&mut self, _: impl Sixteen, ends: Cumulative, symbol: usize) -> usize {
        let (unit, (first, count)) = (self.range >> 16, slots_of(symbol, ends));
        self.narrow(unit * first, unit * count);
        symbol
    }

    #[inline(always)]
    fn code_among_fewer(&mut self, _: impl Sixteen, ends: Cumulative, symbol: usize) -> usize {
        let (unit, (first, count)) =
            (self.range / (u64::from(ends[15]) + 1), slots_among_fewer(symbol, ends));
        self.narrow(unit * first, unit * count);
        symbol
    }

    #[inline(always)]
    fn code_bits(&mut self, bits: u32, number: u32) -> u32 {
        let unit = self.range >> bits;
        self.narrow(unit * u64::from(number), unit);
        number
    }
}

pub(crate) struct Decoder<'a> {
    input: &'a [u8],
    /// Counts on past the end of `input`, where the words are zero.
    position: usize,
    /// How far the coded number lies above the low end of the range.
    value: u64,
    range: u64,
}

impl<'a> Decoder<'a> {
    #[inline(always)]
    pub fn new(input: &'a [u8]) -> Self {
        let mut decoder = Self { input, position: 0, value: 0, range: u64::MAX };
        decoder.read_word();
        decoder.read_word();
        decoder
    }

    #[inline(always)]
    fn read_word(&mut self) {
        let word = self.input.get(self.position..).and_then(<[u8]>::first_chunk);
        self.value = self.value << 32 | u64::from(word.map_or(0, |&word| u32::from_be_bytes(word)));
        self.position += 4;
    }

    #[inline(always)]
    fn narrow(&mut self, skipped: u64, range: u64) {
        (self.value, self.range) = (self.value - skipped, range);
        if self.range < MIN_RANGE {
            std::hint::cold_path();
            self.read_word();
            self.range <<= 32;
        }
    }

    /// Whether more has been read than any encoder's last word leaves out.
    pub fn overran(&self) -> bool {
        self.position > self.input.len() + 4
    }

    pub fn is_at_end(&self) -> bool {
        self.position == self.input.len() + 4
    }
}

impl Coder for Decoder<'_> {
    #[inline(always)]
    fn code(&mut self, probability: u32, _: bool) -> bool {
        let yes_range = (self.range >> 16) * u64::from(probability);
        let bit = self.value < yes_range;
        self.narrow(
            select_unpredictable(bit, 0, yes_range),
            select_unpredictable(bit, yes_range, self.range - yes_range),
        );
        bit
    }

    #[inline(always)]
    fn code_symbol(&mut self, simd: impl Sixteen, ends: Cumulative, _: usize) -> usize {
        let unit = self.range >> 16;
        let symbol = simd.count_below(ends, (self.value / unit) as u16);
        let (first, count) = slots_of(symbol, ends);
        self.narrow(unit * first, unit * count);
        symbol
    }

    #[inline(always)]
    fn code_among_fewer(&mut self, simd: impl Sixteen, ends: Cumulative, _: usize) -> usize {
        let unit = self.range / (u64::from(ends[15]) + 1);
        let symbol = simd.count_below(ends, (self.value / unit).min(ends[15].into()) as u16);
        let (first, count) = slots_among_fewer(symbol, ends);
        self.narrow(unit * first, unit * count);
        symbol
    }

    #[inline(always)]
    fn code_bits(&mut self, bits: u32, _: u32) -> u32 {
        let unit = self.range >> bits;
        let number = (self.value / unit) & ((1 << bits) - 1);
        self.narrow(unit * number, unit);
        number as u32
    }
}
