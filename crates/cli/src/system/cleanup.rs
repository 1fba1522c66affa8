//! What must not outlive the program when a signal ends it.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use crate::system;

pub struct Leftovers {
    pub directory: Option<PathBuf>,
    /// The benchmark's running entrant.
    pub child: Option<u32>,
    /// Takes a mounted archive off its directory.
    pub unmount: Option<Box<dyn Fn() + Send>>,
}

static LEFTOVERS: Mutex<Leftovers> =
    Mutex::new(Leftovers { directory: None, child: None, unmount: None });

/// From now on, a fatal signal first removes what is unfinished.
pub fn watch_signals() {
    static WATCH: Once = Once::new();
    WATCH.call_once(|| system::before_fatal_signal(sweep));
}

/// A signal waits while the guard lives, so making a thing and listing it here is one step.
pub fn leftovers() -> MutexGuard<'static, Leftovers> {
    watch_signals();
    LEFTOVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The lock is never given back, so nothing new appears before the program ends.
fn sweep() {
    let leftovers = leftovers();
    // There is no better course left if any of this fails.
    if let Some(child) = leftovers.child {
        system::kill_group(child);
    }
    leftovers.unmount.iter().for_each(|unmount| unmount());
    bwz_archive::internal::remove_temporary_files();
    if let Some(directory) = &leftovers.directory {
        let _ = std::fs::remove_dir_all(directory);
    }
    std::mem::forget(leftovers);
}
