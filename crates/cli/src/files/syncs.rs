//! Getting outputs onto the disk before their inputs go.
//!
//! A sync for each file and its directory would take most of the time of a run over many small ones.
//! So after the first few, inputs wait in a batch, and one sync of the file system serves them all.

use std::collections::HashSet;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::files::input::Removal;
use crate::report::failure::{Failure, Status};
use crate::system;

/// Syncing a file system also waits for what others have written, so a short run does not.
const SYNCED_ALONE: usize = 4;
/// A batch ends at this many files, or at this many bytes that stand on the disk twice.
const BATCH_FILES: usize = 1000;
const BATCH_BYTES: u64 = 64 << 20;

pub struct Syncs {
    program: String,
    pub is_wanted: bool,
    batch: Mutex<Batch>,
}

#[derive(Default)]
struct Batch {
    outputs: usize,
    bytes: u64,
    /// The first output on each file system, which also hears of errors on the later ones.
    file_systems: Vec<(u64, File, String)>,
    removals: Vec<Removal>,
    paths: HashSet<PathBuf>,
    /// A failed sync is reported only once, so after one no input goes.
    has_failed: bool,
    worst: Status,
}

impl Syncs {
    pub fn new(program: &str, is_wanted: bool) -> Self {
        Self { program: program.into(), is_wanted, batch: Mutex::default() }
    }

    fn batch(&self) -> MutexGuard<'_, Batch> {
        self.batch.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the syncing of an output of `len` bytes can be left to the batch.
    pub fn may_defer(&self, file: &File, len: u64, name: &str) -> bool {
        let mut batch = self.batch();
        batch.outputs += 1;
        let is_worth_it = batch.outputs > SYNCED_ALONE && len < BATCH_BYTES && !batch.has_failed;
        let Some(number) = is_worth_it.then(|| system::syncable_file_system(file)).flatten() else {
            return false;
        };
        if !batch.file_systems.iter().any(|&(other, ..)| other == number) {
            let Ok(file) = file.try_clone() else { return false };
            batch.file_systems.push((number, file, name.into()));
        }
        batch.bytes += len;
        true
    }

    /// Removes an input whose output is whole and has its name: now if that is on the disk, and
    /// otherwise with the batch.
    pub fn remove(&self, removal: Removal, is_deferred: bool) -> Result<(), Failure> {
        if !is_deferred {
            return removal.carry_out();
        }
        let (mut batch, is_urgent) = (self.batch(), removal.has_other_names());
        batch.paths.insert(removal.path.clone());
        batch.removals.push(removal);
        if is_urgent || batch.removals.len() >= BATCH_FILES || batch.bytes >= BATCH_BYTES {
            self.settle(&mut batch);
        }
        Ok(())
    }

    /// Makes sure that `path` is not an input that should be gone by now.
    pub fn before_using(&self, path: &Path) {
        let mut batch = self.batch();
        if batch.paths.contains(path) {
            self.settle(&mut batch);
        }
    }

    /// Returns the worst status of what was left to the batches.
    pub fn finish(self) -> Status {
        let mut batch = self.batch();
        self.settle(&mut batch);
        batch.worst
    }

    fn settle(&self, batch: &mut Batch) {
        let mut failures = Vec::new();
        for (_, file, name) in &batch.file_systems {
            if let Err(error) = system::sync_file_system(file) {
                failures.push(
                    Failure::write(name, &error)
                        .and("the inputs of it and of the outputs after it are kept"),
                );
                batch.has_failed = true;
            }
        }
        let removals = batch.removals.drain(..).filter(|_| !batch.has_failed);
        failures.extend(removals.filter_map(|removal| removal.carry_out().err()));
        batch.worst = failures
            .iter()
            .map(|failure| failure.report(&self.program))
            .fold(batch.worst, Status::max);
        (batch.bytes, batch.paths) = (0, HashSet::new());
    }
}
