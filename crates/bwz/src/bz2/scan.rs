//! Finding the block magic at any bit.
//!
//! Wherever it starts, the magic covers five whole bytes, so one of every four pairs of neighbouring
//! bytes lies inside it. Only those pairs are looked up, and one in 2,048 needs a closer look.

use bwz_huffman::parts::BitReader;

use super::{BLOCK_MAGIC, MAGIC_BITS};

/// A bit for each pair of bytes that stands in the magic's first 47 bits.
static PAIRS: [u8; 8192] = {
    let mut pairs = [0; 8192];
    let mut skipped_bits = 0;
    while skipped_bits < 32 {
        let pair = (BLOCK_MAGIC >> (32 - skipped_bits)) as u16;
        pairs[pair as usize / 8] |= 1 << (pair % 8);
        skipped_bits += 1;
    }
    pairs
};

/// The first bit, from `from_bit` on, at which the whole magic stands in `bytes`. The same bits can
/// occur inside a block, so this is only a candidate for a block's start.
pub(crate) fn find_block(bytes: &[u8], from_bit: usize) -> Option<usize> {
    let first_byte = from_bit / 8;
    let mut at = first_byte;
    while let Some(&[high, low]) = bytes.get(at..at + 2) {
        let pair = usize::from(u16::from_be_bytes([high, low]));
        if PAIRS[pair / 8] >> (pair % 8) & 1 == 1 {
            let is_magic = |&bit: &usize| {
                let mut reader = BitReader::new(bytes, bit);
                reader.read(MAGIC_BITS) == BLOCK_MAGIC && !reader.overran()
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
        for bit in 0..100usize {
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
