//! The directory that members are made in, and what has been made there.
//!
//! A path is followed from that directory one step at a time, and no step goes through a link. So
//! neither a name nor a link, from the archive or there before, can lead outside.

use std::collections::{HashMap, HashSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bwz::MemberKind;
use bwz::internal::NameKey;
use bwz_tar::components;

use super::LocalPath;
use crate::Cause;
use crate::acl::DEFAULT_XATTR;
use crate::descent::Descent;
use crate::system::{self, Directory, FileId, Node, Status};
use crate::temporary::Unnamed;

/// Stands for the origin of a directory, which no member has.
const DIRECTORY: u64 = u64::MAX;

pub(super) struct Destination {
    descent: Descent,
    overwrites: bool,
    /// The archive's bases, which even then are not replaced.
    needed: HashSet<FileId>,
    /// Each path that has been made here, and the offset of the member that holds its file. It may
    /// be linked to, and replaced by a later member of the same name.
    origins: HashMap<NameKey, u64>,
    ids: HashSet<FileId>,
    /// Whether a directory that was there before has a default access control list. Those that are
    /// made here get theirs last, so until then nothing inherits one.
    pub passes_acls_on: bool,
}

/// What was found where a directory is to be.
pub(super) enum Found {
    Nothing,
    /// One that is to get the member's metadata.
    Ours(Status),
    /// One that stays as it is.
    Foreign(Status),
}

impl Destination {
    pub fn open(path: &Path, overwrites: bool) -> io::Result<Self> {
        let is_new = !path.exists();
        std::fs::create_dir_all(path)?;
        let top = Directory::open(path)?;
        Ok(Self {
            passes_acls_on: may_have_default_acl(&top),
            descent: Descent::new(top.into(), false),
            overwrites,
            needed: HashSet::new(),
            origins: HashMap::from_iter(is_new.then(|| (NameKey::of(b""), DIRECTORY))),
            ids: HashSet::new(),
        })
    }

    pub fn protect(&mut self, files: &[PathBuf]) {
        // A base may be reached through a symbolic link, which is needed too.
        let all = files.iter().flat_map(|path| [path.metadata(), path.symlink_metadata()]);
        self.needed.extend(all.flatten().map(|metadata| system::id_of(&metadata)));
    }

    /// The directory that `path` lies in. If it `creates`, missing ones on the way are made.
    pub fn parent_of(&mut self, path: &LocalPath, creates: bool) -> Result<Arc<Directory>, Cause> {
        let (parent, _) = path.split();
        let depth = self.descent.go_up_towards(components(parent));
        let mut keys = NameKey::along(parent).skip(depth + 1);
        for name in components(parent).skip(depth) {
            let (above, key) = (self.descent.current()?, keys.next().expect("one for each name"));
            let directory = match above.child(name, false) {
                Ok(directory) if self.origins.contains_key(&key) => directory,
                Ok(directory) if self.ids.contains(&directory.status()?.id) => {
                    return Err(Cause::OTHER_SPELLING);
                }
                Ok(directory) => {
                    self.passes_acls_on = self.passes_acls_on || may_have_default_acl(&directory);
                    directory
                }
                Err(error) if creates && error.kind() == ErrorKind::NotFound => {
                    self.create_directory(&above, name, key, false)?;
                    above.child(name, false)?
                }
                Err(error) => {
                    let is_link = above
                        .status_of(name, false)
                        .is_ok_and(|own| own.kind == MemberKind::SymbolicLink);
                    return Err(if is_link { Cause::THROUGH_LINK } else { error.into() });
                }
            };
            self.descent.go_down(name, directory);
        }
        Ok(self.descent.current()?)
    }

    /// A new directory is private until it gets its mode.
    pub fn make_directory(&mut self, path: &LocalPath) -> Result<Found, Cause> {
        let (parent, (_, name), key) = (self.parent_of(path, true)?, path.split(), path.key());
        let existing = match self.create_directory(&parent, name, key, true) {
            Ok(()) => return Ok(Found::Nothing),
            Err(error) => parent.status_of(name, false).map_err(|_| error)?,
        };
        match self.check_replaceable(key, &existing) {
            Ok(()) if existing.kind == MemberKind::Folder => Ok(Found::Ours(existing)),
            Err(Cause::Exists) if existing.kind == MemberKind::Folder => {
                Ok(Found::Foreign(existing))
            }
            allowed => {
                allowed?;
                parent.remove(name, false)?;
                self.create_directory(&parent, name, key, true)?;
                Ok(Found::Nothing)
            }
        }
    }

    fn create_directory(
        &mut self,
        parent: &Directory,
        name: &[u8],
        key: NameKey,
        is_private: bool,
    ) -> io::Result<()> {
        parent.create_directory(name, is_private)?;
        self.record(key, parent.status_of(name, false)?.id, DIRECTORY);
        Ok(())
    }

    pub fn record(&mut self, key: NameKey, id: FileId, origin: u64) {
        self.origins.insert(key, origin);
        self.ids.insert(id);
    }

    /// Puts `temporary`, whose identity is `id`, in the place of what has the name. A link is
    /// replaced and never followed; a directory only if it is empty.
    pub fn replace(
        &mut self,
        path: &LocalPath,
        temporary: &mut Unnamed,
        id: FileId,
    ) -> Result<(), Cause> {
        let (parent, name) = path.split();
        let existing = temporary.directory.status_of(name, false)?;
        self.check_replaceable(path.key(), &existing)?;
        if existing.kind == MemberKind::Folder {
            self.descent.go_up_towards(components(parent));
            temporary.directory.remove(name, true)?;
        }
        // A rename between two names of one file would leave both.
        if existing.id != id || cfg!(windows) {
            temporary.rename(name, true)?;
        }
        Ok(())
    }

    fn check_replaceable(&self, key: NameKey, existing: &Status) -> Result<(), Cause> {
        match (self.origins.contains_key(&key), self.ids.contains(&existing.id)) {
            (true, _) => Ok(()),
            (false, true) => Err(Cause::OTHER_SPELLING),
            (false, false) if self.needed.contains(&existing.id) => Err(Cause::NEEDED),
            (false, false) if self.overwrites => Ok(()),
            (false, false) => Err(Cause::Exists),
        }
    }

    /// Whether anything has the name.
    pub fn holds(&mut self, path: &LocalPath) -> bool {
        self.parent_of(path, false).is_ok_and(|it| it.status_of(path.split().1, false).is_ok())
    }

    /// Removes what has been made at `path`, unless it is a directory. Returns whether there was any.
    pub fn take_back(&mut self, path: &LocalPath) -> Result<bool, Cause> {
        let origin = self.origins.get(&path.key()).copied().filter(|&origin| origin != DIRECTORY);
        let Some((parent, _)) = origin.and_then(|origin| self.find_made(path, origin)) else {
            return Ok(false);
        };
        parent.remove(path.split().1, false)?;
        Ok(true)
    }

    /// The directory of `path`, if that has been made here and still holds the file of `origin`.
    pub fn find_made(&mut self, path: &LocalPath, origin: u64) -> Option<(Arc<Directory>, FileId)> {
        self.origins.get(&path.key()).filter(|&&own| own == origin)?;
        let parent = self.parent_of(path, false).ok()?;
        let status = parent.status_of(path.split().1, false).ok()?;
        self.ids.contains(&status.id).then_some((parent, status.id))
    }
}

fn may_have_default_acl(directory: &Directory) -> bool {
    let xattrs = directory.open_to_read(b".", false).and_then(|own| Node::Open(&own).xattrs());
    xattrs.map_or(true, |xattrs| xattrs.contains_key(DEFAULT_XATTR))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    /// A hard link stands in for a disk that ignores case: a second name for a file just made.
    #[test]
    fn another_spelling_of_a_name_just_made_is_refused_even_by_force() {
        let root = tempfile::tempdir().unwrap();
        let mut destination = Destination::open(root.path(), true).unwrap();
        let [lower, upper] = [b"a", b"A"].map(|name| LocalPath::new(name, 0).unwrap().unwrap());
        std::fs::write(root.path().join("a"), "first").unwrap();
        let _ = std::fs::hard_link(root.path().join("a"), root.path().join("A"));
        let parent = destination.parent_of(&lower, false).unwrap();
        destination.record(lower.key(), parent.status_of(b"a", false).unwrap().id, 0);

        let (mut temporary, _) =
            Unnamed::make(parent, |parent, name| parent.create_file(name.as_bytes())).unwrap();
        let refusal = destination.replace(&upper, &mut temporary, (0, 0));
        assert!(matches!(refusal, Err(Cause::Refused(_))), "{refusal:?}");
        assert_eq!(std::fs::read(root.path().join("A")).unwrap(), b"first");
        destination.replace(&lower, &mut temporary, (0, 0)).unwrap();
    }
}
