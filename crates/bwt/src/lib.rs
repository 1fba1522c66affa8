//! The Burrows-Wheeler transform over cyclic rotations, and its inverse.
//!
//! [`forward`] sorts the rotations of a block and keeps the last byte of each. That *last column*
//! groups bytes by what follows them, so it compresses well. [`inverse`] gets the block back from
//! the column and the *primary index*, the row that holds the block itself.
//!
//! ```
//! use bwz_bwt::Buffer;
//!
//! let mut scratch = Buffer::new();
//! let mut column = [0; 11];
//! let entries = bwz_bwt::forward(b"abracadabra", &mut column, &mut scratch);
//! assert_eq!((&column, entries.primary()), (b"rdarcaaaabb", 2));
//!
//! bwz_bwt::inverse(&mut column, &entries, &mut scratch)?;
//! assert_eq!(&column, b"abracadabra");
//! # Ok::<(), bwz_bwt::Error>(())
//! ```
//!
//! Both directions take linear time up to a logarithm, whatever the block holds, and up to about five
//! bytes of memory for each of its bytes.

mod entries;
mod inverse;
mod sort;
#[doc(hidden)]
pub mod sort_transform;

pub use bwz_buffer::Buffer;
use bwz_cpu::histogram;
pub use entries::EntryPoints;
#[doc(hidden)]
pub use inverse::Column;

/// The longest block, in bytes.
pub const MAX_LEN: usize = 1 << 30;

/// Why a last column cannot be inverted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An entry point names a row that does not exist.
    #[error("row {row} lies outside a block of {len} bytes")]
    RowOutOfRange {
        /// The row.
        row: u32,
        /// The length of the block.
        len: usize,
    },
    /// The entry points do not belong to this last column.
    #[error("the entry points do not fit the last column")]
    WrongEntryPoints,
}

/// Writes the last column of `block` and returns where to start inverting it.
///
/// A periodic block has equal rotations; the primary index is then one of the equal rows.
///
/// # Panics
///
/// If the two slices differ in length or are longer than [`MAX_LEN`].
pub fn forward(block: &[u8], last_column: &mut [u8], scratch: &mut Buffer) -> EntryPoints {
    forward_with_starts(block, last_column, scratch).0
}

/// Also tells where each row's rotation starts, from 1 to the block's length; nothing if all rows
/// are equal. For the bwz crates alone; it may change in any release.
#[doc(hidden)]
pub fn forward_with_starts<'a>(
    block: &[u8],
    last_column: &mut [u8],
    scratch: &'a mut Buffer,
) -> (EntryPoints, &'a [u32]) {
    assert!(block.len() == last_column.len() && block.len() <= MAX_LEN);
    let mut entries = EntryPoints::for_len(block.len());
    let work = scratch.scratch(block.len() + 1);
    let starts = sort::last_column(block, last_column, &mut entries, work);
    (entries, starts)
}

/// Turns a last column back into its block, in place.
///
/// Every row of a genuine last column is some rotation of the block, so a primary index that is
/// wrong but in range yields a rotation. Further entry points expose it, and so does a checksum.
///
/// # Panics
///
/// If `data` is longer than [`MAX_LEN`].
pub fn inverse(data: &mut [u8], entries: &EntryPoints, scratch: &mut Buffer) -> Result<(), Error> {
    assert!(data.len() <= MAX_LEN);
    Column::of(data, data.len(), scratch).invert(entries, data)
}

/// The bytes of scratch memory that either direction needs for a block of `len` bytes.
pub const fn scratch_bytes(len: usize) -> usize {
    const fn max(a: usize, b: usize) -> usize {
        if a > b { a } else { b }
    }
    let sorted_len = if len < sort_transform::MAX_LEN { len } else { sort_transform::MAX_LEN };
    max(max(4 * (len + 1), inverse::scratch_bytes(len)), sort_transform::scratch_bytes(sorted_len))
}

/// The LF mapping: for each row, the row of the rotation that starts one byte earlier. Emit a row's last byte, then
/// step: the block comes out last byte first.
pub fn backward_vector(last_column: &[u8]) -> Vec<u32> {
    let mut next = histogram::count(last_column);
    histogram::counts_to_starts(&mut next);
    let take = |&byte: &u8| {
        next[usize::from(byte)] += 1;
        next[usize::from(byte)] - 1
    };
    last_column.iter().map(take).collect()
}

/// For each row, the row of the rotation that starts one byte later. Step, then emit the row's last
/// byte: the block comes out first byte first.
pub fn forward_vector(last_column: &[u8]) -> Vec<u32> {
    let mut forward = vec![0; last_column.len()];
    for (row, earlier) in (0..).zip(backward_vector(last_column)) {
        forward[earlier as usize] = row;
    }
    forward
}
