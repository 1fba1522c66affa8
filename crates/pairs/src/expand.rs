//! From symbols back to bytes: one load and one store of sixteen bytes for each symbol.

use crate::{ESCAPE, Grammar, MAX_PHRASE_LEN};

/// An entry for each symbol, and one for each symbol that follows an escape.
const ENTRIES: usize = 512;

/// Hands out the bytes that some symbols stand for, in spans of the caller's choosing.
pub struct Expander<'a> {
    phrases: Box<[[u8; MAX_PHRASE_LEN]; ENTRIES]>,
    lens: [u8; ENTRIES],
    symbols: &'a [u8],
    /// The last entry that was used, and how many of its bytes are still to be handed out.
    entry: usize,
    left: usize,
}

/// The entry of `symbol`, which comes after the one that had entry `before`.
#[inline(always)]
fn entry_of(before: usize, symbol: u8) -> usize {
    usize::from(before as u8 == ESCAPE) << 8 | usize::from(symbol)
}

impl<'a> Expander<'a> {
    /// Each byte goes through `translate` on its way out, at no cost for each byte.
    pub fn new(grammar: &Grammar, symbols: &'a [u8], translate: impl Fn(u8) -> u8) -> Self {
        let (mut phrases, mut lens) = (Box::new([[0; MAX_PHRASE_LEN]; ENTRIES]), [0; ENTRIES]);
        for (phrase, symbol) in grammar.symbols() {
            phrases[usize::from(symbol)] = phrase.bytes.map(&translate);
            lens[usize::from(symbol)] = phrase.len;
        }
        for byte in 1..=u8::MAX {
            let entry = entry_of(ESCAPE.into(), byte);
            (phrases[entry][0], lens[entry]) = (translate(byte), 1);
        }
        Self { phrases, lens, symbols, entry: 1, left: 0 }
    }

    /// Writes the next `len` bytes to the front of `output`, and may spoil the 32 after them.
    /// Returns `false` if the symbols run out.
    #[inline]
    pub fn fill(&mut self, output: &mut [u8], len: usize) -> bool {
        let (mut entry, mut at) = (self.entry % ENTRIES, self.left);
        let phrase_len = usize::from(self.lens[entry]);
        let rest = u128::from_le_bytes(self.phrases[entry]).unbounded_shr(8 * (phrase_len - at) as u32);
        store(output, 0, &rest.to_le_bytes());

        let mut symbols = self.symbols.iter();
        let roomy_len = len.min(output.len().saturating_sub(MAX_PHRASE_LEN));
        while at < roomy_len {
            let Some(&symbol) = symbols.next() else { return false };
            entry = entry_of(entry, symbol);
            output[at..at + MAX_PHRASE_LEN].copy_from_slice(&self.phrases[entry]);
            at += usize::from(self.lens[entry]);
        }
        while at < len {
            let Some(&symbol) = symbols.next() else { return false };
            entry = entry_of(entry, symbol);
            store(output, at, &self.phrases[entry]);
            at += usize::from(self.lens[entry]);
        }
        (self.symbols, self.entry, self.left) = (symbols.as_slice(), entry, at - len);
        true
    }

    /// Whether every byte has been handed out.
    pub fn is_at_end(&self) -> bool {
        self.symbols.is_empty() && self.left == 0
    }
}

/// Stores as much of `bytes` at `at` as there is room for.
#[inline(always)]
fn store(output: &mut [u8], at: usize, bytes: &[u8; MAX_PHRASE_LEN]) {
    let room = &mut output[at..];
    match room.first_chunk_mut() {
        Some(whole) => *whole = *bytes,
        None => room.copy_from_slice(&bytes[..room.len()]),
    }
}
