//! Choosing the tables, and a table for each group of symbols.
//!
//! This is k-means: each group goes to the table that codes it in the fewest bits, then each table
//! is fitted to its groups. All but the last round look at a sample only.
//!
//! The format allows 16 tables, since 32 make the output no smaller.

use bwz_cpu::dispatch;

use crate::MAX_ALPHABET;
use crate::code::MAX_WRITTEN_BITS;
use crate::lengths::code_lengths;

pub(crate) const MAX_TABLES: usize = 16;
/// Costs are in eighths of a bit; a group of 50 symbols of 20 bits still fits 16 bits.
const BIT: u16 = 8;
/// The tables hardly move after this many rounds.
const SAMPLED_ROUNDS: usize = 5;
/// The first rounds go by probabilities, and the others by the lengths of real codes.
const SMOOTH_ROUNDS: usize = 3;
/// From this many symbols on, two of the rounds gain under 0.1% where switches cost by frequency.
const MANY_SYMBOLS: usize = 200_000;

/// A sample is made of series of this many groups, so that it shows the switches between tables.
const SERIES_GROUPS: usize = 8;
/// With this many groups for each table, all are sampled; the sample grows as the root of the rest.
const SAMPLED_GROUPS_PER_TABLE: usize = 40;

/// In the first guess, symbols from here on count alike: a few huge ones say little of a group.
const RARE_SYMBOL: u16 = 40;

/// What naming a group's table costs in the format at hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SwitchCost {
    /// Keeping the table is cheapest, and any switch costs about the same.
    Flat,
    /// A switch costs as much as it is rare, given the table before.
    ByFrequency,
}

/// How hard to look for good tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Half the rounds and half the tables, for about 0.2% more bytes.
    Quick,
    /// As long as it still gains.
    Full,
}

/// Tables and their use.
#[derive(Clone, Debug)]
pub struct Plan {
    /// Each table's code lengths: a complete code of at most 17 bits for the whole alphabet.
    pub lengths: Vec<Vec<u8>>,
    /// Each group's table.
    pub selectors: Vec<u8>,
    /// What the codes of all symbols come to.
    pub symbol_bits: u64,
}

impl Plan {
    /// Plans `tables` tables (1 to 16) for groups of `GROUP_LEN` symbols (at most 50).
    pub fn new<const GROUP_LEN: usize>(
        symbols: &[u16],
        alphabet: usize,
        tables: usize,
        switch_cost: SwitchCost,
        effort: Effort,
    ) -> Self {
        let job = Job::<GROUP_LEN> { symbols, alphabet, tables, switch_cost, effort };
        // The costs of all tables sit side by side, so one vector addition a symbol sums them all.
        if tables <= 8 { job.run::<8>() } else { job.run::<MAX_TABLES>() }
    }
}

struct Job<'a, const GROUP_LEN: usize> {
    symbols: &'a [u16],
    alphabet: usize,
    tables: usize,
    switch_cost: SwitchCost,
    effort: Effort,
}

/// A power of two, so that a mask stands for a check.
const SYMBOL_SLOTS: usize = MAX_ALPHABET.next_power_of_two();

/// What one round has seen.
struct Tally {
    /// For each table and symbol, two counts. Neighbours take turns between the two, so that equal
    /// symbols do not wait for each other.
    symbols: Vec<[[u32; 2]; SYMBOL_SLOTS]>,
    /// For each table, how often each table came next.
    switches: [[u32; MAX_TABLES]; MAX_TABLES],
}

impl Tally {
    fn new(tables: usize) -> Self {
        Self { symbols: vec![[[0; 2]; SYMBOL_SLOTS]; tables], switches: Default::default() }
    }

    /// Adds `amount` to the counts of a group's symbols.
    #[inline(always)]
    fn add(&mut self, group: &[u16], table: usize, amount: i32) {
        let counts = &mut self.symbols[table];
        let mut add = |symbol: usize, place: usize| {
            let count = &mut counts[symbol % SYMBOL_SLOTS][place % 2];
            *count = count.wrapping_add_signed(amount);
        };
        // Four symbols are one load, for the reason that `bwz_cpu::loaded_at_once` gives.
        let (fours, rest) = group.as_chunks::<4>();
        for four in fours {
            let word = four.iter().rev().fold(0, |word, &symbol| word << 16 | u64::from(symbol));
            let word = std::hint::black_box(word);
            (0..4).for_each(|place| add((word >> (16 * place)) as usize, place));
        }
        rest.iter().for_each(|&symbol| add(symbol.into(), 0));
    }

