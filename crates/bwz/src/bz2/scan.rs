//! Finding a magic at any bit.
//!
//! Wherever it starts, the magic covers five whole bytes, so one of every four pairs of neighbouring
//! bytes lies inside it. Only those pairs are looked up, and one in 2,048 needs a closer look.

use bwz_huffman::parts::BitReader;

use super::{BLOCK_MAGIC, END_MAGIC, MAGIC_BITS};

/// A bit for each pair of bytes that stands in a magic's first 47 bits, read little-endian.
const fn pairs_in(magic: u64) -> [u32; 2048] {
    let mut pairs = [0; 2048];
    let mut skipped_bits = 0;
    while skipped_bits < 32 {
        let pair = ((magic >> (32 - skipped_bits)) as u16).swap_bytes();
        pairs[pair as usize / 32] |= 1 << (pair % 32);
        skipped_bits += 1;
    }
    pairs
}

/// The first bit, from `from_bit` on, at which the whole magic stands in `bytes`. The same bits can
/// occur inside a block, so this is only a candidate for a block's start.
pub(crate) fn find_block(bytes: &[u8], from_bit: usize) -> Option<usize> {
    find::<BLOCK_MAGIC>(bytes, from_bit)
}

/// Whether the magic of a stream's end stands in `bytes`.
pub(super) fn has_end(bytes: &[u8]) -> bool {
    find::<END_MAGIC>(bytes, 0).is_some()
}

/// Whether `bytes` end with a stream's footer: its magic, a checksum, and the rest of a byte.
pub(super) fn ends_stream(bytes: &[u8]) -> bool {
    bytes
        .last_chunk::<11>()
        .is_some_and(|footer| find::<END_MAGIC>(footer, 0).is_some_and(|bit| bit <= 8))
}

fn find<const MAGIC: u64>(bytes: &[u8], from_bit: usize) -> Option<usize> {
    let pairs = const { &pairs_in(MAGIC) };
    let is_in_magic = |high: u8, low: u8| {
        let pair = usize::from(u16::from_le_bytes([high, low]));
        pairs[pair / 32] >> (pair % 32) & 1 == 1
    };
    let mut at = from_bit / 8;
    while let Some(&[high, low]) = bytes.get(at..at + 2) {
        // This runs on one thread, so sixteen pairs share one bounds check and one branch.
        if let Some(words) = bytes[at..].first_chunk::<64>()
            && !words
                .as_chunks::<4>()
                .0
                .iter()
                .fold(false, |any, word| any | is_in_magic(word[0], word[1]))
        {
            at += 64;
            continue;
        }
        if is_in_magic(high, low) {
            let is_magic = |&bit: &usize| {
                let mut reader = BitReader::new(bytes, bit);
                reader.read(MAGIC_BITS) == MAGIC && !reader.overran()
            };
            if let Some(bit) = ((8 * at).saturating_sub(31).max(from_bit)..=8 * at).find(is_magic) {
                return Some(bit);
            }
        }
        at += 4;
    }
    None
}

#[cfg(test)]
mod tests {
    use bwz_huffman::parts::BitWriter;

    use super::*;

    #[test]
    fn finds_the_magic_at_every_bit_from_every_start() {
        for bit in (0..100usize).chain(480..1100) {
            let mut bytes = vec![0; (bit + 48).div_ceil(8)];
            let mut writer = BitWriter::new(&mut bytes);
            (0..bit).for_each(|i| writer.write(i as u64 % 3 % 2, 1));
            writer.write(BLOCK_MAGIC, MAGIC_BITS);
            for from in 0..bit + 10 {
                assert_eq!(find_block(&bytes, from), (from <= bit).then_some(bit));
            }
            assert_eq!(find_block(&bytes[..bytes.len() - 1], 0), None);
        }
    }
}
