//! The chain of stages of each method, and its inverse. Start at [`by_symbol`], the default.
//!
//! Rotations are sorted by what follows a symbol. Sorting by what precedes it gains nothing.

pub(super) mod arithmetic;
pub(super) mod by_symbol;
pub(super) mod cumulative;
pub(super) mod huffman;
pub(super) mod lz77;
mod parts;
mod pieces;
mod run_code;
pub(super) mod sort_transform;

use bwz_cpu::varint;
use bwz_huffman::parts::Effort;

use super::Method;
use crate::runtime::Scratch;

/// The stages between a block's literals and their code.
pub(super) trait Chain {
    /// Leaves the code of `literals`, which are not empty, at the front of `room`, which is as long.
    /// `None` if it does not fit.
    fn forward(
        &self,
        literals: &[u8],
        room: &mut [u8],
        effort: Effort,
        scratch: &mut Scratch,
    ) -> Option<Coded>;

    /// Fills `literals`, which are not empty. `None` if `source` is no code for that many.
    fn inverse(&self, source: Source, literals: &mut [u8], scratch: &mut Scratch) -> Option<()>;

    /// Whether replacing pairs in `literals` first is likely to cost this chain little size.
    fn suits_pairs(&self, _literals: &[u8]) -> bool {
        true
    }
}

/// What a chain wrote.
pub(super) struct Coded {
    /// What the inverse must be told beside the code.
    pub parameters: Vec<u8>,
    pub code_len: usize,
    /// The method that the chain left the work to, if the literals did not suit it.
    pub stand_in: Option<Method>,
}

impl Coded {
    fn new(parameters: Vec<u8>, code_len: usize) -> Self {
        Self { parameters, code_len, stand_in: None }
    }

    pub fn len(&self) -> usize {
        self.parameters.len() + self.code_len
    }
}

/// The end of a payload: a chain's parameters, the incompressible bytes, and the code.
pub(super) struct Source<'a, 'b> {
    /// The bytes that are still to be read.
    pub rest: &'a [u8],
    /// Takes the incompressible bytes once the parameters have been read.
    pub incompressible: &'b mut [u8],
}

impl<'a> Source<'a, '_> {
    /// Reads `count` numbers, none above `limit`.
    fn numbers(&mut self, count: usize, limit: usize) -> Option<Vec<usize>> {
        (0..count).map(|_| varint::read_up_to(&mut self.rest, limit)).collect()
    }

    /// Ends the parameters. Returns codes of `lens`, and one more that is the rest of the payload.
    fn codes(mut self, lens: &[usize]) -> Option<Vec<&'a [u8]>> {
        let shifted = self.rest.split_off(..self.incompressible.len())?;
        super::plain_bytes::read(shifted, self.incompressible);
        let mut codes: Vec<_> =
            lens.iter().map(|&len| self.rest.split_off(..len)).collect::<Option<_>>()?;
        codes.push(self.rest);
        Some(codes)
    }
}

fn write_numbers(numbers: &[usize], output: &mut Vec<u8>) {
    numbers.iter().for_each(|&number| varint::write(output, number as u64));
}
