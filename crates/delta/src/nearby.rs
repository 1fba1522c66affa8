//! A dense index of the parts of the base that the search has lately come near. It finds short
//! matches, where the sparse index finds only long ones.

use std::ops::Range;

use bwz_cpu::common_prefix_len;

use crate::base::{Base, View};

/// The base is taken in by tiles. Each has one place in a ring, from which it drives out another.
const TILE_LEN: usize = 4 << 10;
const RING_LEN: usize = 1 << 20;
/// Every so many positions are indexed, by the eight bytes from there on.
const STRIDE: usize = 4;
const HASH_BITS: u32 = 17;
/// Candidates are told apart by this many bytes at most.
const COMPARED_LEN: usize = 256;
/// A chain is followed this far, or until so many of its places have other bytes.
const MAX_CANDIDATES: usize = 12;
const MAX_MISSES: usize = 3;

pub(crate) struct Nearby {
    ring: Vec<u8>,
    /// The number of the tile at each place.
    tiles: Vec<i64>,
    /// Hash chains of places in the ring. Links into a tile that has gone lead to bytes that do not
    /// match, which costs only time.
    heads: Vec<u32>,
    links: Vec<u32>,
}

#[inline]
fn hash(word: &[u8; 8]) -> usize {
    (u64::from_le_bytes(*word).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - HASH_BITS)) as usize
}

impl Nearby {
    pub const MEMORY: usize = RING_LEN + 4 * (RING_LEN / STRIDE) + (4 << HASH_BITS);

    pub fn new() -> Self {
        Self {
            ring: vec![0; RING_LEN],
            tiles: vec![-1; RING_LEN / TILE_LEN],
            heads: vec![0; 1 << HASH_BITS],
            links: vec![0; RING_LEN / STRIDE],
        }
    }

    /// Indexes whatever of `span` is in the base and not here yet.
    pub fn cover(&mut self, base: &mut View<impl Base>, span: Range<i64>) {
        let tile_len = TILE_LEN as i64;
        for tile in span.start.max(0) / tile_len..(span.end.min(base.len) + tile_len - 1) / tile_len
        {
            let place = tile as usize % self.tiles.len();
            if std::mem::replace(&mut self.tiles[place], tile) == tile {
                continue;
            }
            let bytes = base.after(tile * tile_len);
            let (start, len) = (place * TILE_LEN, bytes.len().min(TILE_LEN));
            self.ring[start..][..len].copy_from_slice(&bytes[..len]);
            let mut last = None;
            for at in (0..len).step_by(STRIDE) {
                let Some(word) = bytes[at..].first_chunk() else { break };
                // Of a run, only the start is worth a link.
                if last.replace(word) != Some(word) {
                    let head = &mut self.heads[hash(word)];
                    self.links[(start + at) / STRIDE] =
                        std::mem::replace(head, (start + at) as u32);
                }
            }
        }
    }

    /// Calls `visit` with places in the base that seem to start like `bytes`, and for how long.
    #[inline]
    pub fn candidates(&self, bytes: &[u8], mut visit: impl FnMut(i64, usize)) {
        let Some(word) = bytes.first_chunk() else { return };
        let bytes = &bytes[..bytes.len().min(COMPARED_LEN)];
        let mut at = self.heads[hash(word)] as usize;
        let mut misses = 0;
        for _ in 0..MAX_CANDIDATES {
            if self.ring[at..].first_chunk() == Some(word) {
                let source = self.tiles[at / TILE_LEN] * TILE_LEN as i64 + (at % TILE_LEN) as i64;
                visit(source, common_prefix_len(&self.ring[at..], bytes));
            } else {
                misses += 1;
            }
            if at == 0 || misses == MAX_MISSES {
                break;
            }
            at = self.links[at / STRIDE] as usize;
        }
    }
}
