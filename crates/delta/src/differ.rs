//! Finding what new data has kept of a base.
//!
//! The search follows one diagonal for as long as most bytes agree on it. Where they stop doing so, it
//! looks for an exact match that is clearly better: on the latest diagonals, in the base nearby, and
//! through the sparse index. The old copy is then stretched forward, and the new one backward, over
//! bytes that mostly agree. What lies between them is literals.

use std::collections::VecDeque;

use bwz_cpu::common_prefix_len;
use bwz_cpu::matcher::anchors::Anchor;

use crate::base::{Base, View};
use crate::diagonals::Diagonals;
use crate::nearby::Nearby;
use crate::{Draft, Index};

/// New data is searched in chunks of this length.
pub const CHUNK_LEN: usize = 1 << 20;

/// A *slip* is up to this many bytes that differ, such as an address in a program, before eight that
/// agree. It is passed with no search, but only a few times in a row: in a table that is mostly zeros
/// many diagonals nearly fit.
const MAX_SLIP_LEN: usize = 4;
const SLIPS_PER_SEARCH: usize = 4;
/// A diagonal is taken up again where this many bytes agree on it.
const RESUME_LEN: usize = 12;
/// Up to this many bytes between two parts of one diagonal are differences, however few of them agree.
const MAX_BRIDGE_LEN: usize = 16;
/// After a find, this many more positions are tried for a better one. It is two strides of the dense
/// index.
const LAZY_LEN: usize = 8;
/// Matches are weighed by no more than this many bytes ahead.
const WEIGHED_LEN: usize = 1 << 10;
/// How much of the base the dense index takes in around a place, and how often that place is moved on.
const BEHIND: i64 = 8 << 10;
const AHEAD: i64 = 32 << 10;
const COVER_STEP: usize = 1 << 10;
/// A run of one byte that is this long is not pieced together from the base's shorter ones.
const LONG_RUN_LEN: usize = 1 << 10;

/// The shortest match that is worth a step of this size from a known diagonal. Literals are block
/// sorted, and so are cheap beside a step that is as good as random.
fn least_len(step: i64) -> usize {
    match step.unsigned_abs() {
        0 => 12,
        1..256 => 20,
        256..65_536 => 40,
        _ => 96,
    }
}

/// Whether `bytes` soon have nearly as many values as random ones, of which 512 have about 220.
fn looks_compressed(bytes: &[u8]) -> bool {
    let Some(sample) = bytes.get(256..768) else { return false };
    let mut is_seen = [false; 256];
    sample.iter().for_each(|&byte| is_seen[usize::from(byte)] = true);
    is_seen.into_iter().filter(|&is_seen| is_seen).count() > 190
}

/// Turns new data into changes to a base. They depend on the data, the index and the chunks' lengths.
pub struct Differ {
    index: Index,
    nearby: Nearby,
    /// Counted from the start of the next chunk.
    diagonals: Diagonals,
    anchors: Vec<Anchor>,
    keeps_headers: bool,
}

impl Differ {
    /// The bytes that it takes beside its index.
    pub const MEMORY: usize = Nearby::MEMORY;

    /// For the base that has this index. If it `keeps_headers`, the bytes just before literals that
    /// look compressed are literals too, so that a later step can tell what format those have.
    pub fn new(index: Index, keeps_headers: bool) -> Self {
        let (nearby, diagonals) = (Nearby::new(), Diagonals::default());
        Self { index, nearby, diagonals, anchors: Vec::new(), keeps_headers }
    }

    /// Adds the changes that make the next `chunk` to `draft`. After an error the draft is of no use.
    pub fn add<B: Base>(
        &mut self,
        chunk: &[u8],
        base: &mut B,
        draft: &mut Draft,
    ) -> Result<(), B::Error> {
        let mut search = Search {
            base: View::new(base, self.index.base_len),
            differ: self,
            chunk,
            draft,
            written: 0,
            hit: None,
            leads: VecDeque::new(),
            looked_up: 0,
        };
        search.run();
        let error = search.base.error;
        self.diagonals.0.iter_mut().for_each(|diagonal| *diagonal += chunk.len() as i64);
        error.map_or(Ok(()), Err)
    }
}

/// Bytes of the chunk that the base has at their place plus `diagonal`.
#[derive(Clone, Copy, Debug)]
struct Match {
    start: usize,
    end: usize,
    diagonal: i64,
}

impl Match {
    fn len(self) -> usize {
        self.end - self.start
    }

    fn source(self, at: usize) -> i64 {
        at as i64 + self.diagonal
    }
}

struct Search<'a, B: Base> {
    differ: &'a mut Differ,
    base: View<'a, B>,
    chunk: &'a [u8],
    draft: &'a mut Draft,
    /// The draft has the chunk up to here.
    written: usize,
    /// The next match that the sparse index has led to.
    hit: Option<Match>,
    /// The places after it, up to `looked_up`, for which that index has a diagonal.
    leads: VecDeque<(usize, i64)>,
    looked_up: usize,
}

