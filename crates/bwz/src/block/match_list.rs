//! A block's matches and their sources, and their form in bytes.
//!
//! A match is four numbers. Each number is a Huffman symbol for its size and top bits, and the rest
//! of its bits as they are. The symbols stand column by column, so that each column gets its tables.

use bwz_far::{MIN_MATCH_LEN, Match, OWN};
use bwz_filters::Addresses;
use bwz_huffman::parts::{BitReader, BitWriter};
use bwz_varint as varint;
use byteorder::{LittleEndian, ReadBytesExt};

const COLUMNS: usize = 4;
/// Numbers below this are their own symbols. Above, each doubling has half as many symbols.
const SMALL: u32 = 8;
const ALPHABET: usize = 124;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct MatchList {
    pub literal_len: usize,
    pub literal_crc: u32,
    /// For each source: how far before this block it starts in the data, and its literals' CRC.
    pub sources: Vec<(u64, u32)>,
    pub matches: Vec<Match>,
}

/// Guesses where a match starts in its source: behind the last match from there. If that was the match
/// just before, the literals since then have probably replaced as many in the source.
struct Guesses {
    ends: Vec<u32>,
    last_source: u32,
}

impl Guesses {
    fn new(sources: usize) -> Self {
        Self { ends: vec![0; sources + 1], last_source: OWN }
    }

    fn guess(&self, source: u32, gap: u32) -> Option<u32> {
        Some(self.ends.get(source as usize)?.wrapping_add(if source == self.last_source {
            gap
        } else {
            0
        }))
    }

    fn learn(&mut self, found: &Match) {
        (self.ends[found.source as usize], self.last_source) =
            (found.from + found.len, found.source);
    }
}

impl MatchList {
    pub fn addresses(&self) -> Addresses {
        Addresses::new(self.matches.iter().map(|found| (found.at, found.len)))
    }

    pub fn write(&self, output: &mut Vec<u8>) {
        output.extend(self.literal_crc.to_le_bytes());
        varint::write(output, self.matches.len() as u64);
        varint::write(output, self.sources.len() as u64);
        for &(distance, crc) in &self.sources {
            varint::write(output, distance);
            output.extend(crc.to_le_bytes());
        }
        let count = self.matches.len();
        let (mut symbols, mut low_bits) = (vec![0; COLUMNS * count], vec![0; 4 * COLUMNS * count]);
        let (mut writer, mut guesses, mut at) =
            (BitWriter::new(&mut low_bits), Guesses::new(self.sources.len()), 0);
        for (index, found) in self.matches.iter().enumerate() {
            let gap = found.at - std::mem::replace(&mut at, found.at);
            let miss =
                found.from.wrapping_sub(guesses.guess(found.source, gap).expect("a listed source"))
                    as i32;
            guesses.learn(found);
            let numbers = [
                gap,
                found.len - MIN_MATCH_LEN as u32,
                found.source,
                (miss << 1 ^ miss >> 31) as u32,
            ];
            for (column, number) in numbers.into_iter().enumerate() {
                symbols[column * count + index] = write_number(number, &mut writer);
            }
        }
        let low_len = writer.finish().expect("under 32 bits each").div_ceil(8);
        // No code is longer than 17 bits, and the tables take less than 64 KiB.
        let mut coded = vec![0; 3 * symbols.len() + (64 << 10)];
        let coded_len = bwz_huffman::encode(&symbols, ALPHABET, &mut coded).expect("room enough");
        for part in [&coded[..coded_len], &low_bits[..low_len]] {
            varint::write(output, part.len() as u64);
            output.extend(part);
        }
    }

    /// Takes off `input` the list of a block that stands for `len` bytes and keeps at most
    /// `block_len`. Matches from the block itself are then known to lie within it.
    pub fn read(input: &mut &[u8], len: usize, block_len: usize) -> Option<Self> {
        let literal_crc = input.read_u32::<LittleEndian>().ok()?;
        let count = varint::read_up_to(input, bwz_far::max_matches(block_len))?;
        let sources = (0..varint::read_up_to(input, count)?)
            .map(|_| Some((varint::read(input)?, input.read_u32::<LittleEndian>().ok()?)));
        let sources: Vec<_> = sources.collect::<Option<_>>()?;
        let mut part =
            || varint::read_up_to(input, input.len()).and_then(|len| input.split_off(..len));
        let (coded, low_bits) = (part()?, part()?);
        let mut symbols = vec![0; COLUMNS * count];
        bwz_huffman::decode(coded, ALPHABET, &mut symbols).ok()?;

        let (mut reader, mut guesses) = (BitReader::new(low_bits, 0), Guesses::new(sources.len()));
        let (mut matches, mut at, mut literal_len) = (Vec::with_capacity(count), 0u32, len);
        for index in 0..count {
            let [gap, more_len, source, miss] = std::array::from_fn(|column| {
                read_number(symbols[column * count + index], &mut reader)
            });
            let from =
                guesses.guess(source, gap)?.wrapping_add(miss >> 1 ^ (miss & 1).wrapping_neg());
            let len = more_len.checked_add(MIN_MATCH_LEN as u32)?;
            (at, literal_len) = (at.checked_add(gap)?, literal_len.checked_sub(len as usize)?);
            (from.checked_add(len)? <= if source == OWN { at } else { block_len as u32 })
                .then_some(())?;
            let found = Match { at, len, source, from };
            guesses.learn(&found);
            matches.push(found);
        }
        let is_whole = reader.position().div_ceil(8) == low_bits.len()
            && (at as usize..=block_len).contains(&literal_len);
        is_whole.then_some(Self { literal_len, literal_crc, sources, matches })
    }
}

fn write_number(number: u32, low_bits: &mut BitWriter) -> u16 {
    if number < SMALL {
        return number as u16;
    }
    let count = number.ilog2() - 2;
    low_bits.write((number % (1 << count)).into(), count);
    (4 * count + (number >> count)) as u16
}

fn read_number(symbol: u16, low_bits: &mut BitReader) -> u32 {
    let symbol = u32::from(symbol);
    if symbol < SMALL {
        return symbol;
    }
    let count = symbol / 4 - 1;
    (4 + symbol % 4) << count | low_bits.read(count) as u32
}
