//! The *data* of a `.bwz`, by position and through damage: its changes if it has a base, and otherwise its
//! contents.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use crate::api::format_reader::{FormatReader, Streams};
use crate::api::{Salvage, recover, repair};
use crate::base::{Decoded, Description, Indexed, Loss, Reference, Statement};
use crate::container::index::{self, Index};
use crate::container::record::{self, Kind, REFERENCE, STATEMENT};
use crate::frames::SeekMap;
use crate::io::BufferedInput;
use crate::plan::least_to_read;
use crate::store::Store;
use crate::stream::Purpose;
use crate::{Damage, DecoderOptions, Error, Format, Place};

/// Makes `source` read through the file's parity. Returns whether that is news.
pub(super) fn start_repairing(
    source: &mut BufferedInput<impl Read>,
    store: &Store,
) -> Result<bool, Error> {
    Ok(source.overlay.is_none()
        && store.read_through_parity(source, repair::holds_bz2_block, false)?)
}

/// What a `.bwz` that can seek tells of itself. Parity is used if that is incomplete.
pub(super) fn describe(
    source: &mut BufferedInput<impl Read>,
    store: &Store,
) -> Result<(Description, Option<Arc<SeekMap>>), Error> {
    let is_whole = |(description, map): &(Description, Option<Arc<SeekMap>>)| {
        map.as_ref().is_some_and(|map| !map.index.has_changes || description.statement.is_some())
    };
    match describe_as_it_reads(source) {
        Ok(described) if is_whole(&described) => Ok(described),
        Err(error) if !error.may_be_damage() => Err(error),
        _ if start_repairing(source, store)? => describe_as_it_reads(source),
        described => described,
    }
}

fn describe_as_it_reads(
    source: &mut BufferedInput<impl Read>,
) -> Result<(Description, Option<Arc<SeekMap>>), Error> {
    let mut map = Index::read(source, false)?.and_then(SeekMap::new).map(Arc::new);
    // Changes that have had a stream appended are read like ones whose end is lost.
    let is_joined = map.take_if(|map| map.index.has_changes && map.index.streams > 1).is_some();
    let statement = match &map {
        None if is_joined => None,
        Some(map) => map.index.statement(source)?.and_then(|bytes| Statement::parse(&bytes)),
        None => statement_near_end(source)?,
    };
    let has_changes = map.as_ref().is_none_or(|map| map.index.has_changes);
    let statement = statement.filter(|statement| statement.changes.is_some() == has_changes);
    let reference = match map.is_none() || has_changes && statement.is_none() {
        true => {
            record_within(source, 0..START_LEN, REFERENCE)?.and_then(|it| Reference::parse(&it))
        }
        false => None,
    };
    let base = statement.as_ref().and_then(|it| it.changes.as_ref()).map(|changes| &changes.base);
    let is_foreign = reference.is_some() && base != reference.as_ref();
    let description = Description {
        index: map.as_ref().map(|map| Indexed {
            data_len: map.original_len,
            fingerprint: map.index.fingerprint.clone().finalize(),
            memory: least_to_read(map.index.largest_block, map.has_frames()),
        }),
        reference,
        statement: statement.filter(|_| !is_foreign),
    };
    if (is_joined || map.is_some() && has_changes) && description.base().is_none() {
        return Err(Damage::Joined.at(Place::START));
    }
    Ok((description, map))
}

/// The header of the record that names the base lies within this many bytes.
const START_LEN: u64 = 128;

/// For a file with no usable index. The last page and a closing annotation come after the statement.
pub(super) fn statement_near_end(
    source: &mut BufferedInput<impl Read>,
) -> Result<Option<Statement>, Error> {
    const END_LEN: u64 = 64 << 10;
    let len = source.len()?;
    let bytes = record_within(source, len.saturating_sub(END_LEN)..len, STATEMENT)?;
    Ok(bytes.and_then(|bytes| Statement::parse(&bytes)))
}

/// The payload of the first intact record of this `kind` whose header lies in `span`.
fn record_within(
    source: &mut BufferedInput<impl Read>,
    span: Range<u64>,
    kind: u8,
) -> Result<Option<Vec<u8>>, Error> {
    let (mut bytes, mut at) = (vec![0; (span.end - span.start) as usize], 0);
    source.read_exact_at(span.start, &mut bytes)?;
    while let Some(distance) = record::find_header(&bytes[at..]) {
        at += distance + 1;
        if let Some((header, payload)) =
            index::read_side_record(source, span.start + at as u64 - 1)?
            && header.kind == Kind::Skippable(kind)
        {
            return Ok(Some(payload));
        }
    }
    Ok(None)
}

