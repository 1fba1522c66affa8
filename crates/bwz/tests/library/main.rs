//! The library, as its callers see it.

mod bz2_bits;
mod damage;
mod limits;
mod reading_bz2;
mod recovery;
mod seeking;
mod streams;
mod support;
mod writing;
