//! The files beneath a file of changes, opened for reading.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::chain::{Chain, Layout, Link, Patches};
use super::extents::Extents;
use super::file::{BaseFile, Codec};
use super::search::Found;
use super::source::{Loss, Source};
use crate::options::Budget;
use crate::plan::{ChainJob, ChainPlan};
use crate::runtime::memory::lock;
use crate::{BaseProblem, Damage, Error, Place};

/// Any number of threads can read through it.
pub(crate) struct Bases {
    codec: Arc<dyn Codec>,
    /// The nearest first. All but the last hold changes, and have a layout.
    files: Vec<BaseFile>,
    layouts: Vec<Layout>,
    is_certain: bool,
    is_vouched_for: bool,
    patches: Patches,
    extents: Mutex<Extents>,
    pub plan: ChainPlan,
}

impl Bases {
    /// `own_memory` is the least limit under which the file above them decodes.
    pub fn open(
        found: &Found,
        own_memory: u64,
        codec: Arc<dyn Codec>,
        budget: Budget,
    ) -> Result<Self, Error> {
        let files = found.files.clone();
        let plan = ChainPlan::new(budget, &Self::job(found, own_memory))?;
        let layouts = files.iter().map_while(|file| file.description.as_ref()?.layout()).collect();
        for file in &files {
            file.decoded(&*codec)?;
        }
        let is_indexed = files.iter().all(|file| file.index().is_some());
        Ok(Self {
            codec,
            files,
            layouts,
            is_certain: found.is_certain,
            is_vouched_for: found.is_certain && is_indexed,
            patches: Patches::new(plan.patch_bytes as usize),
            extents: Mutex::new(Extents::new(plan)),
            plan,
        })
    }

    pub(super) fn job(found: &Found, own_memory: u64) -> ChainJob {
        let changes = found.files.iter().filter(|file| file.base().is_some());
        let indexes = found.files.iter().filter_map(BaseFile::index);
        ChainJob {
            own_memory,
            file_memory: indexes.map(|index| index.memory).max().unwrap_or(0),
            changes_len: changes.filter_map(BaseFile::index).map(|index| index.data_len).sum(),
            files: found.files.len(),
        }
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.files.iter().map(|file| file.path.clone()).collect()
    }

    /// Lends the chain that starts with `top`, or else with the nearest base. `top` must always be the
    /// same file.
    pub fn with_chain<T>(&self, top: Option<Link>, work: impl FnOnce(&Chain) -> T) -> T {
        let data: Vec<_> =
            (0..self.files.len()).map(|number| Data { bases: self, number }).collect();
        let (root, changes) = data.split_last().expect("a chain has a file");
        let links = self.layouts.iter().zip(changes).map(|(layout, changes)| Link {
            layout,
            changes,
            plan: &self.plan,
        });
        let mismatch = || match self.is_vouched_for {
            true => {
                top.map_or(&data[0] as &dyn Source, |top| top.changes).error_of(Damage::Undecodable)
            }
            false => root.file().error(BaseProblem::Changed),
        };
        work(&Chain {
            links: top.into_iter().chain(links).collect(),
            root,
            patches: &self.patches,
            is_certain: self.is_certain,
            is_vouched_for: self.is_vouched_for,
            mismatch: &mismatch,
        })
    }
}

/// The data of one file. Its errors name it.
struct Data<'a> {
    bases: &'a Bases,
    number: usize,
}

impl Data<'_> {
    fn file(&self) -> &BaseFile {
        &self.bases.files[self.number]
    }
}

impl Source for Data<'_> {
    fn len(&self) -> u64 {
        let file = self.file();
        let decoded = || file.decoded(&*self.bases.codec).ok().flatten().map(Source::len);
        file.index().map(|index| index.data_len).or_else(decoded).unwrap_or(file.handle.len())
    }

    fn read_at(&self, at: u64, bytes: &mut [u8]) -> Result<Vec<Loss>, Error> {
        let (file, codec) = (self.file(), &*self.bases.codec);
        if file.index().is_some() {
            return lock(&self.bases.extents).read_at((self.number, file), codec, at, bytes);
        }
        let Some(decoded) = file.decoded(codec)? else { return file.read_plain(at, bytes) };
        let named =
            |loss: Loss| Loss { cause: loss.cause.duplicate().of_base(&file.path).into(), ..loss };
        Ok(decoded.read_at(at, bytes)?.into_iter().map(named).collect())
    }

    fn error_of(&self, damage: Damage) -> Error {
        let file = self.file();
        match file.decoded(&*self.bases.codec) {
            // It was taken on trial, and has turned out too short.
            Ok(Some(decoded)) if decoded.damage.is_none() => file.error(BaseProblem::Wrong),
            Ok(Some(decoded)) => decoded.error_of(damage).of_base(&file.path),
            _ => damage.at(Place::START).of_base(&file.path),
        }
    }
}
