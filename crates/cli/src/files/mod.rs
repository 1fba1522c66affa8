//! Reading and writing files so that nothing is lost. Nothing here knows of compression.

mod holes;
pub mod input;
pub mod metered;
pub mod names;
pub mod output;
pub mod sink;
pub mod syncs;
pub mod walk;
