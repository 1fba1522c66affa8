//! A file as changes to an earlier one, its *base*. `docs/format.md` specifies it.
//!
//! One rule keeps this simple: a file names one base, by its contents, and refers to offsets in those
//! contents. So any file of a *chain* can be replaced with another coding of the same contents.
//!
//! This layer turns *contents* into *changes* and back. The layers below code the changes like any other
//! data, and this one reaches their decoders only through a [`Codec`] and a [`Source`].
//!
//! | files | job |
//! |---|---|
//! | [`identity`], [`patch`], [`directory`] | the format |
//! | [`search`], [`file`], [`handle`] | finding the files of a chain |
//! | [`bases`], [`chain`], [`extents`] | reading contents through them |
//! | [`pages`], [`writer`] | writing changes |
//!
//! No wrong byte comes out, for one of two reasons. Either every file is *vouched for*: it is known to
//! be the right one, and its own checksums tell exactly what damage has cost. Or the checksums in the
//! patches of the newest file hold for the bytes that were put together. Those are CRCs, which miss some
//! changes, so whoever reads all the contents through a base on trial also compares their hash.

mod bases;
mod chain;
mod check;
mod directory;
mod extents;
mod file;
mod handle;
mod identity;
mod pages;
mod patch;
mod search;
mod source;
mod spool;
mod writer;

pub(crate) use bases::Bases;
pub(crate) use chain::{Chain, Layout, Link};
pub(crate) use file::{Codec, Cursor, Decoded, Description, Indexed};
pub(crate) use handle::Handle;
pub(crate) use identity::{Contents, Reference, Statement};
pub(crate) use search::{chain_at, chain_beneath, is_named_compressed, paths_beneath};
pub(crate) use source::{Loss, Source};
pub(crate) use spool::Spool;
pub(crate) use writer::ChangeWriter;
