//! One run as a series of binary decisions.

use bwz_buffer::Buffer;

use crate::contexts::{
    self, BIT_TABLES, DIGIT_TABLE, LEN_TABLES, RANK_TABLES, Spelling, Tables, Values,
};
use crate::history::{ASKED_RANKS, History};
use crate::mixing::{Counter, FRESH_COUNTER, Lanes, Mixer, ask_one};
use crate::range::Coder;

const MAX_LEN_BITS: u32 = 31;

/// The counters and mixers of one kind of decision, with `N` contexts.
struct Decision<'a, const N: usize> {
    counters: &'a mut [Counter],
    mixers: [Mixer<N>; 16],
}

const fn counter_count(tables: &Tables, contexts: usize) -> usize {
    if contexts == 0 {
        0
    } else {
        (1 << tables[contexts - 1].0) + counter_count(tables, contexts - 1)
    }
}

impl<'a, const N: usize> Decision<'a, N> {
    #[inline(always)]
    fn new(tables: &Tables, memory: &mut &'a mut [Counter]) -> Self {
        let counters =
            memory.split_off_mut(..counter_count(tables, N)).expect("room for all tables");
        Self { counters, mixers: [Mixer::FRESH; 16] }
    }

    #[inline(always)]
    fn ask(
        &mut self,
        coder: (impl Lanes, &mut impl Coder),
        tables: &Tables,
        values: Values,
        mixer: u32,
        bit: bool,
    ) -> bool {
        let (mut slots, mut floors, mut table_start) = ([0; N], [0; N], 0);
        for i in 0..N {
            (slots[i], floors[i]) = (table_start + values[i] as usize, tables[i].1);
            table_start += 1 << tables[i].0;
        }
        self.mixers[mixer.min(15) as usize].ask(
            coder,
            &mut self.counters[..table_start],
            slots,
            floors,
            bit,
        )
    }
}

pub(crate) struct Decisions<'a, C, const N: usize> {
    coder: C,
    history: &'a mut History,
    rank: Decision<'a, N>,
    bit: Decision<'a, N>,
    len: Decision<'a, N>,
    digits: &'a mut [Counter],
}

impl<'a, C: Coder, const N: usize> Decisions<'a, C, N> {
    #[inline(always)]
    pub fn new(coder: C, history: &'a mut History, scratch: &'a mut Buffer) -> Self {
        let count: usize = [RANK_TABLES, BIT_TABLES, LEN_TABLES]
            .iter()
            .map(|tables| counter_count(tables, N))
            .sum();
        let mut memory = scratch.scratch(count + (1 << DIGIT_TABLE.0));
        memory.fill(FRESH_COUNTER);
        Self {
            coder,
            history,
            rank: Decision::new(&RANK_TABLES, &mut memory),
            bit: Decision::new(&BIT_TABLES, &mut memory),
            len: Decision::new(&LEN_TABLES, &mut memory),
            digits: memory,
        }
    }

    #[inline(always)]
    pub fn coder(&self) -> &C {
        &self.coder
    }

    #[inline(always)]
    pub fn into_coder(self) -> C {
        self.coder
    }

    /// Codes one run and returns its byte and length. A decoder ignores the arguments.
    #[inline(always)]
    pub fn run(&mut self, simd: impl Lanes, byte: u8, len: u32) -> (u8, u32) {
        let (byte, rank) = self.byte(simd, byte);
        let len = self.len(simd, byte, rank, len);
        self.history.add_run(byte, rank, len);
        (byte, len)
    }

    #[inline(always)]
    fn byte(&mut self, simd: impl Lanes, byte: u8) -> (u8, usize) {
        for rank in 1..ASKED_RANKS + 1 {
            let (candidate, values) =
                (self.history.list[rank], contexts::of_rank(self.history, rank));
            if self.rank.ask(
                (simd, &mut self.coder),
                &RANK_TABLES,
                values,
                rank as u32,
                candidate == byte,
            ) {
                return (candidate, rank);
            }
        }
        let mut spelling = Spelling::new(simd, self.history);
        for bit in (0..8).rev() {
            let values = spelling.contexts(self.history, bit);
            spelling.push(
                bit,
                self.bit.ask(
                    (simd, &mut self.coder),
                    &BIT_TABLES,
                    values,
                    bit,
                    byte >> bit & 1 == 1,
                ),
            );
        }
        (spelling.node as u8, self.history.rank_of(simd, spelling.node as u8))
    }

    /// The number of bits in unary, then the bits after the leading one.
    #[inline(always)]
    fn len(&mut self, simd: impl Lanes, byte: u8, rank: usize, len: u32) -> u32 {
        let mut bits = 1;
        while bits < MAX_LEN_BITS {
            let values = contexts::of_len(self.history, byte, rank, bits);
            if !self.len.ask((simd, &mut self.coder), &LEN_TABLES, values, bits, len >> bits != 0) {
                break;
            }
            bits += 1;
        }
        let mut top = 1;
        for bit in (0..bits - 1).rev() {
            let counter =
                &mut self.digits[contexts::of_digit(self.history, byte, bits, top) as usize];
            top = 2 * top
                + u32::from(ask_one(&mut self.coder, counter, DIGIT_TABLE.1, len >> bit & 1 == 1));
        }
        top
    }
}
