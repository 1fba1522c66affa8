//! Reading what the walk has found. Workers do this ahead for small files.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

use bwz::MemberKind;
use bwz::internal::{Job, Workspace};

use super::PackOptions;
use super::walk::{Found, Step, Walk};
use crate::Cause;
use crate::metadata::Xattrs;
use crate::system::{Node, Status};
use crate::workers::{BATCH_BYTES, BATCH_DIRECTORIES, BATCH_MEMBERS, SMALL_FILE_LEN};

pub(super) enum Data {
    None,
    LinkTarget(Vec<u8>),
    Open(File),
    /// All of a file that did not change while it was read.
    Read(Vec<u8>),
}

pub(super) struct Inspected {
    pub status: Status,
    pub xattrs: io::Result<Xattrs>,
    pub data: Data,
}

#[derive(Clone, Copy)]
pub(super) struct Inspector {
    follows_links: bool,
    reads_xattrs: bool,
}

impl Inspector {
    pub fn new(options: &PackOptions) -> Self {
        Self {
            follows_links: options.dereference,
            reads_xattrs: options.xattrs && options.reproducible.is_none(),
        }
    }

    pub fn inspect(self, found: &Found) -> Result<Inspected, Cause> {
        let (directory, leaf) = (&*found.directory, &*found.leaf);
        let xattrs = |node: Node| if self.reads_xattrs { node.xattrs() } else { Ok(Xattrs::new()) };
        let Some(status) = found.status.filter(|status| status.kind != MemberKind::File) else {
            let file = directory.open_to_read(leaf, self.follows_links)?;
            let status = Node::Open(&file).status()?;
            if status.kind != MemberKind::File {
                return Err(Cause::Changed);
            }
            return Ok(Inspected {
                status,
                xattrs: xattrs(Node::Open(&file)),
                data: Data::Open(file),
            });
        };
        let opened = (status.kind == MemberKind::Folder && self.reads_xattrs)
            .then(|| directory.open_to_read(leaf, self.follows_links).ok())
            .flatten();
        let xattrs = xattrs(opened.as_ref().map_or(Node::Named(directory, leaf), Node::Open));
        let data = match status.kind {
            MemberKind::SymbolicLink => Data::LinkTarget(directory.read_link(leaf)?),
            _ => Data::None,
        };
        Ok(Inspected { status, xattrs, data })
    }
}

/// Whether `file` has been changed in any way since it had `status`.
pub(super) fn has_changed(file: &File, status: &Status) -> bool {
    let state = |status: &Status| (status.len, status.modified, status.changed);
    Node::Open(file).status().is_ok_and(|now| state(&now) != state(status))
}

/// Steps of the walk that a worker reads ahead. Whatever is large or goes wrong it leaves to the
/// caller's thread.
pub(super) struct Batch {
    inspector: Inspector,
    steps: Vec<(Step, Option<Inspected>)>,
}

impl Batch {
    /// `None` at the end of the walk.
    pub fn take_from(walk: &mut Walk, options: &PackOptions) -> Option<Self> {
        let (mut steps, mut directories, mut last_directory) = (Vec::new(), 0, std::ptr::null());
        while steps.len() < BATCH_MEMBERS
            && directories < BATCH_DIRECTORIES
            && let Some(step) = walk.next()
        {
            if let Ok(found) = &step {
                let directory = Arc::as_ptr(&found.directory);
                directories +=
                    usize::from(std::mem::replace(&mut last_directory, directory) != directory);
            }
            steps.push((step, None));
        }
        (!steps.is_empty()).then_some(Self { inspector: Inspector::new(options), steps })
    }

    pub fn into_steps(self) -> impl Iterator<Item = (Step, Option<Inspected>)> {
        self.steps.into_iter()
    }
}

impl Job for Batch {
    fn run(&mut self, _: &mut Workspace) {
        let mut room = 2 * BATCH_BYTES as u64;
        for (step, slot) in &mut self.steps {
            let inspected = step.as_ref().ok().and_then(|found| self.inspector.inspect(found).ok());
            *slot = inspected.and_then(|inspected| read_if_small(inspected, &mut room));
        }
    }

    fn is_trivial(&self) -> bool {
        false
    }
}

fn read_if_small(inspected: Inspected, room: &mut u64) -> Option<Inspected> {
    let (Data::Open(file), status) = (&inspected.data, &inspected.status) else {
        return Some(inspected);
    };
    if status.len > SMALL_FILE_LEN.min(*room) || status.may_have_holes {
        return None;
    }
    *room -= status.len;
    let mut bytes = Vec::with_capacity(status.len as usize);
    file.take(status.len).read_to_end(&mut bytes).ok()?;
    let is_whole = bytes.len() as u64 == status.len && !has_changed(file, status);
    is_whole.then(|| Inspected { data: Data::Read(bytes), ..inspected })
}
