//! Bytes by position: the changes that a file holds, or the contents at the bottom of a chain.

use std::ops::Range;
use std::sync::Arc;

use crate::{Damage, Error};

/// Bytes that cannot be had, and why.
#[derive(Clone, Debug)]
pub(crate) struct Loss {
    pub span: Range<u64>,
    pub cause: Arc<Error>,
}

impl Loss {
    /// The part of it within `span`, moved so that the span's start comes to `to`.
    pub fn moved(&self, span: Range<u64>, to: u64) -> Option<Self> {
        let (start, end) = (self.span.start.max(span.start), self.span.end.min(span.end));
        (start < end).then(|| Self {
            span: start - span.start + to..end - span.start + to,
            cause: self.cause.clone(),
        })
    }
}

pub(crate) trait Source {
    fn len(&self) -> u64;

    /// Fills `bytes` from `at` on, which must lie within it. Returns what is lost of them, in order;
    /// those bytes may be anything.
    fn read_at(&self, at: u64, bytes: &mut [u8]) -> Result<Vec<Loss>, Error>;

    /// The error for bytes that pass their checksums, and yet break a rule or end too soon.
    fn error_of(&self, damage: Damage) -> Error;
}

/// Bytes of a source that are wanted at a place in a buffer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    pub from: u64,
    pub to: u32,
    pub len: u32,
}

impl Request {
    pub fn span(self) -> Range<u64> {
        self.from..self.from + u64::from(self.len)
    }

    /// The part of it that asks for `span`, which lies within it.
    pub fn part(self, span: Range<u64>) -> Self {
        let to = self.to + (span.start - self.from) as u32;
        Self { from: span.start, to, len: (span.end - span.start) as u32 }
    }
}

/// Serves and empties `requests`. Those that lie near each other share one read. What is lost is added
/// to `losses`, by its place in `buffer`.
pub(super) fn fetch(
    source: &dyn Source,
    requests: &mut Vec<Request>,
    buffer: &mut [u8],
    losses: &mut Vec<Loss>,
) -> Result<(), Error> {
    /// A request of this length is worth a read of its own, and so is a gap.
    const LONG_LEN: u32 = 8 << 10;
    const MAX_SHARED_LEN: u64 = 256 << 10;
    // A file may have lost its end.
    let (end, mut cause) = (source.len(), None);
    requests.retain_mut(|request| {
        if request.span().end > end {
            let kept = end.saturating_sub(request.from) as u32;
            let cause: &Arc<Error> =
                cause.get_or_insert_with(|| source.error_of(Damage::Truncated).into());
            let span = (request.to + kept).into()..(request.to + request.len).into();
            losses.push(Loss { span, cause: cause.clone() });
            request.len = kept;
        }
        request.len > 0
    });
    requests.sort_by_key(|request| request.from);
    let (mut rest, mut shared) = (&requests[..], Vec::new());
    while let [first, others @ ..] = rest {
        let mut span = first.span();
        let joins = |next: &&Request| {
            let is_near = first.len.max(next.len) < LONG_LEN
                && next.from < span.end + u64::from(LONG_LEN)
                && next.from < span.start + MAX_SHARED_LEN;
            span.end = span.end.max(if is_near { next.span().end } else { 0 });
            is_near
        };
        let group;
        (group, rest) = rest.split_at(1 + others.iter().take_while(joins).count());
        let lost = if let [only] = group {
            source.read_at(only.from, &mut buffer[only.to as usize..][..only.len as usize])?
        } else {
            shared.resize((span.end - span.start) as usize, 0);
            let lost = source.read_at(span.start, &mut shared)?;
            for &Request { from, to, len } in group {
                let bytes = &shared[(from - span.start) as usize..][..len as usize];
                buffer[to as usize..][..bytes.len()].copy_from_slice(bytes);
            }
            lost
        };
        for loss in lost {
            losses.extend(group.iter().filter_map(|it| loss.moved(it.span(), it.to.into())));
        }
    }
    requests.clear();
    Ok(())
}