/// For a file that has no usable index: all that can be saved.
pub(super) fn decode_all(
    source: &mut BufferedInput<impl Read>,
    store: &Arc<Store>,
    options: &DecoderOptions,
) -> Result<Decoded, Error> {
    let mut decoded = Decoded::default();
    source.seek_to(0);
    recover::salvage(source, store, options, &mut |salvage| {
        match salvage {
            Salvage::Damage(error) => drop(decoded.damage.get_or_insert(error.into())),
            Salvage::Intact { offset, bytes } if offset >= decoded.bytes.len() => {
                let span = decoded.bytes.len()..offset;
                if !span.is_empty() {
                    let cause =
                        decoded.damage.get_or_insert(Damage::Sequence.at(Place::START).into());
                    decoded.losses.push(Loss { span, cause: cause.clone() });
                }
                decoded.bytes.write_at(offset, bytes)?;
            }
            _ => {}
        }
        Ok(())
    })?;
    Ok(decoded)
}

/// For a file that has an index.
pub(super) struct DataReader {
    store: Arc<Store>,
    map: Arc<SeekMap>,
    reader: FormatReader,
    /// Where the reader's current bytes lie; `None` if it must jump before it reads on.
    at_hand: Option<Range<u64>>,
}

impl DataReader {
    pub fn new(map: &Arc<SeekMap>, store: Arc<Store>, options: &DecoderOptions) -> Self {
        let reader = FormatReader::new(Format::Bwz, &store, options, Purpose::Decode);
        Self { store, map: map.clone(), reader, at_hand: None }
    }

    pub fn len(&self) -> u64 {
        self.map.original_len
    }

    /// See [`Cursor::read_at`](crate::base::Cursor::read_at).
    pub fn read_at(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        at: u64,
        bytes: &mut [u8],
        stop: u64,
    ) -> Result<Vec<Loss>, Error> {
        let (end, mut position) = (at + bytes.len() as u64, at);
        let (mut losses, mut cause) = (Vec::new(), None);
        let mut at_hand = self.approach(source, at)?;
        while position < end {
            if position < at_hand.start {
                let span = position..at_hand.start.min(end);
                let cause = cause.get_or_insert_with(|| Arc::new(Damage::Index.at(Place::START)));
                losses.push(Loss { span: span.clone(), cause: cause.clone() });
                position = span.end;
            } else if position < at_hand.end {
                let part = &self.reader.bytes()[(position - at_hand.start) as usize..];
                let part = &part[..part.len().min((end - position) as usize)];
                bytes[(position - at) as usize..][..part.len()].copy_from_slice(part);
                position += part.len() as u64;
            } else {
                at_hand = match self.reader.next(source, &(position..stop.max(end))) {
                    Ok(Some(offset)) => offset..offset + self.reader.bytes().len() as u64,
                    Ok(None) => u64::MAX..u64::MAX,
                    Err(error)
                        if error.may_be_damage() && start_repairing(source, &self.store)? =>
                    {
                        self.approach(source, position)?
                    }
                    Err(error)
                        if error.may_be_damage() && !matches!(error, Error::TooNew { .. }) =>
                    {
                        cause = Some(error.into());
                        self.reader.resync(source)?;
                        position..position
                    }
                    Err(error) => return Err(error),
                };
            }
        }
        // After damage the reader passes over further losses in silence, and so would hide their cause.
        self.at_hand = cause.is_none().then_some(at_hand);
        Ok(losses)
    }

    /// Makes sure that reading on leads to `target`, and returns the span that is then at hand.
    fn approach(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        target: u64,
    ) -> Result<Range<u64>, Error> {
        let Streams::Bwz(reader) = &mut self.reader.streams else {
            unreachable!("it has an index")
        };
        let leads_there = |span: &Range<u64>| {
            span.start <= target && (target <= span.end || reader.is_at_hand(target))
        };
        if let Some(at_hand) = self.at_hand.take().filter(leads_there) {
            return Ok(at_hand);
        }
        let Some(start) = self.map.target(source, target)? else { return Ok(u64::MAX..u64::MAX) };
        let offset = start.offset;
        reader.jump(&self.map, start);
        Ok(offset..offset)
    }
}
