//! A name under which something is made, and which does not outlive the program.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};

use crate::system::cleanup;

/// Dropping it removes what has the name.
pub struct Temporary {
    /// Empty once it has been renamed.
    path: PathBuf,
}

impl Temporary {
    /// Calls `make` with a free name in `directory`. A relative path stays relative, since the directories
    /// above may be closed to us.
    pub fn make<T>(
        directory: &Path,
        make: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        const TRIES: u32 = 100;
        let mut leftovers = cleanup::leftovers();
        let mut tries = 1..TRIES;
        loop {
            let name = PathBuf::from(format!(".bwz-{:08x}", RandomState::new().hash_one(0) as u32));
            match make(&name) {
                Err(error)
                    if error.kind() == io::ErrorKind::AlreadyExists && tries.next().is_some() => {}
                made => {
                    let (made, path) = (made?, directory.join(name));
                    leftovers.files.push(path.clone());
                    return Ok((Self { path }, made));
                }
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Runs `give_away`, after which the name is no longer ours unless that failed.
    pub fn release(&mut self, give_away: impl FnOnce(&Self) -> io::Result<()>) -> io::Result<()> {
        let mut leftovers = cleanup::leftovers();
        give_away(self)?;
        let path = std::mem::take(&mut self.path);
        leftovers.files.retain(|other| *other != path);
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.path.as_os_str().is_empty() {
            // There is no better course left if this fails.
            let _ = self.release(|own| std::fs::remove_file(own.path()));
        }
    }
}
