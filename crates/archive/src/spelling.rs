//! Names that a file system may take for one, as where case is ignored.
//!
//! Most file systems show that by giving both names the same inode number. Those behind FUSE may give
//! each spelling its own. There the directory's listing tells, since it has only one of the two.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use crate::system::Directory;
use crate::temporary::Temporary;

/// The same for names that differ only in case, or in dots and spaces at the end, which FAT drops.
/// Bytes that are not UTF-8 stay as they are.
fn folded(name: &[u8]) -> Vec<u8> {
    let name = &name[..name.iter().rposition(|byte| !b". ".contains(byte)).map_or(0, |at| at + 1)];
    if name.is_ascii() {
        return name.to_ascii_uppercase();
    }
    let mut folded = Vec::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        folded.extend(chunk.valid().to_lowercase().to_uppercase().bytes());
        folded.extend(chunk.invalid());
    }
    folded
}

/// Whether two spellings that both exist in `directory` lead to one entry.
fn share_entry(directory: &Directory, names: [&[u8]; 2]) -> bool {
    let (wanted, mut listed) = (folded(names[0]), directory.entries().unwrap_or_default());
    listed.retain(|(own, _)| folded(own) == wanted);
    !listed.is_empty() && !names.iter().all(|name| listed.iter().any(|(own, _)| **own == **name))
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
                    .is_ok_and(|parent| share_entry(&parent, [own, other]))
    };
    a.components().count() == b.components().count()
        && a.ancestors().zip(b.ancestors()).all(is_same_step)
}

/// Whether `directory` may take two spellings for one, as a temporary file shows. One that is closed
/// to writing is on a file system with permissions, where inode numbers can be relied on.
fn may_fold(directory: &Arc<Directory>) -> bool {
    let probe = Temporary::make(directory.clone(), |directory, name| {
        directory.create_file(name.as_bytes()).map(drop)
    });
    match probe {
        Ok((probe, ())) => [probe.name().to_ascii_uppercase(), format!("{}.", probe.name())]
            .iter()
            .any(|other| directory.status_of(other.as_bytes(), false).is_ok()),
        Err(error) => error.kind() != ErrorKind::PermissionDenied,
    }
}

/// The paths that have come so far, as hashes with a random key.
#[derive(Default)]
pub(crate) struct Spellings {
    hasher: RandomState,
    /// The first path for each folded name in each directory.
    first: HashMap<u64, u64>,
    /// Whether each later one is apart from it.
    rivals: HashMap<u64, bool>,
    /// For each directory that has had a rival, what it held at that time. `None` if it tells
    /// spellings apart, or cannot be listed.
    listings: HashMap<u64, Option<HashSet<u64>>>,
    /// The directory of the last path that passed, and its hash. Most paths share it.
    parent: (Vec<u8>, u64),
}

impl Spellings {
    /// Whether `path` is apart from all earlier ones. Where it, or a directory on its way, is another
    /// spelling of one of those, `parent_of` may be asked for the directory of that part of it, with
    /// all earlier paths made.
    pub fn add<E>(
        &mut self,
        path: &[u8],
        mut parent_of: impl FnMut(&[u8]) -> Result<Option<Arc<Directory>>, E>,
    ) -> Result<bool, E> {
        let (mut start, mut above) = match path.starts_with(&self.parent.0) {
            true => (self.parent.0.len(), self.parent.1),
            false => (0, 0),
        };
        for name in path[start..].split(|&byte| byte == b'/') {
            let (own, end) = (self.hasher.hash_one((above, name)), start + name.len());
            let first =
                *self.first.entry(self.hasher.hash_one((above, folded(name)))).or_insert(own);
            if first != own && !matches!(self.listings.get(&above), Some(None)) {
                let is_apart = match self.rivals.get(&own) {
                    Some(&is_apart) => is_apart,
                    None => parent_of(&path[..end])?.is_none_or(|parent| {
                        self.listing(&parent, above).is_none_or(|listed| {
                            listed.contains(&own) && listed.contains(&first)
                                || parent.status_of(name, false).is_err()
                        })
                    }),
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

    /// `hash` is that of the directory's path. Each is listed at most once.
    fn listing(&mut self, directory: &Arc<Directory>, hash: u64) -> Option<&HashSet<u64>> {
        let list = || {
            let entries = may_fold(directory).then(|| directory.entries().ok())??;
            Some(entries.iter().map(|(name, _)| self.hasher.hash_one((hash, &name[..]))).collect())
        };
        self.listings.entry(hash).or_insert_with(list).as_ref()
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    /// How often the disk is asked about `names`, which must all be apart. `dev` is there before.
    fn questions(names: impl IntoIterator<Item = Vec<u8>>) -> usize {
        let root = tempfile::tempdir().unwrap();
        std::fs::write(root.path().join("dev"), "").unwrap();
        let directory = Arc::new(Directory::open(root.path()).unwrap());
        let (mut spellings, mut count) = (Spellings::default(), 0);
        for name in names {
            let is_apart = spellings.add(&name, |_| {
                count += 1;
                Ok::<_, ()>(Some(directory.clone()))
            });
            assert_eq!(is_apart, Ok(true), "{}", name.escape_ascii());
        }
        assert_eq!(directory.entries().unwrap().len(), 1);
        count
    }

    #[test]
    fn names_in_a_legacy_encoding_are_no_rivals() {
        assert_eq!(questions((0xc0..=0xff).map(|byte| vec![byte, 0xe0, b'a'])), 0);
        assert_eq!(folded(b"a\xe0\xc3\xa9"), b"A\xe0\xc3\x89");
    }

    #[test]
    fn a_directory_that_tells_spellings_apart_is_asked_once() {
        let names = ["ab", "aB", "Ab", "ab.", "\u{44f}", "\u{42f}", "1", "1 "];
        assert_eq!(questions(names.map(Vec::from)), 1);
    }

    #[test]
    fn a_spelling_that_was_never_made_does_not_bar_one_that_exists() {
        assert_eq!(questions(["Dev", "dev"].map(Vec::from)), 1);
    }
}
