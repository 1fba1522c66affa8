//! "A block's payload"

use super::filters::FilterList;
use super::{Features, Input, arithmetic, by_symbol, cumulative, huffman, lz77, reduced};

const METHODS: [&str; 11] = [
    "stored",
    "huffman",
    "lean",
    "rich",
    "",
    "interleaved",
    "cumulative",
    "",
    "by symbol",
    "sort transform",
    "lz77",
];

pub fn decode(
    mut kind: u64,
    mut input: Input,
    original_len: usize,
    address: &dyn Fn(usize) -> usize,
    features: &mut Features,
) -> Vec<u8> {
    let packed_len = input.size();
    let mut filter_list =
        FilterList::read(&mut input, if packed_len == 0 { original_len } else { packed_len });
    let mut pairs = None;
    if kind == 7 {
        features.insert("reduced");
        assert!(filter_list.cuts.is_empty());
        filter_list.cuts = reduced::cuts(&mut input, features);
        pairs = reduced::Pairs::read(&mut input);
        kind = input.little_endian(1);
    }
    features.insert(METHODS[kind as usize]);
    let (stored_len, literal_len) = filter_list.stored_and_literal_lens();
    let k = pairs.as_ref().map_or(literal_len, |pairs| pairs.symbol_count);
    let unshifted =
        |bytes: &[u8]| bytes.iter().map(|byte| byte.wrapping_sub(1)).collect::<Vec<_>>();

    let (stored, literals);
    if kind == 0 {
        (stored, literals) = (unshifted(input.take(stored_len)), unshifted(input.0));
    } else if kind == 10 {
        stored = unshifted(input.take(stored_len));
        literals = lz77::decode(input, k, features);
    } else if kind == 9 {
        let (parameters, starts) =
            (by_symbol::Parameters::read(&mut input, features), [(); 4].map(|()| input.size()));
        stored = unshifted(input.take(stored_len));
        let column = by_symbol::decode(parameters, input, features);
        literals = by_symbol::invert_sort_transform(&column, starts);
    } else {
        let buckets = (kind == 8).then(|| by_symbol::Parameters::read(&mut input, features));
        let streams = if kind == 5 { 4 } else { 1 };
        let set = matches!(kind, 1 | 5).then(|| huffman::Parameters::read(&mut input, streams));
        let parts = match kind {
            2 | 3 => input.size(),
            6 => 1,
            _ => 0,
        };
        let coded_lens: Vec<_> = (0..parts).map(|_| input.size()).collect();
        let pieces = read_pieces(&mut input, k);
        features.extend((pieces.len() > 1).then_some("several pieces"));
        features.extend((pieces[0].rows.len() > 1).then_some("several entry points"));
        features.extend((parts > 1).then_some("several parts"));
        stored = unshifted(input.take(stored_len));
        let column = match (set, buckets) {
            (_, Some(parameters)) => by_symbol::decode(parameters, input, features),
            (Some(parameters), _) => huffman::decode(parameters, input.0, features),
            _ if kind == 6 => cumulative::decode([input.take(coded_lens[0]), input.0], k),
            _ => coded_lens.into_iter().fold(Vec::new(), |column, coded_len| {
                let len = k.div_ceil(parts).min(k - column.len());
                [column, arithmetic::decode(kind == 3, input.take(coded_len), len)].concat()
            }),
        };
        let mut column = Input(&column);
        literals = pieces.iter().flat_map(|piece| invert(column.take(piece.len), piece)).collect();
    }
    assert_eq!(literals.len(), k);
    let literals = match pairs {
        Some(pairs) => pairs.expand(&literals, features),
        None => literals,
    };
    assert_eq!(literals.len(), literal_len);

    let bytes = filter_list.undo(literals, stored, address, features);
    if packed_len == 0 {
        return bytes;
    }
    features.insert("packed runs");
    unpack_runs(&bytes)
}

struct Piece {
    len: usize,
    spacing: usize,
    rows: Vec<usize>,
}

fn read_pieces(input: &mut Input, mut rest: usize) -> Vec<Piece> {
    let mut pieces = Vec::new();
    while rest > 0 {
        let tag = input.size();
        let (len, spacing) = (if tag >= 32 { input.size() } else { rest }, 1 << (tag % 32));
        let rows = (0..len.div_ceil(spacing)).map(|_| input.size()).collect();
        pieces.push(Piece { len, spacing, rows });
        rest -= len;
    }
    pieces
}

fn invert(column: &[u8], piece: &Piece) -> Vec<u8> {
    let mut next: Vec<usize> = (0..column.len()).collect();
    next.sort_by_key(|&row| column[row]);
    let walk = |mut row: usize, steps: usize| -> Vec<u8> {
        let step = |_| {
            row = next[row];
            column[row]
        };
        (0..steps).map(step).collect()
    };
    let bytes = walk(piece.rows[0], column.len());
    for (part, &row) in bytes.chunks(piece.spacing).zip(&piece.rows) {
        assert!(walk(row, part.len()) == part);
    }
    bytes
}

fn unpack_runs(packed: &[u8]) -> Vec<u8> {
    let (mut bytes, mut equal) = (Vec::new(), 0);
    for &byte in packed {
        if equal == 4 {
            bytes.resize(bytes.len() + usize::from(byte), bytes[bytes.len() - 1]);
            equal = 0;
        } else {
            equal = if bytes.last() == Some(&byte) { equal + 1 } else { 1 };
            bytes.push(byte);
        }
    }
    assert!(equal < 4);
    bytes
}
