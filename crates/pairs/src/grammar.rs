//! What each symbol stands for, and the form of that in bytes.

use crate::MAX_PHRASE_LEN;

/// One value is the escape.
pub(crate) const MAX_RULES: usize = 255;

/// The bytes that a symbol stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Phrase {
    /// Padded with zeros. Comparing these and then the length gives the order of a dictionary.
    pub bytes: [u8; MAX_PHRASE_LEN + 1],
    pub len: u8,
}

impl Phrase {
    pub fn of(byte: u8) -> Self {
        Self { bytes: u64::from(byte).to_le_bytes(), len: 1 }
    }

    /// `None` if the two are too long together.
    pub fn followed_by(self, next: Self) -> Option<Self> {
        let len = Some(self.len + next.len).filter(|&len| usize::from(len) <= MAX_PHRASE_LEN)?;
        let tail = u64::from_le_bytes(next.bytes) << (8 * self.len);
        Some(Self { bytes: (u64::from_le_bytes(self.bytes) | tail).to_le_bytes(), len })
    }
}

/// A list of rules. The first ones each stand for a byte, and the rest for two earlier rules.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grammar {
    /// Rising.
    pub(crate) bytes: Vec<u8>,
    /// The numbers of each pair's two rules.
    pub(crate) pairs: Vec<[u8; 2]>,
    phrases: Vec<Phrase>,
}

impl Grammar {
    /// `None` if there are too many rules, or one names a later rule or grows too long.
    pub(crate) fn new(bytes: Vec<u8>, pairs: Vec<[u8; 2]>) -> Option<Self> {
        let mut phrases: Vec<_> = bytes.iter().copied().map(Phrase::of).collect();
        for pair in &pairs {
            let [first, second] = pair.map(|rule| phrases.get(usize::from(rule)).copied());
            phrases.push(first?.followed_by(second?)?);
        }
        (phrases.len() <= MAX_RULES).then_some(Self { bytes, pairs, phrases })
    }

    /// Each rule's phrase and symbol. Symbols are numbered from 1 in the order of their phrases, so
    /// that similar contexts still sort together.
    pub(crate) fn symbols(&self) -> Vec<(Phrase, u8)> {
        let mut order: Vec<usize> = (0..self.phrases.len()).collect();
        order.sort_by_key(|&rule| self.phrases[rule]);
        let mut symbols: Vec<_> = self.phrases.iter().map(|&phrase| (phrase, 0)).collect();
        for (rule, symbol) in order.into_iter().zip(1..=u8::MAX) {
            symbols[rule].1 = symbol;
        }
        symbols
    }

    /// Appends a bit for each byte that has a rule, the number of pairs, and the pairs.
    pub fn write(&self, output: &mut Vec<u8>) {
        let mut set = [0u8; 32];
        self.bytes.iter().for_each(|&byte| set[usize::from(byte / 8)] |= 1 << (byte % 8));
        output.extend(set);
        output.push(self.pairs.len() as u8);
        output.extend(self.pairs.as_flattened());
    }

    /// Takes a grammar off the front of `input`; `None` if it is truncated or invalid.
    pub fn read(input: &mut &[u8]) -> Option<Self> {
        let set = input.split_off(..32)?;
        let bytes = (0..=u8::MAX).filter(|byte| set[usize::from(byte / 8)] >> (byte % 8) & 1 == 1);
        let count = usize::from(*input.split_off_first()?);
        Self::new(bytes.collect(), input.split_off(..2 * count)?.as_chunks().0.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_that_look_ahead_grow_too_long_or_are_too_many_are_refused() {
        let doubling = |times: u8| (0..times).map(|rule| [rule, rule]).collect();
        assert!(Grammar::new(vec![7], doubling(2)).is_some());
        assert!(Grammar::new(vec![7], doubling(3)).is_none());
        assert!(Grammar::new(vec![7], vec![[0, 1]]).is_none());
        assert!(Grammar::new((0..255).collect(), vec![]).is_some());
        assert!(Grammar::new((0..255).collect(), vec![[0, 1]]).is_none());
    }
}
