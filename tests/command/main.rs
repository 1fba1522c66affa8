//! The real binary, in scratch directories.
#![cfg(unix)]

mod archives;
mod backups;
mod bad_input;
mod bases;
mod bench;
mod beside_git;
mod beside_tar;
mod everyday;
mod file_systems;
mod idle_flags;
mod memory;
mod more_flags;
mod mounting;
mod nothing_lost;
mod other_formats;
mod parts;
mod pipes;
mod repairing;
mod scratch;
mod selecting;
mod signals;
mod stand_in;
mod streams;
mod through_damage;
mod together;
mod unpacking;
