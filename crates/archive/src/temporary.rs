//! A name under which a file is made until it is whole, and which does not outlive the program.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};

use crate::system::Directory;

const PREFIX: &str = ".bwz-";

/// A directory that temporary files are made in.
pub trait Home: Send + 'static {
    /// Removes the file `name`.
    fn remove_file(&self, name: &str) -> io::Result<()>;
}

impl Home for Arc<Directory> {
    fn remove_file(&self, name: &str) -> io::Result<()> {
        self.remove(name.as_bytes(), false)
    }
}

/// A relative path stays relative, since the directories above may be closed to us.
impl Home for PathBuf {
    fn remove_file(&self, name: &str) -> io::Result<()> {
        std::fs::remove_file(self.join(name))
    }
}

struct Live {
    serial: u64,
    name: String,
    directory: Box<dyn Home>,
}

/// The temporary files of the whole process.
static LIVE: Mutex<Vec<Live>> = Mutex::new(Vec::new());
/// Read-locked while a file is made and listed, or renamed, so that the sweep misses none.
static GATE: RwLock<()> = RwLock::new(());

fn live() -> MutexGuard<'static, Vec<Live>> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn pass_gate() -> RwLockReadGuard<'static, ()> {
    GATE.read().unwrap_or_else(PoisonError::into_inner)
}

/// For a process that a signal is about to end: removes its temporary files, and makes any thread
/// that would start another wait for ever.
pub fn remove_temporary_files() {
    std::mem::forget(GATE.write());
    for Live { name, directory, .. } in live().iter() {
        // There is no better course left if this fails.
        let _ = directory.remove_file(name);
    }
}

/// Whether a temporary file of this process has that name just now.
pub(crate) fn is_live(name: &[u8]) -> bool {
    name.starts_with(PREFIX.as_bytes()) && live().iter().any(|own| own.name.as_bytes() == name)
}

/// Dropping it removes the file, unless that has been released.
pub struct Temporary<H: Home> {
    /// Where it is.
    pub directory: H,
    name: String,
    serial: u64,
    is_released: bool,
}

impl<H: Home + Clone> Temporary<H> {
    /// Calls `make` with a free name in `directory`.
    pub fn make<T>(
        directory: H,
        make: impl Fn(&H, &str) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        const TRIES: u32 = 100;
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let (_gate, mut tries) = (pass_gate(), 1..TRIES);
        loop {
            let name = format!("{PREFIX}{:08x}", RandomState::new().hash_one(0) as u32);
            match make(&directory, &name) {
                Err(error)
                    if error.kind() == io::ErrorKind::AlreadyExists && tries.next().is_some() => {}
                made => {
                    let (made, serial) = (made?, COUNT.fetch_add(1, Ordering::Relaxed));
                    let listed =
                        Live { serial, name: name.clone(), directory: Box::new(directory.clone()) };
                    live().push(listed);
                    return Ok((Self { directory, name, serial, is_released: false }, made));
                }
            }
        }
    }

    /// Its name in its directory.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Runs `rename`, after which the name is no longer ours unless that failed.
    pub fn release(&mut self, rename: impl FnOnce(&H, &str) -> io::Result<()>) -> io::Result<()> {
        let _gate = pass_gate();
        rename(&self.directory, &self.name).inspect(|()| self.is_released = true)
    }
}

/// A temporary file of the extractor's.
pub(crate) type Unnamed = Temporary<Arc<Directory>>;

impl Unnamed {
    /// Unless it `replaces`, this fails if the name is taken.
    pub(crate) fn rename(&mut self, name: &[u8], replaces: bool) -> io::Result<()> {
        self.release(|directory, own| directory.rename(own.as_bytes(), name, replaces))
    }
}

impl<H: Home> Drop for Temporary<H> {
    fn drop(&mut self) {
        if !self.is_released {
            // There is no better course left if this fails.
            let _ = self.directory.remove_file(&self.name);
        }
        live().retain(|own| own.serial != self.serial);
    }
}
