//! "Long-range matches"

use super::huffman::{self, Bits};
use super::{Features, Input, block, crc, zigzag};

/// A block's offset and its literals.
pub type Kept = (usize, Vec<u8>);

/// The window and the block size.
pub fn reach(input: &mut Input) -> (usize, usize) {
    let bytes = input.take(12);
    assert_eq!(input.little_endian(4), crc(bytes));
    (Input(bytes).little_endian(8) as usize, Input(&bytes[8..]).little_endian(4) as usize)
}

/// The original bytes, and the kept ones. `earlier` are the blocks that can be sources.
pub fn decode(
    mut input: Input,
    (offset, n): (usize, usize),
    earlier: &[Kept],
    features: &mut Features,
) -> (Vec<u8>, Vec<u8>) {
    let ((window, block_size), kept_crc) = (reach(&mut input), input.little_endian(4));
    let (c, source_count) = (input.size(), input.size());
    assert!(c <= block_size / 64 && source_count <= c);
    let source = |_| {
        let (distance, sum) = (input.size(), input.little_endian(4));
        let number =
            earlier.iter().position(|(other, _)| other + distance == offset).expect("a source");
        let between: usize =
            earlier[number + 1..].iter().map(|(_, kept)| kept.len().max(65_536)).sum();
        assert!(between < window && crc(&earlier[number].1) == sum);
        &earlier[number].1[..]
    };
    let sources: Vec<&[u8]> = (0..source_count).map(source).collect();
    let [symbols, low_bits] = [(); 2].map(|()| {
        let len = input.size();
        input.take(len)
    });
    let (symbols, mut bits) =
        (huffman::symbols(&[symbols], 124, 4 * c, features), Bits(low_bits, 0));
    let mut number = |s: usize| {
        if s < 8 { s } else { (0..s / 4 - 1).fold(4 + s % 4, |number, _| 2 * number + bits.bit()) }
    };

    let (mut copies, mut ends, mut before) = (Vec::new(), vec![0; source_count + 1], 0);
    let mut addresses = Vec::new();
    let mut address = 0;
    for i in 0..c {
        let [gap, len, source, miss] = [0, 1, 2, 3].map(|column| number(symbols[column * c + i]));
        let guess = ends[source] + if source == before { gap } else { 0 };
        let from = (guess as i64 + zigzag(miss as u64)).rem_euclid(1 << 32) as usize;
        (ends[source], before) = (from + len + 32, source);
        copies.push((gap, source, from..ends[source]));
        addresses.extend(address..address + gap);
        address += gap + len + 32;
    }
    addresses.extend(address..n);
    let kind = input.little_endian(1);
    let mut of_kept = Features::new();
    let kept = block::decode(kind, input, addresses.len(), &|at| addresses[at], &mut of_kept);
    assert!(kept.len() <= block_size && crc(&kept) == kept_crc);
    features.extend(of_kept.contains("operands").then_some("operands among copies"));
    features.extend(of_kept.get("cumulative"));
    features.extend(of_kept.contains("arm64").then_some("arm64 among copies"));
    features.extend(of_kept.contains("x86").then_some("x86 among copies"));
    features.extend(kept.is_empty().then_some("nothing kept"));

    let (mut bytes, mut rest) = (Vec::new(), Input(&kept));
    for (gap, source, span) in copies {
        bytes.extend(rest.take(gap));
        features.insert(if source == 0 { "copy within a block" } else { "copy" });
        bytes.extend(
            &if source == 0 { &kept[..kept.len() - rest.0.len()] } else { sources[source - 1] }
                [span],
        );
    }
    bytes.extend(rest.0);
    (bytes, kept)
}
