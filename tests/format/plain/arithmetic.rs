//! "The arithmetic methods"

use std::collections::HashMap;
use std::sync::LazyLock;

use super::Input;

const L: [i32; 25] = [
    32768, 40793, 47911, 53581, 57724, 60565, 62428, 63615, 64357, 64816, 65097, 65269, 65374,
    65438, 65476, 65500, 65514, 65523, 65528, 65531, 65533, 65534, 65535, 65535, 65535,
];

fn squash(x: i32) -> i32 {
    if x < 0 {
        return 65536 - squash(-x);
    }
    let (j, f) = (x as usize / 128, x % 128);
    (L[j] * (128 - f) + L[j + 1] * f) / 128
}

fn stretch(s: i32) -> i32 {
    static LEAST: LazyLock<Vec<i32>> = LazyLock::new(|| {
        (0..2048).map(|s| (0..).find(|&x| squash(x) >= 32776 + 16 * s).unwrap()).collect()
    });
    if s < 0 { -stretch(-1 - s) } else { LEAST[s as usize] }
}

pub fn scale(x: usize) -> usize {
    let e = (x + 4).ilog2() as usize;
    2 * (e - 2) + ((x + 4) >> (e - 1) & 1)
}

/// A tuple of numbers, and its floor.
type Context<'a> = (&'a [usize], i32);

struct Bits<'a> {
    is_rich: bool,
    input: Input<'a>,
    range: u64,
    value: u64,
    /// The level and the rate, by kind of decision, number of context and its value.
    counters: HashMap<(char, usize, Vec<usize>), (i32, i32)>,
    mixers: HashMap<(char, usize), [i32; 4]>,
}

impl Bits<'_> {
    fn decode(&mut self, probability: i32) -> bool {
        let split = (self.range >> 16) * probability as u64;
        let yes = self.value < split;
        if yes {
            self.range = split;
        } else {
            (self.range, self.value) = (self.range - split, self.value - split);
        }
        if self.range < 1 << 32 {
            (self.range, self.value) =
                (self.range << 32, self.value << 32 | self.input.big_endian(4));
        }
        yes
    }

    fn ask(&mut self, kind: char, mixer: usize, contexts: &[Context]) -> bool {
        let contexts = if self.is_rich { contexts } else { &contexts[..1] };
        let key = |i: usize| (kind, i, contexts[i].0.to_vec());
        let levels: Vec<i32> = (0..contexts.len())
            .map(|i| self.counters.entry(key(i)).or_insert((0, 2560)).0)
            .collect();
        let yes = match levels[..] {
            [level] => self.decode((level >> 4) + 32768),
            _ => self.mix((kind, mixer), std::array::from_fn(|i| stretch(levels[i] >> 8))),
        };
        for (i, &(_, floor)) in contexts.iter().enumerate() {
            let (level, rate) = self.counters.get_mut(&key(i)).unwrap();
            let target = if yes { 32767 } else { -32767 };
            *level += ((target - (*level >> 4)) * *rate) >> 8;
            *rate = floor.max(*rate - 1 - ((*rate * *rate) >> 12));
        }
        yes
    }

    fn mix(&mut self, mixer: (char, usize), odds: [i32; 4]) -> bool {
        let weights = self.mixers.get(&mixer).copied().unwrap_or([18000; 4]);
        let sum = (0..4).map(|i| odds[i].wrapping_mul(weights[i] >> 4)).fold(0, i32::wrapping_add);
        let mixed = (sum >> 12).clamp(-3071, 3071);
        let probability = squash(4 * (mixed >> 2) + 2);
        let yes = self.decode(probability);
        let error = if yes { 65536 } else { 0 } - probability;
        let learnt = |i: usize| weights[i].wrapping_add((odds[i] * error + 65536) >> 17);
        self.mixers.insert(mixer, std::array::from_fn(learnt));
        yes
    }
}

struct History {
    list: Vec<usize>,
    runs: Vec<usize>,
    len1: [usize; 256],
    len2: [usize; 256],
    after: [[usize; 4]; 256],
    mean_rank: usize,
    mean_len: usize,
}

impl History {
    fn seen(&self, b: usize, w: usize) -> usize {
        self.runs.iter().rev().take(w).filter(|&&run| run == b).count()
    }

