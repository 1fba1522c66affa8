//! Finding the files to pack: each directory before its entries, and those by name.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::path::{Component, Path};
use std::sync::Arc;

use bwz::MemberKind;
use bwz::internal::NameKey;

use super::PackOptions;
use super::gitignore::{IgnoreRules, Verdict};
use crate::descent::Descent;
use crate::system::{self, Directory, FileId, Status};
use crate::{Cause, Error, Problem};

/// A file to pack.
pub(crate) struct Found {
    /// It is the entry `leaf` of `directory`.
    pub directory: Arc<Directory>,
    pub leaf: Box<[u8]>,
    /// As the user would write it.
    pub path: Vec<u8>,
    /// In the archive, without a directory's trailing slash.
    pub name: Vec<u8>,
    /// `None` if it was listed as a regular file, which is opened at once.
    pub status: Option<Status>,
}

impl Found {
    /// Whether it is one of the files that `options` leave out by their identity.
    pub fn is_skipped(&self, options: &PackOptions) -> bool {
        self.directory.status_of(&self.leaf, false).is_ok_and(|own| options.skips(&own))
    }
}

pub(crate) type Step = Result<Found, Problem>;

/// A directory that is being gone through.
struct Level {
    /// Its entries that are still to come, the next last.
    entries: Vec<(Box<[u8]>, bool)>,
    /// How much of `Walk::path` and of `Walk::name` is its own.
    path_len: usize,
    name_len: usize,
    id: FileId,
}

/// The file that has taken a name.
struct Claim {
    id: FileId,
    path: Vec<u8>,
    was_entered: bool,
}

pub(crate) struct Walk<'a> {
    options: &'a PackOptions,
    base: Arc<Directory>,
    /// The named paths that are still to come, the next last.
    roots: Vec<&'a Path>,
    /// Two files can get one name only at or beneath the name of a named path. So only those names
    /// are watched, and only if there are several.
    claims: HashMap<NameKey, Option<Claim>>,
    descent: Descent,
    levels: Vec<Level>,
    ignore_rules: Option<IgnoreRules>,
    path: Vec<u8>,
    name: Vec<u8>,
    ready: VecDeque<Step>,
}

impl<'a> Walk<'a> {
    pub fn new(paths: &'a [impl AsRef<Path>], options: &'a PackOptions) -> Result<Self, Error> {
        let base =
            Directory::open(&options.root).map_err(|error| Error::setup(&options.root, error))?;
        let mut roots: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
        roots.sort_by(|a, b| b.cmp(a));
        let watched = roots.iter().filter(|_| roots.len() > 1);
        let base = Arc::new(base);
        Ok(Self {
            options,
            claims: watched.map(|root| (NameKey::of(&member_name(root)), None)).collect(),
            roots,
            descent: Descent::new(base.clone(), true),
            base,
            levels: Vec::new(),
            ignore_rules: (options.gitignore)
                .then(|| IgnoreRules::new(options.reproducible.is_none())),
            path: Vec::new(),
            name: Vec::new(),
            ready: VecDeque::new(),
        })
    }

    fn visit_root(&mut self, root: &Path) -> Result<(), Cause> {
        (self.path, self.name) = (root.as_os_str().as_encoded_bytes().into(), member_name(root));
        if self.options.exclude.matches(&self.path) {
            return Ok(());
        }
        let (directory, leaf) = split_long_path(&self.base, &self.path)?;
        self.descent = Descent::new(directory, self.options.dereference);
        self.visit(leaf, false)
    }

    /// `self.path` and `self.name` are those of `leaf`, in the current directory.
    fn visit(&mut self, leaf: Box<[u8]>, is_regular: bool) -> Result<(), Cause> {
        let directory = self.descent.current()?;
        let key = (!self.claims.is_empty()).then(|| NameKey::of(&self.name));
        let key = key.filter(|key| self.claims.contains_key(key));
        let needs_status = !is_regular || key.is_some();
        let status = needs_status
            .then(|| directory.status_of(&leaf, self.options.dereference))
            .transpose()?;
        let subdirectory = status.filter(|status| status.kind == MemberKind::Folder);
        let rules = self.ignore_rules.as_ref().filter(|_| !self.levels.is_empty());
        match rules.map(|rules| rules.judge(&leaf, subdirectory.is_some())) {
            Some(Verdict::Ignored) => return Ok(()),
            Some(Verdict::IgnoredInDoubt) => return Err(Cause::MaybeTracked),
            _ => {}
        }
        let is_ancestor = |status: Status| self.levels.iter().any(|level| level.id == status.id);
        if self.options.dereference && subdirectory.is_some_and(is_ancestor) {
            return Err(Cause::Refused("it leads back to a directory above it"));
        }
        let is_elsewhere = self.options.one_file_system
            && subdirectory
                .zip(self.levels.first())
                .is_some_and(|(own, root)| own.id.0 != root.id.0);
        let mut enters = subdirectory.is_some() && self.options.recursive && !is_elsewhere;
        let mut is_new = true;
        if let (Some(claim), Some(status)) = (key.and_then(|key| self.claims.get_mut(&key)), status)
        {
            is_new = claim.is_none();
            let path = || self.path.clone();
            let claim = claim.get_or_insert_with(|| Claim {
                id: status.id,
                path: path(),
                was_entered: false,
            });
            if claim.id != status.id {
                return Err(Cause::SameName(claim.path.clone()));
            }
            enters &= !claim.was_entered;
            claim.was_entered |= enters;
        }
        if is_new {
            let (path, name) = (self.path.clone(), self.name.clone());
            let found =
                Found { directory: directory.clone(), leaf: leaf.clone(), path, name, status };
            self.ready.push_back(Ok(found));
        }
        match subdirectory {
            Some(status) if enters => self.enter(&directory, &leaf, status.id),
            _ if is_elsewhere && key.is_none() => Err(Cause::OtherFileSystem),
            _ => Ok(()),
        }
    }

