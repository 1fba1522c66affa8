//! The library, as its callers see it.

mod adapters;
mod bases;
mod bz2_bits;
mod damage;
mod in_parts;
mod limits;
mod long_range;
mod members;
mod parity;
mod reading_bz2;
mod recompressed_sizes;
mod recompression;
mod recovery;
mod resuming;
mod seeking;
mod sharing;
mod sizes;
mod stalls;
mod streams;
mod support;
mod writing;
