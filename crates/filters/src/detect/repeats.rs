//! Choosing the repeats within a block that are cheaper to list than to sort.

use bwz_buffer::Buffer;
use bwz_cpu::knob;
use bwz_matcher::{NearMatch, near_matches};

use super::{Cost, sample};
use crate::cuts::Cut;
use crate::{Goal, Repertoire};

/// A repeat shorter than this takes more bytes to describe than to sort and code.
const LONG_LEN: usize = 400;
const UNIT: usize = 32;

pub(super) fn find(
    block: &[u8],
    _copied_len: usize,
    (goal, repertoire): (Goal, Repertoire),
    scratch: &mut Buffer,
    cost: Cost,
) -> Vec<Cut> {
    let min_len = if repertoire == Repertoire::Release1 { LONG_LEN } else { knob("MIN", 64) };
    let _ = goal;
    let mut matches = near_matches(block, min_len, scratch);
    if knob("RARE", 0) > 0 {
        let uses = scratch.scratch::<u16>(block.len() / UNIT + 1);
        uses.fill(0);
        let source = |found: &NearMatch| (found.start - found.distance) as usize / UNIT..(found.end() - found.distance as usize).div_ceil(UNIT);
        let own = |found: &NearMatch| found.start as usize / UNIT..found.end().div_ceil(UNIT);
        let _ = own;
        matches.iter().flat_map(source).for_each(|unit| uses[unit] = uses[unit].saturating_add(1));
        let (rare, long) = (knob("RARE", 0), knob("LONG", 400));
        matches.retain(|found| {
            let (len, uses) = (found.len as usize, &uses[source(found)]);
            len >= long || uses.iter().map(|&uses| len * 4 / (3 + uses as usize)).sum::<usize>() >= rare * uses.len()
        });
    }
    if knob("TRACE", 0) == 1 {
        let c = cost(&sample(block, 32 << 10, 1));
        eprintln!("block {} cost {} matches {} matched {}", block.len(), c, matches.len(), matches.iter().map(|m| m.len as usize).sum::<usize>());
    }
    matches
}
