//! Finding members by decoding their headers.

use std::io::{BufRead, Read};

use bwz_tar::{Entry, Member, MemberKind, Parsed, Parser, UNIT, ends_sparse_headers, find_header};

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
    parse_on(decoder, Parser::new(offset), offset)
}

fn parse_on(
    decoder: &mut Decoder<impl Read>,
    mut parser: Parser,
    offset: u64,
) -> Result<Option<Entry>, Error> {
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

/// After damage: the first member whose headers are intact, from where the decoder stands.
pub(super) fn search_entry(decoder: &mut Decoder<impl Read>) -> Result<Option<Entry>, Error> {
    /// Bytes are searched this many at a time, behind the last few, in which a header may start.
    const STEP: usize = 16 << 10;
    let mut recent = Vec::new();
    loop {
        let found = decoder.fill_buf().map_err(Error::from).map(|bytes| {
            recent.drain(..recent.len().saturating_sub(UNIT - 1));
            let passed = recent.len();
            recent.extend_from_slice(&bytes[..bytes.len().min(STEP)]);
            (passed, find_header(&recent))
        });
        let parsed = match found {
            Ok((passed, None)) if passed == recent.len() => return Ok(None),
            Ok((passed, None)) => {
                decoder.consume(recent.len() - passed);
                continue;
            }
            Ok((passed, Some(at))) => {
                decoder.consume(at + UNIT - passed);
                let offset = decoder.position() - UNIT as u64;
                let mut parser = Parser::new(offset);
                match parser.feed(&mut &recent[at..at + UNIT]) {
                    Ok(Some(Parsed::Entry(entry))) if may_lack_a_header(&entry.member) => {
                        decoder.move_to(entry.member.end).map(|()| None)
                    }
                    Ok(Some(Parsed::Entry(entry))) => Ok(Some(*entry)),
                    Ok(None) => parse_on(decoder, parser, offset),
                    Ok(Some(Parsed::End)) | Err(_) => Ok(None),
                }
            }
            Err(error) => Err(error),
        };
        match parsed {
            Ok(Some(entry)) => return Ok(Some(entry)),
            Ok(None) | Err(Error::Tar { .. }) => {}
            Err(error) if !decoder.has_survived(&error) => return Err(error),
            Err(_) if !decoder.pass_gap() => return Ok(None),
            Err(_) => {}
        }
        recent.clear();
    }
}

/// Whether a member looks as if an extended header went before it: its own then holds only the start
/// of a long name, or a stand-in for the name of a sparse file.
fn may_lack_a_header(member: &Member) -> bool {
    const FULL_FIELD: std::ops::RangeInclusive<usize> = 99..=100;
    FULL_FIELD.contains(&member.name.len())
        || FULL_FIELD.contains(&member.link_target.len())
        || memchr::memmem::find(&member.name, b"GNUSparseFile").is_some()
}

/// What the member list knows of a member whose headers are lost; `None` if that does not tell where
/// its bytes lie.
///
/// The list does not say whether a member is sparse. If it is, fewer bytes are stored than its size
/// says. Its span is then either too short, or the bytes that seem to be its first are the last of its
/// headers.
pub(super) fn listed_entry(
    decoder: &mut Decoder<impl Read>,
    member: &Member,
) -> Result<Option<Entry>, Error> {
    let stored_len = member.size.checked_next_multiple_of(UNIT as u64);
    let start = stored_len.and_then(|len| member.end.checked_sub(len));
    let is_after_header = |start: &u64| start.saturating_sub(member.offset) >= UNIT as u64;
    let Some(start) = start.filter(is_after_header).filter(|_| member.kind != MemberKind::Other)
    else {
        return Ok(None);
    };
    for offset in (start..member.end.min(start + bwz_tar::MAX_HEADERS_LEN as u64)).step_by(UNIT) {
        // The zeros that fill the last unit may be lost though the contents are not.
        let mut unit = [0; UNIT];
        let len = (start + member.size - offset).min(UNIT as u64) as usize;
        decoder.move_to(offset)?;
        decoder.read_exact(&mut unit[..len])?;
        if ends_sparse_headers(&unit, member) {
            return Ok(None);
        }
    }
    Ok(Some(Entry { member: member.clone(), ..Entry::default() }))
}
