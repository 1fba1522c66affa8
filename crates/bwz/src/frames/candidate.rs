//! A span of the input in both its forms, cut into chunks so that each form can be costed.

use bwz_deflate::{Stream, Unfolded};

use super::chunks::{self, Chunk, Form};
use super::trials::NewBytes;

/// Deflate too makes good use of a shorter repeat in a stream's content, so a trial must cost that.
pub(super) const LONG_REPEAT_LEN: usize = 1024;
const SPENT_UNITS: u64 = 256;

/// A span of the input with its chunks, which a worker can find.
pub(super) struct Candidate {
    pub original: Vec<u8>,
    pub unfolded: Option<Unfolded>,
    pub streams: Vec<Forms>,
    /// What follows the last stream.
    pub tail: Vec<Chunk>,
}

/// The chunks of a stream in both forms.
pub(super) struct Forms {
    /// What lies before it.
    pub gap: Vec<Chunk>,
    pub original: Vec<Chunk>,
    /// Each with about what deflate spent on it, in [`SPENT_UNITS`] to the byte.
    pub side: Vec<(Chunk, u32)>,
    pub content: Vec<(Chunk, u32)>,
}

impl Candidate {
    pub fn new(original: Vec<u8>, unfolded: Option<Unfolded>) -> Self {
        let (mut streams, mut end) = (Vec::new(), 0);
        if let Some(Unfolded { bytes, streams: places, .. }) = &unfolded {
            for Stream { original: place, content, side, .. } in places {
                let weighed = |span, (spent, len): (usize, usize)| {
                    chunks::cut(bytes, span).into_iter().map(move |chunk| {
                        let units = SPENT_UNITS * chunk.len() as u64 * spent as u64;
                        (chunk, units.div_ceil(len as u64).min(u32::MAX.into()) as u32)
                    })
                };
                // Side information shrinks to about half.
                let side = side.iter().flat_map(|span| weighed(span.clone(), (1, 2)));
                let content = weighed(content.clone(), (place.len(), content.len()));
                streams.push(Forms {
                    gap: chunks::cut(&original, end..place.start),
                    original: chunks::cut(&original, place.clone()),
                    side: side.collect(),
                    content: content.collect(),
                });
                end = place.end;
            }
        }
        Self { tail: chunks::cut(&original, end..original.len()), original, unfolded, streams }
    }

    /// About the memory that it holds.
    pub fn memory(&self) -> usize {
        const STREAM_BYTES: usize = 512;
        let len = self.original.len() + self.unfolded.as_ref().map_or(0, |it| it.bytes.len());
        len + len / 16 + STREAM_BYTES * (1 + self.streams.len())
    }

    pub fn unfolded_bytes(&self) -> &[u8] {
        self.unfolded.as_ref().map_or(&[], |unfolded| &unfolded.bytes)
    }

    /// Whether its streams shrank as most do, and have few corrections.
    pub fn is_usual(&self) -> bool {
        self.unfolded.as_ref().is_some_and(|Unfolded { bytes, side_len, .. }| {
            (2..50).contains(&(bytes.len() / self.original.len()))
                && *side_len < self.original.len() / 25
        })
    }

    /// The chunks of the streams that `news` has for each, in both forms.
    pub fn new_bytes<'a>(&self, news: impl Iterator<Item = &'a New>) -> [NewBytes<'_>; 2] {
        let [mut original, mut unfolded] = [NewBytes::default(), NewBytes::default()];
        for new in news {
            original.parts.extend(new.original.iter().map(|chunk| chunk.of(&self.original)));
            unfolded.parts.extend(new.unfolded.iter().map(|it| it.of(self.unfolded_bytes())));
            original.deflated_len += new.original_len();
            unfolded.deflated_len += new.deflated_len();
        }
        [original, unfolded]
    }
}

/// The chunks of a stream that are no repeats.
#[derive(Default)]
pub(super) struct New {
    pub original: Vec<Chunk>,
    pub unfolded: Vec<Chunk>,
    spent: u64,
}

impl New {
    pub fn of(forms: &Forms, mut is_new: impl FnMut(Form, Chunk) -> bool) -> Self {
        let original = forms.original.iter().copied().filter(|&it| is_new(Form::Original, it));
        let mut new = Self { original: original.collect(), ..Self::default() };
        let len_of = |chunks: &[(Chunk, u32)]| chunks.iter().map(|it| it.0.len()).sum::<usize>();
        for (chunks, min_len) in [(&forms.side, 0), (&forms.content, len_of(&forms.content) / 2)] {
            let are_new: Vec<_> = chunks.iter().map(|it| is_new(Form::Unfolded, it.0)).collect();
            let mut rest = &chunks[..];
            for run in are_new.chunk_by(|a, b| a == b) {
                let chunks = rest.split_off(..run.len()).expect("one for each");
                if run[0] || len_of(chunks) < min_len.min(LONG_REPEAT_LEN) {
                    new.unfolded.extend(chunks.iter().map(|it| it.0));
                    new.spent += chunks.iter().map(|it| u64::from(it.1)).sum::<u64>();
                }
            }
        }
        new
    }

    pub fn original_len(&self) -> u64 {
        self.original.iter().map(|chunk| chunk.len() as u64).sum()
    }

    /// About what deflate spent on the unfolded ones.
    pub fn deflated_len(&self) -> u64 {
        self.spent.div_ceil(SPENT_UNITS)
    }
}
