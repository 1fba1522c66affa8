//! bzip2's checksums.

use bwz_cpu::dispatch;

/// CRC-32 with the bits unreflected.
///
/// That is the usual CRC-32 of the same bytes with their bits reversed, itself reversed. Reversing
/// is a few vector shuffles, and leaves the real work to `crc32fast`'s carry-less multiplication.
#[derive(Clone, Default)]
pub(super) struct Crc(crc32fast::Hasher);

impl Crc {
    pub fn update(&mut self, bytes: &[u8]) {
        let mut buffer = [0; 2048];
        for chunk in bytes.chunks(buffer.len()) {
            let reversed = &mut buffer[..chunk.len()];
            dispatch!(_ => reverse_bits(chunk, reversed));
            self.0.update(reversed);
        }
    }

    pub fn finish(self) -> u32 {
        self.0.finalize().reverse_bits()
    }
}

#[inline(always)]
fn reverse_bits(chunk: &[u8], reversed: &mut [u8]) {
    for (to, from) in reversed.iter_mut().zip(chunk) {
        *to = from.reverse_bits();
    }
}

/// A stream's checksum after one more block.
pub(super) fn combine(stream_crc: u32, block_crc: u32) -> u32 {
    stream_crc.rotate_left(1) ^ block_crc
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bit_by_bit(bytes: &[u8]) -> u32 {
        let step = |crc: u32, _| crc << 1 ^ ((crc >> 31) * 0x04c1_1db7);
        !bytes.iter().fold(u32::MAX, |crc, &byte| (0..8).fold(crc ^ u32::from(byte) << 24, step))
    }

    #[test]
    fn matches_the_definition() {
        assert_eq!(bit_by_bit(b"123456789"), 0xfc89_1918);
        for len in [0, 1, 63, 2048, 10_001] {
            let (bytes, mut crc) = (bwz_samples::random(len, 1), Crc::default());
            crc.update(&bytes[..len / 3]);
            crc.update(&bytes[len / 3..]);
            assert_eq!(crc.finish(), bit_by_bit(&bytes));
        }
    }
}
