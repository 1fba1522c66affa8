//! A fast, parallel block-sorting compressor: the `.bwz` format, and standard `.bz2`.
//!
//! | to | use |
//! |---|---|
//! | compress or decompress bytes in memory | [`compress`], [`decompress`] |
//! | stream, in memory that does not grow with the data | [`Encoder`], [`Decoder`] |
//! | pull compressed bytes, or push them | [`read::Encoder`], [`write::Decoder`] |
//! | make many small calls | [`Context`] |
//! | choose the format, the level, threads or limits | [`EncoderOptions`], [`DecoderOptions`] |
//! | read a part of a file | [`Decoder`], which is `Seek` if its reader is |
//! | learn a file's sizes | [`Decoder::summarize_from_index`] |
//! | store data as its changes to an earlier version | [`EncoderOptions::base`], [`DecoderOptions::base`] |
//! | list the members of a tar, or read one | [`Archive`] |
//! | read members on several threads | [`Archive::shared`] |
//! | repair a damaged file that has parity | [`repair()`], [`Decoder::seekable`] |
//! | save what is left of a damaged file | [`recover`] |
//!
//! Decoding knows the format from the content. The bytes written depend on the input and the
//! options alone, never on threads or the CPU.
//!
//! ```
//! let packed = bwz::compress(b"abracadabra")?;
//! assert_eq!(bwz::decompress(&packed)?, b"abracadabra");
//! # Ok::<(), bwz::Error>(())
//! ```
//!
//! # A tar stream
//!
//! ```
//! use bwz::{Decoder, Encoder, EncoderOptions, Format};
//!
//! let options = EncoderOptions::new().format(Format::Bz2);
//! let mut archive = tar::Builder::new(Encoder::with_options(Vec::new(), &options)?);
//! let mut header = tar::Header::new_gnu();
//! header.set_size(5);
//! archive.append_data(&mut header, "hello.txt", &b"hello"[..])?;
//! let packed = archive.into_inner()?.finish()?;
//!
//! let mut archive = tar::Archive::new(Decoder::new(&packed[..]));
//! let entry = archive.entries()?.next().expect("one entry")?;
//! assert_eq!(std::io::read_to_string(entry)?, "hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Seeking
//!
//! ```
//! use std::io::{Cursor, Read, Seek, SeekFrom};
//!
//! let packed = bwz::compress(b"only the blocks that are read get decoded")?;
//! let mut decoder = bwz::Decoder::new(Cursor::new(packed));
//! decoder.seek(SeekFrom::Start(9))?;
//! let mut word = [0; 6];
//! decoder.read_exact(&mut word)?;
//! assert_eq!(&word, b"blocks");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

/// The examples of the manual's page.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;

// Each layer uses only those below it.
mod api;

mod base;

mod frames;

mod bz2;
mod stream;

mod store;

mod plan;

mod container;
mod parity;

mod block;

mod io;
mod runtime;

mod error;
mod options;

pub use api::{
    Archive, Contents, Context, Decoder, Encoder, FinishOnDrop, Leftover, Repair, Salvage,
    SharedFile, Summary, recover, recover_seekable, repair,
};
#[cfg(target_os = "linux")]
#[doc(hidden)]
pub use bwz_buffer::allow_shared_pages;
pub use bwz_tar::{Member, MemberKind};
pub use error::{BaseProblem, Damage, Error, Place, Result};
pub use options::{DecoderOptions, EncoderOptions, Format};

/// Both directions as a `Read`.
pub mod read {
    #[doc(no_inline)]
    pub use crate::Decoder;
    pub use crate::api::read_adapter::Encoder;
}

/// Both directions as a `Write`.
pub mod write {
    #[doc(no_inline)]
    pub use crate::Encoder;
    pub use crate::api::write_adapter::Decoder;
}

/// For the bwz crates alone.
#[doc(hidden)]
pub mod internal {
    pub use crate::api::{
        Gathered, Losses, Meaning, NameKey, Names, OpenMember, Provenance, Readers,
    };
    pub use crate::block::estimate::of_bytes as estimate_len;
    pub use crate::options::OtherFormats;
    pub use crate::runtime::{
        Capacity, Job, Pipeline, Pool, Workspace, available_threads, for_each_in_parallel,
    };
}

/// Compresses `data` to `.bwz` at the default level, on all cores.
pub fn compress(data: &[u8]) -> Result<Vec<u8>, Error> {
    EncoderOptions::new().compress(data)
}

/// Decompresses `.bwz` or `.bz2` data, joined streams included, on all cores.
///
/// A few bytes can stand for gigabytes. For data from strangers, set limits and use
/// [`DecoderOptions::decompress`].
pub fn decompress(data: &[u8]) -> Result<Vec<u8>, Error> {
    DecoderOptions::new().decompress(data)
}
