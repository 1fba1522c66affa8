//! Ranks by symbol, also called the sorted rank transform. For the bwz crates alone.
//!
//! The runs of a column get their move-to-front ranks as usual, but are then stored in a *bucket* for
//! each byte: all runs of `a`, then all of `b`. A byte that is common just now has small ranks one
//! after another, so neighbours in a bucket are more alike than neighbours in the column.
//!
//! The inverse keeps the bytes in the order of their *next* runs. It takes the front byte, and puts it
//! back as deep as the rank of its next run, which is the number of other bytes that come before that.

use bwz_cpu::{histogram, loaded_at_once};

use crate::{List, portable};

/// The most runs that are put into buckets together. Their entries then stay in the L2 cache.
pub const MAX_RUNS: usize = 1 << 18;

/// A run: its rank less one, and a *tag* that the caller chooses. A byte's first run has no rank, and
/// holds the number of distinct bytes before it instead.
pub type Entry = [u8; 2];

/// Room for the most runs, and for two more that are read ahead.
pub type Entries = [Entry; MAX_RUNS + 2];

/// Fills `entries` from each run's byte and tag, and returns the size of each byte's bucket.
/// Neighbouring runs have different bytes, and there are at most [`MAX_RUNS`].
pub fn forward(bytes: &[u8], tags: &[u8], entries: &mut [Entry]) -> [u32; 256] {
    const BATCH_LEN: usize = 3 << 10;
    assert!(bytes.len() == tags.len() && bytes.len() == entries.len());
    let counts = histogram::count(bytes);
    let mut starts = counts;
    histogram::counts_to_starts(&mut starts);

    let (mut list, mut cursors) = (List(std::array::from_fn(|byte| byte as u8)), starts);
    let (mut ranks, mut firsts) = ([0; BATCH_LEN], Vec::with_capacity(256));
    let mut unseen: Vec<u8> = (0..=255).filter(|&byte| counts[usize::from(byte)] > 0).collect();
    for (bytes, tags) in bytes.chunks(BATCH_LEN).zip(tags.chunks(BATCH_LEN)) {
        let ranks = &mut ranks[..bytes.len()];
        ranks.copy_from_slice(bytes);
        list.rank(ranks);
        scatter(bytes, ranks, tags, &mut cursors, entries);

        let is_seen = |byte: &mut u8| cursors[usize::from(*byte)] != starts[usize::from(*byte)];
        let known = firsts.len();
        firsts.extend(unseen.extract_if(.., is_seen));
        firsts[known..].sort_by_cached_key(|first| bytes.iter().position(|byte| byte == first));
    }
    for (place, byte) in firsts.into_iter().enumerate() {
        entries[starts[usize::from(byte)] as usize][0] = place as u8;
    }
    counts
}

#[inline(never)]
fn scatter(
    bytes: &[u8],
    ranks: &[u8],
    tags: &[u8],
    cursors: &mut [u32; 256],
    entries: &mut [Entry],
) {
    let mut place = |byte: u8| {
        cursors[usize::from(byte)] += 1;
        cursors[usize::from(byte)] as usize - 1
    };
    let [(byte_groups, bytes), (rank_groups, ranks), (tag_groups, tags)] =
        [bytes, ranks, tags].map(<[u8]>::as_chunks);
    for ((bytes, ranks), tags) in byte_groups.iter().zip(rank_groups).zip(tag_groups) {
        let [ranks, tags] = [loaded_at_once(ranks), loaded_at_once(tags)];
        let (bytes, mut places) = (loaded_at_once(bytes), [0; 8]);
        for run in 0..8 {
            places[run] = place(bytes[run]);
        }
        for run in 0..8 {
            entries[places[run]] = [ranks[run].wrapping_sub(1), tags[run]];
        }
    }
    for ((&byte, &rank), &tag) in bytes.iter().zip(ranks).zip(tags) {
        entries[place(byte)] = [rank.wrapping_sub(1), tag];
    }
}

/// The inverse of [`forward`]: takes the runs out of their buckets in the column's order.
pub struct Merger {
    /// The bytes in the order of their next runs. What follows those is of no account.
    list: [u8; 256],
    heads: Heads,
    ends: [u32; 256],
}

#[derive(Clone)]
struct Heads {
    /// Each bucket's next entry.
    cursors: [u32; 256],
    /// The rank less one in the entry after that. The next byte depends on it, so it is fetched a turn early.
    depths: [u8; 256],
}

impl Merger {
    /// `counts` add up to at most [`MAX_RUNS`]. `None` if the first runs do not put their bytes in an order.
    pub fn new(counts: &[u32; 256], entries: &mut Entries) -> Option<Self> {
        let members = counts.iter().filter(|&&count| count > 0).count();
        let (mut list, mut cursors, mut ends) = ([None; 256], [0; 256], [0; 256]);
        let (mut start, mut absent) = (0, members..);
        for (byte, &count) in counts.iter().enumerate() {
            // A run is read with the rank of the entry after it. For a bucket's last run that is
            // the next bucket's first entry, which now takes the byte off the list.
            let place = match count {
                0 => absent.next()?,
                _ => std::mem::replace(&mut entries[start as usize][0], u8::MAX).into(),
            };
            list[place] = Some(byte as u8);
            (cursors[byte], ends[byte]) = (start, start + count);
            start += count;
        }
        entries[start as usize][0] = u8::MAX;
        let depths = cursors.map(|at| entries.get(at as usize + 1).map_or(0, |entry| entry[0]));
        let heads = Heads { cursors, depths };
        (!list.contains(&None)).then(|| Self { list: list.map(Option::unwrap), heads, ends })
    }

