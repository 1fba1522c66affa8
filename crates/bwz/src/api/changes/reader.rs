//! Handing out the contents of a file that has a base.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::codec::Decoders;
use super::data::{self, DataReader};
use crate::api::format_reader::FormatReader;
use crate::base::{
    self, Bases, Chain, Contents, Decoded, Description, Layout, Link, Loss, Reference, Source,
};
use crate::container::index;
use crate::frames::SeekMap;
use crate::io::{BufferedInput, Progress};
use crate::options::Budget;
use crate::runtime::memory::lock;
use crate::store::Store;
use crate::stream::Purpose;
use crate::{Damage, DecoderOptions, Error, Format, Place, Summary};

/// About this much is put together at a time.
const STEP: usize = 1 << 20;

/// The bases of one file, once they are open. All readers of that file share them, and so their memory.
pub(crate) type SharedBases = Arc<Mutex<Option<Arc<Bases>>>>;

pub(crate) struct ChangeReader {
    store: Arc<Store>,
    options: DecoderOptions,
    description: Description,
    reference: Reference,
    layout: Layout,
    map: Option<Arc<SeekMap>>,
    /// Each is opened when it is first needed, so that a listing needs no base.
    changes: Option<Changes>,
    bases: SharedBases,
    /// Contents from `buffer_at` on, and what is lost of those that are still to be handed out.
    buffer: Vec<u8>,
    buffer_at: u64,
    losses: VecDeque<Loss>,
    /// The bytes that were handed out or passed over last.
    current: Range<u64>,
    /// Has had the contents from their start, as far as they have come with no gap and no loss.
    hasher: blake3::Hasher,
    /// Whether the first byte has been read and the end has not, so that the file is being read whole.
    owes_check: bool,
    /// Whether the end has been reached since the last jump, and any damage has been reported there.
    has_told_end: bool,
    /// Whether an error has come that is about no span of the contents. There is no going on from it.
    has_failed: bool,
    /// In salvage: the pages of the member list.
    pub member_pages: Vec<Vec<u8>>,
}

enum Changes {
    Indexed(Box<DataReader>),
    Decoded(Decoded),
}

/// The changes of a file that has an index, with the input that they need.
struct Lent<'a, R>(RefCell<(&'a mut DataReader, &'a mut BufferedInput<R>)>);

impl<R: Read> Source for Lent<'_, R> {
    fn len(&self) -> u64 {
        self.0.borrow().0.len()
    }

    fn read_at(&self, at: u64, bytes: &mut [u8]) -> Result<Vec<Loss>, Error> {
        let (reader, source) = &mut *self.0.borrow_mut();
        // A long read is of new data, which goes on. Short ones jump about.
        let stop = if bytes.len() >= STEP / 2 { u64::MAX } else { 0 };
        reader.read_at(source, at, bytes, stop)
    }

    fn error_of(&self, damage: Damage) -> Error {
        damage.at(Place::START)
    }
}

impl ChangeReader {
    /// `source` must be able to seek.
    pub fn open(
        source: &mut BufferedInput<impl Read>,
        store: &Arc<Store>,
        options: &DecoderOptions,
        purpose: Purpose,
        bases: SharedBases,
    ) -> Result<Self, Error> {
        let (description, map) = data::describe(source, store)?;
        let (Some(reference), Some(layout)) = (description.base().cloned(), description.layout())
        else {
            return Err(Damage::Header.at(Place::START));
        };
        let mut member_pages = Vec::new();
        if purpose == Purpose::Salvage
            && let Some(mut index) = index::Index::read(source, true)?
        {
            for at in index.take_member_pages(source)? {
                member_pages.extend(index::read_side_record(source, at)?.map(|(_, page)| page));
            }
        }
        Ok(Self {
            store: store.clone(),
            options: DecoderOptions { one_stream: false, ..options.clone() },
            description,
            reference,
            layout,
            map,
            changes: None,
            bases,
            buffer: Vec::new(),
            buffer_at: 0,
            losses: VecDeque::new(),
            current: 0..0,
            hasher: blake3::Hasher::new(),
            owes_check: false,
            has_failed: false,
            has_told_end: false,
            member_pages,
        })
    }

    pub fn progress(&self) -> Progress {
        let parity = self.map.as_ref().map_or(0, |map| map.index.parity);
        // It turns to the parity by itself.
        let known_len = self.current.end.max(self.buffer_at + self.buffer.len() as u64);
        Progress { streams: 1, parity, lacks_parity: true, known_len, ..Progress::default() }
    }

    /// It needs no base.
    pub fn summary(&mut self, source: &mut BufferedInput<impl Read>) -> Result<Summary, Error> {
        let (Some(map), Some(statement)) = (&self.map, &self.description.statement) else {
            return Err(self.check_records(source).err().unwrap_or(Damage::Index.at(Place::START)));
        };
        Ok(Summary::of_changes(map, statement, &self.reference))
    }

    pub fn jump(&mut self, offset: u64) {
        (self.current, self.has_told_end, self.has_failed) = (offset..offset, false, false);
        // The losses before `current` have been reported, and forgotten.
        self.buffer.clear();
    }

    pub fn bytes(&self) -> &[u8] {
        let span = self
            .current
            .start
            .checked_sub(self.buffer_at)
            .map(|start| start as usize..(self.current.end - self.buffer_at) as usize);
        span.and_then(|span| self.buffer.get(span)).unwrap_or_default()
    }

