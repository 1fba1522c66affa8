//! Members whose files or messages are still to come. Both take effect in the order of the tar.

use std::collections::HashSet;

use bwz::internal::{NameKey, Pipeline, Pool};

use super::destination::Destination;
use super::files::{Batch, Item, Made};
use super::restore::Restorer;
use super::{ExtractOptions, LocalPath};
use crate::report::Reporter;
use crate::{Cause, Error, Event, workers};

pub(super) struct Queue<'a> {
    pub reporter: Reporter<'a>,
    pipeline: Pipeline<Batch>,
    /// The batch that is being filled.
    pub batch: Batch,
    /// The paths of the files that are not made yet.
    pending: HashSet<NameKey>,
    restorer: Restorer,
    makes_holes: bool,
}

impl<'a> Queue<'a> {
    pub fn new(
        options: &ExtractOptions,
        restorer: Restorer,
        pool: &Pool,
        reporter: Reporter<'a>,
    ) -> Self {
        Self {
            reporter,
            pipeline: Pipeline::new(pool, workers::capacity(options.threads)),
            batch: Batch::new(restorer, options.sparse),
            pending: HashSet::new(),
            restorer,
            makes_holes: options.sparse,
        }
    }

    pub fn has_workers(&self) -> bool {
        self.pipeline.capacity().threads > 1
    }

    pub fn push(&mut self, item: Item, destination: &mut Destination) -> Result<(), Error> {
        self.pending.extend(item.file.as_ref().map(|file| file.path.key()));
        self.batch.push(item);
        if self.batch.is_full() || self.pending.is_empty() {
            self.submit();
        }
        while self.pipeline.is_full() || self.pending.is_empty() && !self.pipeline.is_empty() {
            self.settle_oldest(destination)?;
        }
        Ok(())
    }

    /// Waits for any file that is to be at `path` or on the way to it.
    pub fn wait_for(
        &mut self,
        path: &LocalPath,
        destination: &mut Destination,
    ) -> Result<(), Error> {
        let is_pending = |key| self.pending.contains(&key);
        if !self.pending.is_empty() && NameKey::along(path.as_bytes()).any(is_pending) {
            self.drain(destination)?;
        }
        Ok(())
    }

    pub fn drain(&mut self, destination: &mut Destination) -> Result<(), Error> {
        self.submit();
        while !self.pipeline.is_empty() {
            self.settle_oldest(destination)?;
        }
        Ok(())
    }

    fn submit(&mut self) {
        if !self.batch.items.is_empty() {
            let fresh = Batch::new(self.restorer, self.makes_holes);
            self.pipeline.push(std::mem::replace(&mut self.batch, fresh));
        }
    }

    fn settle_oldest(&mut self, destination: &mut Destination) -> Result<(), Error> {
        let mut items = self.pipeline.pop()?.map_or(Vec::new(), |batch| batch.items);
        // To decide what may be replaced, all that workers have made must be known.
        let is_unnamed = |made: &Made| made.unnamed.is_some();
        if items.iter().any(|item| {
            item.file.as_ref().is_some_and(|file| file.made.as_ref().is_some_and(is_unnamed))
        }) {
            while let Some(batch) = self.pipeline.pop()? {
                items.extend(batch.items);
            }
        }
        for file in items.iter_mut().filter_map(|item| item.file.as_mut()) {
            let key = file.path.key();
            self.pending.remove(&key);
            if let Some(made) = file.made.take_if(|made| made.unnamed.is_none()) {
                destination.record(key, made.id, file.origin);
            }
        }
        for Item { name, is_first, mut causes, file } in items {
            if let Some(file) = file
                && let Some(made) = file.made
            {
                causes.extend(complete(made, &file.path, file.origin, destination).err());
            }
            if is_first {
                self.reporter.event(Event::Member(&name))?;
            }
            self.reporter.problems(&name, causes)?;
        }
        Ok(())
    }
}

/// Gives a file its name if that was taken and may be, and records it.
pub(super) fn complete(
    made: Made,
    path: &LocalPath,
    origin: u64,
    destination: &mut Destination,
) -> Result<(), Cause> {
    if let Some(mut temporary) = made.unnamed {
        destination.replace(path, &mut temporary, made.id)?;
    }
    destination.record(path.key(), made.id, origin);
    Ok(())
}
