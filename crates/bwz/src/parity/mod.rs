//! Parity: Reed-Solomon shards over a stream's own bytes, from which damage is repaired.
//!
//! A stream's bytes, headers and index included, fall into *groups*, and each group into *shards*
//! with a checksum each. A checksum tells which shards are bad, so each parity shard repairs one. The
//! parity of a group stands later in the stream; that of the last follows the stream, as a *trailer*.

mod catalog;
mod code;
mod decoder;
mod elimination;
mod encoder;
mod group;
mod records;

pub(crate) use decoder::ParityDecoder;
pub(crate) use encoder::ParityEncoder;
pub(crate) use group::{Group, Shards, Strength};
pub(crate) use records::{add_shards, trailer};
