//! The real binary, in scratch folders.
#![cfg(unix)]

mod archives;
mod backups;
mod bad_input;
mod bench;
mod beside_tar;
mod everyday;
mod file_systems;
mod memory;
mod mending;
mod more_flags;
mod nothing_lost;
mod parts;
mod pipes;
mod scratch;
mod selecting;
mod signals;
mod stand_in;
mod streams;
mod unpacking;
