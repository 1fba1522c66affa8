//! Burrows-Wheeler transform, then ranks and runs as binary decisions of an arithmetic coder.

use bwz_arith::Model;
use bwz_cpu::varint;
use bwz_huffman::parts::Effort;

use super::pieces::Pieces;
use super::{Chain, Coded, Source, parts, write_numbers};
use crate::runtime::Scratch;

const MAX_PARTS: usize = 64;

pub(in crate::block) struct Arithmetic(pub Model);

impl Chain for Arithmetic {
    fn forward(
        &self,
        literals: &[u8],
        room: &mut [u8],
        _: Effort,
        scratch: &mut Scratch,
    ) -> Option<Coded> {
        let pieces = Pieces::bwt_forward(literals, room, scratch);

        let lens = parts::encode(room, scratch, |part, room, memory| {
            bwz_arith::encode(self.0, part, room, memory)
        })?;

        let (mut parameters, code_len) = (Vec::new(), lens.iter().sum());
        write_numbers(&[lens.len()], &mut parameters);
        write_numbers(&lens, &mut parameters);
        pieces.write(code_len, &mut parameters);
        Some(Coded::new(parameters, code_len))
    }

    fn inverse(
        &self,
        mut source: Source,
        literals: &mut [u8],
        scratch: &mut Scratch,
    ) -> Option<()> {
        let count = varint::read_up_to(&mut source.rest, MAX_PARTS).filter(|&count| count > 0)?;
        let lens = source.numbers(count, literals.len())?;
        let pieces = Pieces::read(&mut source.rest, literals.len())?;
        // Every part's length is stated, so nothing may follow the last.
        let mut codes = source.codes(&lens)?;
        codes.pop_if(|rest| rest.is_empty())?;

        parts::decode(&codes, literals, scratch, |code, part, memory| {
            bwz_arith::decode(self.0, code, part, memory).ok()
        })?;

        pieces.bwt_inverse(literals, &mut scratch.large)
    }

    /// These models are for those who want to lose no size at all.
    fn suits_pairs(&self, _: &[u8]) -> bool {
        false
    }
}
