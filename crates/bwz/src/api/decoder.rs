//! Decompressing as a `Read`, and seeking in the original data.

mod damage;
mod plain;

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use self::damage::Survival;
use super::changes::{ChangeReader, Intake, SharedBases};
use super::format_reader::{self, FormatReader, Streams};
use super::repair;
use crate::container::index::Index;
use crate::frames::SeekMap;
use crate::io::BufferedInput;
use crate::runtime::Pool;
use crate::store::Store;
use crate::stream::Purpose;
use crate::{Damage, DecoderOptions, Error, Format, Place, Summary};

/// Decompresses `.bwz` or `.bz2` from a reader, joined streams included.
///
/// Blocks are decoded ahead of the caller on several threads. No byte is handed out before the
/// checksum of the block that keeps it holds, and the end is reported only if the input is whole.
/// After an error, every later read fails; but `WouldBlock` from the reader is only passed on, once
/// all blocks that have arrived are handed out.
///
/// The decoder buffers its input and is a `BufRead`, so neither side needs a `BufReader`.
///
/// If the reader is `Seek`, so is the decoder, in the original data. In a `.bwz` it goes straight to
/// the right block. In a `.bz2` it decodes up to the place, from the nearest block that it
/// has passed since it knew that it can seek.
pub struct Decoder<R> {
    source: BufferedInput<R>,
    options: DecoderOptions,
    store: Arc<Store>,
    /// `None` until the format is known.
    reader: Option<FormatReader>,
    /// Where the reader's current bytes lie in the data.
    at_hand: Range<u64>,
    /// The next byte to hand out; never before those.
    position: u64,
    total_out: u64,
    stop: u64,
    state: State,
    /// `None` until a seek asks for it; then `None` inside if the input has no usable one.
    index: Option<Option<Arc<SeekMap>>>,
    /// Whether parity is still to be looked for after damage.
    may_repair: bool,
    /// Whether the input is the data itself. There is then no reader.
    is_plain: bool,
    /// An error that was met in looking at the start, and is due at the first read.
    deferred: Option<Error>,
    /// `None` if damage ends the reading.
    survival: Option<Survival>,
    /// Whether the store is to be shared, which is settled once the index has been read.
    is_fork: bool,
    intake: Intake,
    bases: SharedBases,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Reading,
    Ended,
    Failed,
}

impl<R: Read> Decoder<R> {
    /// A decoder that uses all cores and has no limits. Nothing is read yet.
    pub fn new(reader: R) -> Self {
        Self::with_options(reader, &DecoderOptions::new())
    }

    /// A decoder with chosen threads and limits. Nothing is read yet.
    pub fn with_options(reader: R, options: &DecoderOptions) -> Self {
        Self {
            source: BufferedInput::new(reader),
            options: options.clone(),
            store: Store::new(options),
            reader: None,
            at_hand: 0..0,
            position: 0,
            total_out: 0,
            stop: u64::MAX,
            state: State::Reading,
            index: None,
            may_repair: false,
            is_plain: false,
            deferred: None,
            survival: None,
            is_fork: false,
            intake: Intake::default(),
            bases: SharedBases::default(),
        }
    }

    /// Makes the data end at `offset`. Unlike `take`, this also keeps the decoder from working ahead
    /// on `.bwz` blocks that will not be read.
    pub fn stop_at(&mut self, offset: u64) {
        self.stop = offset;
    }

    /// Whether the last stream of a `.bz2` was followed by bytes other than zeros, which bzip2 ignores with a
    /// warning. Known once the end is reached. After a `.bwz` stream such bytes are an error.
    pub fn ignored_trailing_bytes(&self) -> bool {
        self.reader.as_ref().is_some_and(|reader| reader.progress().ignored_trailing_bytes)
    }

    /// How much parity the input has, in percent, as far as is known yet.
    pub fn parity(&self) -> u32 {
        let announced = self.reader.as_ref().map(|reader| reader.progress().parity);
        announced
            .max(self.source.overlay.as_ref().map(|overlay| overlay.percent()))
            .unwrap_or(0)
            .into()
    }

    /// Whether damage has been met in a file with parity, which is repaired as far as that allows.
    pub fn has_met_damage(&self) -> bool {
        self.source.overlay.as_ref().is_some_and(|overlay| overlay.percent() > 0)
    }

