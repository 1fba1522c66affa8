//! Names and the files that they lead to, changed by the rules of a Linux file system.

use std::collections::HashMap;

use bwz::{Member, MemberKind};
use bwz_tar::components;
use rustix::io::Errno;

use crate::Cause;
use crate::extract::LocalPath;

/// A file of any kind. Nodes go by numbers: 0 for the top directory, and then in the order of the tar.
#[derive(Debug, Default)]
pub struct Node {
    /// `None` for a directory that only the names beneath it imply.
    pub member: Option<Member>,
    /// How many entries lead to it; for a directory, how many directories are in it.
    links: u32,
    /// For a directory, the one that it is in.
    pub parent: usize,
    /// What is in a directory, in the order of the tar.
    pub entries: Vec<DirectoryEntry>,
    /// `None` as long as the entries are sorted, as bwz packs them.
    places: Option<Box<Places>>,
}

/// Where each name stands among the entries of a directory.
#[derive(Debug)]
struct Places(HashMap<Box<[u8]>, usize>);

/// A name in a directory.
#[derive(Debug)]
pub struct DirectoryEntry {
    /// One component.
    pub name: Box<[u8]>,
    /// The file that it leads to.
    pub node: usize,
    /// The offset of the member that a hard link to this name means.
    origin: Option<u64>,
}

impl Node {
    /// The longest name in a directory.
    pub const MAX_NAME_LEN: usize = 255;

    /// What it is: never a hard link.
    pub fn kind(&self) -> MemberKind {
        match self.member.as_ref().map_or(MemberKind::Folder, |member| member.kind) {
            MemberKind::HardLink => MemberKind::File,
            kind => kind,
        }
    }

    /// As `stat` counts them.
    pub fn links(&self) -> u32 {
        self.links.saturating_add(if self.is_directory() { 2 } else { 0 })
    }

    fn place_of(&self, name: &[u8]) -> Option<usize> {
        match &self.places {
            Some(places) => places.0.get(name).copied(),
            None if *self.entries.last()?.name < *name => None,
            None => self.entries.binary_search_by(|entry| (*entry.name).cmp(name)).ok(),
        }
    }

    fn push(&mut self, entry: DirectoryEntry) {
        if self.places.is_none() && self.entries.last().is_some_and(|last| last.name > entry.name) {
            let names = self.entries.iter().map(|entry| entry.name.clone());
            self.places = Some(Places(names.zip(0..).collect()).into());
        }
        if let Some(places) = &mut self.places {
            places.0.insert(entry.name.clone(), self.entries.len());
        }
        self.entries.push(entry);
    }

    fn is_directory(&self) -> bool {
        self.kind() == MemberKind::Folder
    }
}

pub(super) struct Tree {
    /// How many directories have no member.
    implied: usize,
    pub nodes: Vec<Node>,
    /// The directory that the last path lay in, which the next one mostly does too.
    latest: (Vec<u8>, usize),
}

impl Tree {
    pub fn new() -> Self {
        Self { implied: 0, nodes: vec![Node::default()], latest: (Vec::new(), 0) }
    }

    /// Makes a node that has no name yet.
    pub fn add(&mut self, member: Option<Member>) -> usize {
        self.nodes.push(Node { member, ..Node::default() });
        self.nodes.len() - 1
    }

    /// For a node that was added with one, and has not passed it on to a directory of its name.
    pub fn member(&self, node: usize) -> &Member {
        self.nodes[node].member.as_ref().expect("it was added with one")
    }

    pub fn child(&self, directory: usize, name: &[u8]) -> Option<&DirectoryEntry> {
        let directory = &self.nodes[directory];
        Some(&directory.entries[directory.place_of(name)?])
    }

    /// The node at `path`, if that still stands for the member at `origin`.
    pub fn find_made(&self, path: &LocalPath, origin: u64) -> Option<usize> {
        let (parent, name) = path.split();
        let parent = components(parent).try_fold(0, |at, name| Some(self.child(at, name)?.node))?;
        self.child(parent, name).filter(|entry| entry.origin == Some(origin)).map(|it| it.node)
    }

