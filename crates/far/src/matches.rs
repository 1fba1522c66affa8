//! Matches, and the way back from them.

/// No match is shorter.
pub const MIN_MATCH_LEN: usize = 32;
/// The source that stands for a block's own literals.
pub const OWN: u32 = 0;

/// The most matches in one block, which keeps their list to a quarter of the block's memory.
pub const fn max_matches(block_len: usize) -> usize {
    block_len / 64
}

/// Bytes that stand among the literals of this block or an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    /// How many of the block's literals come before it.
    pub at: u32,
    /// How many bytes it stands for.
    pub len: u32,
    /// [`OWN`], or the number of one of the block's sources, from 1.
    pub source: u32,
    /// Where it starts in the source's literals.
    pub from: u32,
}

/// Original bytes that all come from one place: a match, or the literals between two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// Where it starts among the block's original bytes.
    pub start: usize,
    /// How long it is; never 0.
    pub len: usize,
    /// As in [`Match`](struct@Match).
    pub source: u32,
    /// Where it starts in the source's literals.
    pub from: usize,
}

impl Span {
    /// Where it ends among the block's original bytes.
    pub fn end(&self) -> usize {
        self.start + self.len
    }
}

/// A place in a block's list of matches. It borrows nothing, so it can be stored beside the list.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spans {
    matches_passed: usize,
    literal_passed: usize,
    start: usize,
}

impl Spans {
    /// The next span of a block with these matches and `literal_len` literals.
    pub fn next(&mut self, matches: &[Match], literal_len: usize) -> Option<Span> {
        let (found, start) = (matches.get(self.matches_passed), self.start);
        let len = found.map_or(literal_len, |found| found.at as usize) - self.literal_passed;
        let span = if len > 0 {
            self.literal_passed += len;
            Span { start, len, source: OWN, from: self.literal_passed - len }
        } else {
            let &Match { len, source, from, .. } = found?;
            self.matches_passed += 1;
            Span { start, len: len as usize, source, from: from as usize }
        };
        self.start = span.end();
        Some(span)
    }
}

/// The spans that make a block, in order.
pub fn spans(matches: &[Match], literal_len: usize) -> impl Iterator<Item = Span> {
    let mut spans = Spans::default();
    std::iter::from_fn(move || spans.next(matches, literal_len))
}

/// Puts into `output`, which starts at `start` among the block's original bytes, as much of `span`
/// as belongs there. `source` is the literals that the span names.
///
/// # Panics
///
/// If the span does not lie within `source`.
pub fn restore(span: &Span, source: &[u8], start: usize, output: &mut [u8]) {
    let wanted = span.start.max(start)..span.end().min(start + output.len());
    if !wanted.is_empty() {
        let bytes = &source[span.from + wanted.start - span.start..][..wanted.len()];
        output[wanted.start - start..wanted.end - start].copy_from_slice(bytes);
    }
}
