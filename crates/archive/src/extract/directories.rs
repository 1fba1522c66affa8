//! Directories get their metadata last, when nothing more is put into them.

use std::cmp::Reverse;
use std::collections::HashMap;

use bwz::MemberKind;
use bwz::internal::NameKey;
use bwz_tar::Entry;

use super::destination::Destination;
use super::restore::Restorer;
use super::{ExtractOptions, LocalPath};
use crate::acl::{ACCESS_XATTR, DEFAULT_XATTR};
use crate::metadata::Metadata;
use crate::spool::{Spool, Ticket};
use crate::system::{Directory, Node, Status};
use crate::{Cause, Error};

/// The order of completion. Those that their owner can no longer enter come last, the deepest first.
/// The others come in the reverse order of the tar, in which each is near the one before.
type Rank = (bool, Reverse<usize>, Reverse<u64>);

#[derive(Default)]
pub(super) struct Directories {
    spool: Spool,
    waiting: HashMap<NameKey, (Rank, Ticket)>,
}

impl Directories {
    /// Of several members for one path, the last counts.
    pub fn add(&mut self, path: &LocalPath, entry: &Entry) -> Result<(), Error> {
        if let Some((_, earlier)) = self.waiting.remove(&path.key()) {
            self.spool.discard(earlier);
        }
        let is_closed = entry.member.mode & 0o100 == 0;
        let rank = (
            is_closed,
            Reverse(if is_closed { path.depth() } else { 0 }),
            Reverse(entry.member.offset),
        );
        self.waiting.insert(path.key(), (rank, self.spool.put(entry.clone())?));
        Ok(())
    }

    pub fn into_entries(mut self) -> impl Iterator<Item = Result<Entry, Error>> {
        let mut waiting: Vec<_> = std::mem::take(&mut self.waiting).into_values().collect();
        waiting.sort_unstable_by_key(|(rank, _)| *rank);
        waiting.into_iter().map(move |(_, ticket)| self.spool.take(ticket))
    }
}

/// Readies a directory that exists for its members: its owner can write to it, nobody can read it
/// whom `mode` does not let, and with exact permissions it passes no access control list on.
/// If a step fails here, so will the one that sets its metadata, which is reported.
pub(super) fn prepare(
    parent: &Directory,
    name: &[u8],
    existing: &Status,
    mode: u32,
    options: &ExtractOptions,
) {
    let Ok(directory) = parent.child(name, false) else { return };
    let node = Node::Named(&directory, b".");
    let interim = existing.mode & (mode | 0o7000) | 0o700;
    if options.xattrs && options.preserve_permissions {
        let _ = [DEFAULT_XATTR, ACCESS_XATTR].map(|acl| node.remove_xattr(acl));
    }
    if interim != existing.mode {
        let _ = node.set_mode(interim);
    }
}

pub(super) fn restore(
    destination: &mut Destination,
    path: &LocalPath,
    metadata: &Metadata,
    restorer: Restorer,
    causes: &mut Vec<Cause>,
) -> Result<(), Cause> {
    let (parent, (_, name)) = (destination.parent_of(path, false)?, path.split());
    // A later member may have taken its place.
    let status = parent.status_of(name, false)?;
    if status.kind == MemberKind::Folder {
        restorer.restore(Node::Open(&parent.open_to_read(name, false)?), &status, metadata, causes);
    }
    Ok(())
}
