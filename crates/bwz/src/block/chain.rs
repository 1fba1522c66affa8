//! The chain of each method, and its inverse.
//!
//! The forward functions take the literals that the filters left, and leave their code at the front of
//! `column`. They return `None` if the code would be longer than the bytes. The inverses fill
//! `column` with the literals, and return `None` if `codes` are no code for that many.
//!
//! Rotations are sorted by what follows a symbol. Sorting by what precedes it gains nothing.

use bwz_arith::Model;
use bwz_arith::cumulative::RunDecoder;
use bwz_huffman::parts::{Effort, SymbolReader, encode_streams};
use bwz_mtf::{Alphabet, List};
use bwz_rle::RunReader;
use bwz_cpu::runs::{BATCH_LEN, Runs};

use super::parts;
use super::pieces::Pieces;
use crate::runtime::Scratch;

/// What the inverse must be told beside the code.
pub(super) struct Parameters {
    pub pieces: Pieces,
    pub coder: Coder,
    /// The code is one or more streams or parts of these lengths.
    pub coded_lens: Vec<usize>,
}

pub(super) enum Coder {
    Huffman { alphabet: Box<Alphabet>, symbol_count: usize },
    Arithmetic(Model),
    Cumulative,
}

/// Levels 1 to 6: Burrows-Wheeler transform, move-to-front, run-length, Huffman. `parameters` is the
/// number of Huffman streams, and the effort for their tables.
pub(super) fn huffman(
    parameters: (usize, Effort),
    literals: &[u8],
    column: &mut [u8],
    scratch: &mut Scratch,
) -> Option<Parameters> {
    let pieces = Pieces::bwt_forward(literals, column, scratch);

    let alphabet = Box::new(Alphabet::of(column));
    let symbols = scratch.large.scratch(bwz_rle::max_symbols(column.len()));
    let symbol_count = column_to_symbols(column, &alphabet, symbols);

    let coded_lens =
        encode_streams(&symbols[..symbol_count], alphabet.len() + 1, parameters, column)?;
    Some(Parameters { pieces, coder: Coder::Huffman { alphabet, symbol_count }, coded_lens })
}

/// Move-to-front and run-length, a batch of runs at a time. Returns the number of symbols.
pub(crate) fn column_to_symbols(
    mut column: &[u8],
    alphabet: &Alphabet,
    symbols: &mut [u16],
) -> usize {
    let (mut runs, mut list, mut count) = (Runs::default(), List::new(alphabet), 0);
    while runs.take_from(&mut column) {
        list.rank(runs.values_mut());
        count += bwz_rle::write_runs(&runs, &mut symbols[count..]);
    }
    count
}

/// Each batch goes through all stages while it is in cache, and the column is never written out.
pub(super) fn huffman_inverse(
    codes: &[&[u8]],
    (pieces, alphabet, mut symbols_left): (&Pieces, &Alphabet, usize),
    column: &mut [u8],
    scratch: &mut Scratch,
) -> Option<()> {
    let mut huffman = SymbolReader::new(codes, alphabet.len() + 1).ok()?;
    let (mut run_length, mut list) = (RunReader::default(), List::new(alphabet));
    let mut batch = [0; BATCH_LEN];
    pieces.bwt_inverse_of_runs(column, &mut scratch.large, |runs| {
        let symbols = &mut batch[..symbols_left.min(BATCH_LEN)];
        symbols_left -= symbols.len();

        huffman.read(symbols).ok()?;
        run_length.read(symbols, symbols_left == 0, runs).ok()?;
        list.unrank(runs.values_mut());
        Some(symbols_left == 0)
    })?;
    huffman.finish().ok()
}

/// Levels 7 to 9: Burrows-Wheeler transform, arithmetic coding of ranks and runs.
pub(super) fn arithmetic(
    model: Model,
    literals: &[u8],
    column: &mut [u8],
    scratch: &mut Scratch,
) -> Option<Parameters> {
    let pieces = Pieces::bwt_forward(literals, column, scratch);

    let coded_lens = parts::encode(column, scratch, |part, room, memory| {
        bwz_arith::encode(model, part, room, memory)
    })?;
    Some(Parameters { pieces, coder: Coder::Arithmetic(model), coded_lens })
}

pub(super) fn arithmetic_inverse(
    codes: &[&[u8]],
    (pieces, model): (&Pieces, Model),
    column: &mut [u8],
    scratch: &mut Scratch,
) -> Option<()> {
    parts::decode(codes, column, scratch, |code, part, memory| {
        bwz_arith::decode(model, code, part, memory).ok()
    })?;

    pieces.bwt_inverse(column, &mut scratch.large)
}

/// Level 7: Burrows-Wheeler transform, runs coded over cumulative counts.
pub(super) fn cumulative(
    literals: &[u8],
    column: &mut [u8],
    scratch: &mut Scratch,
) -> Option<Parameters> {
    let pieces = Pieces::bwt_forward(literals, column, scratch);

    let (bytes, lens) = scratch.large.scratch(2 * column.len()).split_at_mut(column.len());
    let coded_lens = bwz_arith::cumulative::encode(column, [bytes, lens], &mut scratch.small)?;

    let (front, back) = column.split_at_mut(coded_lens[0]);
    front.copy_from_slice(&bytes[..coded_lens[0]]);
    back.get_mut(..coded_lens[1])?.copy_from_slice(&lens[..coded_lens[1]]);
    Some(Parameters { pieces, coder: Coder::Cumulative, coded_lens: coded_lens.into() })
}

pub(super) fn cumulative_inverse(
    codes: &[&[u8]],
    pieces: &Pieces,
    column: &mut [u8],
    scratch: &mut Scratch,
) -> Option<()> {
    let mut decoder = RunDecoder::new(codes.try_into().ok()?, column.len(), &mut scratch.small);
    pieces.bwt_inverse_of_runs(column, &mut scratch.large, |runs| decoder.read(runs).ok())
}
