//! Where a block's bytes stood before long-range matches were taken out from among them. The filters for
//! machine code need that.

use std::ops::Range;

/// The address of each byte of a block. For the bwz crates alone; it may change in any release.
#[derive(Clone, Debug, Default)]
pub struct Addresses {
    /// Each position before which bytes were taken out, and how many have been up to there.
    shifts: Vec<(u32, u32)>,
}

impl Addresses {
    /// From the places, in order, at which bytes were taken out, and their numbers.
    pub fn new(taken: impl Iterator<Item = (u32, u32)>) -> Self {
        let mut total = 0;
        let shift = |(at, len)| {
            total += len;
            (at, total)
        };
        Self { shifts: taken.map(shift).collect() }
    }

    /// The parts of `span` that stood together, each with the address of its first byte.
    pub(crate) fn split(&self, span: Range<usize>) -> impl Iterator<Item = (Range<usize>, usize)> {
        let mut start = span.start;
        let mut passed = self.shifts.partition_point(|&(at, _)| at as usize <= start);
        std::iter::from_fn(move || {
            while self.shifts.get(passed).is_some_and(|&(at, _)| at as usize <= start) {
                passed += 1;
            }
            let shift = self.shifts[..passed].last().map_or(0, |&(_, shift)| shift as usize);
            let end =
                self.shifts.get(passed).map_or(span.end, |&(at, _)| span.end.min(at as usize));
            let part = std::mem::replace(&mut start, end)..end;
            (!part.is_empty()).then(|| (part.clone(), part.start + shift))
        })
    }

    pub(crate) fn of(&self, at: usize) -> usize {
        self.split(at..at + 1).next().expect("one byte").1
    }
}
