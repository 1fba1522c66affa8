//! The map of a sparse member, which every dialect gives as a series of offsets and lengths.

use crate::header::{NAME, TYPE_FLAG, is_header, text, unsigned};
use crate::{Flaw, MAX_OFFSET, MAX_REGIONS, Member, Region, UNIT};

pub(crate) const BAD_MAP: Flaw = "the map of a sparse member is wrong";
pub(crate) const TOO_MANY_REGIONS: Flaw = "a sparse member has over 1,048,576 regions";

#[derive(Default)]
pub(crate) struct MapReader {
    /// Whether the regions are only checked, and not kept.
    pub is_skimming: bool,
    pub regions: Vec<Region>,
    count: usize,
    /// An offset whose length is still to come.
    offset: Option<u64>,
    /// Where the last region ends in the file, and the sum of all lengths.
    pub end: u64,
    pub stored_len: u64,
    text: TextState,
}

/// How far a map in pax format 1.0 has been read.
#[derive(Default)]
struct TextState {
    len: usize,
    number: u64,
    in_comment: bool,
    numbers_left: Option<u64>,
}

impl MapReader {
    pub fn emptied(self) -> Self {
        Self { is_skimming: self.is_skimming, ..Self::default() }
    }

    pub fn push(&mut self, number: u64) -> Result<(), Flaw> {
        let Some(offset) = self.offset.take() else {
            self.offset = Some(number);
            return Ok(());
        };
        if offset < self.end || offset.max(number) >= MAX_OFFSET {
            return Err(BAD_MAP);
        }
        if self.count == MAX_REGIONS {
            return Err(TOO_MANY_REGIONS);
        }
        self.count += 1;
        self.end = offset + number;
        self.stored_len += number;
        if !self.is_skimming {
            self.regions.push(Region { offset, len: number });
        }
        Ok(())
    }

    /// Reads pairs of 12-byte numbers and the flag after them. Returns whether more follow.
    pub fn read_gnu(&mut self, field: &[u8]) -> Result<bool, Flaw> {
        let (&flag, pairs) = field.split_last().ok_or(BAD_MAP)?;
        let count_before = self.count;
        for pair in pairs.chunks_exact(24).filter(|pair| pair[0] != 0 && pair[12] != 0) {
            pair.chunks(12).try_for_each(|number| self.push(unsigned(number)?))?;
        }
        let goes_on = flag == 1;
        if goes_on && self.count == count_before { Err(BAD_MAP) } else { Ok(goes_on) }
    }

    /// Reads a unit of lines: the number of regions, then their offsets and lengths. A line that
    /// starts with `#` is a comment. Returns whether more follow.
    pub fn read_text(&mut self, unit: &[u8]) -> Result<bool, Flaw> {
        const MAX_LINE_LEN: usize = 21;
        for &byte in unit {
            if self.text.in_comment || byte == b'#' {
                self.text.in_comment = byte != b'\n';
            } else if byte != b'\n' {
                let digit = char::from(byte).to_digit(10).ok_or(BAD_MAP)?;
                self.text.number = self.text.number.saturating_mul(10).saturating_add(digit.into());
            } else {
                let number = std::mem::take(&mut self.text.number);
                let left = match self.text.numbers_left {
                    None => number.saturating_mul(2),
                    Some(left) => self.push(number).map(|()| left - 1)?,
                };
                if left == 0 {
                    return Ok(false);
                }
                self.text.numbers_left = Some(left);
            }
        }
        self.text.len += unit.len();
        if self.text.len > 2 * MAX_LINE_LEN * MAX_REGIONS { Err(BAD_MAP) } else { Ok(true) }
    }
}

/// The map in pax format 1.0, in whole units.
pub(crate) fn map_text(regions: &[Region]) -> Vec<u8> {
    let mut text = format!("{}\n", regions.len()).into_bytes();
    for Region { offset, len } in regions {
        text.extend(format!("{offset}\n{len}\n").bytes());
    }
    text.resize(text.len().next_multiple_of(UNIT), 0);
    text
}

/// Whether `unit` looks like the last before the data of `member`, if that were sparse: a map in pax
/// format 1.0 that ends with the file, or a header of one of the other dialects.
pub fn ends_sparse_headers(unit: &[u8; UNIT], member: &Member) -> bool {
    if is_header(unit) {
        let name = text(&unit[NAME]);
        let is_own =
            !name.is_empty() && (member.name.starts_with(name) || member.name.ends_with(name));
        return is_own || unit[TYPE_FLAG] == b'S' || name.windows(9).any(|it| it == b"GNUSparse");
    }
    let lines = str::from_utf8(text(unit)).unwrap_or_default().lines();
    let numbers: Option<Vec<u64>> = lines.map(|line| line.parse().ok()).collect();
    matches!(numbers.as_deref(), Some(all @ [count, .., offset, len])
        if (all.len() as u64 - 1) / 2 == *count && offset.checked_add(*len) == Some(member.size))
}
