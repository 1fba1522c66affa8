//! Choosing the pairs, round by round, on a sample. Nothing here is part of the format.
//!
//! While pairs are chosen, a symbol is known by the byte value that it has taken over.

use std::cmp::Reverse;

use bwz_cpu::dispatch;

use crate::grammar::Phrase;
use crate::kernel::{CHUNK_LEN, Chunk, Kernel};
use crate::round::{Replacement, Round};
use crate::{ESCAPE, Grammar};

/// The sample is made of spans this long, spread evenly.
const SPAN_LEN: usize = 256;
/// Counts of pairs in the sample must fit 16 bits.
const MAX_SAMPLE_CHUNKS: usize = 4;
const MIN_SPANS: usize = 32;
/// The sample is about one part in this many.
const SAMPLE_SHARE: usize = 32;
/// More rounds of fewer pairs leave 2% fewer symbols, and take a third longer.
const MAX_ROUNDS: usize = 5;
const MAX_ROUND_LEN: usize = 32;
/// Replacing pays if it takes away one symbol in this many.
const MIN_GAIN_SHARE: usize = 10;
/// A pair must be used this often, and for one byte in this many.
const MIN_USES: usize = 400;
const MIN_USE_SHARE: usize = 2000;
/// A pair must account for one in this many uses of its rarer symbol. Joining symbols that meet by
/// chance, as in hexadecimal numbers, makes the output larger.
const MIN_BOND_SHARE: usize = 8;
/// A pair takes a byte's symbol only if it is this many times as frequent as that byte.
const USES_PER_ESCAPE: usize = 8;

/// What a byte is in text. Words and numbers keep their bounds, since contexts end there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// Joins only other letters.
    Letter,
    /// Joins neither letters nor digits.
    Digit,
    /// Anything else.
    Other,
}

impl Class {
    /// The class of an ASCII character.
    pub fn of(byte: u8) -> Self {
        match byte {
            b'a'..=b'z' | b'A'..=b'Z' => Self::Letter,
            b'0'..=b'9' => Self::Digit,
            _ => Self::Other,
        }
    }

    fn joins(self, next: Self) -> bool {
        (self == Self::Letter) == (next == Self::Letter) && [self, next] != [Self::Digit; 2]
    }
}

/// The grammar, and how many of its pairs each round replaces.
pub(crate) fn grammar(
    bytes: &[u8],
    class_of: &dyn Fn(u8) -> Class,
) -> Option<(Grammar, Vec<usize>)> {
    let mut learner = Learner::new(bytes, class_of)?;
    let mut round_lens = Vec::new();
    while round_lens.len() < MAX_ROUNDS {
        let replacements = learner.choose_round();
        if replacements.is_empty() {
            break;
        }
        round_lens.push(replacements.len());
        learner.apply(&replacements);
    }
    let left = learner.sample.iter().map(|(_, len)| len).sum::<usize>() + learner.escapes;
    let pays = left < learner.sample_len - learner.sample_len / MIN_GAIN_SHARE;
    pays.then(|| (learner.into_grammar(), round_lens))
}

struct Learner<'a> {
    class_of: &'a dyn Fn(u8) -> Class,
    /// In symbols: `value ^ escape` for each value, so that the escape is 0 as the kernels need.
    sample: Vec<(Box<Chunk>, usize)>,
    sample_len: usize,
    /// The rarest byte, whose value the escape has taken.
    escape: u8,
    /// The symbols that are still plain bytes and in no pair, the rarest last, each with 256 times
    /// its expected count in the sample.
    spare: Vec<(u8, usize)>,
    /// How many escapes the sample would have.
    escapes: usize,
    /// A pair that is rarer than this in the sample does not pay for its rule.
    min_count: u16,
    phrases: [Phrase; 256],
    pairs: Vec<Replacement>,
    counts: Box<[u16; 1 << 16]>,
}

impl<'a> Learner<'a> {
    fn new(bytes: &[u8], class_of: &'a dyn Fn(u8) -> Class) -> Option<Self> {
        /// A prime, so that the bytes counted are not in step with the columns of a table.
        const COUNT_STEP: usize = 13;
        let spans = (bytes.len() / SPAN_LEN / SAMPLE_SHARE)
            .clamp(MIN_SPANS, MAX_SAMPLE_CHUNKS * CHUNK_LEN / SPAN_LEN - 1);
        let sample_len = Some(spans * SPAN_LEN).filter(|&len| len <= bytes.len())?;

        let mut byte_counts = [0; 256];
        bytes.iter().step_by(COUNT_STEP).for_each(|&byte| byte_counts[usize::from(byte)] += 1);
        // The byte 0 cannot follow an escape, so it keeps a symbol.
        let mut spare: Vec<(u8, usize)> = (1..=u8::MAX)
            .map(|byte| {
                let count = byte_counts[usize::from(byte)] * COUNT_STEP as u64;
                (byte, (256 * count * sample_len as u64 / bytes.len() as u64) as usize)
            })
            .collect();
        spare.sort_by_key(|&(_, count)| Reverse(count));
        let (escape, escapes) = spare.pop().expect("255 values");
        spare.iter_mut().for_each(|(value, _)| *value ^= escape);

        let mut starts = (0..spans).map(|span| bytes.len() / spans * span);
        let sample = std::iter::from_fn(|| {
            let (mut chunk, mut len): (Box<Chunk>, _) = (Box::new([0; _]), 0);
            for start in starts.by_ref().take(CHUNK_LEN / SPAN_LEN) {
                for (symbol, byte) in chunk[len..].iter_mut().zip(&bytes[start..][..SPAN_LEN]) {
                    *symbol = byte ^ escape;
                }
                len += SPAN_LEN;
            }
            (len > 0).then_some((chunk, len))
        });
        let min_count = (MIN_USES * sample_len / bytes.len()).max(sample_len / MIN_USE_SHARE);
        Some(Self {
            class_of,
            sample: sample.collect(),
            sample_len,
            escape,
            spare,
            escapes: escapes / 256,
            min_count: min_count.max(8) as u16,
            phrases: std::array::from_fn(|symbol| Phrase::of(symbol as u8 ^ escape)),
            pairs: Vec::new(),
            counts: vec![0; 1 << 16].try_into().expect("that length"),
        })
    }

