//! From bytes to symbols, a chunk at a time.

use bwz_cpu::{dispatch, set_bits};

use crate::kernel::{CHUNK_LEN, Chunk, Kernel};
use crate::round::{Replacement, Round};
use crate::{Class, ESCAPE, Grammar, learn};

/// A grammar, and the rounds in which its pairs are replaced.
#[derive(Clone, Debug)]
pub struct Replacer {
    grammar: Grammar,
    /// Each byte's symbol, or the escape if it has none.
    symbol_of: [u8; 256],
    rounds: Vec<Round>,
}

impl Replacer {
    /// Chooses pairs from a sample of `bytes`; `None` if they would take too few symbols away.
    /// `class_of` tells what each byte is in text.
    pub fn learn(bytes: &[u8], class_of: impl Fn(u8) -> Class) -> Option<Self> {
        let (grammar, round_lens) = learn::grammar(bytes, &class_of)?;
        let symbols: Vec<u8> = grammar.symbols().into_iter().map(|(_, symbol)| symbol).collect();
        let (byte_symbols, pair_symbols) = symbols.split_at(grammar.bytes.len());
        let mut symbol_of = [ESCAPE; 256];
        for (&byte, &symbol) in grammar.bytes.iter().zip(byte_symbols) {
            symbol_of[usize::from(byte)] = symbol;
        }
        let mut replacements = grammar.pairs.iter().zip(pair_symbols).map(|(pair, &symbol)| {
            Replacement { pair: pair.map(|rule| symbols[usize::from(rule)]), symbol }
        });
        let rounds = round_lens
            .into_iter()
            .map(|len| Round::new(&replacements.by_ref().take(len).collect::<Vec<_>>()))
            .collect();
        Some(Self { grammar, symbol_of, rounds })
    }

    /// What the symbols stand for.
    pub fn grammar(&self) -> &Grammar {
        &self.grammar
    }

    /// Writes the symbols for `bytes` and returns their number; `None` if `symbols` is too short.
    pub fn forward(&self, bytes: &[u8], symbols: &mut [u8]) -> Option<usize> {
        dispatch!(simd => self.forward_with(simd, bytes, symbols))
    }

    #[inline(always)]
    fn forward_with(&self, simd: impl Kernel, bytes: &[u8], symbols: &mut [u8]) -> Option<usize> {
        let (chunk, mut escaped): (&mut Chunk, _) = (&mut [0; _], Vec::new());
        let mut count = 0;
        for bytes in bytes.chunks(CHUNK_LEN) {
            // An escape stands in for its byte until the rounds are done, since it is in no pair.
            escaped.clear();
            let (whole, rest) = bytes.as_chunks::<64>();
            for (bytes, room) in whole.iter().zip(chunk.as_chunks_mut().0) {
                *room = simd.look_up(&self.symbol_of, bytes);
                escaped.extend(set_bits(simd.equal_bytes(room, &[ESCAPE; 64])).map(|at| bytes[at]));
            }
            for (&byte, symbol) in rest.iter().zip(&mut chunk[bytes.len() - rest.len()..]) {
                *symbol = self.symbol_of[usize::from(byte)];
                escaped.extend((*symbol == ESCAPE).then_some(byte));
            }

            let mut len = bytes.len();
            for round in &self.rounds {
                len = simd.replace(round, chunk, len);
            }
            let room = symbols.get_mut(count..count + len + escaped.len())?;
            count += room.len();
            insert_escaped(simd, chunk, len, &escaped, room);
        }
        Some(count)
    }
}

/// Copies the first `len` symbols to `output`, with the next of `escaped` after each escape.
#[inline(always)]
fn insert_escaped(simd: impl Kernel, chunk: &Chunk, len: usize, escaped: &[u8], output: &mut [u8]) {
    let (mut copied, mut inserted) = (0, 0);
    let mut steps = (0..).step_by(64).zip(chunk.as_chunks::<64>().0);
    while inserted < escaped.len() {
        let (base, step) = steps.next().expect("an escape for each byte");
        for at in set_bits(simd.equal_bytes(step, &[ESCAPE; 64])).take(escaped.len() - inserted) {
            let end = base + at + 1;
            output[copied + inserted..end + inserted].copy_from_slice(&chunk[copied..end]);
            output[end + inserted] = escaped[inserted];
            (copied, inserted) = (end, inserted + 1);
        }
    }
    output[copied + inserted..].copy_from_slice(&chunk[copied..len]);
}
