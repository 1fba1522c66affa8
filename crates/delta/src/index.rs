//! A sparse index of the whole base, of bounded size. It finds data that has moved.
//!
//! It holds anchors, which the content picks. Where the base has too many for the table, only those
//! with a small hash count. That is a matter of content too, so the larger the base, the longer a moved
//! passage must be to be found.

use std::ops::Range;

use bwz_buffer::{Buffer, OutOfMemory};
use bwz_cpu::matcher::anchors::{Anchor, SPARSE};
use bwz_cpu::prefetch;

use crate::PAGE_LEN;

/// Anchors are about this far apart.
const ANCHOR_SPACING: u64 = 40;
/// A slot for every few anchors finds a passage of a few hundred bytes. Shorter ones seldom pay.
const BYTES_PER_SLOT: u64 = 128;
const MIN_SLOTS: u64 = 1 << 14;
/// How many anchors ahead a slot is fetched.
const PREFETCH_DISTANCE: usize = 16;

/// Where in a base some passages are.
#[derive(Debug)]
pub struct Index {
    /// Each is 0, or a position plus 1 with bits of its anchor's hash above it.
    slots: Buffer,
    position_mask: u64,
    /// An anchor counts if the top half of its hash is at most this.
    threshold: u32,
    pub(crate) base_len: u64,
}

impl Index {
    /// The bytes that it takes for a base of `base_len` bytes, if it is allowed `room`.
    pub fn memory(base_len: u64, room: u64) -> u64 {
        8 * (base_len / BYTES_PER_SLOT).min(room / 8).clamp(MIN_SLOTS, u32::MAX.into())
    }

    fn slots(&self) -> &[u64] {
        bytemuck::cast_slice(&self.slots)
    }

    /// Replaces `anchors` with those that count in `span`, with their hashes mixed anew.
    fn anchors(&self, bytes: &[u8], span: Range<usize>, anchors: &mut Vec<Anchor>) {
        anchors.clear();
        SPARSE.find(bytes, span, anchors);
        let mut kept = 0;
        for number in 0..anchors.len() {
            let Anchor { at, hash } = anchors[number];
            let mixed = (hash ^ hash >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
            anchors[kept] = Anchor { at, hash: mixed };
            kept += usize::from((hash >> 32) as u32 <= self.threshold);
        }
        anchors.truncate(kept);
    }

    /// An anchor's slot, and the bits that tell it from others there.
    fn locate(&self, anchor: &Anchor) -> (usize, u64) {
        let slot = ((anchor.hash >> 32) * (self.slots.len() as u64 / 8)) >> 32;
        (slot as usize, anchor.hash.rotate_left(32) & !self.position_mask)
    }

    /// Calls `visit` with each place in `span` of `bytes` whose passage the base seems to have, and
    /// with its place there.
    pub(crate) fn look_up(
        &self,
        bytes: &[u8],
        span: Range<usize>,
        anchors: &mut Vec<Anchor>,
        mut visit: impl FnMut(usize, u64),
    ) {
        self.anchors(bytes, span, anchors);
        anchors.iter().for_each(|anchor| prefetch(self.slots(), self.locate(anchor).0));
        for anchor in anchors {
            let (slot, check) = self.locate(anchor);
            let slot = self.slots()[slot];
            if slot != 0 && slot & !self.position_mask == check {
                visit(anchor.at, (slot & self.position_mask) - 1);
            }
        }
    }
}

/// Makes an [`Index`] from the pages of a base.
#[derive(Debug)]
pub struct Indexer {
    index: Index,
    position: u64,
    anchors: Vec<Anchor>,
}

impl Indexer {
    /// For a base of `base_len` bytes, below 2⁶⁰. It takes [`Index::memory`].
    pub fn new(base_len: u64, room: u64) -> Result<Self, OutOfMemory> {
        let memory = Index::memory(base_len, room);
        let share = (u128::from(memory / 8 * ANCHOR_SPACING) << 32) / u128::from(base_len.max(1));
        let index = Index {
            slots: Buffer::zeroed(usize::try_from(memory).unwrap_or(usize::MAX))?,
            position_mask: (base_len + 1).next_power_of_two() - 1,
            threshold: share.try_into().unwrap_or(u32::MAX),
            base_len,
        };
        Ok(Self { index, position: 0, anchors: Vec::new() })
    }

    /// Takes the next pages of the base. Only its last one may be short.
    pub fn add(&mut self, pages: &[u8]) {
        for page in pages.chunks(PAGE_LEN) {
            self.index.anchors(page, 0..page.len(), &mut self.anchors);
            for (number, anchor) in self.anchors.iter().enumerate() {
                if let Some(ahead) = self.anchors.get(number + PREFETCH_DISTANCE) {
                    prefetch(self.index.slots(), self.index.locate(ahead).0);
                }
                let (slot, check) = self.index.locate(anchor);
                bytemuck::cast_slice_mut(&mut self.index.slots)[slot] =
                    check | (self.position + anchor.at as u64 + 1);
            }
            self.position += page.len() as u64;
        }
    }

    /// The index of what was added.
    pub fn finish(self) -> Index {
        self.index
    }
}
