//! The default chain: Burrows-Wheeler transform, then move-to-front with ranks by symbol, run-length
//! and Huffman.

use bwz_buffer::Buffer;
use bwz_huffman::parts::{Effort, INTERLEAVED};

use super::huffman::Huffman;
use super::pieces::Pieces;
use super::run_code::{ColumnRuns, Parameters};
use super::{Chain, Coded, Source};
use crate::block::Method;
use crate::runtime::Scratch;

/// With fewer runs, the sizes of the buckets cost about what the buckets gain.
const MIN_RUNS: usize = 48_000;
/// From this waste on, a symbol for each rank may be the smaller code, and both are made. Few blocks
/// waste as much. From the second on, it nearly always is.
const DOUBTFUL_WASTE_PER_MILLE: u64 = 8;
const MAX_WASTE_PER_MILLE: u64 = 14;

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

        if has_few_runs(room) {
            let coded = Huffman { streams: 1 }.code_column(pieces, room, effort, scratch)?;
            return Some(Coded { stand_in: Some(Method::Huffman), ..coded });
        }
        let runs = ColumnRuns::of(room, &mut scratch.large);
        let waste = runs.waste_per_mille();
        let encode = |room: &mut [u8]| {
            let mut parameters = Vec::new();
            let code_len = runs.encode(room, effort, &mut parameters)?;
            pieces.clone().write(code_len, &mut parameters);
            Some(Coded::new(parameters, code_len))
        };
        if waste < DOUBTFUL_WASTE_PER_MILLE {
            return encode(room);
        }

        // The column is needed again, so this code is kept elsewhere.
        let mut code = Buffer::new();
        let by_symbol = (waste < MAX_WASTE_PER_MILLE).then(|| encode(code.scratch(room.len())));
        let in_order = (Huffman { streams: INTERLEAVED }
            .code_column(pieces, room, effort, scratch))
        .map(|coded| Coded { stand_in: Some(Method::InterleavedHuffman), ..coded });
        let best = by_symbol.flatten().into_iter().chain(in_order).min_by_key(Coded::len)?;
        if best.stand_in.is_none() {
            room[..best.code_len].copy_from_slice(&code[..best.code_len]);
        }
        Some(best)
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

fn has_few_runs(column: &[u8]) -> bool {
    const STEP: usize = 224;
    let later = column.get(1..).unwrap_or_default();
    let mut count = 1;
    column.chunks(STEP).zip(later.chunks(STEP)).all(|(bytes, next)| {
        count +=
            usize::from(bytes.iter().zip(next).fold(0u8, |sum, (a, b)| sum + u8::from(a != b)));
        count < MIN_RUNS
    })
}
