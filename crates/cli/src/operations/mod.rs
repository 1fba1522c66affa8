//! What the command does to its files.

pub mod bases;
pub mod blame;
mod convert;
pub mod each_file;
mod item;
pub mod list;
pub mod one_file;
mod salvage;
pub mod settings;
mod side_by_side;
pub mod transfer;
