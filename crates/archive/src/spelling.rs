//! Names that a file system may take for one, as where case is ignored.
//!
//! Most file systems show that by giving both names the same inode number. Those behind FUSE may give
//! each spelling its own. There the directory's listing tells, since it has only one of the two.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use crate::system::Directory;

/// The same for names that differ only in case, or in dots and spaces at the end, which FAT drops.
fn folded(name: &[u8]) -> Vec<u8> {
    let name = &name[..name.iter().rposition(|byte| !b". ".contains(byte)).map_or(0, |at| at + 1)];
    match name.is_ascii() {
        true => name.to_ascii_uppercase(),
        false => String::from_utf8_lossy(name).to_lowercase().to_uppercase().into_bytes(),
    }
}

/// The entries of `directory` that `name` could be taken for.
fn listed_like(directory: &Directory, name: &[u8]) -> Vec<Box<[u8]>> {
    let (wanted, entries) = (folded(name), directory.entries().unwrap_or_default());
    entries.into_iter().map(|(own, _)| own).filter(|own| folded(own) == wanted).collect()
}

/// Whether `name` leads to the entry that another spelling of it does, given that one exists.
pub(crate) fn shares_entry(directory: &Directory, name: &[u8]) -> bool {
    directory.status_of(name, false).is_ok()
        && match &listed_like(directory, name)[..] {
            [] => false,
            [_] => true,
            listed => !listed.iter().any(|own| **own == *name),
        }
}

/// Whether two paths that exist are spellings of one.
pub fn is_same_path(a: &Path, b: &Path) -> bool {
    let (Ok(a), Ok(b)) = (a.canonicalize(), b.canonicalize()) else { return false };
    let is_same_step = |(a, b): (&Path, &Path)| {
        let [own, other] =
            [a, b].map(|path| path.file_name().unwrap_or_default().as_encoded_bytes());
        own == other
            || folded(own) == folded(other)
                && Directory::open(a.parent().unwrap_or(a))
                    .is_ok_and(|parent| [own, other].iter().any(|name| shares_entry(&parent, name)))
    };
    a.components().count() == b.components().count()
        && a.ancestors().zip(b.ancestors()).all(is_same_step)
}

/// The paths that have come so far, as hashes with a random key.
#[derive(Default)]
pub(crate) struct Spellings {
    hasher: RandomState,
    /// The first path for each folded name in each directory.
    first: HashMap<u64, u64>,
    /// Whether each later one is apart from it.
    rivals: HashMap<u64, bool>,
    /// The directory of the last path that passed, and its hash. Most paths share it.
    parent: (Vec<u8>, u64),
}

impl Spellings {
    /// Whether `path` is apart from all earlier ones. Where it, or a directory on its way, is another
    /// spelling of one of those, `shares_entry` is asked about that part of it, once.
    pub fn add<E>(
        &mut self,
        path: &[u8],
        mut shares_entry: impl FnMut(&[u8]) -> Result<bool, E>,
    ) -> Result<bool, E> {
        let (mut start, mut above) = match path.starts_with(&self.parent.0) {
            true => (self.parent.0.len(), self.parent.1),
            false => (0, 0),
        };
        for name in path[start..].split(|&byte| byte == b'/') {
            let (own, end) = (self.hasher.hash_one((above, name)), start + name.len());
            if *self.first.entry(self.hasher.hash_one((above, folded(name)))).or_insert(own) != own
            {
                let is_apart = match self.rivals.get(&own) {
                    Some(&is_apart) => is_apart,
                    None => !shares_entry(&path[..end])?,
                };
                self.rivals.insert(own, is_apart);
                if !is_apart {
                    return Ok(false);
                }
            }
            if end == path.len() && self.parent.1 != above {
                self.parent = (path[..start].into(), above);
            }
            (start, above) = (end + 1, own);
        }
        Ok(true)
    }
}
