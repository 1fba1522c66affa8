//! The block store: the literals of the block at an offset, for any thread.
//!
//! It knows nothing of where a reader is. A *driver* in `stream` either hands it each block as that
//! comes by, as from a pipe, or has it read blocks by position. Threads that ask for the same block
//! decode it once, and all share one bounded [`cache`], one index and one repair by parity. A block that
//! is damaged is remembered as lost, and the others can still be had. [`assembly`] puts a match block's
//! bytes together from the store.
//!
//! Each call borrows the caller's own handle to the input, since that need not be `Send`.

mod assembly;
mod block;
mod cache;
mod spill;

use std::collections::HashMap;
use std::io::Read;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};

use bwz_buffer::Buffer;

pub(crate) use assembly::Assembler;
pub(crate) use block::{Block, Heading, Layout};

use crate::container::index::Index;
use crate::container::record::{HEADER_LEN, Header};
use crate::container::window::WindowDescriptor;
use crate::error::BlockError;
use crate::io::{BufferedInput, SharedOverlay};
use crate::options::Budget;
use crate::parity::ParityDecoder;
use crate::plan::{ReadJob, ReadPlan};
use crate::runtime::memory::{self, lock};
use crate::runtime::{Capacity, FreshBuffers, Lane, Pool, Task};
use crate::{Damage, DecoderOptions, Error, Place};
use block::DecodeJob;
use cache::{Cache, Entry, Home};

pub(crate) struct Store {
    pub pool: Pool,
    lane: Lane,
    index: OnceLock<Arc<Index>>,
    /// Held from a miss until the block is under way, so that no other thread reads it too.
    reading: Mutex<()>,
    parity: Mutex<Option<SharedOverlay>>,
    fresh: Mutex<FreshBuffers>,
    state: Mutex<State>,
}

struct State {
    budget: Budget,
    job: ReadJob,
    plan: ReadPlan,
    cache: Cache,
    under_way: Vec<Weak<Decoding>>,
    /// The damage of each lost block, and whether it was read through parity.
    lost: HashMap<u64, (Error, bool)>,
}

/// A block that has been asked for. Dropping the last ticket for it cancels the work.
pub(crate) enum Ticket {
    Ready(Result<Block, Error>),
    UnderWay(Arc<Decoding>),
}

pub(crate) struct Decoding {
    offset: u64,
    is_repaired: bool,
    task: Task,
    result: OnceLock<Result<Block, Error>>,
}

impl Ticket {
    pub fn has_failed(&self) -> bool {
        matches!(self, Self::Ready(Err(_)))
    }

    /// Waits a moment, and tells whether the block can now be had without waiting for another thread.
    pub fn is_ready(&self) -> bool {
        match self {
            Self::Ready(_) => true,
            Self::UnderWay(decoding) => decoding.task.is_ready(),
        }
    }
}

impl Store {
    pub fn new(options: &DecoderOptions) -> Arc<Self> {
        Self::on_pool(&Pool::new(options.budget.wanted_threads()), options)
    }

