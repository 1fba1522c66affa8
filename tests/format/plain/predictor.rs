//! "The predictor" and "Predicted headers"

use std::collections::HashMap;

use super::{Features, Input};

/// A length and a distance; a literal is `LITERAL`.
pub type Token = (usize, usize);
pub const LITERAL: Token = (1, 0);

pub struct Predictor<'a> {
    plain: &'a [u8],
    /// Kind, chain, good, lazy, nice, least, reach.
    settings: [usize; 7],
    chains: HashMap<usize, Vec<usize>>,
    /// The next position that may enter a chain.
    entered: usize,
    deferred: Option<(usize, Token)>,
    /// One more than the number of predictions before the next correction, or 0.
    run: usize,
}

impl<'a> Predictor<'a> {
    pub fn new(plain: &'a [u8], settings: [usize; 7], run: usize) -> Self {
        Self { plain, settings, chains: HashMap::new(), entered: 1, deferred: None, run }
    }

    fn hash(&self, at: usize) -> Option<usize> {
        let byte = |i: usize| self.plain.get(at + i).map(|&byte| usize::from(byte));
        let [a, b, c] = [byte(0)?, byte(1)?, byte(2)?];
        Some(match self.settings[0] / 2 {
            0 => (a << 10 ^ b << 5 ^ c) % 32768,
            1 => (a << 12 ^ b << 6 ^ c) % 65536,
            _ => {
                let word = (a + (b << 8) + (c << 16) + (byte(3)? << 24)) as u64;
                ((((word + 1) * 66521) >> 16) % 32768) as usize
            }
        })
    }

    fn enter_before(&mut self, end: usize) {
        for at in self.entered..end {
            self.hash(at)
                .into_iter()
                .for_each(|hash| self.chains.entry(hash).or_default().push(at));
        }
        self.entered = self.entered.max(end);
    }

    /// The length and the distance of each candidate, nearest first.
    fn candidates(&mut self, at: usize) -> impl Iterator<Item = Token> {
        self.enter_before(at);
        let chain = self.hash(at).and_then(|hash| self.chains.get(&hash));
        let plain = self.plain;
        chain.into_iter().flatten().rev().filter(move |&&from| from < at).map(move |&from| {
            let equal =
                plain[at..].iter().zip(&plain[from..]).take(258).take_while(|(a, b)| a == b);
            (equal.count(), at - from)
        })
    }

    fn search(&mut self, at: usize, beaten: usize, chain: usize) -> Option<Token> {
        let [.., nice, _, reach] = self.settings;
        let mut best = (beaten, 0);
        for (number, (len, distance)) in self.candidates(at).take(chain).enumerate() {
            if distance > reach || distance == reach && number > 0 {
                break;
            }
            if len > best.0 {
                best = (len, distance);
                if len >= nice {
                    break;
                }
            }
        }
        (best.1 > 0).then_some(best)
    }

    fn eager(&mut self, at: usize) -> Option<Token> {
        let [kind, chain, .., least, _] = self.settings;
        self.search(at, least - 1, chain)
            .filter(|&(len, far)| kind % 2 == 1 || len > 3 || far <= 4096)
    }

    fn predict(&mut self, at: usize) -> Token {
        let [kind, chain, good, lazy, ..] = self.settings;
        let deferred = self.deferred.take().filter(|&(place, _)| place == at);
        let Some(found) = deferred.map(|(_, found)| found).or_else(|| self.eager(at)) else {
            return LITERAL;
        };
        if kind % 2 == 0 && found.0 < lazy {
            let chain = if found.0 >= good { chain / 4 } else { chain };
            self.deferred = self.search(at + 1, found.0, chain).map(|better| (at + 1, better));
        }
        if self.deferred.is_some() { LITERAL } else { found }
    }

    pub fn token(
        &mut self,
        at: usize,
        [runs, kinds, sources]: &mut [Input; 3],
        features: &mut Features,
    ) -> Token {
        let token = if self.run == 1 {
            (self.run, self.deferred) = (runs.size(), None);
            let (feature, token) = match kinds.size() {
                0 => ("corrected literal", LITERAL),
                1 => ("eager match", self.eager(at).unwrap()),
                kind => match sources.little_endian(1) as usize {
                    0 => ("stated distance", (kind + 1, sources.big_endian(2) as usize + 1)),
                    number => {
                        let mut long = self.candidates(at).take(255).filter(|it| it.0 > kind);
                        ("numbered source", (kind + 1, long.nth(number - 1).unwrap().1))
                    }
                },
            };
            features.insert(feature);
            token
        } else {
            self.run = self.run.saturating_sub(1);
            self.predict(at)
        };
        let [kind, _, _, lazy, ..] = self.settings;
        features.insert(["hash 0", "hash 1", "hash 2"][kind / 2]);
        if kind % 2 == 1 && token.0 > lazy {
            features.insert("greedy");
            self.enter_before(at + 1);
            self.entered = at + token.0;
        }
        token
    }
}

pub fn code_lengths(counts: &[usize], limit: usize, features: &mut Features) -> Vec<usize> {
    // A tree is its count and height, and its symbols. Place 0 of the heap is not used.
    type Tree = ((usize, usize), Vec<usize>);
    fn sink(heap: &mut [Tree], mut at: usize) {
        while 2 * at < heap.len() {
            let second = heap.get(2 * at + 1).is_some_and(|tree| tree.0 <= heap[2 * at].0);
            let child = 2 * at + usize::from(second);
            if heap[at].0 <= heap[child].0 {
                break;
            }
            heap.swap(at, child);
            at = child;
        }
    }
    let mut heap = vec![Tree::default()];
    heap.extend((0..counts.len()).filter(|&s| counts[s] > 0).map(|s| ((counts[s], 0), vec![s])));
    while heap.len() < 3 {
        let next = heap.last().unwrap().1.first().map_or(0, |last| last + 1);
        heap.push(((1, 0), vec![if next <= 2 { next } else { 0 }]));
    }
    (1..heap.len()).rev().for_each(|at| sink(&mut heap, at));
    let (mut lens, mut order) = (vec![0; counts.len()], Vec::new());
    while heap.len() > 2 {
        let a = heap.swap_remove(1);
        sink(&mut heap, 1);
        let b = heap[1].clone();
        order.extend([&a, &b].into_iter().filter(|tree| tree.1.len() == 1).map(|tree| tree.1[0]));
        heap[1] = ((a.0.0 + b.0.0, a.0.1.max(b.0.1) + 1), [a.1, b.1].concat());
        heap[1].1.iter().for_each(|&symbol| lens[symbol] += 1);
        sink(&mut heap, 1);
    }
    if lens.iter().any(|&len| len > limit) {
        features.insert("limited code");
        let mut all: Vec<_> = order.iter().map(|&symbol| lens[symbol].min(limit)).collect();
        all.sort_by(|a, b| b.cmp(a));
        while all.iter().map(|len| 1 << (limit - len)).sum::<usize>() > 1 << limit {
            let at = all.iter().position(|&len| len < limit).unwrap();
            all[at] += 1;
            all[0] = all[at];
            all.sort_by(|a, b| b.cmp(a));
        }
        order.into_iter().zip(all).for_each(|(symbol, len)| lens[symbol] = len);
    }
    lens
}
