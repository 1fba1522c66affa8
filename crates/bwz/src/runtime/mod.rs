//! Threads and memory.

pub mod fault;
pub mod memory;
mod parallel;
mod pipeline;
mod workspace;

pub use parallel::for_each_in_parallel;
pub use pipeline::{Job, Pipeline};
pub use workspace::Workspace;
pub(crate) use workspace::{Cores, Scratch};
