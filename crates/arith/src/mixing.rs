//! Turning what several contexts have seen into one prediction.
//!
//! Each context has a *counter*: its probability of a yes. A *mixer* adds the counters' log-odds with
//! weights that it learns as it goes.
//!
//! Four contexts are mixed. Six would save 0.3% and take twice the time.

use bwz_cpu::{Portable, Simd};

use crate::range::Coder;

/// Log-odds are in 256ths and lie within this, either way.
const MAX_ODDS: i32 = 3071;

/// The logistic function in 65536ths at 0, 1/2, 1 and so on up to 12.
const LOGISTIC: [i32; 25] = [
    32768, 40793, 47911, 53581, 57724, 60565, 62428, 63615, 64357, 64816, 65097, 65269, 65374,
    65438, 65476, 65500, 65514, 65523, 65528, 65531, 65533, 65534, 65535, 65535, 65535,
];

/// The probability, in 65536ths, for some log-odds.
const fn squash(odds: i32) -> i32 {
    let (step, part) = ((odds.abs() / 128) as usize, odds.abs() % 128);
    let probability = (LOGISTIC[step] * (128 - part) + LOGISTIC[step + 1] * part) / 128;
    if odds < 0 { 65536 - probability } else { probability }
}

/// [`squash`] for log-odds in steps of four, from `-MAX_ODDS - 1` on.
static SQUASH: [u16; 1536] = {
    let mut table = [0; 1536];
    let mut index = 0;
    while index < table.len() {
        table[index] = squash(4 * index as i32 + 2 - (MAX_ODDS + 1)) as u16;
        index += 1;
    }
    table
};

/// The inverse of [`squash`], for the top 12 bits of a counter.
static STRETCH: [i32; 4096] = {
    let mut table = [0; 4096];
    let (mut index, mut odds) = (0, 0);
    while index < 2048 {
        while squash(odds) < 32768 + 16 * index as i32 + 8 {
            odds += 1;
        }
        (table[index], table[4095 - index]) = (odds, -odds);
        index += 1;
    }
    table
};

/// The top 20 bits hold the probability of a yes less one half. The low 12 hold the *rate*: how far the
/// probability moves towards a bit, in 4096ths. The rate falls as one over the number of bits, so
/// the probability is their mean, until it reaches its context's floor.
pub(crate) type Counter = i32;

pub(crate) const FRESH_COUNTER: Counter = 2560;
pub(crate) const RATE_BITS: i32 = 12;

/// Where a bit draws a counter's top 16 bits. They never pass it, so no probability becomes zero.
#[inline(always)]
pub(crate) fn target(bit: bool) -> i32 {
    std::hint::select_unpredictable(bit, 32767, -32767)
}

#[inline(always)]
fn updated(counter: Counter, bit: bool, floor: i32) -> Counter {
    let rate = counter & ((1 << RATE_BITS) - 1);
    let step = ((target(bit) - (counter >> 16)) * rate) >> 8;
    counter - rate + (step << RATE_BITS) + (rate - 1 - ((rate * rate) >> RATE_BITS)).max(floor)
}

/// Codes one bit by one counter.
#[inline(always)]
pub(crate) fn ask_one(
    coder: &mut impl Coder,
    counter: &mut Counter,
    floor: i32,
    bit: bool,
) -> bool {
    let bit = coder.code(((*counter >> 16) + 32768) as u32, bit);
    *counter = updated(*counter, bit, floor);
    bit
}

/// The arithmetic on `N` counters and their weights, which are in 65536ths. It wraps on overflow.
pub(crate) trait Lanes: Simd {
    /// The weighted sum of `odds`, times 4096.
    #[inline(always)]
    fn weigh<const N: usize>(self, odds: [i32; N], weights: &[i32; N]) -> i32 {
        let mut sum = 0i32;
        for i in 0..N {
            sum = sum.wrapping_add(odds[i].wrapping_mul(weights[i] >> 4));
        }
        sum
    }

    #[inline(always)]
    fn correct<const N: usize>(self, odds: [i32; N], weights: &mut [i32; N], error: i32) {
        for i in 0..N {
            weights[i] = weights[i].wrapping_add((odds[i] * error + (1 << 16)) >> 17);
        }
    }

    #[inline(always)]
    fn update<const N: usize>(
        self,
        mut counters: [Counter; N],
        bit: bool,
        floors: [i32; N],
    ) -> [Counter; N] {
        for i in 0..N {
            counters[i] = updated(counters[i], bit, floors[i]);
        }
        counters
    }
}

impl Lanes for Portable {}

#[derive(Clone, Copy)]
pub(crate) struct Mixer<const N: usize>([i32; N]);

impl<const N: usize> Mixer<N> {
    pub const FRESH: Self = Self([72_000 / N as i32; N]);

    /// Codes one bit by the counters at `slots`, and updates them and the weights.
    #[inline(always)]
    pub fn ask(
        &mut self,
        (lanes, coder): (impl Lanes, &mut impl Coder),
        counters: &mut [Counter],
        slots: [usize; N],
        floors: [i32; N],
        bit: bool,
    ) -> bool {
        if N == 1 {
            return ask_one(coder, &mut counters[slots[0]], floors[0], bit);
        }
        let (mut seen, mut odds) = ([0; N], [0; N]);
        for i in 0..N {
            seen[i] = counters[slots[i]];
            odds[i] = STRETCH[seen[i] as u32 as usize >> 20];
        }
        let mixed = (lanes.weigh(odds, &self.0) >> 12).clamp(-MAX_ODDS, MAX_ODDS);
        let probability = i32::from(SQUASH[(mixed + MAX_ODDS + 1) as usize / 4]);
        let bit = coder.code(probability as u32, bit);
        lanes.correct(odds, &mut self.0, (i32::from(bit) << 16) - probability);
        let updated = lanes.update(seen, bit, floors);
        for i in 0..N {
            counters[slots[i]] = updated[i];
        }
        bit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_back_end_matches_the_portable_lanes() {
        bwz_cpu::dispatch!(lanes => check(lanes));
    }

    fn check(lanes: impl Lanes) {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut counters, floors) = ([FRESH_COUNTER; 4], [4, 16, 64, 200]);
        for turn in 0..20_000 {
            let (odds, weights) =
                ([0; 4].map(|_| rng.i32(-3071..3072)), [0; 4].map(|_| rng.i32(..)));
            assert_eq!(lanes.weigh(odds, &weights), Portable.weigh(odds, &weights));
            let (mut fast, mut plain, error) = (weights, weights, rng.i32(-65535..65536));
            lanes.correct(odds, &mut fast, error);
            Portable.correct(odds, &mut plain, error);
            assert_eq!(fast, plain);
            let bit = rng.i32(0..2) < turn / 5000 % 3;
            assert_eq!(lanes.update(counters, bit, floors), Portable.update(counters, bit, floors));
            counters = lanes.update(counters, bit, floors);
        }
    }
}
