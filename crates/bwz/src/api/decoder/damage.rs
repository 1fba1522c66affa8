//! Reading on past damage, for unpacking what is left of an archive.
//!
//! Lost bytes make a *gap*. A read within it fails with the damage, and one beyond it succeeds. Where
//! it is not certain how many bytes are lost, every read fails until the caller has passed the gap: the
//! offsets after it then do not continue those before.

use std::io::Read;

use super::{Decoder, State};
use crate::api::format_reader::{FormatReader, Streams};
use crate::stream::Purpose;
use crate::{Damage, Error, Format, Place};

#[derive(Default)]
pub(super) struct Survival {
    first: Option<Error>,
    last: Option<Error>,
    /// `Some` from a damage until bytes come again. It holds the offset in the data at which the
    /// damaged stream starts, to tell whether those bytes belong to another.
    pending: Option<u64>,
    /// Where the gap before the bytes at hand starts.
    pub gap_start: Option<u64>,
    pub is_uncertain: bool,
}

impl<R: Read> Decoder<R> {
    pub(crate) fn survive_damage(&mut self) {
        self.survival.get_or_insert_default();
        // An index that was refused for the file's first bytes is now good enough.
        self.index.take_if(|index| index.is_none());
        // Without an index, bytes may be missing, so a record's length may reach into the next. A
        // reader for salvage checks each record before it moves past it.
        if !self.is_plain
            && self.can_seek()
            && matches!(self.load_index(), Ok(None))
            && matches!(self.changes(), Ok(None))
        {
            let mut start = [0; 16];
            let is_read = self.source.read_exact_at(0, &mut start).is_ok();
            if is_read && Format::of(&start) == Some(Format::Bwz) {
                self.source.seek_to(0);
                self.reader = Some(FormatReader::new(
                    Format::Bwz,
                    &self.store,
                    &self.options,
                    Purpose::Salvage,
                ));
                (self.at_hand, self.state, self.deferred) = (0..0, State::Reading, None);
                self.leave_gap();
            }
        }
        if let Some(error) = self.deferred.take() {
            self.state = State::Failed;
            if let Err(error) = self.survive(error) {
                (self.deferred, self.state) = (Some(error), State::Reading);
            }
        }
    }

    /// The first damage that was survived since the last call.
    pub(crate) fn take_damage(&mut self) -> Option<Error> {
        self.survival.as_mut()?.first.take()
    }

    /// Whether `error` is about a gap, and reading can go on.
    pub(crate) fn has_survived(&self, error: &Error) -> bool {
        error.is_loss() && self.survival.is_some() && self.state != State::Failed
    }

    /// After a read has failed in a gap: moves to its end. `false` if no data follows it.
    pub(crate) fn pass_gap(&mut self) -> bool {
        let was_uncertain =
            self.survival.as_mut().is_some_and(|it| std::mem::take(&mut it.is_uncertain));
        if was_uncertain || self.position < self.at_hand.start {
            self.position = self.at_hand.start;
        }
        self.state == State::Reading
    }

    /// The damage, if the next byte is lost.
    pub(super) fn check_gap(&self) -> Result<(), Error> {
        let Some(Survival { last: Some(error), pending, is_uncertain, .. }) = &self.survival else {
            return Ok(());
        };
        let known_len = || self.reader.as_ref().map_or(0, |reader| reader.progress().known_len);
        let is_end_lost = self.state == State::Ended
            && (self.at_hand.end..self.stop).contains(&self.position)
            && (pending.is_some() || self.position < known_len());
        match *is_uncertain || self.position < self.at_hand.start || is_end_lost {
            true => Err(error.duplicate()),
            false => Ok(()),
        }
    }

    /// Finds the way on after `error`, or else fails with it. An index is trusted before a search.
    pub(super) fn survive(&mut self, mut error: Error) -> Result<(), Error> {
        let may_be_start = matches!(error, Error::Foreign { looks_like: None });
        if may_be_start
            && self.survival.is_some()
            && self.can_seek()
            && self.load_index()?.is_some()
        {
            error = Damage::Header.at(Place::START);
            self.reader =
                Some(FormatReader::new(Format::Bwz, &self.store, &self.options, Purpose::Decode));
        }
        let Some(survival) = self.survival.as_mut().filter(|_| error.is_loss()) else {
            return Err(error);
        };
        survival.first.get_or_insert_with(|| error.duplicate());
        let Some(reader) = &self.reader else { return Err(error) };
        survival.pending.get_or_insert(reader.progress().stream_start);
        survival.last = Some(error);
        if !reader.goes_by_index() && self.can_seek() && self.load_index()?.is_some() {
            let pending = self.survival.as_ref().and_then(|it| it.pending);
            self.approach(self.position.max(self.at_hand.end))?;
            self.survival.iter_mut().for_each(|survival| survival.pending = pending);
            if self.state == State::Ended {
                self.survival.iter_mut().for_each(|survival| survival.pending = None);
                return Ok(());
            }
        }
        let reader = self.reader.as_mut().expect("the error came from it");
        self.state = if reader.resync(&mut self.source)? { State::Reading } else { State::Ended };
        Ok(())
    }

    /// Takes note that the bytes at hand have come after those that ended at `end`.
    pub(super) fn note_gap(&mut self, end: u64) {
        let (Some(survival), Some(reader)) = (&mut self.survival, &self.reader) else { return };
        let wanted = end.max(self.position);
        survival.gap_start = (wanted < self.at_hand.start).then_some(wanted);
        let Some(stream_start) = survival.pending.take() else { return };
        // A `.bz2` states no offsets, and those of a `.bwz` count from its own stream's start. If the
        // offsets show no gap, that is believed only of a damaged payload: behind a damaged header,
        // the end of one stream and the start of the next may both be gone.
        let is_payload =
            matches!(survival.last, Some(Error::Damaged { damage: Damage::Checksum { .. }, .. }));
        let is_certain = matches!(reader.streams, Streams::Bwz(_))
            && reader.progress().stream_start == stream_start
            && (end < self.at_hand.start || is_payload);
        survival.is_uncertain = !is_certain && !reader.goes_by_index();
    }

    /// The reader is about to go elsewhere.
    pub(super) fn leave_gap(&mut self) {
        if let Some(survival) = &mut self.survival {
            (survival.pending, survival.gap_start, survival.is_uncertain) = (None, None, false);
        }
    }
}
