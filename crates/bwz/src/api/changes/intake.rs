//! Telling whether the input has a base, and making one that has able to seek.
//!
//! Changes are read by position: their directory is at their end, and a patch's copies come before its
//! literals. So changes from a pipe are first put aside, which costs little, since they are usually few.

use std::io::Read;

use super::data;
use crate::base::Spool;
use crate::container::index::Index;
use crate::container::record::{HEADER_LEN, Header, Kind, PARITY, REFERENCE, STREAM_HEADER};
use crate::io::BufferedInput;
use crate::stream::Purpose;
use crate::{Error, Format};

/// It can go on after the input would have blocked.
#[derive(Default)]
pub(crate) struct Intake {
    has_changes: Option<bool>,
    spool: Option<Spool>,
    /// For one stream alone: how much of the current record is still to come, and how many end records.
    record_left: usize,
    ends_left: u8,
}

impl Intake {
    /// Call it before anything else is consumed. If the answer is yes, `source` can then seek, and with
    /// `one_stream` it ends with that stream.
    pub fn has_changes(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        one_stream: bool,
        purpose: Purpose,
    ) -> Result<bool, Error> {
        let has_changes = match self.has_changes {
            Some(known) => known,
            None => {
                if source.offset() > 0 {
                    source.seek_to(0);
                }
                let found = match self.starts_with_reference(source)? {
                    Some(found) => found,
                    None => source.raw.can_seek() && ends_as_changes(source, purpose)?,
                };
                self.spool = (found && (one_stream || !source.raw.can_seek())).then(Spool::default);
                *self.has_changes.insert(found)
            }
        };
        if self.spool.is_some() {
            self.put_aside(source, one_stream)?;
        }
        Ok(has_changes)
    }

    /// `None` if the start is damaged.
    fn starts_with_reference(
        &mut self,
        source: &mut BufferedInput<impl Read>,
    ) -> Result<Option<bool>, Error> {
        let mut at = STREAM_HEADER.len();
        (self.record_left, self.ends_left) = (at, 1);
        match source.peek(at) {
            Ok(start) if start.starts_with(&STREAM_HEADER) => {}
            Ok(start) => return Ok((Format::of(start) == Some(Format::Bz2)).then_some(false)),
            Err(error) => return Err(error.into()),
        }
        loop {
            let bytes = source.peek(at + HEADER_LEN)?.get(at..).unwrap_or_default();
            let Ok(header) = Header::parse(bytes) else { return Ok(None) };
            if header.kind != Kind::Skippable(PARITY) || self.ends_left == 2 {
                return Ok(Some(header.kind == Kind::Skippable(REFERENCE)));
            }
            // The parity's trailer is a stream of its own.
            (at, self.ends_left) = (at + header.record_len() as usize, 2);
        }
    }

    fn put_aside(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        one_stream: bool,
    ) -> Result<(), Error> {
        let Some(spool) = &mut self.spool else { return Ok(()) };
        loop {
            if !one_stream {
                self.record_left = usize::MAX;
            } else if self.record_left == 0 {
                if self.ends_left == 0 {
                    break;
                }
                // Whatever is wrong here, the reader will tell.
                let Ok(header) = Header::parse(source.peek(HEADER_LEN)?) else { break };
                self.record_left = header.record_len() as usize;
                if header.kind == (Kind::Index { is_end: true }) {
                    self.ends_left -= 1;
                    self.record_left += usize::from(self.ends_left) * STREAM_HEADER.len();
                }
            }
            let bytes = source.peek(1)?;
            let len = bytes.len().min(self.record_left);
            if len == 0 {
                break;
            }
            spool.append(&bytes[..len])?;
            source.consume(len);
            self.record_left -= len;
        }
        source.raw.replace_with(self.spool.take().unwrap_or_default().into_file(), source.offset());
        source.seek_to(0);
        Ok(())
    }
}

fn ends_as_changes(source: &mut BufferedInput<impl Read>, purpose: Purpose) -> Result<bool, Error> {
    Ok(match Index::read(source, false)? {
        Some(index) => index.has_changes,
        // Such a record may also be that of a file within a plain tar.
        None if purpose != Purpose::Salvage => false,
        None => data::statement_near_end(source)?.is_some_and(|it| it.changes.is_some()),
    })
}
