//! The decoded data of a chain's files, in extents, within one bound on memory.
//!
//! A chain may have far more files than there is room for decoders, and a reader goes through all of
//! them for each range. So a few decoders are open, and what they give is kept here. If extents keep
//! being dropped and wanted again, they go to a temporary file, and none is decoded more than a few times.

use std::collections::{BTreeMap, HashMap, HashSet};

use bwz_buffer::Buffer;

use super::file::{BaseFile, Codec, Cursor};
use super::source::Loss;
use super::spool::Spool;
use crate::plan::ChainPlan;
use crate::runtime::memory::refused;
use crate::{BaseProblem, Error};

const EXTENT_LEN: u64 = 1 << 20;
/// A file with no more data than this is a block or so. It is decoded whole, and its decoder is dropped.
const SMALL_LEN: u64 = 4 << 20;
/// After this many extents in order, a reader is trusted to go on from wherever it jumps to.
const TRUSTED_STREAK: u32 = 8;
/// What an entry takes, so that tiny extents count too.
const ENTRY_BYTES: u64 = 256;

/// The number of a file, and that of an extent in it.
type Key = (usize, u64);

struct Extent {
    bytes: Buffer,
    last_use: u64,
}

/// Extents in the order of their last use.
#[derive(Default)]
struct Queue {
    by_use: BTreeMap<u64, Key>,
    bytes: u64,
}

pub(super) struct Extents {
    plan: ChainPlan,
    kept: HashMap<Key, Extent>,
    /// For the files of changes, and for the oldest file. That one streams past, and must not push out
    /// the changes, which any range may need again.
    queues: [Queue; 2],
    clock: u64,
    /// The extents that have been decoded, and what each has lost.
    met: HashMap<Key, Vec<Loss>>,
    /// How many bytes were decoded for the first time, less how many were decoded again.
    credit: i64,
    /// How many extents of late have followed the one before. A jump takes one off.
    streak: u32,
    spool: Spool,
    spooled: HashMap<Key, u64>,
    /// The open decoders, the one that was used last at the end, and where each has stopped.
    cursors: Vec<(usize, Box<dyn Cursor>, u64)>,
    repaired: HashSet<usize>,
}

impl Extents {
    pub fn new(plan: ChainPlan) -> Self {
        Self {
            plan,
            kept: HashMap::new(),
            queues: Default::default(),
            clock: 0,
            met: HashMap::new(),
            credit: plan.extent_bytes as i64,
            streak: 0,
            spool: Spool::default(),
            spooled: HashMap::new(),
            cursors: Vec::new(),
            repaired: HashSet::new(),
        }
    }

    /// Reads the data of `file`, which has an index and this `number` in the chain.
    pub fn read_at(
        &mut self,
        (number, file): (usize, &BaseFile),
        codec: &dyn Codec,
        at: u64,
        mut bytes: &mut [u8],
    ) -> Result<Vec<Loss>, Error> {
        let (mut losses, mut at) = (Vec::new(), at);
        while !bytes.is_empty() {
            let (key, skipped) = ((number, at / EXTENT_LEN), at % EXTENT_LEN);
            let len = bytes.len().min((EXTENT_LEN - skipped) as usize);
            let part = bytes.split_off_mut(..len).expect("in range");
            if !self.kept.contains_key(&key) && !self.spooled.contains_key(&key) {
                let mut loaded = self.load(key, file, codec);
                if matches!(loaded, Err(Error::MemoryLimit { .. })) && self.plan.keep_one_decoder()
                {
                    self.cursors.clear();
                    loaded = self.load(key, file, codec);
                }
                loaded.map_err(|error| self.plan.with_whole_need(error))?;
            }
            if let Some(extent) = self.kept.get_mut(&key) {
                part.copy_from_slice(&extent.bytes[skipped as usize..][..len]);
                let by_use = &mut self.queues[queue_of(file)].by_use;
                by_use.remove(&extent.last_use);
                (self.clock, extent.last_use) = (self.clock + 1, self.clock + 1);
                by_use.insert(self.clock, key);
            } else {
                self.spool.read_at(self.spooled[&key] + skipped, part)?;
            }
            losses.extend(self.met[&key].iter().filter_map(|it| it.moved(at..at + len as u64, at)));
            at += len as u64;
        }
        Ok(losses)
    }