    /// The directory that `path` lies in. Missing ones on the way are made.
    pub fn parent_of(&mut self, path: &LocalPath) -> Result<usize, Cause> {
        const SPARE_IMPLIED: usize = 1 << 18;
        let (parent, _) = path.split();
        if self.latest.0 != parent {
            let mut directory = 0;
            for name in components(parent) {
                directory = match self.child(directory, name).map(|entry| entry.node) {
                    Some(node) if self.nodes[node].is_directory() => node,
                    Some(node) if self.nodes[node].kind() == MemberKind::SymbolicLink => {
                        return Err(Cause::THROUGH_LINK);
                    }
                    Some(_) => return Err(refusal(Errno::NOTDIR)),
                    // One long name can imply thousands. Every member has its node by now.
                    None if self.implied
                        >= SPARE_IMPLIED + 4 * (self.nodes.len() - self.implied) =>
                    {
                        return Err(Cause::Refused(
                            "too many directories have no member of their own",
                        ));
                    }
                    None => {
                        self.implied += 1;
                        let node = self.add(None);
                        self.enter(directory, name, node, None).map(|()| node)?
                    }
                };
            }
            self.latest = (parent.into(), directory);
        }
        Ok(self.latest.1)
    }

    /// A directory that is there already keeps its entries.
    pub fn make_directory(&mut self, path: &LocalPath, node: usize) -> Result<(), Cause> {
        let (parent, (_, name)) = (self.parent_of(path)?, path.split());
        let existing = match path.as_bytes() {
            [] => Some(0),
            _ => self.child(parent, name).map(|entry| entry.node),
        };
        let Some(existing) = existing.filter(|&it| self.nodes[it].is_directory()) else {
            return self.enter(parent, name, node, None);
        };
        self.nodes[existing].member = self.nodes[node].member.take();
        Ok(())
    }

    /// Makes `path` lead to a node that is no directory.
    pub fn link(&mut self, path: &LocalPath, node: usize, origin: u64) -> Result<(), Cause> {
        const MAX_TARGET_LEN: usize = 4095;
        let parent = self.parent_of(path)?;
        if let Some(Member { kind: MemberKind::SymbolicLink, link_target, .. }) =
            &self.nodes[node].member
        {
            check_name(link_target, MAX_TARGET_LEN)?;
        }
        self.enter(parent, path.split().1, node, Some(origin))
    }

    /// Replaces whatever has the name; a directory only if it is empty.
    fn enter(
        &mut self,
        directory: usize,
        name: &[u8],
        node: usize,
        origin: Option<u64>,
    ) -> Result<(), Cause> {
        check_name(name, Node::MAX_NAME_LEN)?;
        let entry = DirectoryEntry { name: name.into(), node, origin };
        if let Some(place) = self.nodes[directory].place_of(name) {
            let old = self.nodes[directory].entries[place].node;
            if !self.nodes[old].entries.is_empty() {
                return Err(refusal(Errno::NOTEMPTY));
            }
            *self.links_for(directory, old) -= 1;
            self.nodes[directory].entries[place] = entry;
        } else {
            self.nodes[directory].push(entry);
        }
        *self.links_for(directory, node) += 1;
        self.nodes[node].parent = directory;
        Ok(())
    }

    /// The count that an entry for `node` in `directory` adds to.
    fn links_for(&mut self, directory: usize, node: usize) -> &mut u32 {
        let counted = if self.nodes[node].is_directory() { directory } else { node };
        &mut self.nodes[counted].links
    }
}

fn check_name(name: &[u8], max_len: usize) -> Result<(), Cause> {
    match name {
        [] => Err(refusal(Errno::NOENT)),
        _ if name.len() > max_len => Err(refusal(Errno::NAMETOOLONG)),
        _ if name.contains(&0) => Err(refusal(Errno::INVAL)),
        _ => Ok(()),
    }
}

fn refusal(code: Errno) -> Cause {
    Cause::Io(code.into())
}
