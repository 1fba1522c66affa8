//! Finding the repository that a named directory lies in.

use std::path::Path;

use super::repository::Repository;
use crate::system::{self, Directory};

/// The directories above `directory` up to the top of its repository, the nearest first, each with the
/// name of its child on the way. As in git, the search ends with the file system.
///
/// It is empty if there is no repository above, and `None` if there may be one that cannot be used.
/// `path` leads to `directory`.
pub(super) fn way_up(directory: &Directory, path: &Path) -> Option<Vec<(Directory, Box<[u8]>)>> {
    let start = directory.status().ok()?;
    let (mut ancestors, mut child_id) = (Vec::new(), start.id);
    while let child = ancestors.last().map_or(directory, |(parent, _)| parent)
        && !Repository::is_top(child)
    {
        let parent = child.child(b"..", false).ok()?;
        let id = parent.status().ok()?.id;
        if id == child_id || id.0 != child_id.0 {
            return Some(Vec::new());
        }
        ancestors.push((parent, std::mem::replace(&mut child_id, id)));
    }
    if ancestors.last().is_some_and(|(top, _)| !is_trusted(top, start.owner.0)) {
        return None;
    }
    let with_name = |(height, (parent, child_id)): (usize, (Directory, _))| {
        let is_child =
            |name: &[u8]| parent.status_of(name, false).is_ok_and(|own| own.id == child_id);
        let name: Box<[u8]> = match parent.entries() {
            Ok(entries) => {
                entries.into_iter().find(|(name, is_file)| !is_file && is_child(name))?.0
            }
            // A directory may be open to passing through, and closed to listing.
            Err(_) => {
                let path = path.canonicalize().ok()?;
                let name = path.iter().nth_back(height)?.as_encoded_bytes();
                is_child(name).then(|| name.into())?
            }
        };
        Some((parent, name))
    };
    ancestors.into_iter().enumerate().map(with_name).collect()
}

/// Anyone can make a repository in a shared directory such as `/tmp`. So it must be the user's, as in
/// git, or else belong to the `owner` of the named directory, who could put any rules there anyway.
fn is_trusted(top: &Directory, owner: u32) -> bool {
    let trusted = [system::user_id(), owner];
    [top.status(), top.status_of(b".git", false)]
        .into_iter()
        .all(|status| status.is_ok_and(|status| trusted.contains(&status.owner.0)))
}