impl<B: Base> Search<'_, B> {
    fn run(&mut self) {
        let mut copy = self.exact(0, self.differ.diagonals.0[0], 0, usize::MAX);
        while copy.end < self.chunk.len() {
            for _ in 0..SLIPS_PER_SEARCH {
                let Some(end) = self.end_after_slip(copy) else { break };
                copy.end = end;
            }
            let Some(mut next) = self.next_match(copy) else { break };
            self.stretch(&mut copy, &mut next);
            if next.diagonal == copy.diagonal
                && next.start - copy.end <= MAX_BRIDGE_LEN
                && copy.end > copy.start
            {
                copy.end = next.end;
                continue;
            }
            self.write(copy, next.start);
            let (from, step) = self.differ.diagonals.nearest(next.diagonal);
            self.differ.diagonals.step(from, step);
            copy = next;
        }
        self.write(copy, self.chunk.len());
        self.draft.add_literals(&self.chunk[self.written..]);
    }

    fn end_after_slip(&mut self, copy: Match) -> Option<usize> {
        let (old, new) = (self.base.after(copy.source(copy.end)), &self.chunk[copy.end..]);
        let agrees = |&slip: &usize| {
            old.get(slip..slip + 8).is_some_and(|old| Some(old) == new.get(slip..slip + 8))
        };
        let at = copy.end + (1..=MAX_SLIP_LEN).find(agrees)?;
        Some(at + self.base.prefix_len(copy.source(at), &self.chunk[at..]))
    }

    /// The exact match around `at` on `diagonal`: from `floor` on, and at most `ahead` bytes ahead.
    fn exact(&mut self, at: usize, diagonal: i64, floor: usize, ahead: usize) -> Match {
        let (source, (before, after)) = (at as i64 + diagonal, self.chunk.split_at(at));
        Match {
            start: at - self.base.suffix_len(source, &before[floor..]),
            end: at + self.base.prefix_len(source, &after[..after.len().min(ahead)]),
            diagonal,
        }
    }

    /// Moves `hit` on to the first that ends after `at`.
    fn find_hit(&mut self, at: usize, floor: usize) {
        const STEP: usize = 2 << 10;
        while self.hit.is_none_or(|hit| hit.end <= at) {
            self.hit = None;
            if let Some((lead, diagonal)) = self.leads.pop_front() {
                if lead >= at {
                    let found = self.exact(lead, diagonal, floor, 4 * WEIGHED_LEN);
                    self.hit = (found.end > lead).then_some(found);
                }
                continue;
            }
            // Anchors are picked in groups of 64 positions, as they were in the base.
            let start = self.looked_up.max(at / 64 * 64);
            if start >= self.chunk.len() {
                break;
            }
            self.looked_up = self.chunk.len().min(start + STEP);
            let Differ { index, anchors, .. } = self.differ;
            index.look_up(self.chunk, start..self.looked_up, anchors, |at, source| {
                self.leads.push_back((at, source as i64 - at as i64))
            });
        }
    }

    /// Has the dense index take in the base where `at` may come from: on the diagonal of `copy`, and on
    /// that of a hit that is near and looks real.
    fn cover(&mut self, at: usize, copy: Match) {
        let hit = self.hit.filter(|hit| hit.start < at + 4 * COVER_STEP && hit.len() >= 64);
        for source in hit.into_iter().chain([copy]).map(|around| around.source(at)) {
            self.differ.nearby.cover(&mut self.base, source - BEHIND..source + AHEAD);
        }
    }

    /// The diagonal of the best candidate of the dense index at `at`, other than `current`.
    fn nearby_diagonal(&self, at: usize, current: i64) -> Option<i64> {
        let mut best = None;
        self.differ.nearby.candidates(&self.chunk[at..], |source, len| {
            let diagonal = source - at as i64;
            let step_bits = (self.differ.diagonals.nearest(diagonal).1.unsigned_abs() + 1).ilog2();
            if diagonal != current {
                best = best.max(Some((len as i64 - i64::from(step_bits), diagonal)));
            }
        });
        best.map(|(_, diagonal)| diagonal)
    }

    /// By how much `found` is longer than it must be. `None` if it is too short, or if `copy` would do
    /// nearly as well there.
    fn worth(&mut self, found: Match, copy: Match) -> Option<usize> {
        let least = least_len(self.differ.diagonals.nearest(found.diagonal).1);
        let worth = found.len().checked_sub(least)?;
        let bytes = &self.chunk[found.start..found.end];
        let gain = found.len() - self.base.agreement(copy.source(found.start), bytes);
        (gain >= 6 + least / 8).then_some(worth)
    }

    /// The next exact match that is worth taking after `copy`. It may be on the same diagonal.
    fn next_match(&mut self, copy: Match) -> Option<Match> {
        let floor = copy.end;
        let mut best: Option<(usize, Match)> = None;
        let (mut at, mut stop, mut covered) = (floor, self.chunk.len(), floor);
        while at < stop {
            let (old, new) = (self.base.after(copy.source(at)), &self.chunk[at..]);
            if old.first_chunk::<RESUME_LEN>().is_some_and(|old| new.starts_with(old)) {
                let resumed = self.exact(at, copy.diagonal, floor, WEIGHED_LEN / 4);
                if best.is_none_or(|(_, best)| best.end <= resumed.end + MAX_BRIDGE_LEN) {
                    best = Some((0, resumed));
                }
                break;
            }
            if at >= covered {
                let run_len = common_prefix_len(new, &new[1..]);
                if run_len >= LONG_RUN_LEN && best.is_none() {
                    at += run_len;
                    continue;
                }
                self.find_hit(at, floor);
                self.cover(at, copy);
                covered = at + COVER_STEP;
            }
            let hit = self.hit.filter(|hit| hit.start <= at);
            let far = hit.map(|hit| (hit.diagonal, at.min(hit.end - 1).max(floor)));
            let near = self.nearby_diagonal(at, copy.diagonal).map(|diagonal| (diagonal, at));
            for (diagonal, around) in near.into_iter().chain(far) {
                if diagonal == copy.diagonal || best.is_some_and(|(_, b)| b.diagonal == diagonal) {
                    continue;
                }
                let found = self.exact(around, diagonal, floor, WEIGHED_LEN);
                if let Some(worth) = self.worth(found, copy)
                    && best.is_none_or(|(best, _)| worth > best)
                {
                    (best, stop) = (Some((worth, found)), stop.min(at + LAZY_LEN));
                }
            }
            if let Some(hit) = hit.filter(|_| best.is_none()) {
                self.find_hit(hit.end.max(at), floor);
            }
            // The longer nothing is found, the longer the steps. Odd ones still meet the dense index.
            at += 1 + 2 * ((at - floor) >> 11).min(8);
        }
        let (_, mut found) = best?;
        found.end += self.base.prefix_len(found.source(found.end), &self.chunk[found.end..]);
        Some(found)
    }

    /// Grows both over the bytes between them, as far as most of those agree.
    fn stretch(&mut self, copy: &mut Match, next: &mut Match) {
        let gap = copy.end..next.start;
        copy.end += self.reach(copy.diagonal, gap.clone());
        next.start -= self.reach(next.diagonal, gap.rev());
        if copy.end > next.start {
            let (mut lead, mut best) = (0, (0, next.start));
            for at in next.start..copy.end {
                lead += i32::from(self.agrees(at, copy.diagonal));
                lead -= i32::from(self.agrees(at, next.diagonal));
                best = best.max((lead, at + 1));
            }
            (copy.end, next.start) = (best.1, best.1);
        }
    }

    fn agrees(&mut self, at: usize, diagonal: i64) -> bool {
        self.base.after(at as i64 + diagonal).first() == Some(&self.chunk[at])
    }

    /// Among how many of `places` the bytes that agree on `diagonal` outnumber the others most.
    fn reach(&mut self, diagonal: i64, places: impl Iterator<Item = usize>) -> usize {
        const HOPELESS: i32 = 64;
        let (mut lead, mut best) = (0, (0, 0));
        for (count, at) in places.enumerate() {
            lead += if self.agrees(at, diagonal) { 1 } else { -1 };
            if lead > best.0 {
                best = (lead, count + 1);
            } else if lead < best.0 - HOPELESS {
                break;
            }
        }
        best.1
    }

    /// Writes `copy`, and the literals before it. Those after it go up to `next`.
    fn write(&mut self, mut copy: Match, next: usize) {
        const HEADER_LEN: usize = 256;
        if self.differ.keeps_headers && looks_compressed(&self.chunk[copy.end..next]) {
            copy.end -= copy.len().min(HEADER_LEN);
        }
        if copy.len() == 0 {
            return;
        }
        self.draft.add_literals(&self.chunk[self.written..copy.start]);
        let (place, source) = (self.draft.data_len(), copy.source(copy.start));
        self.draft.add_copy(source as u64, copy.len() as u64);
        self.base.zip(source, &self.chunk[copy.start..copy.end], |done, new, old| {
            let mut at = common_prefix_len(new, old);
            while at < new.len() {
                let difference = new[at].wrapping_sub(old[at]);
                self.draft.add_difference(place + (done + at) as u64, difference);
                at += 1 + common_prefix_len(&new[at + 1..], &old[at + 1..]);
            }
        });
        self.written = copy.end;
    }
}
