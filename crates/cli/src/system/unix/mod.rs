//! Linux, macOS and the other Unix systems.

mod access;
mod children;
mod descriptors;
mod files;
mod signals;

pub use access::*;
pub use children::*;
pub use descriptors::*;
pub use files::*;
pub use signals::*;
