//! "Reduced blocks"

use std::ops::Range;

use super::{Features, Input, far};

pub fn cuts(input: &mut Input, features: &mut Features) -> Vec<(Range<usize>, usize)> {
    let (count, mut end, mut last) = (input.size(), 0, None);
    let rows = if count == 0 { Vec::new() } else { far::rows(input, count, features) };
    let cut = |[gap, len, code]: [usize; 3]| {
        features.insert("coded cuts");
        let start = end + gap;
        end = start + len + 16;
        let distance = match code {
            0 => 0,
            1 => last.expect("an earlier distance"),
            _ => *last.insert(code - 1),
        };
        (start..end, distance)
    };
    rows.into_iter().map(cut).collect()
}

pub struct Pairs {
    pub symbol_count: usize,
    phrases: Vec<Vec<u8>>,
}

impl Pairs {
    pub fn read(input: &mut Input) -> Option<Self> {
        let symbol_count = Some(input.size()).filter(|&count| count > 0)?;
        let set = input.take(32);
        let is_member = |&byte: &u8| set[usize::from(byte) / 8] >> (byte % 8) & 1 == 1;
        let mut phrases: Vec<_> = (0..=255).filter(is_member).map(|byte| vec![byte]).collect();
        for _ in 0..input.little_endian(1) {
            let parts = input.take(2).iter().flat_map(|&rule| phrases[usize::from(rule)].clone());
            phrases.push(parts.collect());
        }
        assert!(phrases.len() <= 255 && phrases.iter().all(|phrase| phrase.len() <= 7));
        phrases.sort();
        Some(Self { symbol_count, phrases })
    }

    pub fn expand(&self, symbols: &[u8], features: &mut Features) -> Vec<u8> {
        features.insert("pairs");
        let (mut literals, mut before) = (Vec::new(), 1);
        for &symbol in symbols {
            match (before, symbol) {
                (_, 0) => drop(features.insert("escape")),
                (0, _) => literals.push(symbol),
                _ => {
                    literals.extend(self.phrases.get(usize::from(symbol) - 1).into_iter().flatten())
                }
            }
            before = symbol;
        }
        literals
    }
}