    fn load(&mut self, key: Key, file: &BaseFile, codec: &dyn Codec) -> Result<(), Error> {
        let (number, len) = (key.0, file.index().map_or(0, |index| index.data_len));
        let open = self.cursors.iter().position(|(open, ..)| *open == number);
        let (_, mut cursor, stopped_at) = match open {
            Some(place) => self.cursors.remove(place),
            None => {
                self.cursors.drain(..(self.cursors.len() + 1).saturating_sub(self.plan.decoders));
                let cursor = codec.open(file.handle.clone(), self.plan.decoder);
                (number, cursor.map_err(|error| error.of_base(&file.path))?, u64::MAX)
            }
        };
        let others = 0..if len <= SMALL_LEN { len.div_ceil(EXTENT_LEN) } else { 0 };
        // The one that is wanted comes last, so that it is not the one to make way.
        let mut end = 0;
        for key in others.map(|other| (number, other)).filter(|&other| other != key).chain([key]) {
            if self.kept.contains_key(&key) || self.spooled.contains_key(&key) {
                continue;
            }
            let start = key.1 * EXTENT_LEN;
            end = len.min(start + EXTENT_LEN);
            let mut bytes = self.make_room(end - start)?;
            // Working ahead is wasted on a reader that jumps about.
            if start == stopped_at {
                self.streak = (self.streak + 1).min(4 * TRUSTED_STREAK);
            } else if len > SMALL_LEN {
                self.streak = self.streak.saturating_sub(1);
            }
            let stop =
                if start == stopped_at || self.streak >= TRUSTED_STREAK { u64::MAX } else { end };
            let read = cursor.read_at(start, &mut bytes, stop);
            let mut losses = read.map_err(|error| error.of_base(&file.path))?;
            losses
                .iter_mut()
                .for_each(|it| it.cause = it.cause.duplicate().of_base(&file.path).into());
            let is_new = self.met.insert(key, losses).is_none();
            self.credit += if is_new { 1 } else { -1 } * bytes.len() as i64;
            let queue = &mut self.queues[queue_of(file)];
            (self.clock, queue.bytes) = (self.clock + 1, queue.bytes + ENTRY_BYTES + (end - start));
            queue.by_use.insert(self.clock, key);
            self.kept.insert(key, Extent { bytes, last_use: self.clock });
        }
        if cursor.has_repaired() && self.repaired.insert(number) {
            codec.warn(&file.error(BaseProblem::Repaired));
        }
        if len > SMALL_LEN {
            self.cursors.push((number, cursor, end));
        }
        Ok(())
    }

    /// Returns a buffer of `len` bytes.
    fn make_room(&mut self, len: u64) -> Result<Buffer, Error> {
        let mut spare = Buffer::new();
        while let [changes, root] = &mut self.queues
            && changes.bytes + root.bytes + ENTRY_BYTES + len > self.plan.extent_bytes
            && let is_roots_turn = (root.bytes >= self.plan.root_extent_bytes || changes.bytes == 0)
            && let queue = if is_roots_turn { root } else { changes }
            && let Some((_, key)) = queue.by_use.pop_first()
            && let Some(Extent { bytes, .. }) = self.kept.remove(&key)
        {
            queue.bytes -= ENTRY_BYTES + bytes.len() as u64;
            if self.credit < 0 || !self.spooled.is_empty() {
                self.spooled.insert(key, self.spool.len());
                self.spool.append(&bytes).inspect_err(|_| _ = self.spooled.remove(&key))?;
            }
            spare = bytes;
        }
        if spare.len() as u64 == len {
            Ok(spare)
        } else {
            Buffer::zeroed(len as usize).map_err(refused)
        }
    }
}

fn queue_of(file: &BaseFile) -> usize {
    file.base().is_none().into()
}
