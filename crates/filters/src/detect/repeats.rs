//! Choosing the repeats within a block that are cheaper to list than to sort.
//!
//! A match costs three or four bytes, and breaks the contexts around it. The sorter codes a passage
//! the more cheaply, the more often it has come. So a match must be the longer, the greater its
//! *depth*: the number of times that its bytes have been matched before.

use bwz_buffer::Buffer;
use bwz_cpu::matcher::{NearMatch, near_matches};

use super::{Cost, sample};
use crate::cuts::Cut;
use crate::letters;
use crate::parts::{Effort, Search};

/// A repeat this long is always worth a match.
const LONG_LEN: usize = 400;
/// Depths are recorded for units of this many bytes.
const UNIT_LEN: usize = 32;
/// If two thirds of the short matches are this deep, the block is a log or the like, which sorts better whole.
const DEEP: u8 = 4;

/// How to tell data so regular that short matches cost more than they save.
#[derive(Clone, Copy)]
struct Probe {
    sample_len: usize,
    /// The sample of regular data comes to less than this. A short sample shrinks less.
    coded_len: usize,
}

const QUICK_PROBE: Probe = Probe { sample_len: 8 << 10, coded_len: 2400 };
const FULL_PROBE: Probe = Probe { sample_len: 32 << 10, coded_len: 6553 };

/// The shortest match that is taken, and how much that grows with each level of depth.
struct Rule {
    min_len: usize,
    step: usize,
}

pub(super) fn find(
    block: &[u8],
    Search { effort, has_coded_cuts, .. }: Search,
    scratch: &mut Buffer,
    cost: Cost,
) -> Vec<Cut> {
    let is_text = letters::suit(block);
    // In a block below `min_len`, the sample would take more time than short matches save.
    let mut is_regular = |min_len: usize, Probe { sample_len, coded_len }: Probe| {
        block.len() < min_len || cost(&sample(block, sample_len, 1)) < coded_len
    };
    let rule = match effort {
        Effort::Quick if !has_coded_cuts => Some(Rule { min_len: 96, step: 64 }),
        Effort::Quick => (block.len() >= 128 << 10).then_some(Rule { min_len: 48, step: 4 }),
        Effort::Usual if !has_coded_cuts || is_regular(1 << 20, FULL_PROBE) => None,
        Effort::Usual if is_text => Some(Rule { min_len: 48, step: 16 }),
        Effort::Usual => Some(Rule { min_len: 40, step: 12 }),
        Effort::Thorough if is_regular(256 << 10, FULL_PROBE) => None,
        Effort::Thorough if is_text || !has_coded_cuts => Some(Rule { min_len: 128, step: 128 }),
        Effort::Thorough => Some(Rule { min_len: 64, step: 64 }),
    };
    let Some(Rule { min_len, step }) = rule else { return near_matches(block, LONG_LEN, scratch) };

    let mut matches = near_matches(block, min_len, scratch);
    let depths = depths(&matches, scratch.scratch(block.len() / UNIT_LEN + 1));
    let short = matches.iter().zip(&depths).filter(|(found, _)| (found.len as usize) < LONG_LEN);
    let deep_count = short.clone().filter(|&(_, &depth)| depth >= DEEP).count();
    // The quickest level takes the time for a sample only where much depends on it.
    let short_len: usize = short.clone().map(|(found, _)| found.len as usize).sum();
    let wants_probe = effort == Effort::Quick && has_coded_cuts && short_len > block.len() / 4;
    if 3 * deep_count > 2 * short.count() || wants_probe && is_regular(0, QUICK_PROBE) {
        return near_matches(block, LONG_LEN, scratch);
    }
    let mut depths = depths.into_iter();
    matches.retain(|found| {
        let depth = depths.next().expect("one for each match");
        found.len as usize >= (min_len + step * usize::from(depth)).min(LONG_LEN)
    });
    matches
}

fn depths(matches: &[NearMatch], units: &mut [u8]) -> Vec<u8> {
    units.fill(0);
    let nearest_unit = |at: usize| (at + UNIT_LEN / 2) / UNIT_LEN;
    let depth_of = |found: &NearMatch| {
        let depth = units[(found.start - found.distance + found.len.min(found.distance) / 2)
            as usize
            / UNIT_LEN];
        units[nearest_unit(found.start as usize)..nearest_unit(found.end())]
            .fill(depth.saturating_add(1));
        depth
    };
    matches.iter().map(depth_of).collect()
}
