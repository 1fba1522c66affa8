//! The command line: its flags, what they ask for, and the manual that is made from them.

pub mod flags;
pub mod manual;
pub mod name_list;
pub mod task;
