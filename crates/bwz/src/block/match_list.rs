//! A block's matches and their sources, and their form in bytes.

use bwz_cpu::varint;
use bwz_far::{MIN_MATCH_LEN, Match, OWN};
use bwz_filters::Addresses;
use byteorder::{LittleEndian, ReadBytesExt};

use super::number_rows;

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
        let (mut guesses, mut at) = (Guesses::new(self.sources.len()), 0);
        let rows = self.matches.iter().map(|found| {
            let gap = found.at - std::mem::replace(&mut at, found.at);
            let guess = guesses.guess(found.source, gap).expect("a listed source");
            let miss = found.from.wrapping_sub(guess) as i32;
            guesses.learn(found);
            [gap, found.len - MIN_MATCH_LEN as u32, found.source, (miss << 1 ^ miss >> 31) as u32]
        });
        number_rows::write(rows, output);
    }

    /// Takes off `input` the list of a block that stands for `len` bytes and keeps at most
    /// `block_len`. Matches from the block itself are then known to lie within it.
    pub fn read(input: &mut &[u8], len: usize, block_len: usize) -> Option<Self> {
        let literal_crc = input.read_u32::<LittleEndian>().ok()?;
        let count = varint::read_up_to(input, bwz_far::max_matches(block_len))?;
        let sources = (0..varint::read_up_to(input, count)?)
            .map(|_| Some((varint::read(input)?, input.read_u32::<LittleEndian>().ok()?)));
        let sources: Vec<_> = sources.collect::<Option<_>>()?;
        let (mut guesses, mut at, mut literal_len) = (Guesses::new(sources.len()), 0u32, len);
        let matches = number_rows::read(input, count, |[gap, more_len, source, miss]| {
            let from =
                guesses.guess(source, gap)?.wrapping_add(miss >> 1 ^ (miss & 1).wrapping_neg());
            let len = more_len.checked_add(MIN_MATCH_LEN as u32)?;
            (at, literal_len) = (at.checked_add(gap)?, literal_len.checked_sub(len as usize)?);
            (from.checked_add(len)? <= if source == OWN { at } else { block_len as u32 })
                .then_some(())?;
            let found = Match { at, len, source, from };
            guesses.learn(&found);
            Some(found)
        })?;
        let is_whole = (at as usize..=block_len).contains(&literal_len);
        is_whole.then_some(Self { literal_len, literal_crc, sources, matches })
    }
}
