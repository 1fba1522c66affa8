//! The container of the `.bwz` format: records, their index, the window descriptor and the member
//! list. `docs/format.md` specifies them.

pub mod annotation;
pub mod index;
pub mod match_block;
pub mod members;
pub mod record;
pub mod record_writer;
pub mod window;
