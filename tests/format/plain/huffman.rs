//! "The Huffman method"

use std::collections::BTreeMap;

use super::{Features, Input};

pub struct Parameters {
    members: Vec<u8>,
    symbol_count: usize,
    /// Of all streams but the last.
    stream_lens: Vec<usize>,
}

impl Parameters {
    pub fn read(input: &mut Input, streams: usize) -> Self {
        let members = set(input);
        let symbol_count = input.size();
        Self { members, symbol_count, stream_lens: (1..streams).map(|_| input.size()).collect() }
    }
}

pub fn set(input: &mut Input) -> Vec<u8> {
    let set_bits = |word: u64| (0..16u8).filter(move |bit| word >> (15 - bit) & 1 == 1);
    let mut members = Vec::new();
    for range in set_bits(input.big_endian(2)) {
        members.extend(set_bits(input.big_endian(2)).map(|byte| 16 * range + byte));
    }
    members
}

/// The symbol of each length and codeword.
type Code = BTreeMap<(usize, usize), usize>;

pub struct Bits<'a>(pub &'a [u8], pub usize);

impl Bits<'_> {
    pub fn bit(&mut self) -> usize {
        let at = self.1;
        self.1 += 1;
        usize::from(self.0[at / 8] >> (7 - at % 8) & 1)
    }

    fn code(&mut self, symbols: usize) -> Code {
        let (mut length, mut order) = (2, Vec::new());
        for symbol in 0..symbols {
            let count = (0..).take_while(|_| self.bit() == 1).count();
            length = if count % 2 == 1 { length + count.div_ceil(2) } else { length - count / 2 };
            assert!((1..=17).contains(&length));
            order.push((length, symbol));
        }
        order.sort();
        let (mut code, mut codeword, mut previous) = (Code::new(), 0, 0);
        for (length, symbol) in order {
            codeword <<= length - previous;
            code.insert((length, codeword), symbol);
            (codeword, previous) = (codeword + 1, length);
        }
        assert_eq!(codeword, 1 << previous);
        code
    }

    fn symbol(&mut self, code: &Code) -> usize {
        let mut read = (0, 0);
        while !code.contains_key(&read) {
            read = (read.0 + 1, 2 * read.1 + self.bit());
        }
        code[&read]
    }
}

pub fn symbols(
    streams: &[&[u8]],
    alphabet: usize,
    count: usize,
    features: &mut Features,
) -> Vec<usize> {
    let mut streams: Vec<_> = streams.iter().map(|stream| Bits(stream, 0)).collect();
    let (stream_count, bits) = (streams.len(), &mut streams[0]);
    let t = (0..4).fold(0, |number, _| 2 * number + bits.bit()) + 1;
    let tables: Vec<_> = (0..t).map(|_| bits.code(alphabet)).collect();
    let selectors: Vec<_> = (0..t).filter(|_| t > 1).map(|_| bits.code(t)).collect();
    features.insert(if t > 1 { "several tables" } else { "one table" });
    let (mut symbols, mut table) = (Vec::new(), 0);
    for index in 0..count {
        let bits = &mut streams[index / 32 % stream_count];
        if t > 1 && index % 32 == 0 {
            table = bits.symbol(&selectors[table]);
        }
        symbols.push(bits.symbol(&tables[table]));
    }
    assert!(streams.iter().all(|bits| bits.1.div_ceil(8) == bits.0.len()));
    symbols
}

pub fn decode(parameters: Parameters, coded: &[u8], features: &mut Features) -> Vec<u8> {
    let (mut list, mut column, mut weight) = (parameters.members, Vec::new(), 1);
    let mut coded = Input(coded);
    let mut streams: Vec<_> = parameters.stream_lens.iter().map(|&len| coded.take(len)).collect();
    streams.push(coded.0);
    for symbol in symbols(&streams, list.len() + 1, parameters.symbol_count, features) {
        if symbol < 2 {
            column.resize(column.len() + (symbol + 1) * weight, list[0]);
            weight *= 2;
        } else {
            let byte = list.remove(symbol - 1);
            list.insert(0, byte);
            column.push(byte);
            weight = 1;
        }
    }
    column
}
