//! New data as its changes to a *base*: copies from the base, differences, and literals.
//!
//! A copy need not be exact. Rebuilt programs and databases differ in scattered bytes, so a copy goes
//! on for as long as most bytes agree, and a *difference* is added to each of the others. Differences
//! repeat where the bytes do not, as when many addresses move by one amount, which suits block sorting.
//! The idea is that of bsdiff (Percival, "Naive differences of executable code"). Here matches are
//! found by hashing, in memory that need not grow with the base.
//!
//! [`Differ`] goes forward and [`Changes`] goes back. This crate serves the `bwz` crate, and may change
//! in any release.
//!
//! ```
//! use bwz_delta::{Changes, Differ, Draft, Indexer};
//!
//! let base = b"The base has this sentence in it, and it was written in 2024 or thereabouts.";
//! let data = b"The base has this sentence in it, and it was written in 2025 or thereabouts. New!";
//!
//! let mut indexer = Indexer::new(base.len() as u64, 1 << 20)?;
//! indexer.add(base);
//! let mut draft = Draft::default();
//! Differ::new(indexer.finish(), false).add(data, &mut &base[..], &mut draft)?;
//! let stored = draft.finish();
//! assert_eq!(stored.literals, b" New!");
//! assert_eq!(stored.differences, [0, 58, 1]);
//!
//! let changes = Changes::parse(&stored.copies, &stored.differences, 81, 76).expect("valid");
//! assert_eq!(changes.restore(base, &stored.literals), data);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod base;
mod changes;
mod diagonals;
mod differ;
mod draft;
mod index;
mod nearby;

pub use base::{Base, PAGE_LEN};
pub use changes::{Changes, Cursor, Origin, Span};
pub use differ::{CHUNK_LEN, Differ};
pub use draft::{Draft, Sections};
pub use index::{Index, Indexer};