    fn add(&mut self, b: usize, r: usize, len: usize) {
        let after = &mut self.after[self.list[0]];
        *after = [b, after[0], after[1], after[2]];
        self.list.remove(r);
        self.list.insert(0, b);
        self.runs.push(b);
        self.len2[b] = self.len1[b];
        self.len1[b] = [1, 2, 3, 5, 8, 16, 32].into_iter().filter(|&top| len > top).count();
        self.mean_rank = self.mean_rank + 256 * (r.clamp(1, 32) - 1) - (self.mean_rank >> 3);
        self.mean_len = self.mean_len + 128 * (len - 1).min(32) - (self.mean_len >> 3);
    }

    fn byte(&self, bits: &mut Bits) -> usize {
        let (last, rank_level) = (self.list[0], scale(self.mean_rank >> 6));
        for r in 1..=6 {
            let c = self.list[r];
            let [a0, a1, a2, a3] = self.after[last].map(|byte| usize::from(byte == c));
            let contexts: [Context; 4] = [
                (&[r, self.seen(c, 64).min(31), rank_level], 4),
                (&[r, a0, a1, a2, a3, self.seen(c, 16).min(7), self.len1[c]], 8),
                (&[last, c], 128),
                (&[r.min(4), c, self.len1[c]], 64),
            ];
            if bits.ask('r', r, &contexts) {
                return c;
            }
        }
        let mut node = 1;
        for i in (0..8).rev() {
            let ranks =
                |a: usize| (0..64).filter(move |&r| (256 + self.list[r]) >> i == 2 * node + a);
            let asked = |a| ranks(a).filter(|&r| r < 7).count().min(3);
            let near = |a| ranks(a).filter(|r| (7..=22).contains(r)).count().min(7);
            let q = |a| ranks(a).find(|&r| r >= 7);
            let gap = |a| q(a).map_or(7, |q| scale(q - 7));
            let often = |a| q(a).map_or(0, |q| 1 + self.seen(self.list[q], 64).min(6));
            let contexts: [Context; 4] = [
                (&[node, asked(0), asked(1)], 192),
                (&[i, gap(0), gap(1), often(0), often(1)], 16),
                (&[last, node], 160),
                (&[i, near(0), near(1), rank_level], 64),
            ];
            node = 2 * node + usize::from(bits.ask('b', i, &contexts));
        }
        node - 256
    }

    fn len(&self, bits: &mut Bits, b: usize, r: usize) -> usize {
        let class = match r {
            1 | 2 => r - 1,
            3..=6 => 2,
            _ => 3,
        };
        let has_more = |bits: &mut Bits, w: usize| {
            let hashed = ((w - 1).min(7) * 65536 + self.list[0] * 256 + b) as u32;
            let contexts: [Context; 4] = [
                (&[w.min(8), class, self.len1[b], self.len2[b], scale(self.mean_len >> 6)], 16),
                (&[w.min(16), b, usize::from(class == 0)], 192),
                (&[w.min(16), self.seen(b, 64).min(31), self.len1[b], class], 8),
                (&[hashed.wrapping_mul(0x9e37_79b1) as usize >> 17], 192),
            ];
            bits.ask('w', w.min(15), &contexts)
        };
        let w = (1..=30).find(|&w| !has_more(bits, w)).unwrap_or(31);
        (1..w).fold(1, |len, _| {
            let context = [w, if len < 8 { len } else { 0 }, self.len1[b]];
            2 * len + usize::from(bits.ask('d', 0, &[(&context, 16)]))
        })
    }
}

pub fn decode(is_rich: bool, code: &[u8], len: usize) -> Vec<u8> {
    let padded = [code, &[0; 4]].concat();
    let mut input = Input(&padded);
    let (value, counters, mixers) = (input.big_endian(8), HashMap::new(), HashMap::new());
    let mut bits = Bits { is_rich, input, range: u64::MAX, value, counters, mixers };
    let mut history = History {
        list: (0..256).collect(),
        runs: Vec::new(),
        len1: [0; 256],
        len2: [0; 256],
        after: [[0; 4]; 256],
        mean_rank: 0,
        mean_len: 0,
    };
    let mut part = Vec::new();
    while part.len() < len {
        let b = history.byte(&mut bits);
        let r = history.list.iter().position(|&byte| byte == b).unwrap();
        let run_len = history.len(&mut bits, b, r);
        history.add(b, r, run_len);
        part.resize(part.len() + run_len, b as u8);
    }
    assert!(part.len() == len && bits.input.0.is_empty());
    part
}
