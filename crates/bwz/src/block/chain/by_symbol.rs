//! The default chain: Burrows-Wheeler transform, then move-to-front with ranks by symbol, run-length
//! and Huffman.

use bwz_huffman::parts::{Effort, INTERLEAVED};

use super::huffman::Huffman;
use super::pieces::Pieces;
use super::run_code::{ColumnRuns, Parameters};
use super::{Chain, Coded, Source};
use crate::block::Method;
use crate::runtime::Scratch;

/// With fewer runs, the sizes of the buckets cost about what the buckets gain.
const MIN_RUNS: usize = 48_000;
/// From this waste on, a symbol for each rank is the smaller code.
const MAX_WASTE_PER_MILLE: u64 = 6;

pub(in crate::block) struct BySymbol;

impl Chain for BySymbol {
    fn forward(
        &self,
        literals: &[u8],
        room: &mut [u8],
        effort: Effort,
        scratch: &mut Scratch,
    ) -> Option<Coded> {
        let pieces = Pieces::bwt_forward(literals, room, scratch);

        let runs = ColumnRuns::of(room, &mut scratch.large);
        let stand_in = if runs.count() < MIN_RUNS {
            Some((Method::Huffman, 1))
        } else {
            let is_wasteful = runs.waste_per_mille() >= MAX_WASTE_PER_MILLE;
            is_wasteful.then_some((Method::InterleavedHuffman, INTERLEAVED))
        };
        if let Some((method, streams)) = stand_in {
            let coded = Huffman { streams }.code_column(pieces, room, effort, scratch)?;
            return Some(Coded { stand_in: Some(method), ..coded });
        }
        let mut parameters = Vec::new();
        let code_len = runs.encode(room, effort, &mut parameters)?;
        pieces.write(code_len, &mut parameters);
        Some(Coded::new(parameters, code_len))
    }

    fn inverse(
        &self,
        mut source: Source,
        literals: &mut [u8],
        scratch: &mut Scratch,
    ) -> Option<()> {
        let parameters = Parameters::read(&mut source, literals.len())?;
        let pieces = Pieces::read(&mut source.rest, literals.len())?;

        let mut reader = parameters.reader(source, &mut scratch.small)?;
        pieces.bwt_inverse_of_runs(literals, &mut scratch.large, |runs| reader.read(runs))?;
        reader.finish()
    }
}
