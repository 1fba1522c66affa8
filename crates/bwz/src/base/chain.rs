//! Reading contents through a chain of changes.
//!
//! A range is followed down the chain as a list of requests, one file after another. Each file serves
//! those that ask for its literals, and turns the others into requests to its base. So every byte is
//! fetched once, from the file that has it, and nothing recurses. Differences are sums, whose order does
//! not matter: they are gathered on the way, and added at the end.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use bwz_delta::{Cursor, Origin};

use super::check::Check;
use super::directory::{Directory, Part, Place};
use super::patch::{HEAD_LEN, Head, MAX_SHIFT, Patch};
use super::source::{Loss, Request, Source, fetch};
use crate::plan::ChainPlan;
use crate::{Damage, Error};

/// The most bytes that one read may ask for.
pub(crate) const MAX_READ_LEN: usize = 1 << MAX_SHIFT;

/// What is known of a file of changes, apart from their bytes.
#[derive(Debug)]
pub(crate) struct Layout {
    base_len: u64,
    /// Where its directory is and how long its contents are, unless its end is lost.
    stated: Option<(u64, u64)>,
    directory: OnceLock<Directory>,
}

impl Layout {
    pub fn new(base_len: u64, stated: Option<(u64, u64)>) -> Self {
        Self { base_len, stated, directory: OnceLock::new() }
    }
}

/// A file of changes.
#[derive(Clone, Copy)]
pub(crate) struct Link<'a> {
    pub layout: &'a Layout,
    pub changes: &'a dyn Source,
    pub plan: &'a ChainPlan,
}

impl<'a> Link<'a> {
    pub(super) fn directory(self) -> Result<&'a Directory, Error> {
        if let Some(directory) = self.layout.directory.get() {
            return Ok(directory);
        }
        let directory = Directory::read(self.changes, self.layout.stated, self.plan)?;
        Ok(self.layout.directory.get_or_init(|| directory))
    }

    /// The length of its contents, as far as they are known; and the damage that makes its end unsure or
    /// its directory unreadable.
    pub fn extent(self) -> Result<(u64, Option<&'a Error>), Error> {
        self.directory().map(|directory| (directory.len(), directory.damage.as_deref()))
    }

    /// If the contents at `at` lie in a part that is lost whole: the rest of that part.
    pub fn lost_from(self, at: u64) -> Result<Option<Loss>, Error> {
        Ok(match self.directory()?.within(at..at + 1).next() {
            Some((_, Part { span, place: Place::Lost(cause) })) => {
                Some(Loss { span: at..span.end, cause: cause.clone() })
            }
            _ => None,
        })
    }

    /// Reads the patch that has `stored` of the changes, and stands for `span`.
    fn patch(self, span: &Range<u64>, stored: &Range<u64>) -> Result<Parsed, Error> {
        let broken = |damage| Ok(Err(self.changes.error_of(damage).into()));
        let mut bytes = vec![0; HEAD_LEN];
        if let Some(loss) = self.changes.read_at(stored.start, &mut bytes)?.pop() {
            return Ok(Err(loss.cause));
        }
        let Some(head) = Head::parse(&bytes, stored.start).filter(|head| {
            (head.offset..head.offset + u64::from(head.len)) == *span && head.end() == stored.end
        }) else {
            return broken(Damage::Undecodable);
        };
        if head.literals_at() > self.changes.len() {
            return broken(Damage::Truncated);
        }
        self.plan.check(head.memory())?;
        bytes.resize(head.list_len(), 0);
        if let Some(loss) = self.changes.read_at(head.at + HEAD_LEN as u64, &mut bytes)?.pop() {
            return Ok(Err(loss.cause));
        }
        match Patch::parse(head, &bytes, self.layout.base_len) {
            Some(patch) => Ok(Ok(patch.into())),
            None => broken(Damage::Undecodable),
        }
    }
}

/// A patch, or why it is lost.
type Parsed = Result<Arc<Patch>, Arc<Error>>;

