//! The machine and its operating system. `unix` and `windows` offer the same functions.

pub mod cleanup;
pub mod machine;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
