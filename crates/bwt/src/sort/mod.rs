//! Sorting the rotations of a block, by induction from a sample of them.
//!
//! A position *rises* if its rotation is less than the next one, and *falls* otherwise. A *valley*
//! is a rising position after a falling one; about a third of all positions are valleys. Once the
//! valleys are in order, two scans put every other rotation in its place ([`induce_bytes`],
//! [`induce_names`]). This is Nong, Zhang and Chan's induced sorting, on a cycle: there is no end
//! marker, and the symbol before the first is the last.
//!
//! To sort the valleys, each gets a *name*: a number that orders it by its *phrase*, the symbols
//! from it up to and including the next valley. The names in text order are a text of at most half
//! the length whose rotations sort as the valleys do, so the sort recurses. Names come from
//!
//! - [`phrases`], when phrases repeat a lot, as in most real data: a hash table finds the distinct
//!   ones in one pass over the text, and only those are sorted; or else
//! - [`prefix_sort`], which sorts all valleys by keys that hold their first symbols.
//!
//! When few names are shared, [`ties`] settles those and saves the rest of the recursion.
//!
//! All levels live in one array of a word for each byte: rows at its front, names at its back.

mod induce_bytes;
mod induce_names;
mod phrases;
mod prefix_sort;
mod small_sort;
mod text;
mod ties;
mod valleys;

use crate::EntryPoints;
use text::{Names, Text};
use valleys::Valleys;

/// Marks the first of a group of equal rows. Positions are below 2^30, so the bit is free.
const GROUP_START: u32 = 1 << 31;

/// Writes the last column of `block` and the rows of `entries`. `work` is longer than `block`.
/// Returns the rows' positions, with the block's length for 0, if sorting was needed.
pub(crate) fn last_column<'a>(
    block: &[u8],
    column: &mut [u8],
    entries: &mut EntryPoints,
    work: &'a mut [u32],
) -> &'a [u32] {
    let valleys = Valleys::find(block);
    if valleys.len() == 0 {
        // One symbol throughout: every row is the block itself.
        column.copy_from_slice(block);
        return &[];
    }
    match phrases::name(block, &valleys, work) {
        Some(alphabet) => sort_by_names(valleys.len(), alphabet, work),
        None => sort_valleys(block, &valleys, work),
    }
    induce_bytes::induce(block, &valleys, work, column, entries);
    &work[..block.len()]
}

/// Leaves in `work[..valleys.len()]` the valleys' numbers, in the order of their rotations.
fn sort_valleys(text: impl Text, valleys: &Valleys, work: &mut [u32]) {
    let count = valleys.len();
    let groups = prefix_sort::sort(text, valleys, work);
    let (order, names) = work.split_at_mut(work.len() - count);
    let order = &mut order[..count];
    valleys.positions_to_numbers(order, GROUP_START);
    if ties::are_few(groups, count) && ties::settle(order, names) {
        return;
    }
    let mut alphabet = 0;
    for &row in order.iter() {
        alphabet += row >> 31;
        names[(row & !GROUP_START) as usize] = alphabet - 1;
    }
    sort_by_names(count, alphabet as usize, work);
}

/// Sorts the rotations of the `len` names at the back of `work` into its front.
fn sort_by_names(len: usize, alphabet: usize, work: &mut [u32]) {
    let (work, names) = work.split_at_mut(work.len() - len);
    let names = Names::new(names, alphabet);
    let valleys = Valleys::find(names);
    if valleys.len() == 0 {
        return (0..).zip(&mut work[..len]).for_each(|(position, row)| *row = position);
    }
    sort_valleys(names, &valleys, work);
    induce_names::induce(names, &valleys, work);
}
