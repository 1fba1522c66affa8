//! The public types. They choose the format, and drive a reader or a writer of its streams.

mod archive;
mod changes;
mod context;
mod decoder;
mod encoder;
mod format_reader;
mod format_writer;
mod gathered;
mod mark;
mod one_shot;
pub mod read_adapter;
mod recover;
mod repair;
mod rsyncable;
mod summary;
pub mod write_adapter;

pub use archive::{
    Archive, Contents, Leftover, Losses, Meaning, NameKey, Names, OpenMember, Provenance, Readers,
    SharedFile,
};
pub use context::Context;
pub use decoder::Decoder;
pub use encoder::{Encoder, FinishOnDrop};
pub use gathered::Gathered;
pub use recover::{Salvage, recover, recover_seekable};
pub use repair::{Repair, repair};
pub use summary::Summary;