    /// Each table's count of each symbol.
    fn counts(&self, alphabet: usize) -> impl Iterator<Item = Vec<u32>> {
        self.symbols.iter().map(move |pairs| pairs[..alphabet].iter().map(|[a, b]| a + b).collect())
    }

    fn lengths(&self, alphabet: usize) -> Vec<Vec<u8>> {
        self.counts(alphabet).map(|counts| code_lengths(&counts, MAX_WRITTEN_BITS)).collect()
    }
}

/// What each symbol, and each switch, costs in each of `LANES` tables.
struct Costs<const LANES: usize> {
    symbols: [[u16; LANES]; MAX_ALPHABET],
    switches: [[u16; LANES]; LANES],
}

impl<const LANES: usize> Costs<LANES> {
    /// The cheapest table for `group`.
    #[inline(always)]
    fn cheapest(&self, group: &[u16], previous: usize) -> usize {
        let add = |sums: [u16; LANES], costs: &[u16; LANES]| -> [u16; LANES] {
            std::array::from_fn(|lane| sums[lane].wrapping_add(costs[lane]))
        };
        let mut sums = [0; LANES];
        let (turns, rest) = group.as_chunks::<8>();
        for turn in turns {
            for &symbol in turn {
                sums = add(sums, &self.symbols[usize::from(symbol)]);
            }
        }
        for &symbol in rest {
            sums = add(sums, &self.symbols[usize::from(symbol)]);
        }
        // The lane rides in the low bits, so the minimum names it. Fetched from memory the sums
        // are taken as a vector; left alone, the compiler takes them apart.
        let sums = add(sums, &self.switches[previous]);
        let mut keys = [0; LANES];
        for lane in 0..LANES {
            keys[lane] = u32::from(sums[lane]) << 8 | lane as u32;
        }
        std::hint::black_box(&keys).iter().fold(u32::MAX, |least, &key| least.min(key)) as usize
            % LANES
    }
}

