//! A last column coded with ranks by symbol: move-to-front, run-length, Huffman. The methods that use
//! it differ in their transform.
//!
//! The runs are put into buckets a *section* at a time, but all sections share the Huffman tables.

use bwz_buffer::Buffer;
use bwz_cpu::runs::{BATCH_LEN, Runs};
use bwz_cpu::varint;
use bwz_huffman::parts::{Effort, INTERLEAVED, SymbolReader, encode_streams};
use bwz_mtf::Alphabet;
use bwz_mtf::by_symbol::{self, Entries, MAX_RUNS, Merger};
use bwz_rle::run_symbols;
use byteorder::{BigEndian, ReadBytesExt};

use super::{Source, write_numbers};
use crate::block::{alphabet_map, number_rows};

/// A column's runs in their buckets, ready to be coded.
pub(super) struct ColumnRuns<'a> {
    /// Each section's size of each bucket.
    buckets: Vec<[u32; 256]>,
    /// What each long run has beyond its code.
    excesses: Vec<u32>,
    /// Each run's rank and the code of its length, and later its symbol.
    symbols: &'a mut [u16],
}

impl<'a> ColumnRuns<'a> {
    /// Takes four bytes of `scratch` for each row.
    pub fn of(mut column: &[u8], scratch: &'a mut Buffer) -> Self {
        let (symbols, rest) = scratch.scratch::<u16>(2 * column.len()).split_at_mut(column.len());
        let (bytes, len_codes) = bytemuck::cast_slice_mut(rest).split_at_mut(column.len());
        let (mut runs, mut excesses, mut count) = (Runs::default(), Vec::new(), 0);
        while runs.take_from(&mut column) {
            let batch = count..count + runs.lens().len();
            count = batch.end;
            bytes[batch.clone()].copy_from_slice(runs.values_mut());
            run_symbols::lens_to_codes(&runs, &mut len_codes[batch], &mut excesses);
        }
        let symbols = &mut symbols[..count];
        let sections = bytes[..count].chunks(MAX_RUNS).zip(len_codes[..count].chunks(MAX_RUNS));
        let buckets = (sections.zip(symbols.chunks_mut(MAX_RUNS)))
            .map(|((bytes, len_codes), runs)| {
                by_symbol::forward(bytes, len_codes, bytemuck::cast_slice_mut(runs))
            })
            .collect();
        Self { buckets, excesses, symbols }
    }

    pub fn count(&self) -> usize {
        self.symbols.len()
    }

    /// See [`run_symbols::waste_per_mille`].
    pub fn waste_per_mille(&self) -> u64 {
        run_symbols::waste_per_mille(self.symbols)
    }

    /// Writes the code to the front of `room` and returns its length, or `None` if it does not fit.
    pub fn encode(
        self,
        room: &mut [u8],
        effort: Effort,
        parameters: &mut Vec<u8>,
    ) -> Option<usize> {
        let Self { buckets, excesses, symbols } = self;
        let low_len = run_symbols::forward(symbols, room)?;

        let streams = (INTERLEAVED, effort);
        let lens = encode_streams(symbols, run_symbols::ALPHABET, streams, &mut room[low_len..])?;

        let is_used = |&byte: &u8| buckets.iter().any(|sizes| sizes[usize::from(byte)] > 0);
        let members: Vec<u8> = (0..=255).filter(is_used).collect();
        alphabet_map::write(&Alphabet::of(&members), |word| parameters.extend(word.to_be_bytes()));
        write_numbers(&[buckets.len(), excesses.len()], parameters);
        let sizes =
            buckets.iter().flat_map(|sizes| members.iter().map(|&it| sizes[usize::from(it)]));
        let numbers: Vec<_> = sizes.chain(excesses).map(|number| [number]).collect();
        number_rows::write(numbers.into_iter(), parameters);
        write_numbers(&[low_len], parameters);
        write_numbers(&lens[..INTERLEAVED - 1], parameters);
        Some(low_len + lens.iter().sum::<usize>())
    }
}

/// What [`ColumnRuns::encode`] wrote beside the code.
pub(super) struct Parameters {
    members: Vec<u8>,
    sections: usize,
    /// The size of each member's bucket in each section, and then the excesses.
    numbers: Vec<u32>,
    /// Of the low bits, and of all streams but the last.
    code_lens: Vec<usize>,
}