    /// The offset of the next byte in the data.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The underlying reader.
    pub fn get_ref(&self) -> &R {
        &self.source.raw.reader
    }

    /// The underlying reader. Reading from it, or moving it, spoils the stream.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.source.raw.reader
    }

    /// How far into its input the decoder has come. It works ahead of what it hands out, and has
    /// read further still.
    pub fn total_in(&self) -> u64 {
        self.source.raw.copied_len.unwrap_or(self.source.offset())
    }

    /// How many bytes it has handed out. Without seeks, that is the [`position`](Self::position).
    pub fn total_out(&self) -> u64 {
        self.total_out
    }

    /// Gives the reader back. The decoder has read ahead, so its position is not defined.
    pub fn into_inner(self) -> R {
        self.source.raw.reader
    }

    /// Decodes and checks all of `reader` to learn its sizes. See
    /// [`summarize_from_index`](Self::summarize_from_index) for a quicker way.
    pub fn summarize(reader: R, options: &DecoderOptions) -> Result<Summary, Error> {
        Self::with_options(reader, options).decode_to_end()
    }

    /// The reader of the input if that has a base, with the input. Call it before any other is made.
    fn changes(&mut self) -> Result<Option<(&mut ChangeReader, &mut BufferedInput<R>)>, Error> {
        let (source, options) = (&mut self.source, &self.options);
        if self.reader.is_none() {
            // The match below must not meet `None`: optimised, it tests the inner tag first, and
            // valgrind reports that to users of the C library.
            if self.is_plain
                || !self.intake.has_changes(source, options.one_stream, Purpose::Decode)?
            {
                return Ok(None);
            }
            self.reader = Some(FormatReader::of_changes(
                source,
                &self.store,
                options,
                Purpose::Decode,
                self.bases.clone(),
            )?);
        }
        Ok(match &mut self.reader {
            Some(FormatReader { streams: Streams::Changes(reader), .. }) => Some((reader, source)),
            _ => None,
        })
    }

    fn decode_to_end(&mut self) -> Result<Summary, Error> {
        if let Some((changes, source)) = self.changes()? {
            return changes.summary(source);
        }
        let stop = std::mem::replace(&mut self.stop, u64::MAX);
        let mut result = Ok(());
        while self.state != State::Ended && result.is_ok() {
            result = self.advance();
        }
        self.stop = stop;
        result?;
        let reader = self.reader.as_ref().expect("a reader has reported the end");
        Ok(Summary::of_reader(reader, self.source.offset()))
    }

    /// Moves on to the next decoded bytes, or to the end.
    fn advance(&mut self) -> Result<(), Error> {
        if self.state == State::Failed {
            return Err(Error::AlreadyFailed);
        }
        self.at_hand.start = self.at_hand.end;
        self.survival.iter_mut().for_each(|survival| survival.gap_start = None);
        let mut next = self.next_bytes();
        if let Err(Error::Damaged { needs_seeking, .. }) = &mut next {
            *needs_seeking = self.parity() > 0 && !self.can_seek();
        }
        if let Err(error) = &next {
            let state = std::mem::replace(&mut self.state, State::Failed);
            if self.start_repairing(error)? {
                return self.resume();
            }
            self.state = state;
        }
        self.state = match &next {
            Ok(None) => State::Ended,
            Err(error) if !error.would_block() => State::Failed,
            _ => State::Reading,
        };
        match next {
            Ok(Some(span)) => {
                let end = std::mem::replace(&mut self.at_hand, span).end;
                self.note_gap(end);
                Ok(())
            }
            Ok(None) => Ok(()),
            Err(error) => self.survive(error),
        }
    }

    /// Goes on through the parity from where damage was met. Where the index says that no data follows,
    /// it goes back, so that the records up to the file's end are still read: the index may be another
    /// stream's.
    fn resume(&mut self) -> Result<(), Error> {
        let target = self.position.max(self.at_hand.end);
        self.approach(target)?;
        if self.state == State::Ended {
            self.state = State::Failed;
            self.approach(target.saturating_sub(1))?;
        }
        if self.state == State::Ended {
            self.rewind_input();
        }
        Ok(())
    }

    fn rewind_input(&mut self) {
        self.leave_gap();
        self.source.seek_to(0);
        (self.reader, self.at_hand, self.state) = (None, 0..0, State::Reading);
    }

    fn next_bytes(&mut self) -> Result<Option<Range<u64>>, Error> {
        self.deferred.take().map_or(Ok(()), Err)?;
        if self.is_plain {
            return self.next_plain_bytes();
        }
        if self.is_fork {
            self.load_index()?;
        }
        self.changes()?;
        let reader = match &mut self.reader {
            Some(reader) => reader,
            none => none.insert(FormatReader::new(
                format_reader::detect(&mut self.source)?,
                &self.store,
                &self.options,
                Purpose::Decode,
            )),
        };
        let wanted = self.position.max(self.at_hand.end)..self.stop;
        let offset = reader.next(&mut self.source, &wanted)?;
        Ok(offset.map(|offset| offset..offset + reader.bytes().len() as u64))
    }

    /// Returns whether the input has parity, through which it is read from now on.
    fn start_repairing(&mut self, error: &Error) -> Result<bool, Error> {
        let lacks_parity =
            self.reader.as_ref().is_some_and(|reader| reader.progress().lacks_parity);
        // Without parity, a sector that cannot be read can still be made damage like any other.
        let is_passable = self.survival.is_some() && matches!(error, Error::Io(_));
        if !error.may_be_damage()
            || lacks_parity && !is_passable
            || !std::mem::take(&mut self.may_repair)
        {
            return Ok(false);
        }
        let has_parity = self.store.read_through_parity(
            &mut self.source,
            repair::holds_bz2_block,
            is_passable,
        )?;
        if has_parity {
            (self.reader, self.index, self.intake) = (None, None, Intake::default());
        }
        Ok(has_parity)
    }

    /// Without its index a file must be decoded from the start, so a damaged one is worth repairing.
    fn read_index(&mut self, lists_skippable: bool) -> Result<Option<Index>, Error> {
        if self.options.one_stream || self.is_plain {
            return Ok(None);
        }
        let index = Index::read_with(&mut self.source, lists_skippable, self.survival.is_some());
        let mut start = [0; 4];
        let is_damaged = match &index {
            Ok(Some(_)) => false,
            Ok(None) => {
                self.source.read_exact_at(0, &mut start)? && Format::of(&start) != Some(Format::Bz2)
            }
            Err(error) => error.may_be_damage(),
        };
        if is_damaged
            && self.reader.is_none()
            && self.start_repairing(&Damage::Index.at(Place { block: 1, offset: 0 }))?
        {
            return Index::read(&mut self.source, lists_skippable);
        }
        index
    }

    /// Where the pages of the member list start in the input.
    pub(crate) fn member_pages(&mut self) -> Result<Vec<u64>, Error> {
        if !self.can_seek() {
            self.changes()?;
        }
        let Some(mut index) = self.can_seek().then(|| self.read_index(true)).transpose()?.flatten()
        else {
            return Ok(Vec::new());
        };
        let pages = index.take_member_pages(&mut self.source)?;
        self.set_index(Some(index));
        Ok(pages)
    }

    /// The files that the input depends on. Damage to the input itself is left for reading to tell.
    pub(super) fn base_files(&mut self) -> Result<Vec<PathBuf>, Error> {
        self.changes().ok().flatten().map_or(Ok(Vec::new()), |(changes, _)| changes.base_files())
    }

    pub(crate) fn source(&mut self) -> &mut BufferedInput<R> {
        &mut self.source
    }

    pub(super) fn pool(&self) -> &Pool {
        &self.store.pool
    }

    pub(crate) fn can_seek(&self) -> bool {
        self.source.raw.can_seek()
    }

    /// Whether any place in the data can be reached without decoding all that is before it.
    pub(crate) fn can_jump(&mut self) -> Result<bool, Error> {
        if !self.can_seek() {
            return Ok(false);
        }
        self.load_index()?;
        Ok(self.is_plain || matches!(self.index, Some(Some(_))))
    }

    /// Whether `offset` lies ahead, in a block that has been started on or in the next.
    pub(crate) fn is_near(&self, offset: u64) -> bool {
        let known_len = self.reader.as_ref().map_or(0, |reader| reader.progress().known_len);
        self.state != State::Failed && (self.earliest()..=known_len).contains(&offset)
    }

    /// Where the stream of the bytes at hand starts in the data.
    pub(crate) fn stream_start(&self) -> u64 {
        self.reader.as_ref().map_or(0, |reader| reader.progress().stream_start)
    }

    /// Whether the bytes at hand are the first of a stream.
    pub(crate) fn is_at_stream_start(&self) -> bool {
        self.reader.as_ref().is_some_and(|reader| reader.progress().stream_start == self.position)
    }

    /// At the end: whether the data is at least `len` bytes long.
    pub(crate) fn reaches(&self, len: u64) -> bool {
        self.at_hand.end >= len
    }

    /// Like a seek, but reads on where that is as quick, or is the only way.
    pub(crate) fn move_to(&mut self, offset: u64) -> Result<(), Error> {
        if self.position == offset && self.state != State::Failed {
            return Ok(());
        }
        if !self.can_seek() && offset < self.earliest() {
            return Err(Error::Io(io::ErrorKind::NotSeekable.into()));
        }
        if self.can_seek() && !self.is_near(offset) {
            self.approach(offset)?;
        }
        self.position = offset;
        Ok(())
    }

    fn load_index(&mut self) -> Result<Option<Arc<SeekMap>>, Error> {
        if self.index.is_none() {
            let index = self.read_index(false)?;
            self.set_index(index);
        }
        match self.index.clone().flatten() {
            // Its offsets are not those of the contents.
            Some(map) if map.index.has_changes && self.changes()?.is_some() => Ok(None),
            Some(map) if map.index.has_changes => Err(Damage::Joined.at(Place::START)),
            map => Ok(map),
        }
    }

    /// Readers can share blocks only if an index tells where each is.
    fn set_index(&mut self, index: Option<Index>) {
        let map = index.and_then(SeekMap::new).map(Arc::new);
        match map.as_ref().filter(|_| self.is_fork) {
            Some(map) => self.store.go_by(&map.index),
            None if self.is_fork => self.store = Store::new(&self.options),
            None => {}
        }
        (self.index, self.is_fork) = (Some(map), false);
    }

    /// How many forks may read at once within the memory limit.
    pub(super) fn readers(&self) -> usize {
        self.store.plan().readers
    }

    /// The first offset from which reading on leads to the bytes at hand.
    fn earliest(&self) -> u64 {
        let gap_start = self.survival.as_ref().and_then(|survival| survival.gap_start);
        gap_start.map_or(self.at_hand.start, |start| start.min(self.at_hand.start))
    }

    fn original_len(&mut self) -> Result<u64, Error> {
        if let Some(index) = self.load_index()? {
            return Ok(index.original_len);
        }
        if self.state == State::Failed {
            self.approach(self.position)?;
        }
        Ok(self.decode_to_end()?.original_len)
    }

    /// Makes sure that reading on leads to `target`.
    fn approach(&mut self, target: u64) -> Result<(), Error> {
        let is_ahead = self.state != State::Failed && target >= self.earliest();
        let is_in_block = |reader: &FormatReader| matches!(&reader.streams, Streams::Bwz(reader) if reader.is_at_hand(target));
        if is_ahead && (target <= self.at_hand.end || self.reader.as_ref().is_some_and(is_in_block))
        {
            return Ok(());
        }
        if self.is_plain {
            self.approach_plain(target);
            return Ok(());
        }
        let Some(index) = self.load_index()? else {
            if let Some(FormatReader { streams: Streams::Changes(reader), .. }) = &mut self.reader {
                reader.jump(target);
                (self.at_hand, self.state) = (target..target, State::Reading);
            } else if let Some(FormatReader { streams: Streams::Bz2(reader), .. }) =
                &mut self.reader
                && let Some(offset) =
                    reader.jump(&mut self.source, target, is_ahead.then_some(self.at_hand.end))
            {
                self.leave_gap();
                (self.at_hand, self.state) = (offset..offset, State::Reading);
            } else if !is_ahead {
                self.rewind_input();
            }
            return Ok(());
        };
        self.leave_gap();
        let Some(start) = index.target(&mut self.source, target)? else {
            (self.at_hand, self.state) = (index.original_len..index.original_len, State::Ended);
            return Ok(());
        };
        (self.at_hand, self.state) = (start.offset..start.offset, State::Failed);
        let reader = self.reader.get_or_insert_with(|| {
            FormatReader::new(Format::Bwz, &self.store, &self.options, Purpose::Decode)
        });
        if let Streams::Bwz(reader) = &mut reader.streams {
            reader.jump(&index, start);
            self.state = State::Reading;
        }
        Ok(())
    }
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while (self.at_hand.end..self.stop).contains(&self.position) && self.state != State::Ended {
            self.check_gap()?;
            self.advance()?;
        }
        if self.state == State::Failed {
            return Err(Error::AlreadyFailed.into());
        }
        self.check_gap()?;
        let (start, end) = (self.at_hand.start, self.at_hand.end.min(self.stop));
        if self.position >= end {
            return Ok(&[]);
        }
        let bytes = self.reader.as_ref().map_or(self.source.view(), FormatReader::bytes);
        Ok(&bytes[(self.position - start) as usize..(end - start) as usize])
    }

    fn consume(&mut self, amount: usize) {
        self.position += amount as u64;
        self.total_out += amount as u64;
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl<R: Read + Seek> Decoder<R> {
    /// Like [`with_options`](Self::with_options), for a file. If that has parity, damage is then
    /// repaired on the way. And where memory is short, the decoder
    /// reads the sources of matches again, and needs no temporary file. A reader that turns out
    /// not to seek, such as a pipe, is just read.
    pub fn seekable(reader: R, options: &DecoderOptions) -> Self {
        let mut decoder = Self::with_options(reader, options);
        decoder.may_repair = decoder.source.raw.allow_seeking().is_ok();
        decoder
    }

    /// Lets its [forks](Self::fork) share its store, if the file has an index.
    pub(super) fn share(&mut self) {
        self.is_fork = self.index.is_none() && self.reader.is_none() && !self.is_plain;
        self.index.iter().flatten().for_each(|map| self.store.go_by(&map.index));
    }

    /// Another decoder of the same file, which `reader` gives from its start.
    pub(super) fn fork(&self, reader: R) -> Self {
        let mut fork = Self {
            store: self.store.clone(),
            bases: self.bases.clone(),
            ..Self::seekable(reader, &self.options)
        };
        fork.share();
        fork
    }

    /// Where each block of a `.bwz` starts in the data, and last where the data ends: the places at
    /// which to split the work on a file. `None` for a `.bz2`, for a file that has a base, or if the index
    /// is damaged.
    pub fn block_bounds(&mut self) -> Result<Option<Vec<u64>>, Error> {
        self.source.raw.allow_seeking()?;
        self.load_index()?.map(|index| index.block_bounds(&mut self.source)).transpose()
    }

    /// The sizes of a `.bwz` from its index, without decoding or checking its blocks. A `.bz2`, or a
    /// file whose index is damaged, is decoded as by [`summarize`](Self::summarize).
    pub fn summarize_from_index(reader: R, options: &DecoderOptions) -> Result<Summary, Error> {
        let mut decoder = Self::seekable(reader, options);
        let Some(index) = decoder.load_index()? else { return decoder.decode_to_end() };
        Ok(Summary::of_index(&index))
    }
}

/// A seek also clears an earlier error, so the intact blocks of a damaged `.bwz` can be read. One
/// that fails leaves the position as it was.
impl<R: Read + Seek> Seek for Decoder<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.source.raw.allow_seeking()?;
        let target = match to {
            SeekFrom::Start(offset) => Ok(Some(offset)),
            SeekFrom::Current(distance) => Ok(self.position.checked_add_signed(distance)),
            SeekFrom::End(distance) => {
                self.original_len().map(|len| len.checked_add_signed(distance))
            }
        };
        let outside =
            || io::Error::new(io::ErrorKind::InvalidInput, "seek to a place outside the data");
        let target = target.map_err(io::Error::from).and_then(|target| target.ok_or_else(outside));
        let position = *target.as_ref().unwrap_or(&self.position);
        self.approach(position)?;
        self.position = position;
        target
    }
}

impl<R> fmt::Debug for Decoder<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").field("position", &self.position).finish_non_exhaustive()
    }
}
