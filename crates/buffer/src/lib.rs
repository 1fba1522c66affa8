//! Working memory for the stages of bwz.
//!
//! [`Buffer`] is the scratch memory that a caller hands to a stage and reuses from block to block.
//! The rest serves the bwz crates alone, is hidden, and may change in any release.
//!
//! ```
//! let mut scratch = bwz_buffer::Buffer::new();
//! scratch.scratch::<u32>(1000).fill(7);
//! assert_eq!(scratch.len(), 4000);
//! ```

mod buffer;
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod pages;
mod pool;
#[cfg(target_os = "linux")]
mod shared_pages;
mod storage;

pub use buffer::Buffer;
#[doc(hidden)]
pub use pool::Pool;
#[cfg(target_os = "linux")]
#[doc(hidden)]
pub use shared_pages::allow_shared_pages;
pub use storage::OutOfMemory;
