//! Reversible filters that prepare a block for sorting, chosen from its content.
//!
//! [`forward`] works in three steps, and notes each in a [`FilterList`]:
//!
//! 1. It rewrites *segments* of the block: branch targets in machine code become absolute, tables
//!    and samples become differences, line breaks leave fixed-width sequences.
//! 2. It *cuts* out near matches, which need no bytes, and incompressible spans, which are stored.
//! 3. If the remaining *literals* are text, it reorders the alphabet so that similar letters sort
//!    together.
//!
//! ```
//! use bwz_filters::{Buffer, FilterList, Goal};
//!
//! let original = b"It comes back and back again. ".repeat(100);
//! let (mut block, mut stored) = (original.clone(), vec![0; original.len()]);
//! let mut scratch = Buffer::new();
//! let cost = |trial: &[u8]| trial.len();
//! let list = bwz_filters::forward(&mut block, &mut stored, Goal::Size, &mut scratch, cost);
//! assert!(list.kept_len() < 100);
//!
//! let mut header = Vec::new();
//! list.write(&mut header);
//! let list = FilterList::read(&mut &header[..], original.len())?;
//! let (literals, stored) = (&mut block[..list.kept_len()], &stored[..list.noise_len()]);
//! let mut back = vec![0; original.len()];
//! bwz_filters::inverse(&list, literals, stored, &mut back, &mut scratch);
//! assert_eq!(back, original);
//! # Ok::<(), bwz_filters::Error>(())
//! ```

mod addresses;
mod automaton;
mod branches;
mod cuts;
mod detect;
mod direction;
mod entropy;
mod filter_list;
mod instructions;
mod letters;
mod lines;
mod operands;
mod rows;
mod segment;

#[doc(hidden)]
pub use addresses::Addresses;
pub use bwz_buffer::Buffer;
#[doc(hidden)]
pub use cuts::Cut;
use direction::Direction;
pub use filter_list::FilterList;
pub use filter_list::FilterList as Recipe;

/// The longest block, in bytes.
pub const MAX_LEN: usize = 1 << 30;

/// What the filters are chosen for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The smallest output.
    Size,
    /// Less to sort: shorter repeats are cut out too, at a small cost in size.
    Speed,
    /// A longer search, for a little less output. `cost` must count bytes. For the bwz crates alone.
    #[doc(hidden)]
    LeastSize,
}

/// Which filters may be used. For the bwz crates alone.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repertoire {
    /// Those that bwz 1.0 can undo.
    Release1,
    /// All of them.
    Full,
}

/// Why a filter list cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It is truncated, or does not fit its block.
    #[error("the list of filters is invalid")]
    Invalid,
    /// It names a filter that this release does not know.
    #[error("filter {0} is unknown")]
    UnknownFilter(u8),
}

/// Filters `block`. Afterwards its first [`FilterList::kept_len`] bytes are to be sorted, and the first
/// [`FilterList::noise_len`] bytes of `stored` are to be stored.
///
/// `cost` tells how large some bytes would come out of the later stages, in any unit. Where the
/// content leaves doubt, it is asked about a small sample with a filter and without.
///
/// # Panics
///
/// If `block` is longer than `stored` or than [`MAX_LEN`].
pub fn forward(
    block: &mut [u8],
    stored: &mut [u8],
    goal: Goal,
    scratch: &mut Buffer,
    cost: impl FnMut(&[u8]) -> usize,
) -> FilterList {
    forward_at(&Addresses::default(), Repertoire::Release1, block, stored, goal, scratch, cost)
}

/// [`forward`] for a block from which bytes have been taken out. For the bwz crates alone.
#[doc(hidden)]
pub fn forward_at(
    addresses: &Addresses,
    repertoire: Repertoire,
    block: &mut [u8],
    stored: &mut [u8],
    goal: Goal,
    scratch: &mut Buffer,
    mut cost: impl FnMut(&[u8]) -> usize,
) -> FilterList {
    assert!(block.len() <= stored.len().min(MAX_LEN));
    let mut segments = detect::segments(block, addresses, repertoire, scratch, &mut cost);
    for segment in &mut segments {
        segment.rewrite(Direction::Forward, block, addresses, scratch);
    }
    let cuts = detect::cuts(block, (goal, repertoire), scratch, &mut cost);
    let kept_len = cuts::remove(&cuts, block, stored);
    let reordered = letters::suit(&block[..kept_len]);
    if reordered {
        letters::reorder(Direction::Forward, &mut block[..kept_len]);
    }
    FilterList { block_len: block.len(), segments, cuts, reordered }
}

/// Puts `block` together from what [`forward`] left. `kept`, the literals, is overwritten.
///
/// # Panics
///
/// If a slice's length is not the one in the filter list.
pub fn inverse(
    filter_list: &FilterList,
    kept: &mut [u8],
    stored: &[u8],
    block: &mut [u8],
    scratch: &mut Buffer,
) {
    inverse_at(&Addresses::default(), filter_list, kept, stored, block, scratch)
}

/// The inverse of [`forward_at`]. For the bwz crates alone.
#[doc(hidden)]
pub fn inverse_at(
    addresses: &Addresses,
    filter_list: &FilterList,
    kept: &mut [u8],
    stored: &[u8],
    block: &mut [u8],
    scratch: &mut Buffer,
) {
    let lens = (filter_list.kept_len(), filter_list.noise_len(), filter_list.block_len);
    assert_eq!((kept.len(), stored.len(), block.len()), lens);
    if filter_list.reordered {
        letters::reorder(Direction::Inverse, kept);
    }
    let mut rest = &*kept;
    let literals = |room: &mut [u8]| {
        room.copy_from_slice(rest.split_off(..room.len()).expect("as long as the list says"));
        true
    };
    inverse_from(addresses, filter_list, literals, stored, block, scratch);
}

/// [`inverse_at`] for literals that are made on demand, and already have their
/// [meanings](FilterList::meanings). `literals` fills a slice with the next ones. If it returns
/// `false`, so does this. For the bwz crates alone.
#[doc(hidden)]
pub fn inverse_from(
    addresses: &Addresses,
    filter_list: &FilterList,
    literals: impl FnMut(&mut [u8]) -> bool,
    stored: &[u8],
    block: &mut [u8],
    scratch: &mut Buffer,
) -> bool {
    if !cuts::restore(&filter_list.cuts, literals, stored, block) {
        return false;
    }
    for segment in &filter_list.segments {
        segment.clone().rewrite(Direction::Inverse, block, addresses, scratch);
    }
    true
}
