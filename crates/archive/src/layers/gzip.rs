//! gzip, as in RFC 1952: any number of members. `zlib-rs` reads each, and checks its header's CRC,
//! the CRC of its data, and its length.

use zlib_rs::{Inflate, InflateFlush, Status};

use super::Flaw;
use super::input::{Decode, Input};

pub(super) const MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The largest window; and 16 more ask for gzip's header in place of zlib's.
const WINDOW_BITS: u8 = 15 + 16;

pub(super) struct Gzip<'a> {
    input: Input<'a>,
    /// `None` between members.
    member: Option<Inflate>,
}

impl<'a> Gzip<'a> {
    pub fn new(input: Input<'a>) -> Self {
        Self { input, member: None }
    }
}

impl<'a> Decode<'a> for Gzip<'a> {
    fn decode(&mut self, output: &mut [u8]) -> Result<usize, Flaw> {
        loop {
            let Some(member) = &mut self.member else {
                if !self.input.has_more()? {
                    return Ok(0);
                }
                self.input.expect_magic(&MAGIC)?;
                let member = self.member.insert(Inflate::new(true, WINDOW_BITS));
                inflate(member, &MAGIC, output)?;
                continue;
            };
            let (read, written, has_ended) = inflate(member, self.input.peek()?, output)?;
            self.input.consume(read);
            if has_ended {
                self.member = None;
            }
            match written {
                0 if read == 0 && !has_ended => return Err(Flaw::UNDECODABLE),
                0 => {}
                _ => return Ok(written),
            }
        }
    }

    fn input(&mut self) -> &mut Input<'a> {
        &mut self.input
    }
}

/// Returns how many bytes were read and written, and whether the member has ended.
fn inflate(
    member: &mut Inflate,
    input: &[u8],
    output: &mut [u8],
) -> Result<(usize, usize, bool), Flaw> {
    let (read, written) = (member.total_in(), member.total_out());
    let status = member.decompress(input, output, InflateFlush::NoFlush);
    let status = status.map_err(|_| match member.error_message() {
        Some("incorrect data check") => Flaw::CHECKSUM,
        words => words.map_or(Flaw::UNDECODABLE, Flaw::Damaged),
    })?;
    let (read, written) = (member.total_in() - read, member.total_out() - written);
    Ok((read as usize, written as usize, status == Status::StreamEnd))
}