/// The patches that were parsed last, by the numbers of their link and their part.
#[derive(Debug)]
pub(crate) struct Patches {
    room: usize,
    kept: Mutex<Kept>,
}

#[derive(Debug, Default)]
struct Kept {
    patches: HashMap<(usize, usize), Parsed>,
    order: VecDeque<((usize, usize), usize)>,
    bytes: usize,
}

impl Patches {
    pub fn new(room: usize) -> Self {
        Self { room, kept: Mutex::default() }
    }

    fn get(
        &self,
        key: (usize, usize),
        parse: impl FnOnce() -> Result<Parsed, Error>,
    ) -> Result<Parsed, Error> {
        let lock = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(parsed) = lock().patches.get(&key) {
            return Ok(parsed.clone());
        }
        let (parsed, mut kept) = (parse()?, lock());
        let bytes = 256 + parsed.as_ref().map_or(0, |patch| patch.memory());
        while kept.bytes + bytes > self.room
            && let Some((oldest, bytes)) = kept.order.pop_front()
        {
            kept.patches.remove(&oldest);
            kept.bytes -= bytes;
        }
        if kept.patches.insert(key, parsed.clone()).is_none() {
            kept.order.push_back((key, bytes));
            kept.bytes += bytes;
        }
        Ok(parsed)
    }
}

/// Files of changes, each to the next, and the contents that the last one's are to.
pub(crate) struct Chain<'a> {
    pub links: Vec<Link<'a>>,
    pub root: &'a dyn Source,
    pub patches: &'a Patches,
    /// Whether every base has been identified, by its hash or its index.
    pub is_certain: bool,
    /// Whether the root is known to be the right one, and has checksums of its own. If not, only the
    /// checksums of the first link stand between a changed root and a wrong byte.
    pub is_vouched_for: bool,
    /// The error for contents that fail those.
    pub mismatch: &'a dyn Fn() -> Error,
}

