//! The base of a file that is being written: read once from end to end, to know and index it, and
//! then a page at a time.

use std::path::Path;
use std::sync::Arc;

use bwz_buffer::Buffer;
use bwz_delta::{Index, Indexer, PAGE_LEN};

use super::bases::Bases;
use super::chain::MAX_READ_LEN;
use super::file::Codec;
use super::identity::{Contents, Reference};
use super::search::{Found, chain_at};
use super::source::Loss;
use super::spool::Spool;
use crate::options::Budget;
use crate::plan::{BaseJob, BasePlan};
use crate::runtime::memory::refused;
use crate::{BaseProblem, Error};

/// Where the pages are that memory does not hold.
enum Rest {
    Nowhere,
    Chain(Box<Bases>),
    Spooled(Spool),
}

pub(super) struct Pages {
    found: Found,
    len: u64,
    rest: Rest,
    /// Each page has one slot, which it shares with those that are a multiple of `numbers.len()` away.
    slots: Buffer,
    numbers: Vec<u64>,
}

/// A base that has been read, and the budget that it leaves.
pub(super) struct Opened {
    pub pages: Pages,
    pub index: Index,
    pub reference: Reference,
    pub rest: Budget,
}

fn refuse_any(losses: Vec<Loss>) -> Result<(), Error> {
    losses.first().map_or(Ok(()), |loss| Err(loss.cause.duplicate()))
}

impl Pages {
    /// Fails if any of the base's contents is damaged.
    pub fn open(path: &Path, codec: Arc<dyn Codec>, budget: Budget) -> Result<Opened, Error> {
        let found = chain_at(path, &*codec, budget)?;
        let (first, len) = (found.files[0].clone(), Self::whole_len(&found, &codec, budget)?);
        let job =
            BaseJob { len, is_plain: first.description.is_none(), chain: Bases::job(&found, 0) };
        let plan = BasePlan::new(budget, &job);
        let slots = Buffer::zeroed(plan.pages * PAGE_LEN).map_err(refused)?;
        let rest = if plan.spools { Rest::Spooled(Spool::default()) } else { Rest::Nowhere };
        let mut pages = Self { found, len, rest, slots, numbers: (0..plan.pages as u64).collect() };

        let mut indexer = Indexer::new(len, plan.index_bytes).map_err(refused)?;
        let bases = Bases::open(&pages.found, 0, codec.clone(), plan.first_pass)?;
        let contents = pages.read_all(bases, &mut indexer)?;
        if first.contents().is_some_and(|stated| stated != contents) {
            return Err(first.error(BaseProblem::Changed));
        }
        if let Some(budget) = plan.chain {
            pages.rest = Rest::Chain(Bases::open(&pages.found, 0, codec, budget)?.into());
        }
        let fingerprint = first.index().map_or(0, |index| index.fingerprint);
        // A link such as `latest` will lead elsewhere tomorrow.
        let reference = Reference::new(contents, fingerprint, &first.handle.true_path);
        Ok(Opened { pages, index: indexer.finish(), reference, rest: plan.rest })
    }

    /// The length of the base's contents, unless some file of its chain has lost its end or its directory.
    fn whole_len(found: &Found, codec: &Arc<dyn Codec>, budget: Budget) -> Result<u64, Error> {
        for file in &found.files {
            if let Some(damage) = file.decoded(&**codec)?.and_then(|it| it.damage.as_ref()) {
                return Err(damage.duplicate().of_base(&file.path));
            }
        }
        Bases::open(found, 0, codec.clone(), budget)?.with_chain(None, |chain| {
            let Some(link) = chain.links.first() else { return Ok(chain.root.len()) };
            let (len, damage) = link.extent()?;
            damage.map_or(Ok(len), |damage| Err(damage.duplicate()))
        })
    }

    fn read_all(&mut self, bases: Bases, indexer: &mut Indexer) -> Result<Contents, Error> {
        let (mut hasher, mut spare) = (blake3::Hasher::new(), Vec::new());
        bases.with_chain(None, |chain| {
            while let (at, left @ 1..) = (hasher.count(), self.len - hasher.count()) {
                let len = left.min(MAX_READ_LEN as u64) as usize;
                // The first pages are the first to be wanted, so those are the ones that stay.
                let slots = usize::try_from(at).ok().and_then(|at| self.slots.get_mut(at..));
                let slots = slots.unwrap_or_default();
                let bytes = if slots.is_empty() {
                    spare.resize(len, 0);
                    &mut spare[..]
                } else {
                    let len = len.min(slots.len());
                    &mut slots[..len]
                };
                refuse_any(chain.read_at(at, bytes)?)?;
                hasher.update(bytes);
                indexer.add(bytes);
                if let Rest::Spooled(spool) = &mut self.rest {
                    spool.append(bytes)?;
                }
            }
            Ok(Contents::of(&hasher))
        })
    }

    pub fn check_unchanged(&self) -> Result<(), Error> {
        let changed = self.found.files.iter().find(|file| !file.handle.is_unchanged());
        changed.map_or(Ok(()), |file| Err(file.error(BaseProblem::Changed)))
    }

    #[cold]
    fn load(&mut self, number: u64, slot: usize, len: usize) -> Result<(), Error> {
        let (at, bytes) = (number * PAGE_LEN as u64, &mut self.slots[slot * PAGE_LEN..][..len]);
        self.numbers[slot] = u64::MAX;
        match &self.rest {
            Rest::Chain(bases) => {
                refuse_any(bases.with_chain(None, |chain| chain.read_unchecked(at, bytes))?)?
            }
            Rest::Spooled(spool) => spool.read_at(at, bytes)?,
            Rest::Nowhere => unreachable!("every page has a slot of its own"),
        }
        self.numbers[slot] = number;
        Ok(())
    }
}

impl bwz_delta::Base for Pages {
    type Error = Error;

    #[inline]
    fn page(&mut self, number: u64) -> Result<&[u8], Error> {
        let count = self.numbers.len() as u64;
        let slot = if number < count { number } else { number % count } as usize;
        let len = (self.len - number * PAGE_LEN as u64).min(PAGE_LEN as u64) as usize;
        if self.numbers[slot] != number {
            self.load(number, slot, len)?;
        }
        Ok(&self.slots[slot * PAGE_LEN..][..len])
    }
}
