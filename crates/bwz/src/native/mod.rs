//! The `.bwz` format; `docs/format.md` specifies it.
//!
//! [`chain`] takes one block through the stages and back. The rest is the container around it.

mod chain;
mod coders;
mod encode_job;
mod index;
mod payload;
mod pieces;
mod reader;
mod record;
mod writer;

pub(crate) use index::Index;
pub(crate) use reader::Reader;
pub(crate) use record::{HEADER_LEN, MAGIC, MARKER, STREAM_HEADER, find_header};
pub(crate) use writer::Writer;