impl Chain<'_> {
    /// Fills `buffer` with the contents from `at` on, which must lie within them. Returns what is lost,
    /// in order. Those bytes are zeros.
    pub fn read_at(&self, at: u64, buffer: &mut [u8]) -> Result<Vec<Loss>, Error> {
        let wanted = at..at + buffer.len() as u64;
        let checks = self.checks(wanted.clone())?;
        let mut losses = Vec::new();
        let (mut inner, mut whole) = (wanted.clone(), Vec::new());
        // A checksum can be tested only on all its bytes. That may reach beyond either end.
        for (span, check) in checks.iter().filter(|_| !self.is_vouched_for) {
            if span.start < wanted.start || span.end > wanted.end {
                whole.resize((span.end - span.start) as usize, 0);
                let lost = self.read_checked(span.start, &mut whole, &[(span.clone(), *check)])?;
                let part = span.start.max(wanted.start)..span.end.min(wanted.end);
                buffer[within(&part, at)].copy_from_slice(&whole[within(&part, span.start)]);
                losses.extend(lost.iter().filter_map(|loss| loss.moved(part.clone(), part.start)));
                if span.start < wanted.start {
                    inner.start = part.end;
                } else {
                    inner.end = part.start;
                }
            }
        }
        losses.extend(self.read_checked(inner.start, &mut buffer[within(&inner, at)], &checks)?);
        losses.sort_by_key(|loss| loss.span.start);
        losses.dedup_by(|next, loss| {
            let joins = next.span.start <= loss.span.end;
            loss.span.end = loss.span.end.max(if joins { next.span.end } else { 0 });
            joins
        });
        losses.iter().for_each(|loss| buffer[within(&loss.span, at)].fill(0));
        Ok(losses)
    }

    /// Where a read of about `wanted` had best end: with the span of a checksum, unless nothing from
    /// `stop` on is of use.
    pub fn read_end(&self, wanted: Range<u64>, stop: u64) -> Result<u64, Error> {
        let end = wanted.end.min(stop.max(wanted.start + 1));
        Ok(match self.checks(end - 1..end)?.pop() {
            Some(_) if self.is_vouched_for && end == stop => end,
            Some((span, _)) if span.end > end && span.start > wanted.start => span.start,
            Some((span, _)) if self.is_vouched_for => span.end.min(stop.max(end)),
            Some((span, _)) => span.end,
            None => end,
        })
    }

    /// The first link's checksums that meet `wanted`, with their spans.
    fn checks(&self, wanted: Range<u64>) -> Result<Vec<(Range<u64>, u32)>, Error> {
        let (mut checks, Some(link)) = (Vec::new(), self.links.first()) else {
            return Ok(Vec::new());
        };
        for (number, Part { span, place }) in link.directory()?.within(wanted.clone()) {
            if let Place::Patch(stored) = place
                && let Ok(patch) = self.patches.get((0, number), || link.patch(span, stored))?
            {
                checks.extend(patch.checks(wanted.clone()));
            }
        }
        Ok(checks)
    }

    /// Reads, and tests those of `checks` that lie wholly within the buffer.
    fn read_checked(
        &self,
        at: u64,
        buffer: &mut [u8],
        checks: &[(Range<u64>, u32)],
    ) -> Result<Vec<Loss>, Error> {
        let mut losses = self.read_unchecked(at, buffer)?;
        let end = at + buffer.len() as u64;
        for (span, check) in checks.iter().filter(|(span, _)| at <= span.start && span.end <= end) {
            let cause = match losses.iter().find_map(|loss| loss.moved(span.clone(), 0)) {
                Some(_) if self.is_vouched_for => continue,
                Some(loss) => loss.cause,
                None if Check::of(&buffer[within(span, at)]) == *check => continue,
                None => (self.mismatch)().into(),
            };
            losses.push(Loss { span: span.clone(), cause });
        }
        Ok(losses)
    }

    /// Like [`read_at`](Self::read_at), for contents that were checked a moment ago. The losses are in
    /// no order.
    pub fn read_unchecked(&self, at: u64, buffer: &mut [u8]) -> Result<Vec<Loss>, Error> {
        let len = buffer.len() as u32;
        let mut descent = Descent {
            requests: Vec::from_iter((len > 0).then_some(Request { from: at, to: 0, len })),
            literals: Vec::new(),
            sums: Vec::new(),
            losses: Vec::new(),
            len: buffer.len(),
        };
        for (number, &link) in self.links.iter().enumerate() {
            if descent.requests.is_empty() {
                break;
            }
            descent.pass(link, |part, parse| self.patches.get((number, part), parse))?;
            fetch(link.changes, &mut descent.literals, buffer, &mut descent.losses)?;
        }
        fetch(self.root, &mut descent.requests, buffer, &mut descent.losses)?;
        for (start, sums) in (0..).step_by(SUMS_LEN).zip(&descent.sums) {
            for (byte, sum) in buffer[start..].iter_mut().zip(sums) {
                *byte = byte.wrapping_add(*sum);
            }
        }
        Ok(descent.losses.iter().filter_map(|loss| loss.moved(0..len.into(), at)).collect())
    }
}

/// The place of `span` in a buffer that starts at `at`.
fn within(span: &Range<u64>, at: u64) -> Range<usize> {
    (span.start - at) as usize..(span.end - at) as usize
}

/// Differences are summed in pieces of this length, since most pieces have none.
const SUMS_LEN: usize = 4 << 10;

/// A read on its way down. All places that it leads to are places in the reader's buffer.
struct Descent {
    /// What is wanted of the next file's contents.
    requests: Vec<Request>,
    /// What is wanted of this one's changes.
    literals: Vec<Request>,
    sums: Vec<Vec<u8>>,
    losses: Vec<Loss>,
    len: usize,
}