    /// Moves to the next bytes, and returns their offset. After an error for lost ones, it goes on behind
    /// those.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        let at = self.current.end.max(wanted.start);
        self.current = at..at;
        if at >= self.buffer_at + self.buffer.len() as u64 || self.buffer.is_empty() {
            self.owes_check |= at == 0 && !self.has_told_end;
            if self.has_failed || !self.fill(source, at, wanted.end)? {
                return Ok(None);
            }
        }
        while self.losses.pop_front_if(|loss| loss.span.end <= at).is_some() {}
        if let Some(loss) = self.losses.pop_front_if(|loss| loss.span.start <= at) {
            self.current = loss.span.end..loss.span.end;
            return Err(loss.cause.duplicate());
        }
        let end = self.buffer_at + self.buffer.len() as u64;
        let end = self.losses.front().map_or(end, |loss| loss.span.start);
        self.options.check_output(at + 1)?;
        self.current.end = end.min(self.options.output_limit.unwrap_or(u64::MAX));
        Ok(Some(at))
    }

    /// Puts contents from `at` on into the buffer. Returns whether there are any.
    fn fill(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        at: u64,
        stop: u64,
    ) -> Result<bool, Error> {
        let mut buffer = std::mem::take(&mut self.buffer);
        self.buffer_at = self.buffer_at.min(at);
        let mut hasher = std::mem::take(&mut self.hasher);
        let stated = self.description.statement.as_ref().map(|it| it.contents);
        let filled = self.with_chain(source, |chain| {
            let (len, damage) = chain.links[0].extent()?;
            if at >= len {
                return Ok((None, len, damage.map(Error::duplicate)));
            }
            if let Some(loss) = chain.links[0].lost_from(at)? {
                buffer.clear();
                return Ok((Some(vec![loss]), len, None));
            }
            let end = chain.read_end(at..len.min(at + STEP as u64), stop)?;
            buffer.resize((end - at) as usize, 0);
            let mut losses = chain.read_at(at, &mut buffer)?;
            // A CRC cannot see a change in a record that ends in its own CRC. The hash can, though
            // not where it is. From then on nothing is handed out.
            if let Some(stated) = stated.filter(|_| !chain.is_certain && losses.is_empty()) {
                if (at..end).contains(&hasher.count()) {
                    hasher.update(&buffer[(hasher.count() - at) as usize..]);
                }
                if hasher.count() == stated.len && Contents::of(&hasher) != stated {
                    losses.push(Loss { span: at..end, cause: (chain.mismatch)().into() });
                }
            }
            Ok((Some(losses), len, None))
        });
        self.hasher = hasher;
        let (losses, end, damage) =
            filled.inspect_err(|error| self.has_failed = !error.would_block())?;
        let Some(losses) = losses else {
            self.buffer_at = end;
            // Without a statement that can be believed, a file may have had more contents.
            let is_due = std::mem::take(&mut self.owes_check);
            let is_first = !std::mem::replace(&mut self.has_told_end, true);
            let is_unsure = is_first && stated.is_none_or(|stated| stated.len != end);
            let checked = if is_due { self.check_records(source) } else { Ok(()) };
            return checked.and(damage.filter(|_| is_due || is_unsure).map_or(Ok(false), Err));
        };
        (self.buffer, self.buffer_at, self.losses) = (buffer, at, losses.into());
        Ok(true)
    }

    fn bases(&mut self) -> Result<Arc<Bases>, Error> {
        let mut shared = lock(&self.bases);
        if let Some(bases) = &*shared {
            return Ok(bases.clone());
        }
        let budget = self.store.budget();
        let codec =
            Decoders::new(&self.store.pool, budget, self.options.warn, self.options.other_formats);
        let found = base::chain_beneath(&self.reference, &self.options.places, &*codec, budget)?;
        let own_memory = self.description.index.map_or(0, |index| index.memory);
        Ok(shared.insert(Bases::open(&found, own_memory, codec, budget)?.into()).clone())
    }

    pub fn base_files(&mut self) -> Result<Vec<PathBuf>, Error> {
        Ok(self.bases()?.paths())
    }

    fn with_chain<T>(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        work: impl FnOnce(&Chain) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let bases = self.bases()?;
        let changes = match &mut self.changes {
            Some(changes) => changes,
            none => {
                let budget = if self.map.is_some() { bases.plan.own } else { self.store.budget() };
                let options = data_options(&self.options, budget);
                let store = Store::on_pool(&self.store.pool, &options);
                none.insert(match &self.map {
                    Some(map) => Changes::Indexed(DataReader::new(map, store, &options).into()),
                    None => Changes::Decoded(data::decode_all(source, &store, &options)?),
                })
            }
        };
        let changes: &dyn Source = match changes {
            Changes::Indexed(reader) => &Lent(RefCell::new((reader, source))),
            Changes::Decoded(decoded) => decoded,
        };
        bases.with_chain(Some(Link { layout: &self.layout, changes, plan: &bases.plan }), work)
    }

    /// Reading by position passes over all records but the blocks. This checks every one.
    fn check_records(&self, source: &mut BufferedInput<impl Read>) -> Result<(), Error> {
        loop {
            let mut reader =
                FormatReader::new(Format::Bwz, &self.store, &self.options, Purpose::Skim);
            source.seek_to(0);
            match reader.next(source, &(0..u64::MAX)) {
                Err(error)
                    if error.may_be_damage() && data::start_repairing(source, &self.store)? => {}
                skimmed => return skimmed.map(drop),
            }
        }
    }
}

/// For decoding the changes themselves. They may be a little longer than their contents.
fn data_options(options: &DecoderOptions, budget: Budget) -> DecoderOptions {
    const SLACK: u64 = 1 << 20;
    let output_limit =
        options.output_limit.map(|limit| limit.saturating_mul(2).saturating_add(SLACK));
    DecoderOptions { budget, output_limit, reads_changes: true, ..options.clone() }
}
