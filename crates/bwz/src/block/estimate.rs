//! How long samples come out of bzip2's chain. Every level chooses its filters and pieces by that.

use bwz_buffer::Buffer;
use bwz_mtf::Alphabet;

use super::column_to_symbols;

/// The coded length of a sample of a block.
pub fn of_bytes(sample: &[u8], scratch: &mut Buffer) -> usize {
    let mut column = vec![0; sample.len()];
    bwz_bwt::forward(sample, &mut column, scratch);
    of_column(&column, scratch)
}

/// The coded length of a sample of a last column.
pub(super) fn of_column(column: &[u8], scratch: &mut Buffer) -> usize {
    let alphabet = Alphabet::of(column);
    let symbols = scratch.scratch(bwz_rle::max_symbols(column.len()));
    let count = column_to_symbols(column, &alphabet, symbols);
    bwz_huffman::parts::estimate_len(&symbols[..count], (alphabet.len() + 1).max(2))
        .min(column.len())
}
