//! Threads and buffers. One [`Pool`] of workers serves all that an encoder or a decoder does.

pub mod fault;
mod fresh;
pub mod memory;
mod parallel;
mod pipeline;
mod pool;
mod workspace;

pub(crate) use fresh::FreshBuffers;
pub use parallel::for_each_in_parallel;
pub use pipeline::{Capacity, Pipeline};
pub use pool::{Job, Pool, available_threads};
pub(crate) use pool::{Lane, Task};
pub use workspace::Workspace;
pub(crate) use workspace::{Cores, Scratch};
