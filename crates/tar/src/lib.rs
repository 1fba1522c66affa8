//! Tar headers in both directions: ustar, GNU and pax, with long names, sparse maps, extended
//! attributes and access control lists. Nothing here touches a file system.
//!
//! ```
//! use bwz_tar::{Entry, Parsed, Parser};
//!
//! let mut entry = Entry::default();
//! (entry.member.name, entry.member.size) = (b"hello.txt".to_vec(), 5);
//! let mut headers = Vec::new();
//! entry.write_headers(&mut headers)?;
//!
//! let Some(Parsed::Entry(read)) = Parser::new(0).feed(&mut &headers[..])? else { panic!() };
//! assert_eq!((&read.member.name[..], read.member.end), (&b"hello.txt"[..], 1024));
//! # Ok::<(), bwz_tar::Flaw>(())
//! ```
//!
//! This crate serves the other bwz crates. Only [`Member`] and [`MemberKind`], which `bwz` exports,
//! are stable.

mod attributes;
mod entry;
mod header;
mod member;
mod parser;
mod pax;
mod sparse;
mod writer;

pub use attributes::Attributes;
pub use entry::{Entry, Region};
pub use header::{find_header, is_header};
pub use member::{Member, MemberKind, components, trimmed};
pub use parser::{Parsed, Parser};
pub use sparse::ends_sparse_headers;

/// Headers and data come in units of this many bytes.
pub const UNIT: usize = 512;
/// The longest name, link target, or name of an owner.
pub const MAX_NAME_LEN: usize = 16 << 10;
/// The most bytes in one member's extended headers.
pub const MAX_HEADERS_LEN: usize = 1 << 20;
/// The most regions of data in a sparse member.
pub const MAX_REGIONS: usize = 1 << 20;
/// Offsets stay below this, so that sums of them cannot overflow.
pub const MAX_OFFSET: u64 = 1 << 62;

/// Why bytes are not a tar, or why a member cannot be written to one.
pub type Flaw = &'static str;
