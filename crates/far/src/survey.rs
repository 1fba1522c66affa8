//! Finding a chunk's anchors, which needs nothing but the chunk. So other threads can do it ahead of
//! the scan, and the scan finds the same either way.
//!
//! Chunks lie on a grid of offsets in the data, though a scan may take one in parts. Anchors are found
//! in groups of positions, on a finer grid.

use std::ops::Range;

use bwz_cpu::matcher::anchors::{Anchor, SPARSE};

pub(crate) const GROUP_LEN: usize = 64;
/// A group counts only if this many bytes follow it in its chunk, since its hashes reach that far.
const HASHED_LEN: usize = 32;

/// The anchors of one whole chunk.
#[derive(Debug, Default)]
pub struct Survey(Vec<Anchor>);

impl Survey {
    /// Takes the anchors of `chunk`, which starts at a multiple of [`CHUNK_LEN`](crate::CHUNK_LEN) in
    /// the data, in place of those it had.
    pub fn take(&mut self, chunk: &[u8]) {
        self.0.clear();
        SPARSE.find(chunk, 0..chunk.len(), &mut self.0);
    }
}

/// The anchors of a chunk, or of a part of one, that stands in a block.
pub(crate) struct Anchors<'a> {
    pub chunk: Range<usize>,
    /// How far it starts after a line of the chunks' grid.
    skew: usize,
    /// The anchors of the survey that have not been passed.
    surveyed: Option<&'a [Anchor]>,
}

impl<'a> Anchors<'a> {
    pub fn new(chunk: Range<usize>, skew: usize, survey: Option<&'a Survey>) -> Self {
        Self { chunk, skew, surveyed: survey.map(|survey| &survey.0[..]) }
    }

    /// The start of the group that holds `at`, or else of the first whole group.
    pub fn group_at(&self, at: usize) -> usize {
        let on_grid = (at - self.chunk.start + self.skew) / GROUP_LEN * GROUP_LEN;
        self.chunk.start + on_grid.max(self.skew.next_multiple_of(GROUP_LEN)) - self.skew
    }

    /// Adds the anchors of the groups that start within `span`, which starts with one. No span may start
    /// before an earlier one does.
    pub fn find(&mut self, block: &[u8], span: Range<usize>, found: &mut Vec<Anchor>) {
        let Some(anchors) = self.surveyed else {
            return SPARSE.find(&block[..self.chunk.end], span, found);
        };
        let on_grid = |at: usize| at - self.chunk.start + self.skew;
        let whole_end = on_grid(self.chunk.end).saturating_sub(HASHED_LEN) / GROUP_LEN * GROUP_LEN;
        let end = on_grid(span.end).next_multiple_of(GROUP_LEN).min(whole_end);
        // Another core wrote the anchors, so each step of a binary search would miss the cache.
        let first = anchors.iter().take_while(|anchor| anchor.at < on_grid(span.start)).count();
        let wanted = anchors[first..].iter().take_while(|anchor| anchor.at < end);
        found.extend(wanted.map(|it| Anchor { at: self.chunk.start + it.at - self.skew, ..*it }));
        self.surveyed = Some(&anchors[first..]);
    }
}
