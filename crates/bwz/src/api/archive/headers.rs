//! Finding members by decoding their headers.

use std::io::{BufRead, Read};

use bwz_tar::{Entry, Parsed, Parser, UNIT};

use crate::{Decoder, Error};

/// What follows a tar's end mark and is not read as members.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Leftover {
    /// Bytes that are neither zeros nor members.
    Bytes,
    /// Damage, which may hide anything.
    Damage,
    /// More members, within the same compressed stream; see
    /// [`Archive::ignore_zeros`](crate::Archive::ignore_zeros).
    Members,
}

/// The member whose headers start at `offset`; `None` for an end mark or the end of the data.
pub(super) fn read_entry(
    decoder: &mut Decoder<impl Read>,
    offset: u64,
) -> Result<Option<Entry>, Error> {
    decoder.move_to(offset)?;
    let mut parser = Parser::new(offset);
    loop {
        let mut bytes = decoder.fill_buf()?;
        let len = bytes.len();
        if len == 0 {
            // A tar need not have its end mark, but its last member must be whole.
            return match offset {
                0 => Err(Error::Tar { offset, flaw: "it is too short" }),
                _ if parser.is_fresh() && decoder.reaches(offset) => Ok(None),
                _ => Err(Error::truncated_tar(offset)),
            };
        }
        let parsed = parser.feed(&mut bytes).map_err(|flaw| Error::Tar { offset, flaw })?;
        let taken = len - bytes.len();
        decoder.consume(taken);
        match parsed {
            Some(Parsed::Entry(entry)) => return Ok(Some(*entry)),
            Some(Parsed::End) => return Ok(None),
            None => {}
        }
    }
}

/// After an end mark: the first member of the next tar, if that starts a compressed stream of its
/// own, as in joined files, or if zeros are ignored. Whatever else is passed goes into `leftover`.
pub(super) fn read_after_end(
    decoder: &mut Decoder<impl Read>,
    ignores_zeros: bool,
    leftover: &mut Option<Leftover>,
) -> Result<Option<Entry>, Error> {
    // Once something has been left over, only the start of a stream is looked at.
    let mut follows_zeros = true;
    loop {
        let bytes = decoder.fill_buf()?;
        let (len, first_nonzero) = (bytes.len(), bytes.iter().position(|&byte| byte != 0));
        if len == 0 {
            return Ok(None);
        }
        let starts_stream = first_nonzero == Some(0) && decoder.is_at_stream_start();
        let Some(zeros) = first_nonzero.filter(|_| follows_zeros || starts_stream) else {
            decoder.consume(len);
            continue;
        };
        let offset = decoder.position() + zeros as u64;
        let is_wanted = starts_stream || ignores_zeros;
        let found = match read_entry(decoder, offset) {
            Ok(Some(entry)) if is_wanted => return Ok(Some(entry)),
            Ok(Some(_)) => Leftover::Members,
            Ok(None) => continue,
            // A failure after a sound first header is damage to a tar that was asked for.
            Err(error @ Error::Tar { .. })
                if ignores_zeros || is_wanted && decoder.position() > offset + UNIT as u64 =>
            {
                return Err(error);
            }
            Err(Error::Tar { .. }) => {
                decoder.move_to(decoder.position().max(offset + 1))?;
                Leftover::Bytes
            }
            Err(error) => return Err(error),
        };
        (*leftover, follows_zeros) = (Some(found).max(*leftover), false);
    }
}
