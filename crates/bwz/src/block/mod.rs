//! How one block of a `.bwz` is coded. Start at [`chain`]; the rest goes around it.

pub mod alphabet_map;
mod chain;
mod choice;
pub mod estimate;
mod match_list;
mod number_rows;
mod packed_runs;
mod parts;
mod payload;
mod pieces;
mod reduction;

pub(crate) use chain::column_to_symbols;
pub(crate) use choice::{BlockParameters, smallest_payload};
pub(crate) use match_list::MatchList;
pub(crate) use payload::{Method, Payload, decode};
