//! Where each part of a file's contents is in its changes. The directory at their end tells that.
//! If it is lost, the heads of the patches are searched for.

use std::ops::Range;
use std::sync::Arc;

use bwz_cpu::varint;

use super::patch::{HEAD_LEN, Head, MARKER, MAX_PATCH_LEN, MAX_SHIFT};
use super::source::{Loss, Source};
use crate::plan::ChainPlan;
use crate::{Damage, Error};

/// The longest directory. This is room for terabytes of changes.
pub(super) const MAX_LEN: u64 = 16 << 20;

/// A byte of the changes stands for at most this many: each span of a patch has four for its checksum.
const MAX_EXPANSION: u64 = (1 << MAX_SHIFT) / 4;

const PART_BYTES: u64 = size_of::<Part>() as u64;

/// The directory, as it is written.
#[derive(Default)]
pub(super) struct Entries {
    bytes: Vec<u8>,
    offset: u64,
}

impl Entries {
    pub fn add(&mut self, head: Head) {
        for number in [head.offset - self.offset, head.len.into(), head.end() - head.at] {
            varint::write(&mut self.bytes, number);
        }
        self.offset = head.offset + u64::from(head.len);
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }
}

#[derive(Clone, Debug)]
pub(super) struct Part {
    /// Its span of the contents, which is not empty.
    pub span: Range<u64>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(super) enum Place {
    /// The contents stand as they are, from here on in the changes.
    Plain(u64),
    /// A patch has this span of the changes.
    Patch(Range<u64>),
    Lost(Arc<Error>),
}

/// The parts of the contents, in order and with no gaps.
#[derive(Debug, Default)]
pub(super) struct Directory {
    pub parts: Vec<Part>,
    /// Why the directory itself could not be read. The contents may then go on after the last part.
    pub damage: Option<Arc<Error>>,
}

impl Directory {
    /// `stated` is where the file says that its directory is, and how long its contents are.
    pub fn read(
        changes: &dyn Source,
        stated: Option<(u64, u64)>,
        plan: &ChainPlan,
    ) -> Result<Self, Error> {
        let mut damage = None;
        if let Some((at, len)) = stated {
            match Self::read_at(changes, at, len, plan)? {
                Ok(directory) => return Ok(directory),
                Err(cause) => damage = Some(cause),
            }
        }
        // Zeros stand for a gap, so one is believed only if changes of this length could hold it.
        let most = changes.len().saturating_mul(MAX_EXPANSION);
        let stated = stated.filter(|&(_, len)| len <= most);
        let mut directory = Self::search(changes, stated.map_or(most, |(_, len)| len), plan)?;
        let cause = damage.or(directory.damage.take());
        let cause = cause.unwrap_or_else(|| changes.error_of(Damage::Truncated).into());
        if let Some((_, len)) = stated {
            directory.add(len, Place::Lost(cause.clone()));
        }
        directory.damage = Some(cause);
        Ok(directory)
    }

    pub fn len(&self) -> u64 {
        self.parts.last().map_or(0, |part| part.span.end)
    }

    /// The numbers of the parts that meet `span`, and those parts.
    pub fn within(&self, span: Range<u64>) -> impl Iterator<Item = (usize, &Part)> {
        let first = self.parts.partition_point(|part| part.span.end <= span.start);
        (first..).zip(&self.parts[first..]).take_while(move |(_, part)| part.span.start < span.end)
    }

    /// Adds a part up to `end`, unless the contents reach that far already.
    fn add(&mut self, end: u64, place: Place) {
        let span = self.len()..end;
        self.parts.extend((!span.is_empty()).then_some(Part { span, place }));
    }

    fn read_at(
        changes: &dyn Source,
        at: u64,
        len: u64,
        plan: &ChainPlan,
    ) -> Result<Result<Self, Arc<Error>>, Error> {
        let broken = || changes.error_of(Damage::Undecodable).into();
        let Some(stored_len) = changes.len().checked_sub(at).filter(|&len| len <= MAX_LEN) else {
            return Ok(Err(broken()));
        };
        // An entry has at least three bytes, and makes at most two parts.
        plan.check(stored_len + stored_len / 3 * 2 * PART_BYTES)?;
        let mut bytes = vec![0; stored_len as usize];
        if let Some(loss) = changes.read_at(at, &mut bytes)?.pop() {
            return Ok(Err(loss.cause));
        }
        let entries = bytes.strip_prefix(&Head::of_directory(at, len).to_bytes());
        Ok(entries.and_then(|entries| Self::parse(entries, at, len)).ok_or_else(broken))
    }

