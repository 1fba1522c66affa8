//! The inverse transform: following the LF mapping from row to row, one byte of the block at each step.
//!
//! Each step is a cache miss that depends on the one before, so a single walk leaves the core idle.
//! Many walks at once overlap their misses. [`spaced`] starts them at the entry points that the
//! forward transform recorded; [`searched`] makes do with the primary index.
//!
//! The walks are bound by those misses. So nothing is gained by a table entry for each run, by more
//! than 48 walks, by gather instructions, or by loads and stores that bypass the cache.

mod column;
mod lf_mapping;
mod offsets;
mod searched;
mod spaced;
mod words;

use crate::{EntryPoints, Error};
pub use column::Column;
use lf_mapping::LfMapping;
pub(crate) use lf_mapping::ROWS_AT_ONCE;
pub(crate) use words::Counter;

/// The scratch memory that a block of up to `len` bytes needs.
pub(crate) const fn scratch_bytes(len: usize) -> usize {
    let short = if len < words::MAX_ROWS { len } else { words::MAX_ROWS };
    let words = column::table_bytes(short, short) + searched::search_bytes(short);
    let offsets = column::table_bytes(len, len) + searched::search_bytes(len);
    if words > offsets { words } else { offsets }
}

fn walk(
    lf: impl LfMapping,
    entries: &EntryPoints,
    block: &mut [u8],
    spare: &mut [u8],
) -> Result<(), Error> {
    if entries.rows.len() > 1 {
        return spaced::walk(lf, entries, block);
    }
    let cycle_len = searched::walk(lf, entries.primary(), block, spare)
        .unwrap_or_else(|| walk_alone(lf, entries.primary(), block));
    repeat_cycle(block, cycle_len);
    Ok(())
}

/// Fills `block` from its end until the walk is back at `primary`; returns the number of steps.
fn walk_alone(lf: impl LfMapping, primary: u32, block: &mut [u8]) -> usize {
    let mut row = primary;
    for (steps, byte) in (1..).zip(block.iter_mut().rev()) {
        (row, *byte) = lf.step(row);
        if row == primary {
            return steps;
        }
    }
    unreachable!("the LF mapping is a permutation, so every walk returns to its start")
}

/// Fills `block` with the `cycle_len` bytes at its end, over and over. A periodic block has a short
/// cycle, and so may a column that no forward transform wrote; bzip2 reads that the same way.
fn repeat_cycle(block: &mut [u8], cycle_len: usize) {
    if cycle_len == block.len() {
        return;
    }
    block.copy_within(block.len() - cycle_len.., 0);
    let mut filled = cycle_len;
    while filled < block.len() {
        let more = filled.min(block.len() - filled);
        block.copy_within(..more, filled);
        filled += more;
    }
}
