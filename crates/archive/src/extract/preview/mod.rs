//! The tree that extracting would make in a new directory, held in memory. It comes from the members
//! alone, so an archive that lists them is not decoded.

mod builder;
mod tree;

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::{Mutex, PoisonError};

use bwz::{Archive, Member, MemberKind};
use bwz_tar::Entry;
use rustix::process::{getegid, geteuid};

use super::ExtractOptions;
use super::restore::Restorer;
use crate::acl::{ACCESS_XATTR, DEFAULT_XATTR};
use crate::metadata::{Metadata, is_privileged};
use crate::owners::Owners;
use crate::report::Reporter;
use crate::{Cause, Error, Event, Patterns, system};
pub use tree::Node;
use tree::Tree;

/// The files that [`extract`](crate::extract) would make.
pub struct Preview {
    tree: Tree,
    options: ExtractOptions,
    restorer: Restorer,
    owners: Mutex<Owners>,
    /// The user and the group of a file that this process makes, and the mode of a directory.
    own: (u32, u32),
    directory_mode: u32,
}

impl Preview {
    /// Reports the members that extracting would refuse. It goes on past damage, and also returns
    /// the first that it has met.
    pub fn new(
        archive: &mut Archive<impl Read>,
        exclude: &Patterns,
        options: &ExtractOptions,
        mut report: impl FnMut(Event) -> io::Result<()>,
    ) -> Result<(Self, Option<bwz::Error>), Error> {
        let mut reporter = Reporter::new(&mut report);
        archive.select(None::<Vec<u8>>);
        archive.survive_damage();
        let tree = builder::build(archive, exclude, options.strip_components, &mut reporter)?;
        let losses = std::mem::take(archive.losses());
        let causes = (losses.headers_from.map(Cause::NamesDamaged))
            .or(archive.leftover().map(Cause::AfterEnd));
        reporter.problems(b"", causes.into_iter().collect())?;
        let preview = Self {
            tree,
            options: options.clone(),
            restorer: Restorer::new(options),
            owners: Mutex::new(Owners::new(!options.numeric_owner)),
            own: (geteuid().as_raw(), getegid().as_raw()),
            directory_mode: 0o777 & !system::umask(),
        };
        Ok((preview, losses.damage))
    }

    /// All nodes. Some may have no name.
    pub fn nodes(&self) -> &[Node] {
        &self.tree.nodes
    }

    /// The node that one component leads to from a directory.
    pub fn child(&self, directory: usize, name: &[u8]) -> Option<usize> {
        self.tree.child(directory, name).map(|entry| entry.node)
    }

    /// A node's mode, and its user and group.
    pub fn permissions(&self, node: &Node) -> (u32, (u32, u32)) {
        let Some(member) = &node.member else { return (self.directory_mode, self.own) };
        let metadata = self.metadata_of(&Entry { member: member.clone(), ..Entry::default() });
        let owner = metadata.owner.filter(|_| self.options.same_owner).unwrap_or(self.own);
        match node.kind() {
            MemberKind::SymbolicLink => (0o777, owner),
            kind => (self.restorer.allowed_mode(&metadata, kind, 0, owner), owner),
        }
    }

    /// Whether only the member's headers can tell that it has no attributes. They would take an
    /// extended header of at least two units.
    pub fn may_have_xattrs(&self, member: &Member) -> bool {
        self.options.xattrs && member.end.saturating_sub(member.offset) > 2 * bwz_tar::UNIT as u64
    }

    /// The attributes and access control lists that Linux would let the member's file have.
    pub fn xattrs(&self, entry: &Entry) -> BTreeMap<Vec<u8>, Vec<u8>> {
        use MemberKind::*;
        let (kind, mut xattrs) = (entry.member.kind, self.metadata_of(entry).xattrs);
        xattrs.retain(|name, _| match &name[..] {
            _ if name.contains(&0) || name.len() > Node::MAX_NAME_LEN => false,
            _ if is_privileged(name) => self.own.0 == 0,
            ACCESS_XATTR => kind != SymbolicLink,
            DEFAULT_XATTR => kind == Folder,
            _ => name.starts_with(b"user.") && matches!(kind, File | HardLink | Folder),
        });
        xattrs
    }

    fn metadata_of(&self, entry: &Entry) -> Metadata {
        let owners = &mut self.owners.lock().unwrap_or_else(PoisonError::into_inner);
        Metadata::of(entry, &self.options, owners, &mut Vec::new())
    }
}
