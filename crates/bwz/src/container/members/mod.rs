//! The member list: making it as a tar goes by, and its pages.

mod damaged;
mod lister;
mod page;

pub(crate) use damaged::DamagedMembers;
pub(crate) use lister::{DuePage, Lister};
pub(crate) use page::{Draft, Members, Page};