    fn enter(&mut self, parent: &Directory, leaf: &[u8], id: FileId) -> Result<(), Cause> {
        let directory = parent.child(leaf, self.options.dereference)?;
        let mut entries = directory.entries()?;
        entries.sort_unstable_by(|a, b| b.cmp(a));
        let rules_read = match &mut self.ignore_rules {
            None => Ok(()),
            Some(rules) if self.levels.is_empty() => {
                rules.start_at(&directory, &self.options.root.join(system::path_of(&self.path)))
            }
            Some(rules) => rules.enter(leaf, &directory),
        };
        self.descent.go_down(leaf, directory);
        self.levels.push(Level {
            entries,
            path_len: self.path.len(),
            name_len: self.name.len(),
            id,
        });
        rules_read.map_err(|error| Cause::Cannot("read its rules for what to ignore", error))
    }

    /// Does not go through the directory that came last.
    pub fn pass_over(&mut self, directory: &Found) {
        self.ready.clear();
        let is_own = |level: &&mut Level| level.path_len == directory.path.len();
        self.levels.last_mut().filter(is_own).into_iter().for_each(|level| level.entries.clear());
    }

    /// Visits one more file, or leaves a directory. `None` at the end.
    fn advance(&mut self) -> Option<Result<(), Cause>> {
        let Some(level) = self.levels.last_mut() else {
            let root = self.roots.pop()?;
            return Some(self.visit_root(root));
        };
        let Some((leaf, is_regular)) = level.entries.pop() else {
            self.levels.pop();
            self.descent.go_up();
            self.ignore_rules.iter_mut().for_each(IgnoreRules::leave);
            return Some(Ok(()));
        };
        for (text, len) in [(&mut self.path, level.path_len), (&mut self.name, level.name_len)] {
            text.truncate(len);
            text.extend((!text.ends_with(b"/")).then_some(b'/'));
            text.extend(&leaf);
        }
        if self.options.exclude.matches(&self.path) {
            return Some(Ok(()));
        }
        if self.name.len() >= bwz_tar::MAX_NAME_LEN {
            return Some(Err(Cause::Refused("its name is longer than 16 KiB")));
        }
        Some(self.visit(leaf, is_regular))
    }
}

impl Iterator for Walk<'_> {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        while self.ready.is_empty() {
            if let Err(cause) = self.advance()? {
                self.ready.push_back(Err(Problem { name: self.path.clone(), cause }));
            }
        }
        self.ready.pop_front()
    }
}

/// As in tar, a name starts after any `/` at the front and after the last `..`.
fn member_name(path: &Path) -> Vec<u8> {
    let mut parts = Vec::new();
    for part in path.components() {
        match part {
            Component::Normal(_) | Component::CurDir => {
                parts.push(part.as_os_str().as_encoded_bytes())
            }
            _ => parts.clear(),
        }
    }
    if parts.is_empty() { b".".into() } else { parts.join(&b'/') }
}

/// A directory, and a path from it that is short enough for any system.
fn split_long_path(
    base: &Arc<Directory>,
    mut path: &[u8],
) -> io::Result<(Arc<Directory>, Box<[u8]>)> {
    const LONGEST: usize = 1000;
    let mut directory = base.clone();
    while path.len() > LONGEST
        && let Some(slash @ 1..) = path[..LONGEST].iter().rposition(|&byte| byte == b'/')
    {
        directory = directory.child(&path[..slash], true)?.into();
        path = &path[slash..];
        path = &path[path.iter().take_while(|&&byte| byte == b'/').count()..];
    }
    Ok((directory, path.into()))
}
