//! Cutting bytes into chunks by their content, and remembering where each chunk has been. That tells
//! what long-range matches will remove, without keeping the bytes.

use std::ops::Range;

use bwz_cpu::matcher::anchors::Density;

/// Chunks end at anchors, so a repeat is cut as its source was. They average some 300 bytes.
const CUTS: Density<1> = Density { passing: 1, fills_gaps: false };
const MAX_CHUNK_LEN: usize = 2048;
/// A shorter chunk is never taken for a repeat.
const MIN_CHUNK_LEN: usize = 32;
/// Positions count in units of this many bytes, and wrap only beyond any likely window.
const UNIT_LEN: usize = MIN_CHUNK_LEN;
const WAYS: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Chunk {
    start: u32,
    len: u32,
    pub hash: u32,
}

impl Chunk {
    pub fn len(self) -> usize {
        self.len as usize
    }

    pub fn of(self, bytes: &[u8]) -> &[u8] {
        &bytes[self.start as usize..][..self.len()]
    }
}

/// The chunks that make up `span` of `bytes`.
pub(super) fn cut(bytes: &[u8], span: Range<usize>) -> Vec<Chunk> {
    let (mut anchors, mut chunks, mut start) = (Vec::new(), Vec::new(), span.start);
    CUTS.find(&bytes[..span.end], span.clone(), &mut anchors);
    let hasher = crc32fast::Hasher::new();
    // The search misses anchors near the end, and which ones depends on where it started.
    let cuts =
        anchors.iter().map(|anchor| anchor.at).filter(|at| at + 4 * MIN_CHUNK_LEN < span.end);
    for end in cuts.chain([span.end]) {
        if end - start < 2 * MIN_CHUNK_LEN && end < span.end {
            continue;
        }
        for part in bytes[start..end].chunks(MAX_CHUNK_LEN) {
            let mut hasher = hasher.clone();
            hasher.update(part);
            let (len, hash) = (part.len() as u32, hasher.finalize());
            chunks.push(Chunk { start: start as u32, len, hash });
            start += part.len();
        }
    }
    chunks
}

/// Three forms of the input, in each of which a chunk may have a place.
#[derive(Clone, Copy)]
pub(super) enum Form {
    /// With no stream unfolded.
    Original,
    /// With all unfolded.
    Unfolded,
    /// As it goes into the blocks.
    Written,
}

/// Where a chunk stands among the literals of a form. Later ones are greater, until they wrap.
pub(super) type Position = u32;

#[derive(Clone, Copy, Default)]
struct Entry {
    hash: u32,
    /// By form; 0 for none.
    positions: [Position; 3],
}

/// The chunks so far. When it is full it forgets the oldest.
pub(super) struct Seen {
    buckets: Vec<[Entry; WAYS]>,
    max_buckets: usize,
    count: usize,
    /// How far back a repeat is still matched.
    reach: Position,
    ends: [Position; 3],
}

impl Seen {
    /// It grows to `memory` bytes, a power of two. `reach` is in literals.
    pub fn new(memory: usize, reach: u64) -> Self {
        Self {
            buckets: vec![Default::default(); 64],
            max_buckets: memory / size_of::<[Entry; WAYS]>(),
            count: 0,
            reach: (reach / UNIT_LEN as u64).min(i32::MAX as u64) as Position,
            ends: [1; 3],
        }
    }

    /// Where the next new chunk of `form` will stand.
    pub fn end(&self, form: Form) -> Position {
        self.ends[form as usize]
    }

    /// Where the source of `chunk` stands, if it would be a repeat in `form`.
    pub fn find(&self, form: Form, chunk: Chunk) -> Option<Position> {
        let bucket = &self.buckets[chunk.hash as usize & (self.buckets.len() - 1)];
        let position = bucket.iter().find(|it| it.hash == chunk.hash)?.positions[form as usize];
        (position != 0 && self.end(form).wrapping_sub(position) <= self.reach).then_some(position)
    }

    /// Appends `chunk` to `form`, and returns what [`Self::find`] did before.
    pub fn add(&mut self, form: Form, chunk: Chunk) -> Option<Position> {
        if chunk.len() < MIN_CHUNK_LEN {
            return None;
        }
        let source = self.find(form, chunk);
        if source.is_none() {
            let end = self.end(form);
            self.entry(chunk.hash).positions[form as usize] = end;
            self.ends[form as usize] = end.wrapping_add(chunk.len().div_ceil(UNIT_LEN) as Position);
        }
        source
    }

    fn entry(&mut self, hash: u32) -> &mut Entry {
        if self.count > self.buckets.len() && self.buckets.len() < self.max_buckets {
            self.grow();
        }
        let mask = self.buckets.len() - 1;
        let bucket = &mut self.buckets[hash as usize & mask];
        let way = bucket.iter().position(|entry| entry.hash == hash).unwrap_or_else(|| {
            bucket.copy_within(..WAYS - 1, 1);
            bucket[0] = Entry { hash, ..Entry::default() };
            self.count = self.count.saturating_add(1);
            0
        });
        &mut bucket[way]
    }

    /// Doubles the table. Each bucket's entries go to it and to its twin, in their order.
    fn grow(&mut self) {
        let len = self.buckets.len();
        self.buckets.resize(2 * len, Default::default());
        for index in 0..len {
            let mut filled = [0; 2];
            for entry in std::mem::take(&mut self.buckets[index]) {
                let half = usize::from(entry.hash as usize & len != 0);
                self.buckets[index + half * len][filled[half]] = entry;
                filled[half] += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shifted_copy_is_known_in_its_own_form_while_it_is_within_reach() {
        for (kind, bytes) in
            [("text", bwz_samples::text(500_000, 1)), ("noise", bwz_samples::random(500_000, 1))]
        {
            let new_len = |seen: &mut Seen, form, from| -> usize {
                let chunks = cut(&bytes, from..bytes.len());
                assert!(chunks.iter().flat_map(|it| it.of(&bytes)).eq(&bytes[from..]));
                chunks.into_iter().filter(|&it| seen.add(form, it).is_none()).map(Chunk::len).sum()
            };
            let (mut far, mut near) = (Seen::new(1 << 20, 1 << 20), Seen::new(1 << 20, 400_000));
            assert_eq!(new_len(&mut far, Form::Original, 0), bytes.len(), "{kind}");
            assert!(new_len(&mut far, Form::Original, 777) < bytes.len() / 20, "{kind}");
            assert_eq!(new_len(&mut far, Form::Written, 0), bytes.len(), "{kind}");
            new_len(&mut near, Form::Original, 0);
            assert_eq!(new_len(&mut near, Form::Original, 0), bytes.len(), "{kind}");
        }
    }
}
