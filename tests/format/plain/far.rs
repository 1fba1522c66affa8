//! "Long-range matches"

use super::huffman::{self, Bits};
use super::{Features, Input, block, crc, zigzag};

/// A block's offset and its literals.
pub type Source = (usize, Vec<u8>);

/// The window and the block size.
pub fn descriptor(input: &mut Input) -> (usize, usize) {
    let bytes = input.take(12);
    assert_eq!(input.little_endian(4), crc(bytes));
    (Input(bytes).little_endian(8) as usize, Input(&bytes[8..]).little_endian(4) as usize)
}

/// "Rows of numbers"
pub fn rows<const N: usize>(
    input: &mut Input,
    c: usize,
    features: &mut Features,
) -> Vec<[usize; N]> {
    let [symbols, low_bits] = [(); 2].map(|()| {
        let len = input.size();
        input.take(len)
    });
    let (symbols, mut bits) =
        (huffman::symbols(&[symbols], 124, N * c, features), Bits(low_bits, 0));
    let mut number = |s: usize| {
        if s < 8 { s } else { (0..s / 4 - 1).fold(4 + s % 4, |number, _| 2 * number + bits.bit()) }
    };
    (0..c).map(|i| std::array::from_fn(|column| number(symbols[column * c + i]))).collect()
}

/// The original bytes, and the literals. `earlier` are the blocks that can be sources.
pub fn decode(
    mut input: Input,
    (offset, n): (usize, usize),
    earlier: &[Source],
    features: &mut Features,
) -> (Vec<u8>, Vec<u8>) {
    let ((window, block_size), literal_crc) = (descriptor(&mut input), input.little_endian(4));
    let (c, source_count) = (input.size(), input.size());
    assert!(c <= block_size / 64 && source_count <= c);
    let source = |_| {
        let (distance, sum) = (input.size(), input.little_endian(4));
        let number =
            earlier.iter().position(|(other, _)| other + distance == offset).expect("a source");
        let between: usize =
            earlier[number + 1..].iter().map(|(_, literals)| literals.len().max(65_536)).sum();
        assert!(between < window && crc(&earlier[number].1) == sum);
        &earlier[number].1[..]
    };
    let sources: Vec<&[u8]> = (0..source_count).map(source).collect();
    let (mut matches, mut ends, mut before) = (Vec::new(), vec![0; source_count + 1], 0);
    let mut addresses = Vec::new();
    let mut address = 0;
    for [gap, len, source, miss] in rows(&mut input, c, features) {
        let guess = ends[source] + if source == before { gap } else { 0 };
        let from = (guess as i64 + zigzag(miss as u64)).rem_euclid(1 << 32) as usize;
        (ends[source], before) = (from + len + 32, source);
        matches.push((gap, source, from..ends[source]));
        addresses.extend(address..address + gap);
        address += gap + len + 32;
    }
    addresses.extend(address..n);
    let kind = input.little_endian(1);
    let mut of_literals = Features::new();
    let literals =
        block::decode(kind, input, addresses.len(), &|at| addresses[at], &mut of_literals);
    assert!(literals.len() <= block_size && crc(&literals) == literal_crc);
    features.extend(of_literals.contains("operands").then_some("operands among matches"));
    features
        .extend(["cumulative", "reduced"].map(|name| of_literals.get(name)).into_iter().flatten());
    features.extend(of_literals.contains("arm64").then_some("arm64 among matches"));
    features.extend(of_literals.contains("x86").then_some("x86 among matches"));
    features.extend(literals.is_empty().then_some("no literals"));

    let (mut bytes, mut rest) = (Vec::new(), Input(&literals));
    for (gap, source, span) in matches {
        bytes.extend(rest.take(gap));
        features.insert(if source == 0 { "match within a block" } else { "match" });
        bytes.extend(
            &if source == 0 {
                &literals[..literals.len() - rest.0.len()]
            } else {
                sources[source - 1]
            }[span],
        );
    }
    bytes.extend(rest.0);
    (bytes, literals)
}