impl Descent {
    /// Turns requests for the contents of `link` into ones for its changes and for its base.
    fn pass(
        &mut self,
        link: Link,
        kept: impl Fn(usize, &dyn Fn() -> Result<Parsed, Error>) -> Result<Parsed, Error>,
    ) -> Result<(), Error> {
        let (directory, mut requests) = (link.directory()?, std::mem::take(&mut self.requests));
        requests.sort_by_key(|request| request.from);
        self.requests.reserve(requests.len());
        let mut current: Option<(usize, Parsed)> = None;
        let mut rest = &requests[..];
        while let Some(&request) = rest.split_off_first() {
            let wanted = request.span();
            if let Some(cause) = directory.damage.as_ref().filter(|_| wanted.end > directory.len())
            {
                self.lose(request.part(wanted.start.max(directory.len())..wanted.end), cause);
            }
            for (number, Part { span, place }) in directory.within(wanted.clone()) {
                let request = request.part(wanted.start.max(span.start)..wanted.end.min(span.end));
                match place {
                    Place::Plain(at) => self
                        .literals
                        .push(Request { from: at + (request.from - span.start), ..request }),
                    Place::Lost(cause) => self.lose(request, cause),
                    Place::Patch(stored) => {
                        let (_, parsed) = match current.take().filter(|(it, _)| *it == number) {
                            Some(same) => current.insert(same),
                            None => current
                                .insert((number, kept(number, &|| link.patch(span, stored))?)),
                        };
                        match parsed {
                            Ok(patch) => {
                                let cursor = self.follow(patch, Cursor::default(), request);
                                self.follow_within(patch, cursor, &mut rest);
                            }
                            Err(cause) => self.lose(request, cause),
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Serves the sorted `requests` for as long as they lie within `patch`, and takes those off.
    fn follow_within(&mut self, patch: &Patch, mut cursor: Cursor, requests: &mut &[Request]) {
        let (start, end) = (patch.head.offset, patch.head.offset + u64::from(patch.head.len));
        while let Some(&first) =
            requests.first().filter(|it| it.from >= start && it.span().end <= end)
        {
            cursor = patch.changes.seek(cursor, (first.from - start) as u32);
            // Deep in a chain most requests lie in one copy with many others, and are only moved.
            let (source, len) = patch.changes.unchanged(cursor).unwrap_or_default();
            let (known, copy_end) = (self.requests.len(), first.from + u64::from(len));
            let moved = requests.iter().take_while(|it| it.span().end <= copy_end);
            self.requests
                .extend(moved.map(|it| Request { from: source + (it.from - first.from), ..*it }));
            let count = self.requests.len() - known;
            if count == 0 {
                self.follow(patch, cursor, first);
            }
            *requests = &requests[count.max(1)..];
        }
    }

    /// Serves `request`, which lies within `patch`, and returns the cursor for its start.
    fn follow(&mut self, patch: &Patch, near: Cursor, request: Request) -> Cursor {
        let start = (request.from - patch.head.offset) as u32;
        let (cursor, end) = (patch.changes.seek(near, start), start + request.len);
        for span in patch.changes.spans(cursor, end) {
            let (list, from) = match span.origin {
                Origin::Base(from) => (&mut self.requests, from),
                Origin::Literals(at) => {
                    (&mut self.literals, patch.head.literals_at() + u64::from(at))
                }
            };
            list.push(Request { from, to: request.to + (span.at - start), len: span.len });
        }
        for (at, difference) in patch.changes.differences(cursor, end) {
            let to = (request.to + (at - start)) as usize;
            self.sums.resize_with(self.len.div_ceil(SUMS_LEN), Vec::new);
            let sums = &mut self.sums[to / SUMS_LEN];
            sums.resize(SUMS_LEN, 0);
            sums[to % SUMS_LEN] = sums[to % SUMS_LEN].wrapping_add(difference);
        }
        cursor
    }

    fn lose(&mut self, request: Request, cause: &Arc<Error>) {
        let span = request.to.into()..u64::from(request.to + request.len);
        self.losses.push(Loss { span, cause: cause.clone() });
    }
}
