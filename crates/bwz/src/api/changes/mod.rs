//! Files that have a base. This joins the layer `base` to the readers and writers of streams.

mod codec;
mod data;
mod intake;
mod reader;
mod writer;

pub(super) use codec::Decoders;
pub(super) use intake::Intake;
pub(super) use reader::{ChangeReader, SharedBases};
pub(super) use writer::BaseWriter;