    /// The pairs that are frequent enough, the most frequent first.
    fn frequent_pairs(&mut self) -> Vec<(usize, [u8; 2])> {
        self.counts.fill(0);
        let mut frequent = Vec::new();
        for (chunk, len) in &self.sample {
            for &pair in chunk[..*len].array_windows() {
                let count = &mut self.counts[usize::from(u16::from_le_bytes(pair))];
                *count += 1;
                if *count == self.min_count {
                    frequent.push((0, pair));
                }
            }
        }
        for (count, pair) in &mut frequent {
            *count = self.counts[usize::from(u16::from_le_bytes(*pair))].into();
            // In a run, only every other pair is taken.
            *count /= 1 + usize::from(pair[0] == pair[1]);
        }
        frequent.sort_unstable_by_key(|&(count, pair)| (Reverse(count), pair));
        frequent
    }

    fn choose_round(&mut self) -> Vec<Replacement> {
        let (mut is_first, mut is_second, mut chosen) = ([false; 256], [false; 256], Vec::new());
        let mut is_barred = [false; 256];
        is_barred[usize::from(ESCAPE)] = true;
        let mut uses = [0; 256];
        for (chunk, len) in &self.sample {
            chunk[..*len].iter().for_each(|&symbol| uses[usize::from(symbol)] += 1);
        }
        let frequent = self.frequent_pairs();
        if self.pairs.is_empty() && self.is_memoryless(&frequent, &uses) {
            return chosen;
        }
        for (count, pair) in frequent {
            let [first, second] = pair.map(usize::from);
            // If no two pairs can overlap, equal text parses alike wherever it stands.
            if is_barred[first] || is_barred[second] || is_second[first] || is_first[second] {
                continue;
            }
            if count * MIN_BOND_SHARE < uses[first].min(uses[second]) {
                continue;
            }
            let Some(phrase) = self.joined(pair) else { continue };
            self.spare.retain(|(symbol, _)| !pair.contains(symbol));
            let Some((symbol, escapes)) =
                self.spare.pop_if(|(_, escapes)| *escapes * USES_PER_ESCAPE < 256 * count)
            else {
                break;
            };
            self.escapes += escapes / 256;
            (is_first[first], is_second[second], is_barred[usize::from(symbol)]) =
                (true, true, true);
            self.phrases[usize::from(symbol)] = phrase;
            chosen.push(Replacement { pair, symbol });
            if chosen.len() == MAX_ROUND_LEN {
                break;
            }
        }
        chosen
    }

    /// Whether pairs are just as frequent as chance makes them. Symbols are then best coded singly.
    fn is_memoryless(&self, frequent: &[(usize, [u8; 2])], uses: &[usize; 256]) -> bool {
        const CHANCE_SHARE: usize = 16;
        let (mut total, mut deviation) = (0, 0);
        for &(_, pair) in frequent {
            let count = usize::from(self.counts[usize::from(u16::from_le_bytes(pair))]);
            let [first, second] = pair.map(|symbol| uses[usize::from(symbol)] as u64);
            total += count;
            deviation += count.abs_diff((first * second / self.sample_len as u64) as usize);
        }
        deviation < total / CHANCE_SHARE
    }

    /// What a pair would stand for, unless that is too long or joins a word to what is beside it.
    fn joined(&self, pair: [u8; 2]) -> Option<Phrase> {
        let [first, second] = pair.map(|symbol| self.phrases[usize::from(symbol)]);
        let meeting = [first.bytes[usize::from(first.len) - 1], second.bytes[0]].map(self.class_of);
        first.followed_by(second).filter(|_| meeting[0].joins(meeting[1]))
    }

    fn apply(&mut self, replacements: &[Replacement]) {
        let mut freed: [u8; 256] = std::array::from_fn(|symbol| symbol as u8);
        replacements.iter().for_each(|found| freed[usize::from(found.symbol)] = ESCAPE);
        let round = Round::new(replacements);
        for (chunk, len) in &mut self.sample {
            dispatch!(simd => {
                for step in &mut chunk.as_chunks_mut().0[..len.div_ceil(64)] {
                    *step = simd.look_up(&freed, step);
                }
                *len = simd.replace(&round, chunk, *len);
            });
        }
        self.pairs.extend(replacements);
    }

    fn into_grammar(self) -> Grammar {
        let is_plain = |&byte: &u8| {
            let symbol = byte ^ self.escape;
            symbol != ESCAPE && self.phrases[usize::from(symbol)].len == 1
        };
        let bytes: Vec<u8> = (0..=u8::MAX).filter(is_plain).collect();
        let symbols = bytes.iter().map(|byte| byte ^ self.escape);
        let mut rule_of = [0; 256];
        for (symbol, rule) in
            symbols.chain(self.pairs.iter().map(|found| found.symbol)).zip(0..=u8::MAX)
        {
            rule_of[usize::from(symbol)] = rule;
        }
        let pairs =
            self.pairs.iter().map(|found| found.pair.map(|symbol| rule_of[usize::from(symbol)]));
        Grammar::new(bytes, pairs.collect()).expect("each pair was checked")
    }
}