impl<const GROUP_LEN: usize> Job<'_, GROUP_LEN> {
    /// Which of the rounds are made.
    fn rounds(&self) -> &'static [usize] {
        let is_long = self.symbols.len() >= MANY_SYMBOLS;
        match (self.effort, self.switch_cost) {
            (Effort::Quick, _) => &[0, 2, SAMPLED_ROUNDS],
            (Effort::Full, SwitchCost::ByFrequency) if is_long => &[0, 2, 3, SAMPLED_ROUNDS],
            (Effort::Full, _) => &[0, 1, 2, 3, 4, SAMPLED_ROUNDS],
        }
    }

    fn run<const LANES: usize>(&self) -> Plan {
        let groups = self.symbols.len().div_ceil(GROUP_LEN);
        let stride = (groups / (SAMPLED_GROUPS_PER_TABLE * self.tables)).isqrt().max(1);
        let mut selectors = Vec::with_capacity(groups);
        let mut tally = Tally::new(self.tables);
        if self.tables == 1 {
            tally.add(self.symbols, 0, 1);
            selectors.resize(groups, 0);
        } else {
            self.first_guess(stride, &mut tally, &mut selectors);
            // Lanes beyond the tables cost more than any group can.
            let mut costs =
                Costs { symbols: [[0; LANES]; MAX_ALPHABET], switches: [[1 << 15; LANES]; LANES] };
            for &round in self.rounds() {
                self.update_costs(&mut costs, &tally, round);
                tally.switches = Default::default();
                // Where each round has the same groups, only those that move are counted again.
                if stride > 1 {
                    tally
                        .symbols
                        .iter_mut()
                        .for_each(|counts| counts[..self.alphabet].fill([0; 2]));
                    selectors.clear();
                }
                let stride = if round < SAMPLED_ROUNDS { stride } else { 1 };
                dispatch!(_ => self.assign_groups(&costs, stride, round, &mut tally, &mut selectors));
            }
        }
        let lengths = tally.lengths(self.alphabet);
        let uses = tally.counts(self.alphabet).flatten().zip(lengths.iter().flatten());
        let symbol_bits = uses.map(|(count, &length)| u64::from(count) * u64::from(length)).sum();
        Plan { lengths, selectors, symbol_bits }
    }

    /// Gives each sampled group its cheapest table. `selectors` holds those that are in the tally.
    #[inline(always)]
    fn assign_groups<const LANES: usize>(
        &self,
        costs: &Costs<LANES>,
        stride: usize,
        round: usize,
        tally: &mut Tally,
        selectors: &mut Vec<u8>,
    ) {
        let (mut previous, mut number) = (0, 0);
        for series in self.sampled_series(stride, round) {
            let (groups, rest) = series.as_chunks::<GROUP_LEN>();
            for group in groups {
                previous = assign(costs, group, previous, tally, selectors, number);
                number += 1;
            }
            if !rest.is_empty() {
                assign(costs, rest, previous, tally, selectors, number);
            }
        }
    }

    /// Every `stride`th series; other ones in each round.
    fn sampled_series(&self, stride: usize, round: usize) -> impl Iterator<Item = &[u16]> {
        self.symbols.chunks(SERIES_GROUPS * GROUP_LEN).skip(round % stride).step_by(stride)
    }

    /// Lines the groups up by the size of their symbols and deals them out in equal shares.
    fn first_guess(&self, stride: usize, tally: &mut Tally, selectors: &mut Vec<u8>) {
        let groups = || self.sampled_series(stride, 0).flat_map(|series| series.chunks(GROUP_LEN));
        let size = |group: &[u16]| group.iter().map(|&symbol| symbol.min(RARE_SYMBOL)).sum::<u16>();
        let sizes: Vec<u16> = groups().map(size).collect();
        // A counting sort: for each size, the place of the next group that has it.
        let mut places = vec![0; GROUP_LEN * usize::from(RARE_SYMBOL) + 2];
        sizes.iter().for_each(|&size| places[usize::from(size) + 1] += 1);
        (1..places.len()).for_each(|size| places[size] += places[size - 1]);
        for (group, &size) in groups().zip(&sizes) {
            let table = places[usize::from(size)] * self.tables / sizes.len();
            places[usize::from(size)] += 1;
            tally.add(group, table, 1);
            selectors.push(table as u8);
        }
    }

    fn update_costs<const LANES: usize>(
        &self,
        costs: &mut Costs<LANES>,
        tally: &Tally,
        round: usize,
    ) {
        if round < SMOOTH_ROUNDS {
            // Whole bits hide small differences, and the tables would stop moving too early.
            for (table, counts) in tally.counts(self.alphabet).enumerate() {
                let total = counts.iter().sum::<u32>() + self.alphabet as u32 / 2;
                for (costs, count) in costs.symbols.iter_mut().zip(counts) {
                    costs[table] = surprise(count, total).max(BIT);
                }
            }
        } else {
            for (table, lengths) in tally.lengths(self.alphabet).iter().enumerate() {
                for (costs, &length) in costs.symbols.iter_mut().zip(lengths) {
                    costs[table] = BIT * u16::from(length);
                }
            }
        }
        for (previous, counts) in tally.switches[..self.tables].iter().enumerate() {
            let total = counts.iter().sum::<u32>() + self.tables as u32;
            for (table, &count) in counts[..self.tables].iter().enumerate() {
                costs.switches[previous][table] = match self.switch_cost {
                    SwitchCost::ByFrequency if round > 0 => surprise(count, total).max(BIT),
                    _ => u16::from(table != previous) * 2 * BIT,
                };
            }
        }
    }
}

/// Moves group number `number` to its cheapest table, and returns that.
#[inline(always)]
fn assign<const LANES: usize>(
    costs: &Costs<LANES>,
    group: &[u16],
    previous: usize,
    tally: &mut Tally,
    selectors: &mut Vec<u8>,
    number: usize,
) -> usize {
    // Hidden, so that the symbols are loaded again below, and not all kept on the stack.
    let table = costs
        .cheapest(std::hint::black_box(group).get(..group.len()).unwrap_or_default(), previous);
    tally.switches[previous][table] += 1;
    match selectors.get_mut(number) {
        Some(old) if usize::from(*old) == table => return table,
        Some(old) => tally.add(group, std::mem::replace(old, table as u8).into(), -1),
        None => selectors.push(table as u8),
    }
    tally.add(group, table, 1);
    table
}

/// About `-log2((count + 1/2) / total)`, as a cost.
fn surprise(count: u32, total: u32) -> u16 {
    // The bits after the leading one stand in for the fraction of the logarithm.
    let log2 = |value: u64| (value.ilog2() << 3) + (value << 3 >> value.ilog2() & 7) as u32;
    let (whole, part) = (log2(2 * u64::from(total) + 1), log2(2 * u64::from(count) + 1));
    ((whole - part) as u16).min(20 * BIT)
}
