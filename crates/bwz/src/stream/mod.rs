//! `.bwz` streams in and out: data to blocks to records, and back.

mod decode;
mod encode;

pub(crate) use decode::{Purpose, StreamReader};
pub(crate) use encode::{Annotator, StreamWriter};
