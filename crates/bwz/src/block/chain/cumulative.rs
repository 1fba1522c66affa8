//! Burrows-Wheeler transform, then each run as two symbols of a coder over cumulative counts.

use bwz_arith::cumulative::{self, RunDecoder};
use bwz_huffman::parts::Effort;
use bwz_mtf::Alphabet;

use super::pieces::Pieces;
use super::{Chain, Coded, Source, write_numbers};
use crate::runtime::Scratch;

pub(in crate::block) struct Cumulative;

impl Chain for Cumulative {
    fn forward(
        &self,
        literals: &[u8],
        room: &mut [u8],
        _: Effort,
        scratch: &mut Scratch,
    ) -> Option<Coded> {
        let pieces = Pieces::bwt_forward(literals, room, scratch);

        let (bytes, lens) = scratch.large.scratch(2 * room.len()).split_at_mut(room.len());
        let [bytes_len, lens_len] = cumulative::encode(room, [bytes, lens], &mut scratch.small)?;
        let (front, back) = room.split_at_mut(bytes_len);
        front.copy_from_slice(&bytes[..bytes_len]);
        back.get_mut(..lens_len)?.copy_from_slice(&lens[..lens_len]);

        let (mut parameters, code_len) = (Vec::new(), bytes_len + lens_len);
        write_numbers(&[bytes_len], &mut parameters);
        pieces.write(code_len, &mut parameters);
        Some(Coded::new(parameters, code_len))
    }

    fn inverse(
        &self,
        mut source: Source,
        literals: &mut [u8],
        scratch: &mut Scratch,
    ) -> Option<()> {
        let lens = source.numbers(1, literals.len())?;
        let pieces = Pieces::read(&mut source.rest, literals.len())?;
        let codes = source.codes(&lens)?.try_into().ok()?;

        let mut decoder = RunDecoder::new(codes, literals.len(), &mut scratch.small);
        pieces.bwt_inverse_of_runs(literals, &mut scratch.large, |runs| decoder.read(runs).ok())
    }

    /// Pairs cost this coder a little size, and most where there are few kinds of symbols, as in DNA.
    fn suits_pairs(&self, literals: &[u8]) -> bool {
        const FEW_KINDS: usize = 16;
        let sample: Vec<_> = literals.iter().copied().step_by((literals.len() / 256) | 1).collect();
        Alphabet::of(&sample).len() > FEW_KINDS
    }
}
