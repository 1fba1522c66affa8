//! The latest bytes, and how often each has come up lately.

use crate::distribution::{Cumulative, Sixteen, counting};

/// The place of a byte that is not among the candidates.
pub(super) const ESCAPE: usize = 15;
/// Each run takes this many 65536ths off every frequency: about 45 runs are remembered.
const DECAY: u16 = 1440;
/// The frequencies' part in a prediction, in 65536ths.
pub(super) const WEIGHT: u16 = 30_000;

/// By the top byte of the last byte's frequency, what scales all others up to [`WEIGHT`].
static FACTORS: [u16; 256] = {
    let (mut factors, mut top) = ([0; 256], 0);
    while top < 256 {
        let factor = WEIGHT as usize * 256 / (256 - top);
        factors[top] = if factor < 65535 { factor as u16 } else { 65535 };
        top += 1;
    }
    factors
};

/// All frequencies add up to less than 65536.
pub(super) struct Recent {
    /// Those of the candidates.
    frequencies: Cumulative,
    /// The 15 bytes before the last, the latest first.
    pub candidates: [u8; 16],
    /// The byte of the latest run, which the next cannot have.
    pub last: u8,
    last_frequency: u16,
}

impl Recent {
    pub fn new() -> Self {
        let candidates = std::array::from_fn(|place| place as u8 + 1);
        Self { last: 0, last_frequency: 0, candidates, frequencies: [0; 16] }
    }

    /// The candidates' probabilities by their frequencies alone. They add up to at most [`WEIGHT`].
    #[inline(always)]
    pub fn prediction(&self, simd: impl Sixteen) -> Cumulative {
        simd.scaled(self.frequencies, FACTORS[usize::from(self.last_frequency >> 8)])
    }

    /// After an escape the last candidate drops out. From then on its frequency counts for escapes.
    #[inline(always)]
    pub fn add(&mut self, simd: impl Sixteen, byte: u8, place: usize) {
        const KEEP: u16 = DECAY.wrapping_neg();
        let before = self.frequencies[place.wrapping_sub(1) % 16] & counting(1)[place % 16];
        let frequency = (self.frequencies[place % 16] - before) & !counting(ESCAPE)[place % 16];
        let moved = simd.moved(self.frequencies, self.last_frequency, place, frequency);
        self.frequencies = simd.scaled(moved, KEEP);
        self.last_frequency = ((u32::from(frequency) * u32::from(KEEP)) >> 16) as u16 + DECAY - 2;
        self.candidates = simd.pushed(self.candidates, self.last, place);
        self.last = byte;
    }
}
