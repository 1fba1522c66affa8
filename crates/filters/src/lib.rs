//! Reversible filters that prepare a block for sorting, chosen from its content.
//!
//! [`forward`] works in three steps, and notes each in a [`FilterList`]:
//!
//! 1. It rewrites *segments* of the block: branch targets in machine code become absolute, tables
//!    and samples become differences, line breaks leave fixed-width sequences, delimited text goes
//!    column by column.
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
//! assert!(list.literal_len() < 100);
//!
//! let mut header = Vec::new();
//! list.write(&mut header);
//! let list = FilterList::read(&mut &header[..], original.len())?;
//! let (literals, stored) = (&mut block[..list.literal_len()], &stored[..list.incompressible_len()]);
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
mod fields;
mod filter_list;
mod instructions;
mod letters;
mod lines;
mod operands;
#[doc(hidden)]
pub mod parts;
mod rows;
mod segment;

#[doc(hidden)]
pub use addresses::Addresses;
pub use bwz_buffer::Buffer;
pub use filter_list::FilterList;
pub use filter_list::FilterList as Recipe;
use parts::{Effort, Search};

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

/// Filters `block`. Afterwards its first [`FilterList::literal_len`] bytes are to be sorted, and the first
/// [`FilterList::incompressible_len`] bytes of `stored` are to be stored.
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
    let search = Search::of_first_filters(match goal {
        Goal::Size => Effort::Usual,
        Goal::Speed => Effort::Quick,
    });
    parts::forward(&Addresses::default(), search, block, stored, scratch, cost)
}

/// Puts `block` together from what [`forward`] left. `literals` is overwritten.
///
/// # Panics
///
/// If a slice's length is not the one in the filter list.
pub fn inverse(
    filter_list: &FilterList,
    literals: &mut [u8],
    stored: &[u8],
    block: &mut [u8],
    scratch: &mut Buffer,
) {
    parts::inverse(&Addresses::default(), filter_list, literals, stored, block, scratch)
}
