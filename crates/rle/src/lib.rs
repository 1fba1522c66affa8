//! Run-length coding of the zeros that move-to-front leaves.
//!
//! A run of `n` zeros becomes the digits of `n` in bijective base 2, lowest first: symbol 0 is the
//! digit 1 and symbol 1 is the digit 2. Any other rank `r` becomes symbol `r + 1`.
//!
//! ```
//! let ranks = [4, 2, 0, 0, 0, 4, 0, 0];
//! let mut symbols = vec![0; bwz_rle::max_symbols(ranks.len())];
//! let count = bwz_rle::forward(&ranks, &mut symbols);
//! assert_eq!(symbols[..count], [5, 3, 0, 0, 5, 1]); // 3 = 1 + 1·2, and 2 = 2
//!
//! let mut back = [0; 8];
//! assert_eq!(bwz_rle::inverse(&symbols[..count], &mut back), Ok(8));
//! assert_eq!(back, ranks);
//! ```
//!
//! [`byte_runs`] is the other run-length pass of the `.bz2` format, which comes before sorting.

mod batches;
pub mod byte_runs;
#[doc(hidden)]
pub mod run_symbols;
mod zero_runs;

#[doc(hidden)]
pub use batches::{RunReader, write_runs};
pub use zero_runs::{forward, inverse, max_symbols};

/// Why run-length coded data cannot be expanded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The symbols stand for more ranks than there is room for.
    #[error("the runs are longer than the block")]
    TooLong,
    /// Four equal bytes end the data, without their count.
    #[error("the last run has no length")]
    MissingCount,
}
