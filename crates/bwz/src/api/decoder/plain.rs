//! A decoder that passes its input on as it is, so that an `Archive` can read a tar that is not
//! compressed, or that something else decompresses.

use std::io::{BufRead, Read, Seek};
use std::ops::Range;

use super::{Decoder, State};
use crate::{DecoderOptions, Error};

impl<R: Read + Seek> Decoder<R> {
    /// For an [`Archive`](crate::Archive) alone. Of the `options`, only the limit on output applies.
    #[doc(hidden)]
    pub fn plain(reader: R, options: &DecoderOptions) -> Self {
        Self { is_plain: true, may_repair: false, ..Self::seekable(reader, options) }
    }
}

impl<R: Read> Decoder<R> {
    /// Before the first read: the first bytes of the data. There are none if it has a member list,
    /// and so is a tar; or after an error, which the next read then gives.
    #[doc(hidden)]
    pub fn start_unless_listed(&mut self) -> &[u8] {
        if self.member_pages().is_ok_and(|pages| !pages.is_empty()) {
            return &[];
        }
        // Nothing is decoded ahead, since the caller may want another place.
        let stop = std::mem::replace(&mut self.stop, bwz_tar::UNIT as u64);
        self.deferred = self.fill_buf().err().map(Error::from);
        self.stop = stop;
        if self.deferred.is_some() {
            self.state = State::Reading;
            return &[];
        }
        self.fill_buf().unwrap_or_default()
    }

    /// The bytes at hand are the input's view.
    pub(super) fn next_plain_bytes(&mut self) -> Result<Option<Range<u64>>, Error> {
        self.source.consume(self.source.view().len());
        let (start, len) = (self.source.offset(), self.source.peek(1)?.len() as u64);
        self.options.check_output(start + len)?;
        Ok((len > 0).then_some(start..start + len))
    }

    /// Goes to the byte before `target`, so that reading on shows whether the data reaches that far.
    pub(super) fn approach_plain(&mut self, target: u64) {
        let start = target.saturating_sub(1);
        self.source.seek_to(start);
        (self.at_hand, self.state) = (start..start, State::Reading);
    }
}
