//! Threads and memory.

pub mod fault;
pub mod memory;
mod parallel;
mod pipeline;
mod workers;
mod workspace;

pub use parallel::for_each_in_parallel;
pub use pipeline::Pipeline;
pub use workers::Job;
pub use workspace::Workspace;
pub(crate) use workspace::{Cores, Scratch};
