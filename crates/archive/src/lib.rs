//! Directory trees to and from a compressed tar: [`pack`], [`extract`] and [`compare`].
//!
//! Whatever is left out, changed or not restored is either asked for by an option or reported. Each
//! function takes a closure that hears of every [`Event`], and goes on after a member that fails.
//!
//! ```
//! use std::io::Cursor;
//! use bwz::{Archive, Decoder, DecoderOptions, Encoder};
//! use bwz_archive::{ExtractOptions, PackOptions, Selection, extract, pack, strict};
//!
//! let (from, to) = (tempfile::tempdir()?, tempfile::tempdir()?);
//! std::fs::write(from.path().join("hello.txt"), "hello")?;
//!
//! let mut options = PackOptions::default();
//! options.root = from.path().into();
//! let mut encoder = Encoder::new(Vec::new());
//! pack(&["hello.txt"], &mut encoder, &options, strict)?;
//! let packed = Cursor::new(encoder.finish()?);
//!
//! let mut archive = Archive::new(Decoder::seekable(packed, &DecoderOptions::new()));
//! extract(&mut archive, &Selection::default(), to.path(), &ExtractOptions::default(), strict)?;
//! assert_eq!(std::fs::read(to.path().join("hello.txt"))?, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

/// The example of the manual's page.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/library-archives.md")]
struct Manual;

mod acl;
mod compare;
mod concatenate;
mod descent;
mod extract;
#[cfg(feature = "other-formats")]
mod layers;
mod metadata;
mod owners;
mod pack;
mod patterns;
mod report;
mod selection;
mod spelling;
mod spool;
mod system;
mod temporary;
mod workers;

pub use compare::compare;
pub use extract::{ExtractOptions, extract};
#[cfg(feature = "other-formats")]
pub use layers::{Flaw, Layer, LayerError, MAX_LAYERS, Source, Unwrapped, open, unwrap};
pub use pack::{PackOptions, pack};
pub use patterns::Patterns;
pub use report::{Cause, Difference, Error, Event, Problem, strict};
pub use selection::{Selection, list};

/// For the bwz crates alone.
#[doc(hidden)]
pub mod internal {
    pub use bwz_tar::is_header;

    pub use crate::concatenate::{SparseWrite, concatenate};
    #[cfg(target_os = "linux")]
    pub use crate::extract::preview::{Node, Preview};
    #[cfg(feature = "other-formats")]
    pub use crate::layers::{OTHER_FORMATS, open_shared};
    pub use crate::pack::estimate_len;
    pub use crate::spelling::is_same_path;
    #[cfg(unix)]
    pub use crate::system::rename_at;
    pub use crate::system::{next_data, spare_descriptors};
    pub use crate::temporary::{Temporary, remove_temporary_files};
}
