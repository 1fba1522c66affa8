//! How one block of a `.bwz` is coded. Start at [`chain`]; the rest goes around it.

pub mod alphabet_map;
mod chain;
mod choice;
mod decode;
pub mod estimate;
mod match_list;
mod method;
mod number_rows;
mod packed_runs;
mod payload;
mod plain_bytes;
mod preparation;
mod reduction;

pub(crate) use chain::huffman::column_to_symbols;
pub(crate) use choice::{BlockParameters, Lz77Trial, smallest_payload};
pub(crate) use decode::decode;
pub(crate) use match_list::MatchList;
pub(crate) use method::Method;
pub(crate) use payload::Payload;
