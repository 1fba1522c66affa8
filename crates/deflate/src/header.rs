//! The code lengths of a block, and the header that states them in a dynamic one.

use crate::bits::{BitReader, BitWriter};
use crate::code_lengths::code_lengths;
use crate::codes::{
    DISTANCE_SYMBOLS, DecodeTable, END_OF_BLOCK, LITERAL_SYMBOLS, MAX_CODE_LEN, canonical_codes,
    distance_symbol, is_feasible, length_symbol,
};
use crate::piece::{Match, Token, tokens};

/// The order in which a header states the lengths of its own code.
const ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
/// Symbols of that code: the last length again, a few zeros, and many zeros.
const REPEAT: usize = 16;
const FEW_ZEROS: usize = 17;
const MANY_ZEROS: usize = 18;
/// For each of those, its shortest run and the count of its extra bits.
const RUNS: [(usize, usize); 3] = [(3, 2), (3, 3), (11, 7)];

#[derive(Clone)]
pub(crate) struct Lengths {
    pub literals: [u8; LITERAL_SYMBOLS],
    pub distances: [u8; DISTANCE_SYMBOLS],
}

impl Lengths {
    pub fn fixed() -> Self {
        let mut literals = [8; LITERAL_SYMBOLS];
        literals[144..256].fill(9);
        literals[256..280].fill(7);
        Self { literals, distances: [5; DISTANCE_SYMBOLS] }
    }

    /// Reads a dynamic block's header. Also returns its bits.
    pub fn read(reader: &mut BitReader) -> Option<(Self, BitWriter)> {
        let start = *reader;
        let (literal_count, distance_count) = (reader.take(5) + 257, reader.take(5) + 1);
        let mut own_lens = [0; ORDER.len()];
        for &symbol in &ORDER[..reader.take(4) + 4] {
            own_lens[symbol] = reader.take(3) as u8;
        }
        is_feasible(&own_lens).then_some(())?;
        let mut table = DecodeTable::<128>::new();
        table.fill(&own_lens, |symbol| Some((symbol as u32) << 16));

        let mut all = [0; LITERAL_SYMBOLS + DISTANCE_SYMBOLS];
        let (all, mut done) = (&mut all[..literal_count + distance_count], 0);
        while done < all.len() {
            let entry = Some(table.look_up(reader.peek())).filter(|&entry| entry != 0)?;
            reader.position += entry as usize % 16;
            let symbol = (entry >> 16) as usize;
            let (len, count) = if symbol < REPEAT {
                (symbol as u8, 1)
            } else {
                let (shortest, extra_count) = RUNS[symbol - REPEAT];
                let len = if symbol == REPEAT { *all[..done].last()? } else { 0 };
                (len, shortest + reader.take(extra_count))
            };
            all.get_mut(done..done + count)?.fill(len);
            done += count;
        }

        let mut lengths = Self { literals: [0; _], distances: [0; _] };
        lengths.literals[..literal_count].copy_from_slice(&all[..literal_count]);
        lengths.distances[..distance_count].copy_from_slice(&all[literal_count..]);
        let is_valid = lengths.literals[END_OF_BLOCK] > 0
            && is_feasible(&lengths.literals)
            && is_feasible(&lengths.distances);
        (is_valid && !reader.is_past_end()).then(|| {
            let mut bits = BitWriter::default();
            bits.copy(start, reader.position - start.position);
            (lengths, bits)
        })
    }

    /// The lengths and the header that zlib and gzip give a block of `plain[start..]`.
    pub fn predict(plain: &[u8], start: usize, matches: &[Match]) -> (Self, BitWriter) {
        let (mut literals, mut distances) = ([0; LITERAL_SYMBOLS], [0; DISTANCE_SYMBOLS]);
        literals[END_OF_BLOCK] = 1;
        for (at, token) in tokens(start..plain.len(), matches) {
            match token {
                Token::Literal => literals[usize::from(plain[at])] += 1,
                Token::Match { len, distance } => {
                    literals[length_symbol(len).number] += 1;
                    distances[distance_symbol(distance).number] += 1;
                }
            }
        }
        let lengths = Self {
            literals: code_lengths(literals, MAX_CODE_LEN),
            distances: code_lengths(distances, MAX_CODE_LEN),
        };
        let header = lengths.header();
        (lengths, header)
    }

    fn header(&self) -> BitWriter {
        let used = |lens: &[u8]| lens.iter().rposition(|&len| len > 0).map_or(0, |last| last + 1);
        let literals = &self.literals[..used(&self.literals)];
        let distances = &self.distances[..used(&self.distances)];
        let mut symbols = Vec::with_capacity(literals.len() + distances.len());
        for run in [literals, distances].into_iter().flat_map(|lens| lens.chunk_by(u8::eq)) {
            add_run(run[0].into(), run.len(), &mut symbols);
        }

        let mut counts = [0; ORDER.len()];
        symbols.iter().for_each(|&(symbol, _)| counts[symbol] += 1);
        let own_lens = code_lengths(counts, 7);
        let in_order = ORDER.map(|symbol| own_lens[symbol]);
        let stated = &in_order[..used(&in_order).max(4)];

        let (mut header, codes) = (BitWriter::default(), canonical_codes(&own_lens));
        header.put(literals.len() as u32 - 257, 5);
        header.put(distances.len() as u32 - 1, 5);
        header.put(stated.len() as u32 - 4, 4);
        stated.iter().for_each(|&len| header.put(len.into(), 3));
        for (symbol, count) in symbols {
            header.put(codes[symbol].into(), own_lens[symbol].into());
            if let Some(&(shortest, extra_count)) = RUNS.get(symbol.wrapping_sub(REPEAT)) {
                header.put((count - shortest) as u32, extra_count as u32);
            }
        }
        header
    }
}

/// Appends the symbols for `count` times the length `len`, each with the count that it stands for.
fn add_run(len: usize, mut count: usize, symbols: &mut Vec<(usize, usize)>) {
    if len > 0 {
        symbols.push((len, 1));
        count -= 1;
    }
    while count >= 3 {
        let (symbol, longest) = match (len, count) {
            (0, ..11) => (FEW_ZEROS, 10),
            (0, _) => (MANY_ZEROS, 138),
            _ => (REPEAT, 6),
        };
        symbols.push((symbol, count.min(longest)));
        count -= count.min(longest);
    }
    symbols.extend(std::iter::repeat_n((len, 1), count));
}
