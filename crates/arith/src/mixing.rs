//! Turning what several contexts have seen into one prediction.
//!
//! Each context has a *counter*: its chance of a yes. A *mixer* adds the counters' log-odds with
//! weights that it learns as it goes.

use bytemuck::{Pod, Zeroable};

use crate::range::Coder;

/// Log-odds are in 256ths and lie within this, either way.
const MAX_ODDS: i32 = 3071;

/// The logistic function in 65536ths at 0, 1/2, 1 and so on up to 12.
const LOGISTIC: [i32; 25] = [
    32768, 40793, 47911, 53581, 57724, 60565, 62428, 63615, 64357, 64816, 65097, 65269, 65374,
    65438, 65476, 65500, 65514, 65523, 65528, 65531, 65533, 65534, 65535, 65535, 65535,
];

/// The chance, in 65536ths, for some log-odds.
const fn squash(odds: i32) -> i32 {
    let (step, part) = ((odds.abs() / 128) as usize, odds.abs() % 128);
    let chance = (LOGISTIC[step] * (128 - part) + LOGISTIC[step + 1] * part) / 128;
    if odds < 0 { 65536 - chance } else { chance }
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
static STRETCH: [i16; 4096] = {
    let mut table = [0; 4096];
    let (mut index, mut odds) = (0, 0);
    while index < 2048 {
        while squash(odds) < 32768 + 16 * index as i32 + 8 {
            odds += 1;
        }
        (table[index], table[4095 - index]) = (odds as i16, -odds as i16);
        index += 1;
    }
    table
};

/// The top 22 bits hold the chance of a yes less one half, so that zero is a fresh counter. The low
/// 10 bits count its answers, up to a limit.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Counter(i32);

/// `32768 / (count + 1.5)`: a counter moves to the mean of its answers, and from its limit on keeps
/// moving at that rate.
static RATES: [u16; 1024] = {
    let mut rates = [0; 1024];
    let mut count = 0;
    while count < rates.len() {
        rates[count] = (65536 / (2 * count + 3)) as u16;
        count += 1;
    }
    rates
};

impl Counter {
    #[inline(always)]
    fn odds(self) -> i32 {
        STRETCH[self.0 as u32 as usize >> 20].into()
    }

    /// The target is never passed, so the chance stays within 1 to 65535.
    #[inline(always)]
    fn learn(self, answer: bool, limit: u16) -> Self {
        let count = self.0 & 1023;
        let target = std::hint::select_unpredictable(answer, 32767, -32767);
        let step = ((target - (self.0 >> 16)) * i32::from(RATES[count as usize])) >> 9;
        Self(self.0 + (step << 10) + i32::from(count < limit.into()))
    }

    /// Codes one answer by this counter alone.
    #[inline(always)]
    pub fn ask(&mut self, coder: &mut impl Coder, limit: u16, answer: bool) -> bool {
        let answer = coder.code(((self.0 >> 16) + 32768) as u32, answer);
        *self = self.learn(answer, limit);
        answer
    }
}

/// The weights of `N` counters, in 65536ths.
#[derive(Clone, Copy)]
pub(crate) struct Mixer<const N: usize>([i32; N]);

impl<const N: usize> Mixer<N> {
    pub const FRESH: Self = Self([72_000 / N as i32; N]);

    /// Codes one answer by the counters at `slots`, and teaches it to them and to the weights.
    #[inline(always)]
    pub fn ask(
        &mut self,
        coder: &mut impl Coder,
        counters: &mut [Counter],
        slots: [usize; N],
        limits: [u16; N],
        answer: bool,
    ) -> bool {
        if N == 1 {
            return counters[slots[0]].ask(coder, limits[0], answer);
        }
        let (mut seen, mut odds, mut sum) = ([Counter(0); N], [0; N], 0);
        for i in 0..N {
            seen[i] = counters[slots[i]];
            odds[i] = seen[i].odds();
            sum += i64::from(odds[i]) * i64::from(self.0[i]);
        }
        let mixed = (sum >> 16).clamp((-MAX_ODDS).into(), MAX_ODDS.into()) as i32;
        let chance = i32::from(SQUASH[(mixed + MAX_ODDS + 1) as usize / 4]);
        let answer = coder.code(chance as u32, answer);
        let error = (i32::from(answer) << 16) - chance;
        for i in 0..N {
            self.0[i] = self.0[i].wrapping_add((odds[i] * error + (1 << 16)) >> 17);
            counters[slots[i]] = seen[i].learn(answer, limits[i]);
        }
        answer
    }
}
