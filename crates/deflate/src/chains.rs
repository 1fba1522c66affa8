//! Hash chains over the last 32 KiB, and the search for the longest match on them.
//!
//! The format defines the search as a walk along the *main* chain of a position, for a limited number
//! of steps. Most of those steps meet matches that are too short to matter. So a second, *long* chain
//! links positions by more bytes, and each position records its *rank* on its main chain. The
//! difference of two ranks tells whether the plain walk would have come that far.

use std::ops::Range;

use bwz_cpu::common_prefix_len;

use crate::bits::word_at;
use crate::codes::{MAX_MATCH_LEN, WINDOW_LEN};
use crate::settings::{Hash, Settings};

/// Tables by position are rings of this length, so that 16 bits index them with no bounds check.
const RING_LEN: usize = 1 << 16;
/// Positions are linked this many at a time, ahead of the search.
const BATCH_LEN: usize = 4096;
/// The long chain hashes this many bytes.
const LONG_LEN: usize = 5;
const LONG_BITS: u32 = 15;
/// A shorter main chain is as quick to walk as it stands.
const MIN_SKIPPED_CHAIN: usize = 17;

/// After this many steps in vain, a sparser chain is looked for.
const PATIENCE: i32 = 16;

/// The memory for chains. It is reused without clearing: positions count on from piece to piece, so
/// that older entries lie outside the window.
pub(crate) struct Tables {
    heads: Box<[u32; RING_LEN]>,
    long_heads: Box<[u32; 1 << LONG_BITS]>,
    /// How far back the previous position on the chain is; anything beyond the window means none.
    links: Box<[u16; RING_LEN]>,
    long_links: Box<[u16; RING_LEN]>,
    ranks: Box<[u16; RING_LEN]>,
    next_base: u32,
}

fn zeroed<T: Copy + Default + std::fmt::Debug, const N: usize>() -> Box<[T; N]> {
    vec![T::default(); N].try_into().expect("that length")
}

impl Tables {
    pub fn new() -> Self {
        Self {
            heads: zeroed(),
            long_heads: zeroed(),
            links: zeroed(),
            long_links: zeroed(),
            ranks: zeroed(),
            next_base: RING_LEN as u32,
        }
    }
}

/// A length and a distance.
pub(crate) type Found = (usize, usize);

pub(crate) struct Chains<'a> {
    tables: &'a mut Tables,
    plain: &'a [u8],
    pub settings: Settings,
    base: u32,
    /// The next position to be linked.
    linked: usize,
    has_long: bool,
}

#[inline(always)]
fn slot(at: usize) -> usize {
    at % RING_LEN
}

impl<'a> Chains<'a> {
    /// For searches at `start` and later.
    pub fn new(tables: &'a mut Tables, plain: &'a [u8], settings: Settings, start: usize) -> Self {
        if tables.next_base > u32::MAX / 2 {
            *tables = Tables::new();
        }
        let base = tables.next_base;
        tables.next_base += (plain.len() + RING_LEN) as u32;
        // Position 0 is never a candidate, as in zlib.
        let linked = start.saturating_sub(WINDOW_LEN).max(1);
        let has_long = !settings.is_greedy && settings.chain >= MIN_SKIPPED_CHAIN;
        Self { tables, plain, settings, base, linked, has_long }
    }

    /// Whether `at` is on a chain.
    #[inline(always)]
    fn is_hashed(&self, at: usize) -> bool {
        at > 0 && at + if self.settings.hash == Hash::Four { 4 } else { 3 } <= self.plain.len()
    }

    /// Keeps the positions after `at` and before `end` off the chains.
    #[inline(always)]
    pub fn skip(&mut self, at: usize, end: usize) {
        self.link_through(at);
        self.linked = end;
    }

    #[inline(always)]
    fn link_through(&mut self, at: usize) {
        if self.settings.is_greedy {
            self.link_up_to::<false>(at + 1);
        } else if self.linked <= at + MAX_MATCH_LEN && self.linked < self.plain.len() {
            self.link_batch(at);
        }
    }

    #[inline(never)]
    fn link_batch(&mut self, at: usize) {
        self.linked = self.linked.max(at.saturating_sub(WINDOW_LEN));
        let end = self.plain.len().min(at + BATCH_LEN);
        if self.has_long { self.link_up_to::<true>(end) } else { self.link_up_to::<false>(end) }
    }

