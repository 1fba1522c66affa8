//! The filters as a `.bwz` uses them. For the bwz crates alone; this may change in any release.

use bwz_buffer::Buffer;

pub use crate::cuts::Cut;
use crate::direction::Direction;
use crate::{Addresses, FilterList, MAX_LEN, detect, letters};

/// How much time the search for filters and matches is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Less to sort: shorter repeats are cut out too, at a small cost in size.
    Quick,
    /// The smallest output under a Huffman coder.
    Usual,
    /// A longer search, for an arithmetic coder.
    Thorough,
}

/// What to look for, and how hard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Search {
    /// How hard.
    pub effort: Effort,
    /// Whether the caller may code the list of cuts, which halves the price of a match.
    pub has_coded_cuts: bool,
    /// Whether the operands of x86-64 code may go into streams of their own.
    pub splits_operands: bool,
    /// Whether delimited text may go column by column.
    pub splits_fields: bool,
}

impl Search {
    /// For every filter. `cost` must then count bytes.
    pub const fn of_all(effort: Effort) -> Self {
        Self { effort, has_coded_cuts: true, splits_operands: true, splits_fields: true }
    }

    /// For the filters of the format's first version.
    pub const fn of_first_filters(effort: Effort) -> Self {
        Self { effort, has_coded_cuts: false, splits_operands: false, splits_fields: false }
    }
}

/// [`forward`](crate::forward) for a block from which bytes have been taken out.
pub fn forward(
    addresses: &Addresses,
    search: Search,
    block: &mut [u8],
    stored: &mut [u8],
    scratch: &mut Buffer,
    mut cost: impl FnMut(&[u8]) -> usize,
) -> FilterList {
    assert!(block.len() <= stored.len().min(MAX_LEN));
    let mut segments = detect::segments(block, addresses, search, scratch, &mut cost);
    for segment in &mut segments {
        segment.rewrite(Direction::Forward, block, addresses, scratch);
    }
    let cuts = detect::cuts(block, search, scratch, &mut cost);
    let literal_len = crate::cuts::remove(&cuts, block, stored);
    let reordered = letters::suit(&block[..literal_len]);
    if reordered {
        letters::reorder(Direction::Forward, &mut block[..literal_len]);
    }
    FilterList { block_len: block.len(), segments, cuts, reordered }
}

/// The inverse of [`forward`]. `literals` is overwritten.
pub fn inverse(
    addresses: &Addresses,
    list: &FilterList,
    literals: &mut [u8],
    stored: &[u8],
    block: &mut [u8],
    scratch: &mut Buffer,
) {
    let lens = (list.literal_len(), list.incompressible_len(), list.block_len);
    assert_eq!((literals.len(), stored.len(), block.len()), lens);
    if list.reordered {
        letters::reorder(Direction::Inverse, literals);
    }
    let mut rest = &*literals;
    let literals = |room: &mut [u8]| {
        room.copy_from_slice(rest.split_off(..room.len()).expect("as long as the list says"));
        true
    };
    inverse_from(addresses, list, literals, stored, block, scratch);
}

/// [`inverse`] for literals that are made on demand, and already have their [`meanings`]. `literals`
/// fills a slice with the next ones. If it returns `false`, so does this.
pub fn inverse_from(
    addresses: &Addresses,
    list: &FilterList,
    literals: impl FnMut(&mut [u8]) -> bool,
    stored: &[u8],
    block: &mut [u8],
    scratch: &mut Buffer,
) -> bool {
    if !crate::cuts::restore(&list.cuts, literals, stored, block) {
        return false;
    }
    for segment in &list.segments {
        segment.clone().rewrite(Direction::Inverse, block, addresses, scratch);
    }
    true
}

/// The byte that each literal stands for.
pub fn meanings(list: &FilterList) -> [u8; 256] {
    let mut bytes = std::array::from_fn(|byte| byte as u8);
    if list.reordered {
        letters::reorder(Direction::Inverse, &mut bytes);
    }
    bytes
}

/// The spans that are not sorted.
pub fn cuts(list: &FilterList) -> &[Cut] {
    &list.cuts
}

/// `list` with `cuts` in place of its own; `None` unless they are in order and within the block, with
/// their sources.
pub fn with_cuts(list: FilterList, cuts: Vec<Cut>) -> Option<FilterList> {
    let end = cuts.iter().try_fold(0, |end, cut| {
        cut.start.checked_add(cut.len).filter(|_| cut.start >= end.max(cut.distance))
    })?;
    (end as usize <= list.block_len).then_some(FilterList { cuts, ..list })
}

/// Appends `list` to `output` as if it had no cuts.
pub fn write_without_cuts(list: &FilterList, output: &mut Vec<u8>) {
    list.write_with(&[], output);
}
