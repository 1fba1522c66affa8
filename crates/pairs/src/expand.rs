//! From symbols back to bytes: one load and one store of a word for each symbol.

use bwz_cpu::dispatch;

use crate::grammar::Phrase;
use crate::{ESCAPE, Grammar, MAX_PHRASE_LEN};

/// An entry for each symbol, and one for each symbol that follows an escape.
const ENTRIES: usize = 512;
/// Symbols are expanded this many at a time, into a buffer that stays in cache. The inner loop then
/// has a fixed length and needs no bounds check.
const BATCH_LEN: usize = 1024;
const STAGE_LEN: usize = BATCH_LEN * WORD;
const WORD: usize = MAX_PHRASE_LEN + 1;

struct Tables {
    /// The bytes of each phrase, and last their number.
    phrases: [u64; ENTRIES],
    stage: [u8; STAGE_LEN + WORD],
}

/// Hands out the bytes that some symbols stand for, in spans of the caller's choosing.
pub struct Expander<'a> {
    tables: Box<Tables>,
    symbols: &'a [u8],
    last_symbol: u8,
    /// The part of the stage that is still to be handed out.
    staged: std::ops::Range<usize>,
}

#[inline(always)]
fn entry_of(before: u8, symbol: u8) -> u16 {
    u16::from(before == ESCAPE) << 8 | u16::from(symbol)
}

impl<'a> Expander<'a> {
    /// Each byte goes through `translate` on its way out, at no cost for each byte.
    pub fn new(grammar: &Grammar, symbols: &'a [u8], translate: impl Fn(u8) -> u8) -> Self {
        let mut tables = Box::new(Tables { phrases: [0; _], stage: [0; _] });
        let word_of = |phrase: Phrase| {
            let mut bytes = phrase.bytes.map(&translate);
            bytes[MAX_PHRASE_LEN] = phrase.len;
            u64::from_le_bytes(bytes)
        };
        for (phrase, symbol) in grammar.symbols() {
            tables.phrases[usize::from(symbol)] = word_of(phrase);
        }
        for byte in 1..=u8::MAX {
            tables.phrases[usize::from(entry_of(ESCAPE, byte))] = word_of(Phrase::of(byte));
        }
        Self { tables, symbols, last_symbol: !ESCAPE, staged: 0..0 }
    }

    /// Fills `output` with the next bytes. Returns `false` if the symbols run out.
    #[inline]
    pub fn fill(&mut self, mut output: &mut [u8]) -> bool {
        loop {
            let len = output.len().min(self.staged.len());
            let room = output.split_off_mut(..len).expect("no more than its length");
            room.copy_from_slice(&self.tables.stage[self.staged.start..][..len]);
            self.staged.start += len;
            if output.is_empty() || self.symbols.is_empty() {
                return output.is_empty();
            }
            self.expand_batch();
        }
    }

    /// Whether every byte has been handed out.
    pub fn is_at_end(mut self) -> bool {
        !self.fill(&mut [0])
    }

    #[inline(never)]
    fn expand_batch(&mut self) {
        let batch = self.symbols.split_off(..self.symbols.len().min(BATCH_LEN)).expect("in range");
        // The last batch is padded with escapes, which stand for nothing.
        let mut symbols = [ESCAPE; BATCH_LEN + 1];
        symbols[0] = std::mem::replace(&mut self.last_symbol, batch[batch.len() - 1]);
        symbols[1..][..batch.len()].copy_from_slice(batch);
        let Tables { phrases, stage } = &mut *self.tables;
        let len = dispatch!(_ => {
            let mut len = 0;
            let entries: [u16; BATCH_LEN] =
                std::array::from_fn(|at| entry_of(symbols[at], symbols[at + 1]));
            for entries in entries.as_chunks::<8>().0 {
                // On some CPUs a load waits until all earlier stores have their addresses, so the
                // loads come first. The remainders only show that no index is out of range.
                let words = entries.map(|entry| phrases[usize::from(entry) % ENTRIES]);
                for word in words {
                    stage[len % STAGE_LEN..][..WORD].copy_from_slice(&word.to_le_bytes());
                    len += (word >> (8 * MAX_PHRASE_LEN)) as usize;
                }
            }
            len
        });
        self.staged = 0..len;
    }
}