    /// Writes the byte and the tag of each of the next runs.
    pub fn take(&mut self, entries: &Entries, bytes: &mut [u8], tags: &mut [u8]) {
        let buckets = Buckets { entries, heads: &mut self.heads };
        #[cfg(target_arch = "x86_64")]
        if let Some(cpu) = bwz_cpu::Avx2::detect() {
            return bwz_cpu::with_avx2!(
                cpu,
                crate::vector::merge(cpu, &mut self.list, buckets, bytes, tags)
            );
        }
        #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
        if let Some(cpu) = bwz_cpu::Neon::detect() {
            return crate::vector::merge(cpu, &mut self.list, buckets, bytes, tags);
        }
        portable::merge(&mut self.list, buckets, bytes, tags);
    }

    /// Whether every bucket has given exactly its own runs.
    pub fn is_at_end(&self) -> bool {
        self.heads.cursors == self.ends
    }
}

pub(crate) struct Buckets<'a> {
    entries: &'a Entries,
    heads: &'a mut Heads,
}

impl Buckets<'_> {
    /// The tag of `byte`'s next run, and the rank less one of the run after that.
    #[inline(always)]
    pub fn take(&mut self, byte: u8) -> (u8, u8) {
        /// A bucket is fetched a cache line ahead, since no CPU follows 256 streams by itself.
        const AHEAD: usize = 32;
        // Wrong ranks can take a cursor anywhere, which `is_at_end` then shows.
        let Heads { cursors, depths } = self.heads;
        let (depth, at) =
            (depths[usize::from(byte)], cursors[usize::from(byte)] as usize % MAX_RUNS);
        let (tag, next_depth) = (self.entries[at][1], self.entries[at + 2][0]);
        (depths[usize::from(byte)], cursors[usize::from(byte)]) = (next_depth, at as u32 + 1);
        bwz_cpu::prefetch(self.entries, at + AHEAD);
        (tag, depth)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each entry by its definition, from a look back through the column.
    fn plain_entries(bytes: &[u8], tags: &[u8]) -> Vec<Entry> {
        let mut order: Vec<usize> = (0..bytes.len()).collect();
        order.sort_by_key(|&at| bytes[at]);
        let entry = |at: usize| {
            let before = bytes[..at].iter().rposition(|&byte| byte == bytes[at]);
            let others = crate::Alphabet::of(&bytes[before.map_or(0, |before| before + 1)..at]);
            [(others.len() - usize::from(before.is_some())) as u8, tags[at]]
        };
        order.into_iter().map(entry).collect()
    }

    /// The runs by both paths, which must agree, and whether they empty the buckets.
    fn merged(counts: &[u32; 256], entries: &[Entry]) -> Option<(Vec<u8>, Vec<u8>, bool)> {
        let len = entries.len();
        let mut room = vec![[0; 2]; MAX_RUNS + 2];
        room[..len].copy_from_slice(entries);
        let room: &mut Entries = room[..].as_mut().try_into().unwrap();
        let mut best = Merger::new(counts, room)?;
        let (mut list, mut heads) = (best.list, best.heads.clone());
        let [mut bytes, mut tags, mut twin_bytes, mut twin_tags] = [(); 4].map(|()| vec![0; len]);
        for (bytes, tags) in bytes.chunks_mut(len / 3 + 1).zip(tags.chunks_mut(len / 3 + 1)) {
            best.take(room, bytes, tags);
        }
        let buckets = Buckets { entries: room, heads: &mut heads };
        portable::merge(&mut list, buckets, &mut twin_bytes, &mut twin_tags);
        assert!(bytes == twin_bytes && tags == twin_tags && list == best.list);
        Some((bytes, tags, best.is_at_end()))
    }

    #[test]
    fn entries_are_the_plain_ones_and_both_paths_merge_them() {
        for len in [0, 1, 2, 3, 4, 70, 700, 7000] {
            for (kind, mut bytes) in bwz_samples::every_kind(len, len as u64) {
                bytes.dedup();
                let tags = bwz_samples::random(bytes.len(), 1);
                let mut entries = vec![[0; 2]; bytes.len()];
                let counts = forward(&bytes, &tags, &mut entries);
                assert!(entries == plain_entries(&bytes, &tags), "{kind}, {len} bytes");
                assert!(merged(&counts, &entries) == Some((bytes, tags, true)), "{kind}, {len}");
            }
        }
    }

    #[test]
    fn wrong_ranks_give_the_same_runs_on_both_paths_and_mostly_show() {
        let (mut bytes, mut rng) = (bwz_samples::random(3000, 1), fastrand::Rng::with_seed(1));
        bytes.dedup();
        let mut entries = vec![[0; 2]; bytes.len()];
        let counts = forward(&bytes, &bytes, &mut entries);
        let is_refused = |_: &usize| {
            let mut wrong = entries.clone();
            (0..20).for_each(|_| wrong[rng.usize(..bytes.len())][0] = rng.u8(..));
            !merged(&counts, &wrong).is_some_and(|(.., is_at_end)| is_at_end)
        };
        assert!((0..100).filter(is_refused).count() > 80);
    }
}
