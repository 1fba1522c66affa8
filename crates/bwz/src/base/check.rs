//! The check of a span of contents: its CRC plus the sum of its words.
//!
//! A CRC alone cannot see a change to a record that ends in its own CRC-32, as those of many logs and
//! journals do. A base with such a change would then give wrong bytes.

#[derive(Clone, Default)]
pub(super) struct Check {
    crc: crc32fast::Hasher,
    sum: u32,
    len: usize,
}

impl Check {
    pub fn of(bytes: &[u8]) -> u32 {
        let mut check = Self::default();
        check.update(bytes);
        check.finalize()
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.crc.update(bytes);
        let (head, rest) = bytes.split_at(bytes.len().min(self.len.wrapping_neg() % 4));
        let (words, tail) = rest.as_chunks();
        let odd = (self.len % 4..).zip(head).chain((0..).zip(tail));
        let odd = odd.map(|(place, &byte)| u32::from(byte) << (8 * place));
        let sum = words.iter().map(|&word| u32::from_le_bytes(word)).fold(0, u32::wrapping_add);
        self.sum = odd.fold(self.sum.wrapping_add(sum), u32::wrapping_add);
        self.len += bytes.len();
    }

    /// Takes the bytes of `next` too. Those before them must be whole words.
    pub fn combine(&mut self, next: &Self) {
        debug_assert!(self.len.is_multiple_of(4));
        self.crc.combine(&next.crc);
        (self.sum, self.len) = (self.sum.wrapping_add(next.sum), self.len + next.len);
    }

    pub fn finalize(self) -> u32 {
        self.crc.finalize().wrapping_add(self.sum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_same_however_the_bytes_come() {
        let mut rng = fastrand::Rng::with_seed(1);
        for seed in 0..200 {
            let bytes = bwz_samples::random(rng.usize(..60), seed);
            let terms = bytes.iter().enumerate().map(|(at, &it)| u32::from(it) << (8 * (at % 4)));
            let plain = terms.fold(crc32fast::hash(&bytes), u32::wrapping_add);
            let (first, second) = bytes.split_at(rng.usize(..=bytes.len()) / 4 * 4);
            let [mut first, second] = [first, second].map(|part| {
                let mut check = Check::default();
                part.chunks(rng.usize(1..12)).for_each(|bytes| check.update(bytes));
                check
            });
            first.combine(&second);
            assert_eq!((first.finalize(), Check::of(&bytes)), (plain, plain));
        }
    }
}
