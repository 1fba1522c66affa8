//! The members of a tar: listing them as data goes by, finding them, and opening them.

mod archive;
mod casualties;
mod contents;
mod headers;
mod lister;
mod names;
mod page;

pub use archive::Archive;
pub(crate) use casualties::Casualties;
pub use contents::{Bookmark, Contents};
pub use headers::Leftover;
pub(crate) use lister::Lister;
pub use names::{Meaning, NameKey, Names};
pub(crate) use page::Draft;
