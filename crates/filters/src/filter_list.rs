//! What was done to a block, and its form in bytes.

use std::ops::Range;

use bwz_cpu::varint;

use crate::Error;
use crate::cuts::{self, Cut};
use crate::fields::{Fields, MAX_COLUMNS};
use crate::operands::{Operands, STREAMS};
use crate::rows::{Field, MAX_STRIDE, Rows};
use crate::segment::{Filter, Segment};

/// No segment or cut is shorter, which bounds the memory that a filter list can ask for.
pub(crate) const MIN_SPAN: usize = 32;

const X86: u8 = 0;
const ARM64: u8 = 1;
const ROWS: u8 = 2;
const LINES: u8 = 3;
const OPERANDS: u8 = 4;
const FIELDS: u8 = 5;

/// The filters that [`forward`](crate::forward) applied to one block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FilterList {
    pub(crate) block_len: usize,
    /// In order, without overlap.
    pub(crate) segments: Vec<Segment>,
    pub(crate) cuts: Vec<Cut>,
    pub(crate) reordered: bool,
}

impl FilterList {
    /// The filter list that leaves a block of `block_len` bytes as it is.
    pub fn none(block_len: usize) -> Self {
        Self { block_len, segments: Vec::new(), cuts: Vec::new(), reordered: false }
    }

    /// How many bytes are left to be sorted.
    pub fn literal_len(&self) -> usize {
        self.block_len - self.cuts.iter().map(|cut| cut.len as usize).sum::<usize>()
    }

    /// How many bytes were set aside as incompressible.
    pub fn incompressible_len(&self) -> usize {
        self.cuts.iter().filter(|cut| cuts::is_stored(cut)).map(|cut| cut.len as usize).sum()
    }

    /// The earlier name of [`literal_len`](Self::literal_len).
    pub fn kept_len(&self) -> usize {
        self.literal_len()
    }

    /// The earlier name of [`incompressible_len`](Self::incompressible_len).
    pub fn noise_len(&self) -> usize {
        self.incompressible_len()
    }

    /// Appends the filter list to `output`.
    pub fn write(&self, output: &mut Vec<u8>) {
        self.write_with(&self.cuts, output);
    }

    /// Appends it with `cuts` in place of its own.
    pub(crate) fn write_with(&self, cuts: &[Cut], output: &mut Vec<u8>) {
        let mut end = 0;
        varint::write(output, 2 * self.segments.len() as u64 + u64::from(self.reordered));
        for segment in &self.segments {
            write_span(output, &segment.span, &mut end);
            write_filter(output, segment.filter);
        }
        end = 0;
        varint::write(output, cuts.len() as u64);
        for cut in cuts {
            write_span(output, &cuts::span(cut), &mut end);
            varint::write(output, cut.distance.into());
        }
    }

    /// Takes a filter list for a block of `block_len` bytes off the front of `input`.
    pub fn read(input: &mut &[u8], block_len: usize) -> Result<Self, Error> {
        let (mut segments, mut cuts, mut end) = (Vec::new(), Vec::new(), 0);
        let first = number(input, usize::MAX)?;
        for _ in 0..first / 2 {
            let span = read_span(input, &mut end, block_len)?;
            segments.push(Segment { filter: read_filter(input, span.len())?, span });
        }
        end = 0;
        for _ in 0..number(input, usize::MAX)? {
            let span = read_span(input, &mut end, block_len)?;
            let distance = number(input, span.start)? as u32;
            require(span.end <= crate::MAX_LEN)?;
            cuts.push(Cut { start: span.start as u32, len: span.len() as u32, distance });
        }
        Ok(Self { block_len, segments, cuts, reordered: first % 2 == 1 })
    }
}

fn number(input: &mut &[u8], limit: usize) -> Result<usize, Error> {
    varint::read_up_to(input, limit).ok_or(Error::Invalid)
}

fn require(condition: bool) -> Result<(), Error> {
    if condition { Ok(()) } else { Err(Error::Invalid) }
}

/// A span is the gap since the one before, which ended at `end`, and its length.
fn write_span(output: &mut Vec<u8>, span: &Range<usize>, end: &mut usize) {
    varint::write(output, (span.start - *end) as u64);
    varint::write(output, span.len() as u64);
    *end = span.end;
}

fn read_span(input: &mut &[u8], end: &mut usize, block_len: usize) -> Result<Range<usize>, Error> {
    let start = *end + number(input, block_len - *end)?;
    *end = start + number(input, block_len - start)?;
    require(*end - start >= MIN_SPAN)?;
    Ok(start..*end)
}

fn write_filter(output: &mut Vec<u8>, filter: Filter) {
    match filter {
        Filter::X86 => output.push(X86),
        Filter::Arm64 => output.push(ARM64),
        Filter::Rows(Rows { stride, field, differenced, twice, by_columns }) => {
            let flags = field as u8 | u8::from(twice) << 2 | u8::from(by_columns) << 3;
            output.extend([ROWS, stride as u8, flags]);
            varint::write(output, differenced);
        }
        Filter::Operands(Operands { converts_calls, converts_data, counts }) => {
            output.extend([OPERANDS, u8::from(converts_calls) | u8::from(converts_data) << 1]);
            counts.into_iter().for_each(|count| varint::write(output, count as u64));
        }
        Filter::Fields(Fields { delimiter, columns }) => {
            output.push(FIELDS);
            varint::write(output, delimiter.into());
            varint::write(output, columns as u64);
        }
        Filter::Lines(width) => {
            output.push(LINES);
            varint::write(output, width as u64);
        }
    }
}

fn read_filter(input: &mut &[u8], span_len: usize) -> Result<Filter, Error> {
    match *input.split_off_first().ok_or(Error::Invalid)? {
        X86 => Ok(Filter::X86),
        ARM64 => Ok(Filter::Arm64),
        ROWS => {
            let (stride, flags) = (number(input, MAX_STRIDE)?, number(input, 15)?);
            let differenced = varint::read(input).ok_or(Error::Invalid)?;
            let (field, twice, by_columns) =
                (Field::ALL[flags & 3], flags & 4 != 0, flags & 8 != 0);
            require(stride > 0 && stride % field.width() == 0)?;
            Ok(Filter::Rows(Rows { stride, field, differenced, twice, by_columns }))
        }
        LINES => {
            let width = number(input, span_len)?;
            require(width >= 2).map(|()| Filter::Lines(width))
        }
        OPERANDS => {
            let (flags, mut counts, mut room) = (number(input, 3)?, [0; STREAMS], span_len / 4);
            for count in &mut counts {
                *count = number(input, room)?;
                room -= *count;
            }
            Ok(Filter::Operands(Operands {
                converts_calls: flags & 1 != 0,
                converts_data: flags & 2 != 0,
                counts,
            }))
        }
        FIELDS => {
            let (delimiter, columns) =
                (number(input, 255)? as u8, number(input, MAX_COLUMNS.min(span_len))?);
            require(columns >= 2).map(|()| Filter::Fields(Fields { delimiter, columns }))
        }
        unknown => Err(Error::UnknownFilter(unknown)),
    }
}
