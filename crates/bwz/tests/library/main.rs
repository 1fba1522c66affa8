//! The library, as its callers see it.

mod adapters;
mod bz2_bits;
mod damage;
mod far_repeats;
mod limits;
mod members;
mod parity;
mod reading_bz2;
mod recovery;
mod resuming;
mod seeking;
mod sizes;
mod stalls;
mod streams;
mod support;
mod writing;