    fn parse(mut entries: &[u8], directory_at: u64, len: u64) -> Option<Self> {
        let (mut directory, mut at) = (Self::default(), 0);
        while !entries.is_empty() {
            let mut number = |most| varint::read(&mut entries).filter(|&number| number <= most);
            let plain_len = number(directory_at - at)?;
            let patch_len = number(MAX_PATCH_LEN.into()).filter(|&len| len > 0)?;
            let start = at + plain_len;
            let end = start + number(directory_at - start).filter(|&len| len > HEAD_LEN as u64)?;
            directory.add(directory.len() + plain_len, Place::Plain(at));
            directory.add(directory.len() + patch_len, Place::Patch(start..end));
            at = end;
        }
        directory.add(directory.len() + (directory_at - at), Place::Plain(at));
        (directory.len() == len).then_some(directory)
    }

    /// Goes from head to head. What follows a patch is plain contents up to the next head, but a loss
    /// may hide one. So nothing after a loss is trusted until a head is found.
    fn search(changes: &dyn Source, max_len: u64, plan: &ChainPlan) -> Result<Self, Error> {
        let (mut directory, mut at) = (Self::default(), 0);
        loop {
            plan.check(directory.parts.len() as u64 * PART_BYTES)?;
            let offset = directory.len();
            let (head, loss) = next_head(changes, at, offset..max_len)?;
            let intact_end = loss.as_ref().map_or(changes.len(), |loss| loss.span.start);
            let plain_len = match head {
                Some(head) if loss.is_none() && head.at - at == head.offset - offset => {
                    head.at - at
                }
                Some(_) if loss.is_none() => 0,
                // The last intact bytes may be the start of a head.
                _ => intact_end.saturating_sub(at + HEAD_LEN as u64),
            };
            directory.add(
                (offset + plain_len).min(head.map_or(max_len, |it| it.offset)),
                Place::Plain(at),
            );
            let cause = loss.map(|loss| loss.cause);
            directory.damage = directory.damage.or(cause.clone());
            let Some(head) = head else { return Ok(directory) };
            let cause = cause.unwrap_or_else(|| changes.error_of(Damage::Undecodable).into());
            directory.add(head.offset, Place::Lost(cause));
            if head.len == 0 {
                return Ok(directory);
            }
            directory.add(head.offset + u64::from(head.len), Place::Patch(head.at..head.end()));
            at = head.end();
        }
    }
}

/// The first head from `at` on whose contents lie within `offsets`, and the first loss before it.
fn next_head(
    changes: &dyn Source,
    mut at: u64,
    offsets: Range<u64>,
) -> Result<(Option<Head>, Option<Loss>), Error> {
    const STEP: u64 = 256 << 10;
    let (mut first_loss, mut bytes) = (None, Vec::new());
    while at < changes.len() {
        bytes.resize((changes.len() - at).min(STEP + HEAD_LEN as u64) as usize, 0);
        let losses = changes.read_at(at, &mut bytes)?;
        let head = memchr::memmem::find_iter(&bytes, &MARKER).find_map(|place| {
            let head = Head::parse(&bytes[place..], at + place as u64)?;
            let is_lost = |loss: &Loss| loss.moved(head.at..head.at + HEAD_LEN as u64, 0).is_some();
            let fits =
                offsets.start <= head.offset && head.offset + u64::from(head.len) <= offsets.end;
            (fits && !losses.iter().any(is_lost)).then_some(head)
        });
        let end = head.map_or(at + STEP, |head| head.at);
        first_loss = first_loss.or(losses.into_iter().next().filter(|loss| loss.span.start < end));
        if head.is_some() {
            return Ok((head, first_loss));
        }
        at = end;
    }
    Ok((None, first_loss))
}
