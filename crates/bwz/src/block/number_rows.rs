//! The code of every list of matches: rows of numbers.
//!
//! Each number is a Huffman symbol for its size and top bits, and the rest of its bits as they are.
//! The symbols stand column by column, so that each column gets its own tables.

use bwz_cpu::varint;
use bwz_huffman::parts::{BitReader, BitWriter};

/// Numbers below this are their own symbols. Above, each doubling has half as many symbols.
const SMALL: u32 = 8;
const ALPHABET: usize = 124;

pub(super) fn write<const COLUMNS: usize>(
    rows: impl ExactSizeIterator<Item = [u32; COLUMNS]>,
    output: &mut Vec<u8>,
) {
    let count = rows.len();
    let (mut symbols, mut low_bits) = (vec![0; COLUMNS * count], vec![0; 4 * COLUMNS * count]);
    let mut writer = BitWriter::new(&mut low_bits);
    for (index, row) in rows.enumerate() {
        for (column, number) in row.into_iter().enumerate() {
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

/// Takes `count` rows off `input`, and makes a value of each.
pub(super) fn read<const COLUMNS: usize, T>(
    input: &mut &[u8],
    count: usize,
    mut value_of: impl FnMut([u32; COLUMNS]) -> Option<T>,
) -> Option<Vec<T>> {
    let mut part = || varint::read_up_to(input, input.len()).and_then(|len| input.split_off(..len));
    let (coded, low_bits) = (part()?, part()?);
    // No codeword is shorter than a bit.
    (COLUMNS * count <= 8 * coded.len()).then_some(())?;
    let mut symbols = vec![0; COLUMNS * count];
    bwz_huffman::decode(coded, ALPHABET, &mut symbols).ok()?;

    let (mut reader, mut values) = (BitReader::new(low_bits, 0), Vec::with_capacity(count));
    for index in 0..count {
        let number = |column| read_number(symbols[column * count + index], &mut reader);
        values.push(value_of(std::array::from_fn(number))?);
    }
    (reader.position().div_ceil(8) == low_bits.len()).then_some(values)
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
