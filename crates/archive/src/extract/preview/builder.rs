//! What each member becomes: the steps of the [extractor](crate::extract), on a tree in memory.

use std::collections::{HashMap, HashSet};
use std::io::Read;

use bwz::internal::{NameKey, Names};
use bwz::{Archive, MemberKind};

use super::tree::Tree;
use crate::extract::LocalPath;
use crate::report::Reporter;
use crate::{Cause, Error, Patterns};

/// Each member gets a node, since even one that is left out may be what a hard link means.
pub(super) fn build(
    archive: &mut Archive<impl Read>,
    exclude: &Patterns,
    strip_components: usize,
    reporter: &mut Reporter,
) -> Result<Tree, Error> {
    let (mut tree, mut targets, mut first_found) = (Tree::new(), HashSet::new(), None);
    while let Some(member) = archive.next_member()? {
        if member.kind == MemberKind::HardLink {
            targets.insert(NameKey::of(&member.link_target));
        }
        let node = tree.add(Some(member));
        first_found = first_found.or(archive.losses().headers_from.map(|_| node));
    }
    let (members, mut names) = (1..tree.nodes.len(), Names::default());
    let mut builder =
        Builder { tree, strip_components, origins: HashMap::new(), lone_links: HashMap::new() };
    for node in members {
        let member = builder.tree.member(node);
        if archive.losses().false_spans.iter().any(|span| span.contains(&member.offset)) {
            reporter.problem(&member.name, Cause::WITHIN_LOST)?;
            continue;
        }
        let is_doubtful =
            first_found.is_some_and(|first| node >= first) && names.get(&member.name).is_some();
        let target_origin = (member.kind == MemberKind::HardLink)
            .then(|| names.origin_of(&member.link_target))
            .flatten();
        // Only these names are ever asked for.
        let is_needed = first_found.is_some()
            || !targets.is_empty() && targets.contains(&NameKey::of(&member.name));
        if is_needed && !is_doubtful && names.add(member) == Some(member.offset) {
            builder.origins.insert(member.offset, node);
        }
        if exclude.matches(&member.name) {
            continue;
        }
        if member.name.starts_with(b"/") && strip_components == 0 {
            reporter.problem(&member.name, Cause::LeadingSlash)?;
        }
        let made = match member.kind {
            _ if !is_doubtful => builder.make(node, target_origin),
            MemberKind::Folder => Ok(()),
            _ => Err(Cause::DOUBTFUL),
        };
        made.or_else(|cause| reporter.problem(&builder.tree.member(node).name, cause))?;
    }
    builder.make_lone_links(reporter)
}

struct Builder {
    tree: Tree,
    strip_components: usize,
    /// The node of each member that a hard link may mean, by its offset.
    origins: HashMap<u64, usize>,
    /// Hard links whose targets are not in the tree, by their paths, with their origins and their own
    /// nodes. They come last, unless a later member takes the path.
    lone_links: HashMap<NameKey, (Option<u64>, usize, LocalPath)>,
}

impl Builder {
    fn make(&mut self, node: usize, target_origin: Option<u64>) -> Result<(), Cause> {
        let member = self.tree.member(node);
        let Some(path) = LocalPath::new(&member.name, self.strip_components)? else {
            return Ok(());
        };
        if !self.lone_links.is_empty() {
            self.lone_links.remove(&path.key());
        }
        match member.kind {
            MemberKind::Folder => self.tree.make_directory(&path, node),
            MemberKind::Other => Err(Cause::Skipped("a member that is no file")),
            _ if path.as_bytes().is_empty() => Err(Cause::NO_NAME),
            MemberKind::HardLink => self.make_hard_link(path, node, target_origin),
            _ => self.tree.link(&path, node, member.offset),
        }
    }

    fn make_hard_link(
        &mut self,
        path: LocalPath,
        node: usize,
        origin: Option<u64>,
    ) -> Result<(), Cause> {
        let link = self.tree.member(node);
        let target = LocalPath::new(&link.link_target, self.strip_components)?.zip(origin);
        if link.size > 0 {
            // The link's data is the new contents of both names.
            self.tree.link(&path, node, link.offset)?;
            let target = target.filter(|(it, origin)| self.tree.find_made(it, *origin).is_some());
            return target.map_or(Ok(()), |(target, origin)| self.tree.link(&target, node, origin));
        }
        match target.and_then(|(target, origin)| self.tree.find_made(&target, origin)).zip(origin) {
            Some((file, origin)) => self.tree.link(&path, file, origin),
            None => {
                self.lone_links.insert(path.key(), (origin, node, path));
                Ok(())
            }
        }
    }

    fn make_lone_links(mut self, reporter: &mut Reporter) -> Result<Tree, Error> {
        let mut links: Vec<_> = self.lone_links.into_values().collect();
        links.sort_unstable_by_key(|&(origin, node, _)| (origin, node));
        for (origin, node, path) in links {
            let made = match origin {
                Some(origin) => self.tree.link(&path, self.origins[&origin], origin),
                None => Err(Cause::LostLink(self.tree.member(node).link_target.clone())),
            };
            made.or_else(|cause| reporter.problem(&self.tree.member(node).name, cause))?;
        }
        Ok(self.tree)
    }
}
