//! The command line: its flags, what they ask for, and the manual that is made from them.

pub mod flags;
pub mod manual;
mod mode;
pub mod name_list;
mod scope;
pub mod task;
