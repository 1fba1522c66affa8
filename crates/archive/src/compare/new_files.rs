//! Files in the tree that the archive lacks.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use bwz::MemberKind;
use bwz::internal::NameKey;

use crate::extract::LocalPath;
use crate::pack::Walk;
use crate::report::Reporter;
use crate::{Cause, Difference, Error, PackOptions, system};

#[derive(Default)]
pub(super) struct NewFiles {
    /// The paths of the members, and of the directories above them.
    known: HashSet<NameKey>,
    /// The directories to look in: the outermost that are members.
    tops: HashMap<NameKey, PathBuf>,
    /// For an archive that has no directories: the outermost that hold members.
    parents: HashMap<NameKey, PathBuf>,
}

impl NewFiles {
    pub fn add_member(&mut self, path: &LocalPath) {
        self.known.extend(NameKey::along(path.as_bytes()));
    }

    /// For a member whose path is in the tree, and is of its `kind`.
    pub fn add_found(&mut self, path: &LocalPath, kind: MemberKind) {
        let (directories, directory) = match kind {
            MemberKind::Folder => (&mut self.tops, path.as_bytes()),
            _ if self.tops.is_empty() => (&mut self.parents, path.split().0),
            _ => return,
        };
        if !NameKey::along(directory).any(|key| directories.contains_key(&key)) {
            let own = if directory.is_empty() { b"." } else { directory };
            directories.insert(NameKey::of(directory), system::path_of(own));
        }
    }

    /// Reports a new directory without what is in it. Unless `has_all_members`, only the directories
    /// that are members are looked in, since the selection has taken all that is beneath those.
    pub fn report(
        self,
        root: &Path,
        options: &PackOptions,
        has_all_members: bool,
        reporter: &mut Reporter,
    ) -> Result<(), Error> {
        let tops = if self.tops.is_empty() && has_all_members { self.parents } else { self.tops };
        let tops = Vec::from_iter(tops.into_values());
        let options = PackOptions { root: root.into(), ..options.clone() };
        let mut walk = Walk::new(&tops, &options)?;
        while let Some(step) = walk.next() {
            let mut found = match step {
                Ok(found) if self.known.contains(&NameKey::of(&found.name)) => continue,
                Ok(found) => found,
                Err(problem) => {
                    reporter.problem(&problem.name, problem.cause)?;
                    continue;
                }
            };
            match found.status.map(|status| status.kind) {
                Some(MemberKind::Other) => continue,
                Some(MemberKind::Folder) => {
                    walk.pass_over(&found);
                    found.name.push(b'/');
                }
                _ if found.is_skipped(&options) => continue,
                _ => {}
            }
            reporter.problem(&found.name, Cause::Differs(Difference::New))?;
        }
        Ok(())
    }
}
