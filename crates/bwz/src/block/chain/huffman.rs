//! bzip2's chain: Burrows-Wheeler transform, move-to-front, run-length, Huffman.

use bwz_cpu::runs::{BATCH_LEN, Runs};
use bwz_cpu::varint;
use bwz_huffman::parts::{Effort, SymbolReader, encode_streams};
use bwz_mtf::{Alphabet, List};
use bwz_rle::RunReader;
use byteorder::{BigEndian, ReadBytesExt};

use super::pieces::Pieces;
use super::{Chain, Coded, Source, write_numbers};
use crate::block::alphabet_map;
use crate::runtime::Scratch;

pub(in crate::block) struct Huffman {
    pub streams: usize,
}

impl Huffman {
    /// The stages after the transform, whose last column is in `room`.
    pub(super) fn code_column(
        &self,
        pieces: Pieces,
        room: &mut [u8],
        effort: Effort,
        scratch: &mut Scratch,
    ) -> Option<Coded> {
        let alphabet = Alphabet::of(room);
        let symbols = scratch.large.scratch(bwz_rle::max_symbols(room.len()));
        let count = column_to_symbols(room, &alphabet, symbols);

        let lens =
            encode_streams(&symbols[..count], alphabet.len() + 1, (self.streams, effort), room)?;

        let (mut parameters, code_len) = (Vec::new(), lens.iter().sum());
        alphabet_map::write(&alphabet, |word| parameters.extend(word.to_be_bytes()));
        write_numbers(&[count], &mut parameters);
        write_numbers(&lens[..self.streams - 1], &mut parameters);
        pieces.write(code_len, &mut parameters);
        Some(Coded::new(parameters, code_len))
    }
}

impl Chain for Huffman {
    fn forward(
        &self,
        literals: &[u8],
        room: &mut [u8],
        effort: Effort,
        scratch: &mut Scratch,
    ) -> Option<Coded> {
        let pieces = Pieces::bwt_forward(literals, room, scratch);
        self.code_column(pieces, room, effort, scratch)
    }

    /// Each batch goes through all stages while it is in cache, and the column is never written out.
    fn inverse(
        &self,
        mut source: Source,
        literals: &mut [u8],
        scratch: &mut Scratch,
    ) -> Option<()> {
        let alphabet = alphabet_map::read(|| source.rest.read_u16::<BigEndian>().ok())?;
        let mut symbols_left = varint::read_up_to(&mut source.rest, literals.len())?;
        let lens = source.numbers(self.streams - 1, literals.len())?;
        let pieces = Pieces::read(&mut source.rest, literals.len())?;

        let mut huffman = SymbolReader::new(&source.codes(&lens)?, alphabet.len() + 1).ok()?;
        let (mut run_length, mut list) = (RunReader::default(), List::new(&alphabet));
        let mut batch = [0; BATCH_LEN];
        pieces.bwt_inverse_of_runs(literals, &mut scratch.large, |runs| {
            let symbols = &mut batch[..symbols_left.min(BATCH_LEN)];
            symbols_left -= symbols.len();

            huffman.read(symbols).ok()?;
            run_length.read(symbols, symbols_left == 0, runs).ok()?;
            list.unrank(runs.values_mut());
            Some(symbols_left == 0)
        })?;
        huffman.finish().ok()
    }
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
