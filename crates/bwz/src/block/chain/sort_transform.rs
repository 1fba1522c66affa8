//! The chain of the fast levels: the sort transform, then as [`by_symbol`](super::by_symbol).

use bwz_bwt::sort_transform::{self, Column, MAX_LEN, WALKS};
use bwz_cpu::runs::Runs;
use bwz_cpu::varint;
use bwz_huffman::parts::Effort;

use super::by_symbol::BySymbol;
use super::run_code::{ColumnRuns, Parameters};
use super::{Chain, Coded, Source, write_numbers};
use crate::block::Method;
use crate::runtime::Scratch;

/// Fewer symbols are soon sorted in full, and would not pay for the sizes of the buckets.
const MIN_LEN: usize = 48 << 10;

/// With fewer runs than this for a hundred symbols, a block is sorted in full after all. Long contexts
/// shrink a log or the like by a quarter more, and source code by a few percent.
fn least_runs_percent(effort: Effort) -> usize {
    match effort {
        Effort::Quick => 16,
        Effort::Full => 37,
    }
}

pub(in crate::block) struct SortTransform;

impl Chain for SortTransform {
    fn forward(
        &self,
        literals: &[u8],
        room: &mut [u8],
        effort: Effort,
        scratch: &mut Scratch,
    ) -> Option<Coded> {
        if !(MIN_LEN..=MAX_LEN).contains(&literals.len()) {
            return sorted_in_full(literals, room, effort, scratch);
        }
        let starts =
            sort_transform::forward(literals, room, &mut scratch.large, &mut scratch.small);

        let runs = ColumnRuns::of(room, &mut scratch.large);
        if 100 * runs.count() < least_runs_percent(effort) * literals.len() {
            return sorted_in_full(literals, room, effort, scratch);
        }
        let mut parameters = Vec::new();
        let code_len = runs.encode(room, effort, &mut parameters)?;
        write_numbers(&starts.map(|row| row as usize), &mut parameters);
        Some(Coded::new(parameters, code_len))
    }

    fn inverse(
        &self,
        mut source: Source,
        literals: &mut [u8],
        scratch: &mut Scratch,
    ) -> Option<()> {
        (literals.len() <= MAX_LEN).then_some(())?;
        let parameters = Parameters::read(&mut source, literals.len())?;
        let mut starts = [0; WALKS];
        for start in &mut starts {
            *start = varint::read_up_to(&mut source.rest, literals.len())? as u32;
        }

        let mut reader = parameters.reader(source, &mut scratch.small)?;
        let mut column = Column::new(literals.len(), &mut scratch.large);
        let (mut runs, mut is_last) = (Runs::default(), false);
        while !is_last {
            is_last = reader.read(&mut runs)?;
            column.push(&runs)?;
        }
        reader.finish()?;
        column.invert(starts, literals)
    }
}

fn sorted_in_full(
    literals: &[u8],
    room: &mut [u8],
    effort: Effort,
    scratch: &mut Scratch,
) -> Option<Coded> {
    let coded = BySymbol.forward(literals, room, effort, scratch)?;
    Some(Coded { stand_in: coded.stand_in.or(Some(Method::BySymbol)), ..coded })
}