    #[inline(always)]
    fn link_up_to<const HAS_LONG: bool>(&mut self, end: usize) {
        let by_shifts = |word: u32, shift: u32| {
            (word & 0xff) << (2 * shift) ^ (word >> 8 & 0xff) << shift ^ word >> 16 & 0xff
        };
        match self.settings.hash {
            Hash::Three15 => self.link::<HAS_LONG>(end, |word| by_shifts(word, 5) & 0x7fff),
            Hash::Three16 => self.link::<HAS_LONG>(end, |word| by_shifts(word, 6) & 0xffff),
            Hash::Four => self.link::<HAS_LONG>(end, |word| {
                word.wrapping_add(1).wrapping_mul(66521) >> 16 & 0x7fff
            }),
        }
    }

    /// The last positions are linked too, with zeros for what follows. No search starts there.
    #[inline(always)]
    fn link<const HAS_LONG: bool>(&mut self, end: usize, hash: impl Fn(u32) -> u32) {
        let Tables { heads, long_heads, links, long_links, ranks, .. } = &mut *self.tables;
        let (plain, base) = (self.plain, self.base);
        let (heads, long_heads) = (&mut **heads, &mut **long_heads);
        let (links, long_links, ranks) = (&mut **links, &mut **long_links, &mut **ranks);
        let link_to = |head: &mut u32, at: usize| {
            let position = base + at as u32;
            (position - std::mem::replace(head, position)).min(u16::MAX.into()) as u16
        };
        let mut link = |at: usize, word: u64| {
            links[slot(at)] = link_to(&mut heads[hash(word as u32) as usize % RING_LEN], at);
            if HAS_LONG {
                let mixed = (word << (64 - 8 * LONG_LEN)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let head = &mut long_heads[(mixed >> (64 - LONG_BITS)) as usize];
                long_links[slot(at)] = link_to(head, at);
            }
        };
        // One word serves four positions, so the next load need not wait for these stores.
        let mut at = self.linked;
        while at + 4 <= end {
            let word = word_at(plain, at);
            (0..4).for_each(|lane| link(at + lane, word >> (8 * lane)));
            at += 4;
        }
        (at..end).for_each(|at| link(at, word_at(plain, at)));
        if HAS_LONG {
            for at in self.linked..end {
                let before = at.wrapping_sub(links[slot(at)].into());
                ranks[slot(at)] = ranks[slot(before)].wrapping_add(1);
            }
        }
        self.linked = self.linked.max(end);
    }

    /// The distances of the candidates for `at`, nearest first, as far as `max_distance`.
    #[inline(always)]
    pub fn candidates(&mut self, at: usize, max_distance: usize) -> impl Iterator<Item = usize> {
        self.link_through(at);
        let (links, mut distance) = (&self.tables.links, 0);
        let max_distance = if self.is_hashed(at) { max_distance } else { 0 };
        std::iter::from_fn(move || {
            distance += usize::from(links[slot(at - distance)]);
            (1..=max_distance).contains(&distance).then_some(distance)
        })
    }

    /// The longest match at `at` among the first `chain` candidates, if it is longer than `beaten`.
    /// The nearest of equals wins, and the first that is nice ends the search.
    #[inline(always)]
    pub fn search(&mut self, at: usize, beaten: usize, chain: usize) -> Option<Found> {
        let max_len = MAX_MATCH_LEN.min(self.plain.len() - at);
        if beaten >= max_len || chain == 0 || !self.is_hashed(at) {
            return None;
        }
        self.link_through(at);
        let first = usize::from(self.tables.links[slot(at)]);
        if first > self.settings.max_distance {
            return None;
        }
        // Only the first candidate may lie at the greatest distance itself.
        let max_distance = first.max(self.settings.max_distance - 1);
        let search = Search { at, word: word_at(self.plain, at), chain, max_len, max_distance };
        let nice_len = self.settings.nice_len.min(max_len);
        if !self.has_long || max_len < LONG_LEN {
            return self.walk_main(&search, beaten, nice_len);
        }
        match self.walk_long(&search, beaten.max(LONG_LEN - 1), nice_len) {
            Ok(None) if beaten < LONG_LEN - 1 => self.walk_main(&search, beaten, LONG_LEN - 1),
            Ok(found) => found,
            Err(TooSlow) => self.walk_main(&search, beaten, nice_len),
        }
    }

    #[inline(always)]
    fn walk_main(&self, search: &Search, mut best_len: usize, nice_len: usize) -> Option<Found> {
        let (mut distance, mut found) = (0, None);
        for _ in 0..search.chain {
            distance += usize::from(self.tables.links[slot(search.at - distance)]);
            if distance > search.max_distance {
                break;
            }
            if let Some(len) = search.longer_match(self.plain, distance, best_len) {
                (best_len, found) = (len, Some((len, distance)));
                if len >= nice_len {
                    break;
                }
            }
        }
        found
    }

    /// A match that beats the best one agrees in all bytes up to one past that one's length. So the
    /// long chain of any position among those bytes leads to it, and the sparsest is the quickest.
    #[inline(always)]
    fn walk_long(
        &self,
        search: &Search,
        mut best_len: usize,
        nice_len: usize,
    ) -> Result<Option<Found>, TooSlow> {
        let Tables { long_links, ranks, .. } = &*self.tables;
        let link = |at: usize| usize::from(long_links[slot(at)]);
        let Search { at, chain, .. } = *search;
        let is_beyond_chain = |distance: usize| {
            usize::from(ranks[slot(at)].wrapping_sub(ranks[slot(at - distance)])) > chain
        };
        let max_distance = search.max_distance.min(at - 1);
        // The chain of `from` has been followed for `distance`. No better match is within `passed`.
        let (mut from, mut distance, mut passed) = (at + best_len + 1 - LONG_LEN, 0, 0);
        let (mut found, mut patience) = (None, PATIENCE);
        for _ in 0..chain {
            distance += link(from - distance);
            if distance > max_distance {
                return Ok(found);
            }
            if distance > passed
                && let Some(len) = search.longer_match(self.plain, distance, best_len)
            {
                if is_beyond_chain(distance) {
                    return Ok(found);
                }
                found = Some((len, distance));
                if len >= nice_len {
                    return Ok(found);
                }
                (best_len, passed, patience) = (len, distance, PATIENCE);
                // The bytes that this match lacked are mostly the rarest.
                let tail = at + len + 1 - LONG_LEN;
                if link(tail) > link(from - distance) {
                    (from, distance) = (tail, 0);
                }
                continue;
            }
            patience -= 1;
            if patience == 0 {
                let sparsest = sparsest(long_links, at..at + best_len + 2 - LONG_LEN);
                if sparsest != from {
                    (from, passed, distance) = (sparsest, passed.max(distance), 0);
                }
            } else if patience % PATIENCE == 0
                && word_at(self.plain, at - distance) as u32 == search.word as u32
                && is_beyond_chain(distance)
            {
                return Ok(found);
            }
        }
        Err(TooSlow)
    }
}

/// The position in `span` whose chain has come the furthest after a few steps.
#[inline(never)]
fn sparsest(links: &[u16; RING_LEN], span: Range<usize>) -> usize {
    let reach = |&at: &usize| {
        (0..3).fold(0, |distance: usize, _| {
            distance + usize::from(links[slot(at.wrapping_sub(distance))])
        })
    };
    // Within a run every link is short, so only the others are followed.
    let (start, is_promising) = (span.start, |&at: &usize| links[slot(at)] > 4);
    span.filter(is_promising).max_by_key(reach).unwrap_or(start)
}

/// The long chain has taken as many steps as the main one may.
struct TooSlow;

struct Search {
    at: usize,
    /// The first bytes there.
    word: u64,
    chain: usize,
    max_len: usize,
    max_distance: usize,
}

impl Search {
    /// The length of the match at `distance`, if that is above `best_len`.
    #[inline(always)]
    fn longer_match(&self, plain: &[u8], distance: usize, best_len: usize) -> Option<usize> {
        let (at, source) = (self.at, self.at - distance);
        let difference = word_at(plain, source) ^ self.word;
        let len = if difference != 0 {
            (difference.trailing_zeros() as usize / 8).min(self.max_len)
        } else if plain[source + best_len] == plain[at + best_len] {
            common_prefix_len(&plain[source..], &plain[at..at + self.max_len])
        } else {
            return None;
        };
        (len > best_len).then_some(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::PRESETS;

    #[test]
    fn the_long_chain_finds_what_the_main_one_does() {
        let (mut tables, mut plain_tables) = (Tables::new(), Tables::new());
        let mut random = fastrand::Rng::with_seed(1);
        for (kind, bytes) in bwz_samples::every_kind(90_000, 1) {
            for settings in PRESETS.into_iter().filter(|settings| !settings.is_greedy) {
                let mut fast = Chains::new(&mut tables, &bytes, settings, 0);
                let mut plain = Chains::new(&mut plain_tables, &bytes, settings, 0);
                plain.has_long = false;
                let mut at = 0;
                while at < bytes.len() {
                    let beaten = if random.bool() { 2 } else { random.usize(2..20) };
                    let chain = settings.chain >> (2 * random.u8(..2));
                    let found = fast.search(at, beaten, chain);
                    assert_eq!(found, plain.search(at, beaten, chain), "{kind} at {at}");
                    at += if at + 300 > bytes.len() { 1 } else { random.usize(1..200) };
                }
            }
        }
    }
}
