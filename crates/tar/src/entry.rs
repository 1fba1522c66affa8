//! All that the headers of one member say.

use crate::{Attributes, Member};

/// A span of a sparse file that holds data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    /// Where it starts in the file.
    pub offset: u64,
    /// Its length.
    pub len: u64,
}

impl Region {
    /// Where it ends in the file.
    pub fn end(self) -> u64 {
        self.offset + self.len
    }
}

/// A member, with what a member list leaves out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Entry {
    /// The member.
    pub member: Member,
    /// The regions of a sparse file, whose bytes follow the headers end to end; `None` if all of
    /// the contents do.
    pub regions: Option<Vec<Region>>,
    /// Its extended attributes and access control lists.
    pub attributes: Attributes,
    /// The type flag of its header. The writer ignores this.
    pub type_flag: u8,
    /// Whether it is a directory of GNU tar's incremental dumps. The writer ignores this.
    pub is_dump: bool,
    /// Whether bwz 1.1 reads these headers differently, so that a member list which it wrote
    /// disagrees with them. The writer ignores this.
    pub was_misread: bool,
}
