//! One canonical code: shorter codes come first, and codes of one length are in symbol order.

use crate::bits::{BitReader, BitWriter};
use crate::{Error, MAX_ALPHABET};

/// The longest code that is written; three of them fit one write.
pub(crate) const MAX_WRITTEN_BITS: u8 = 17;
/// The longest code that is read.
pub const MAX_READ_BITS: u8 = 20;
/// Codes up to this length take one look-up; five of them fit one peek.
const FAST_BITS: u32 = 10;

type PerLength = [u32; MAX_READ_BITS as usize + 2];

/// For each length: its first code, and how many symbols have a shorter one.
fn first_codes(lengths: &[u8]) -> (PerLength, PerLength) {
    let [mut counts, mut codes, mut shorter] = [PerLength::default(); 3];
    lengths.iter().for_each(|&length| counts[usize::from(length)] += 1);
    for length in 1..=usize::from(MAX_READ_BITS) {
        codes[length + 1] = (codes[length] + counts[length]) << 1;
        shorter[length + 1] = shorter[length] + counts[length];
    }
    (codes, shorter)
}

/// Writes symbols.
#[derive(Clone, Debug)]
pub struct Encoder {
    /// Each symbol's code above its length.
    entries: [u32; MAX_ALPHABET],
}

impl Encoder {
    /// `lengths` describe a prefix code of at most 17 bits.
    pub fn new(lengths: &[u8]) -> Self {
        let (mut next, _) = first_codes(lengths);
        let mut entries = [0; MAX_ALPHABET];
        for (entry, &length) in entries.iter_mut().zip(lengths) {
            *entry = next[usize::from(length)] << 8 | u32::from(length);
            next[usize::from(length)] += 1;
        }
        Self { entries }
    }

    /// A symbol's code and its length.
    #[inline(always)]
    pub fn code(&self, symbol: u16) -> (u64, u32) {
        let entry = self.entries[usize::from(symbol)];
        (u64::from(entry >> 8), entry & 0xff)
    }

    /// Writes the codes of `symbols`.
    #[inline(always)]
    pub fn write(&self, symbols: &[u16], writer: &mut BitWriter) {
        let (triples, rest) = symbols.as_chunks::<3>();
        writer.locally(
            #[inline(always)]
            |writer| {
                for &[a, b, c] in triples {
                    let (a, b, c) = (self.code(a), self.code(b), self.code(c));
                    writer.write((a.0 << b.1 | b.0) << c.1 | c.0, a.1 + b.1 + c.1);
                }
                for &symbol in rest {
                    let (code, length) = self.code(symbol);
                    writer.write(code, length);
                }
            },
        );
    }
}

/// Reads symbols.
///
/// Any lengths are accepted, as bzip2 accepts them: where they leave a gap, its bits are an error
/// once met, and where they claim too much, the codes that do not fit can never be met.
#[derive(Clone, Debug)]
pub struct Decoder {
    /// For the next [`FAST_BITS`] bits, the symbol above six bits of length; zero for a long code,
    /// a gap, or the stop symbol.
    fast: [u16; 1 << FAST_BITS],
    first_codes: PerLength,
    shorter: PerLength,
    /// The symbols in the order of their codes.
    sorted: [u16; MAX_ALPHABET],
    stop: Option<u16>,
}

impl Decoder {
    /// `lengths` are 1 to [`MAX_READ_BITS`]. [`Self::read`] ends early at the symbol `stop`.
    pub fn new(lengths: &[u8], stop: Option<u16>) -> Self {
        let (first_codes, shorter) = first_codes(lengths);
        let (mut fast, mut sorted) = ([0; 1 << FAST_BITS], [0; MAX_ALPHABET]);
        let mut next = shorter;
        for (symbol, &length) in (0..).zip(lengths) {
            let at = usize::from(length);
            let code = (first_codes[at] + next[at] - shorter[at]) as usize;
            sorted[next[at] as usize] = symbol;
            next[at] += 1;
            if let Some(spare_bits) = FAST_BITS.checked_sub(length.into())
                && let Some(entries) = fast.get_mut(code << spare_bits..(code + 1) << spare_bits)
                && Some(symbol) != stop
            {
                entries.fill(symbol << 6 | u16::from(length));
            }
        }
        Self { fast, first_codes, shorter, sorted, stop }
    }

    /// Fills `symbols`, or stops after the stop symbol; returns how many came before that.
    #[inline(always)]
    pub fn read(&self, source: &mut BitReader, symbols: &mut [u16]) -> Result<usize, Error> {
        let (mut reader, mut count) = (*source, 0);
        let result = 'symbols: loop {
            let mut bits = reader.peek();
            for _ in 0..57 / FAST_BITS {
                let Some(slot) = symbols.get_mut(count) else { break 'symbols Ok(count) };
                let entry = self.fast[(bits >> (64 - FAST_BITS)) as usize];
                if entry == 0 {
                    std::hint::cold_path();
                    let Some((symbol, length)) = self.search(reader.peek()) else {
                        reader.skip(MAX_READ_BITS.into());
                        break 'symbols Err(Error::InvalidCode);
                    };
                    reader.skip(length);
                    if Some(symbol) == self.stop {
                        break 'symbols Ok(count);
                    }
                    (*slot, count) = (symbol, count + 1);
                    continue 'symbols;
                }
                // A shift uses only the low six bits of its count, so the length needs no masking.
                bits = bits.wrapping_shl(entry.into());
                reader.skip(u32::from(entry) & 63);
                (*slot, count) = (entry >> 6, count + 1);
            }
        };
        *source = reader;
        result
    }

    /// The symbol and length of the code at the top of `bits`, by trying each length.
    #[inline(always)]
    fn search(&self, bits: u64) -> Option<(u16, u32)> {
        let code = |length: usize| (bits >> (64 - length)) as u32;
        let is_longer = |length: usize| 2 * code(length) >= self.first_codes[length + 1];
        let shortest = if is_longer(FAST_BITS as usize) { FAST_BITS as usize + 1 } else { 1 };
        let length = (shortest..=usize::from(MAX_READ_BITS)).find(|&length| !is_longer(length))?;
        let index = self.shorter[length] + code(length) - self.first_codes[length];
        Some((self.sorted[index as usize], length as u32))
    }
}
