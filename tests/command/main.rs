//! The real binary, in scratch folders.
#![cfg(unix)]

mod bad_input;
mod bench;
mod everyday;
mod nothing_lost;
mod parts;
mod pipes;
mod scratch;
mod stand_in;
