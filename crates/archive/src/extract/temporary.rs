//! A name under which a file is made, until it is whole.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};

use crate::system::Directory;

type Name = [u8; 13];

/// The temporary files of the whole process.
static LIVE: Mutex<Vec<(Name, Arc<Directory>)>> = Mutex::new(Vec::new());
/// Read-locked while a file is made and listed, so that the sweep misses none.
static GATE: RwLock<()> = RwLock::new(());

fn live() -> MutexGuard<'static, Vec<(Name, Arc<Directory>)>> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn pass_gate() -> RwLockReadGuard<'static, ()> {
    GATE.read().unwrap_or_else(PoisonError::into_inner)
}

/// For a process that a signal is about to end: removes the files that are being extracted, and
/// makes any thread that would start another wait for ever.
pub fn remove_temporary_files() {
    std::mem::forget(GATE.write());
    for (name, directory) in live().iter() {
        // There is no better course left if this fails.
        let _ = directory.remove(name, false);
    }
}

/// Dropping it removes the file, unless that has been renamed.
pub(super) struct Temporary {
    pub directory: Arc<Directory>,
    name: Name,
    is_renamed: bool,
}

impl Temporary {
    /// Calls `make` with a free name in `directory`.
    pub fn make<T>(
        directory: Arc<Directory>,
        make: impl Fn(&Directory, &[u8]) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        const TRIES: u32 = 100;
        let (_gate, mut tries) = (pass_gate(), 1..TRIES);
        loop {
            let text = format!(".bwz-{:08x}", RandomState::new().hash_one(0) as u32);
            let name = Name::try_from(text.as_bytes()).expect("five bytes and eight digits");
            match make(&directory, &name) {
                Err(error)
                    if error.kind() == io::ErrorKind::AlreadyExists && tries.next().is_some() => {}
                made => {
                    let made = made?;
                    live().push((name, directory.clone()));
                    return Ok((Self { directory, name, is_renamed: false }, made));
                }
            }
        }
    }

    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// Unless it `replaces`, this fails if the name is taken.
    pub fn rename(&mut self, name: &[u8], replaces: bool) -> io::Result<()> {
        let _gate = pass_gate();
        self.directory.rename(&self.name, name, replaces).inspect(|()| self.is_renamed = true)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.is_renamed {
            // There is no better course left if this fails.
            let _ = self.directory.remove(&self.name, false);
        }
        live().retain(|(name, directory)| {
            *name != self.name || !Arc::ptr_eq(directory, &self.directory)
        });
    }
}
