//! "The LZ77 method"

use super::{Features, Input, far, huffman};

pub fn decode(mut input: Input, k: usize, features: &mut Features) -> Vec<u8> {
    let (mut bytes, mut distance) = (Vec::new(), 0);
    features.extend((k > 1 << 17).then_some("several stretches"));
    while bytes.len() < k {
        let (len, count) = ((k - bytes.len()).min(1 << 17), input.size());
        let copies = if count == 0 { Vec::new() } else { far::rows(&mut input, count, features) };
        let other_len = len - copies.iter().map(|[_, more_len, _]| more_len + 3).sum::<usize>();
        let coded_len = input.size();
        let others = match other_len {
            0 => Vec::new(),
            _ => huffman::symbols(&[input.take(coded_len)], 256, other_len, features),
        };
        let mut others = others.into_iter().map(|symbol| symbol as u8);
        for [gap, more_len, code] in copies {
            bytes.extend(others.by_ref().take(gap));
            distance = if code <= 16 { distance + code - 8 } else { code - 16 };
            (0..more_len + 3).for_each(|_| bytes.push(bytes[bytes.len() - distance]));
        }
        bytes.extend(others);
    }
    assert!(input.0.is_empty());
    bytes
}
