//! Bits in deflate's order: the lowest of each byte first.

#[derive(Clone, Copy)]
pub(crate) struct BitReader<'a> {
    pub bytes: &'a [u8],
    /// In bits. It may pass the end, where zeros are read.
    pub position: usize,
}

/// The eight bytes at `at`, with zeros for those past the end.
#[inline(always)]
pub(crate) fn word_at(bytes: &[u8], at: usize) -> u64 {
    #[cold]
    fn padded(bytes: &[u8], at: usize) -> u64 {
        bytes.iter().skip(at).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    match bytes.get(at..at + 8) {
        Some(word) => u64::from_le_bytes(word.try_into().expect("eight bytes")),
        None => padded(bytes, at),
    }
}

impl BitReader<'_> {
    /// At least the next 57 bits.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        word_at(self.bytes, self.position / 8) >> (self.position % 8)
    }

    #[inline(always)]
    pub fn take(&mut self, count: usize) -> usize {
        let bits = self.peek() & ((1 << count) - 1);
        self.position += count;
        bits as usize
    }

    /// The bits up to the next whole byte.
    pub fn take_padding(&mut self) -> u8 {
        self.take(self.position.wrapping_neg() % 8) as u8
    }

    #[inline(always)]
    pub fn is_past_end(&self) -> bool {
        self.position > 8 * self.bytes.len()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    /// Fewer than 32 bits that are not in `bytes` yet.
    waiting: u64,
    waiting_count: u32,
}

impl BitWriter {
    /// `bits` has no more than `count` bits, and that is at most 32.
    #[inline(always)]
    pub fn put(&mut self, bits: u32, count: u32) {
        self.waiting |= u64::from(bits) << self.waiting_count;
        self.waiting_count += count;
        if self.waiting_count >= 32 {
            self.bytes.extend((self.waiting as u32).to_le_bytes());
            (self.waiting, self.waiting_count) = (self.waiting >> 32, self.waiting_count - 32);
        }
    }

    /// Copies `count` bits from `reader`.
    pub fn copy(&mut self, mut reader: BitReader, count: usize) {
        for done in (0..count).step_by(32) {
            let step = (count - done).min(32);
            self.put(reader.take(step) as u32, step as u32);
        }
    }

    pub fn append(&mut self, other: &Self) {
        self.copy(BitReader { bytes: &other.bytes, position: 0 }, 8 * other.bytes.len());
        self.put(other.waiting as u32, other.waiting_count);
    }

    /// Fills the last byte with `padding`; `None` if that does not fit.
    pub fn pad(&mut self, padding: u8) -> Option<()> {
        let count = self.waiting_count.wrapping_neg() % 8;
        (padding >> count == 0).then(|| self.put(padding.into(), count))
    }

    /// Appends `bytes` after padding.
    pub fn extend(&mut self, bytes: &[u8]) {
        self.flush_whole_bytes();
        self.bytes.extend_from_slice(bytes);
    }

    /// How many whole bytes there are.
    pub fn len(&self) -> usize {
        self.bytes.len() + self.waiting_count as usize / 8
    }

    /// Drops the bits of an incomplete last byte.
    pub fn into_whole_bytes(mut self) -> Vec<u8> {
        self.flush_whole_bytes();
        self.bytes
    }

    fn flush_whole_bytes(&mut self) {
        while self.waiting_count >= 8 {
            self.bytes.push(self.waiting as u8);
            (self.waiting, self.waiting_count) = (self.waiting >> 8, self.waiting_count - 8);
        }
    }
}