    pub fn on_pool(pool: &Pool, options: &DecoderOptions) -> Arc<Self> {
        let (pool, mut cache) = (pool.clone(), Cache::default());
        cache.warn = options.warn;
        Arc::new(Self {
            lane: Lane::new(&pool, 1),
            index: OnceLock::new(),
            reading: Mutex::new(()),
            parity: Mutex::new(None),
            fresh: Mutex::new(FreshBuffers::new(&pool)),
            state: Mutex::new(State {
                budget: options.budget,
                job: ReadJob::default(),
                plan: ReadPlan::LEAST,
                cache,
                under_way: Vec::new(),
                lost: HashMap::new(),
            }),
            pool,
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// What parity has left of the limit.
    pub fn budget(&self) -> Budget {
        self.state().budget
    }

    pub fn plan(&self) -> ReadPlan {
        self.state().plan
    }

    /// Frees all memory, unless other readers may still want it.
    pub fn clear(&self) {
        if self.index.get().is_none() {
            let state = &mut *self.state();
            let warn = std::mem::take(&mut state.cache).warn;
            (state.cache.warn, state.job, state.plan) = (warn, ReadJob::default(), ReadPlan::LEAST);
            self.lane.free_workspaces();
        }
    }

    /// After a seek: from now on any block can be asked for, and the window starts anew.
    pub fn go_by(&self, index: &Arc<Index>) {
        self.index.get_or_init(|| index.clone());
        let state = &mut *self.state();
        (state.job.is_random, state.cache.is_random) = (true, true);
        state.job.has_frames |= !index.annotated_streams.is_empty();
        state.cache.expire(0, u64::MAX);
    }

    /// Makes `source` repair what it reads, and returns whether it does. Without parity, that only
    /// turns unreadable sectors into zeros, and is done only if it `tolerates_none`.
    pub fn read_through_parity(
        &self,
        source: &mut BufferedInput<impl Read>,
        holds_foreign_block: fn(&[u8]) -> bool,
        tolerates_none: bool,
    ) -> Result<bool, Error> {
        let mut parity = lock(&self.parity);
        if parity.is_none() {
            let (decoder, rest) =
                ParityDecoder::new(&mut source.raw, self.budget(), holds_foreign_block)?;
            self.state().budget = rest;
            *parity = Some(SharedOverlay::new(decoder));
        }
        source.overlay = parity.clone().filter(|parity| tolerates_none || parity.percent() > 0);
        Ok(source.overlay.is_some())
    }

    /// Fits the plan to one more block. Fails if that is over the limit.
    pub fn plan_for(&self, heading: &Heading) -> Result<ReadPlan, Error> {
        let state = &mut *self.state();
        let job = ReadJob {
            block_len: state.job.block_len.max(heading.max_literal_len()),
            window: state.job.window.max(heading.descriptor.map_or(0, |it| it.window)),
            has_frames: state.job.has_frames || heading.header.is_annotated,
            cached_bytes: state.job.cached_bytes.max(state.cache.bytes),
            ..state.job
        };
        (state.plan, state.job) = (ReadPlan::new(state.budget, &job)?, job);
        state.cache.room = state.plan.cache_bytes;
        self.lane.set_width(state.plan.blocks.threads);
        Ok(state.plan)
    }

    /// Whether the plan allows one more block under way, so that a reader may work ahead.
    pub fn has_room(&self) -> bool {
        let state = &mut *self.state();
        state.under_way.retain(|decoding| decoding.strong_count() > 0);
        state.under_way.len() < state.plan.blocks.blocks
    }

    /// Memory for a block's payload, for which older blocks make way.
    pub fn buffer_for(&self, heading: &Heading, can_read_again: bool) -> Result<Buffer, Error> {
        let (len, mut state) = (heading.buffer_len(), self.state());
        state.cache.can_read_again = can_read_again;
        let mut buffer = state.cache.make_room(len);
        // A reader that seeks, or has just started, may want no more blocks.
        let goes_on = !state.job.is_random && heading.place.block > 2;
        let ahead = if goes_on { state.plan.fresh_buffers } else { Capacity::SOLO };
        let full_len = state.job.block_len;
        drop(state);
        if buffer.capacity() < len && ahead.threads > 1 {
            buffer = lock(&self.fresh).take(full_len, ahead)?;
        }
        buffer.resize(0);
        buffer.reserve_exact(len).map_err(memory::refused)?;
        buffer.resize(heading.header.payload_len);
        Ok(buffer)
    }

    pub fn reuse(&self, buffer: Buffer) {
        self.state().cache.reuse(buffer);
    }

    /// Starts on a block that has come by, unless another reader has it.
    pub fn add(&self, heading: Heading, payload: Buffer, is_repaired: bool) -> Ticket {
        let known = self.index.get().and_then(|_| self.find(heading.offset, is_repaired));
        known.unwrap_or_else(|| self.start(heading, payload, is_repaired))
    }

    fn start(&self, heading: Heading, payload: Buffer, is_repaired: bool) -> Ticket {
        let task = self.lane.start(Box::new(DecodeJob::new(heading, payload)));
        let decoding = Arc::new(Decoding {
            offset: heading.offset,
            is_repaired,
            task,
            result: OnceLock::new(),
        });
        let under_way = &mut self.state().under_way;
        under_way.retain(|decoding| decoding.strong_count() > 0);
        under_way.push(Arc::downgrade(&decoding));
        Ticket::UnderWay(decoding)
    }

    fn find(&self, offset: u64, is_repaired: bool) -> Option<Ticket> {
        let state = &mut *self.state();
        if let Some(Entry { home: Home::Memory(literals, Some(layout)), .. }) =
            state.cache.get(offset)
        {
            let block = Block { layout: layout.clone(), literals: literals.clone() };
            return Some(Ticket::Ready(Ok(block)));
        }
        // Damage that was met without parity says nothing to a reader who has it.
        if let Some((error, _)) = state.lost.get(&offset).filter(|lost| lost.1 >= is_repaired) {
            return Some(Ticket::Ready(Err(error.duplicate())));
        }
        self.index.get()?;
        let mut under_way = state.under_way.iter().filter_map(Weak::upgrade);
        under_way
            .find(|it| it.offset == offset && it.is_repaired >= is_repaired)
            .map(Ticket::UnderWay)
    }

    /// Asks for the block at `offset`, which the index or the window must know.
    pub fn request(&self, source: &mut BufferedInput<impl Read>, offset: u64) -> Option<Ticket> {
        let is_repaired = source.overlay.is_some();
        if let Some(known) = self.find(offset, is_repaired) {
            return Some(known);
        }
        let _reading = lock(&self.reading);
        if let Some(known) = self.find(offset, is_repaired) {
            return Some(known);
        }
        let remembered = self.state().cache.get(offset).map(|entry| entry.heading);
        let heading = match remembered {
            Some(heading) => Ok(heading),
            None => read_heading(source, self.index.get()?, offset)?,
        };
        let started = heading.and_then(|heading| {
            self.plan_for(&heading)?;
            let mut payload = self.buffer_for(&heading, true)?;
            match source.read_exact_at(heading.place.offset + HEADER_LEN as u64, &mut payload)? {
                true => Ok(self.start(heading, payload, is_repaired)),
                false => Err(Damage::Truncated.at(heading.place)),
            }
        });
        Some(started.unwrap_or_else(|error| Ticket::Ready(Err(error))))
    }

    /// Waits for a block, which then is in the cache.
    pub fn collect(&self, ticket: Ticket) -> Result<Block, Error> {
        let decoding = match ticket {
            Ticket::Ready(result) => return result,
            Ticket::UnderWay(decoding) => decoding,
        };
        let result = decoding.result.get_or_init(|| {
            let DecodeJob { layout, bytes, result } = decoding.task.finish()?;
            let state = &mut *self.state();
            if let Err(error) = &result
                && error.is_loss()
                && self.index.get().is_some()
            {
                state.lost.insert(decoding.offset, (error.duplicate(), decoding.is_repaired));
            }
            result.and_then(|()| state.cache.insert(layout, bytes))
        });
        result.as_ref().cloned().map_err(Error::duplicate)
    }

    /// A reader goes on to `block`, which later matches may name.
    pub fn advance(&self, block: &Block) {
        self.state().cache.advance(block);
    }

    /// A reader has handed out a block that has no matches.
    pub fn release(&self, block: Block) {
        let heading = block.layout.heading;
        drop(block);
        self.state().cache.release(heading);
    }
}

/// `None` if no block of the index starts at `offset`.
fn read_heading(
    source: &mut BufferedInput<impl Read>,
    index: &Index,
    offset: u64,
) -> Option<Result<Heading, Error>> {
    let (number, entry) = index.block_at(offset).filter(|(_, entry)| entry.offset == offset)?;
    let place = Place { block: number + 1, offset: entry.record_at };
    let descriptor = (index.window > 0)
        .then_some(WindowDescriptor { window: index.window, block_len: index.largest_block });
    let mut read = || -> Result<Heading, BlockError> {
        // A block is followed by at least an end record, so these bytes are there.
        let mut front = [0; HEADER_LEN + WindowDescriptor::LEN];
        source.read_exact_at(place.offset, &mut front)?;
        let header = Header::parse(&front)?;
        if (header.offset, header.original_len) != (entry.offset_in_stream, entry.len) {
            return Err(Damage::Index.into());
        }
        Ok(Heading { header, place, offset, descriptor }
            .with_own_descriptor(&front[HEADER_LEN..])?)
    };
    Some(read().map_err(|error| error.at(place)))
}