impl Parameters {
    /// For a column of `len` rows.
    pub fn read(source: &mut Source, len: usize) -> Option<Self> {
        let alphabet = alphabet_map::read(|| source.rest.read_u16::<BigEndian>().ok())?;
        let members: Vec<u8> = (0..=255).filter(|&byte| alphabet.contains(byte)).collect();
        let sections = varint::read_up_to(&mut source.rest, len.div_ceil(MAX_RUNS))?;
        let long_runs = varint::read_up_to(&mut source.rest, len / run_symbols::MIN_LONG_LEN)?;
        let count = sections * members.len() + long_runs;
        let numbers = number_rows::read(&mut source.rest, count, |[number]| Some(number))?;
        Some(Self { members, sections, numbers, code_lens: source.numbers(INTERLEAVED, len)? })
    }

    /// Ends the parameters. The reader takes half a MiB of `scratch`.
    pub fn reader<'a>(
        &'a self,
        source: Source<'a, '_>,
        scratch: &'a mut Buffer,
    ) -> Option<RunReader<'a>> {
        let codes = source.codes(&self.code_lens)?;
        let (sizes, excesses) = self.numbers.split_at(self.sections * self.members.len());
        Some(RunReader {
            members: &self.members,
            sizes,
            excesses,
            low_bits: run_symbols::Reader::new(codes[0]),
            huffman: SymbolReader::new(&codes[1..], run_symbols::ALPHABET).ok()?,
            entries: scratch.scratch(size_of::<Entries>() / 2),
            section: None,
        })
    }
}

/// Hands out a column's runs, a batch at a time.
pub(super) struct RunReader<'a> {
    members: &'a [u8],
    /// Those of the sections that are not yet open.
    sizes: &'a [u32],
    excesses: &'a [u32],
    low_bits: run_symbols::Reader<'a>,
    huffman: SymbolReader<'a>,
    entries: &'a mut [u16],
    /// The open section, and how many runs it has left.
    section: Option<(Merger, usize)>,
}

impl RunReader<'_> {
    /// Replaces `runs` with the next ones, and tells whether they are the last.
    pub fn read(&mut self, runs: &mut Runs) -> Option<bool> {
        if self.section.is_none() {
            self.section = Some(self.open_section()?);
        }
        let (merger, runs_left) = self.section.as_mut()?;
        let (bytes, lens) = runs.resize(BATCH_LEN.min(*runs_left));
        let len_codes = &mut [0; BATCH_LEN][..bytes.len()];
        merger.take(as_entries(self.entries), bytes, len_codes);
        run_symbols::codes_to_lens(len_codes, &mut self.excesses, lens)?;

        *runs_left -= bytes.len();
        if *runs_left == 0 {
            merger.is_at_end().then_some(())?;
            self.section = None;
        }
        Some(self.section.is_none() && self.sizes.is_empty())
    }

    /// Checks that the runs have taken all of the code, and no more.
    pub fn finish(self) -> Option<()> {
        (self.excesses.is_empty() && self.low_bits.is_at_end()).then_some(())?;
        self.huffman.finish().ok()
    }

    fn open_section(&mut self) -> Option<(Merger, usize)> {
        let mut sizes = [0; 256];
        for (&byte, &size) in self.members.iter().zip(self.sizes.split_off(..self.members.len())?) {
            sizes[usize::from(byte)] = size;
        }
        // Every section but the last is full.
        let least = if self.sizes.is_empty() { 1 } else { MAX_RUNS as u64 };
        let count = sizes.iter().map(|&size| u64::from(size)).sum();
        (least..=MAX_RUNS as u64).contains(&count).then_some(())?;
        for batch in self.entries[..count as usize].chunks_mut(BATCH_LEN) {
            self.huffman.read(batch).ok()?;
            self.low_bits.read(batch);
        }
        Some((Merger::new(&sizes, as_entries(self.entries))?, count as usize))
    }
}

fn as_entries(runs: &mut [u16]) -> &mut Entries {
    bytemuck::cast_slice_mut(runs).try_into().expect("sized for a section")
}
