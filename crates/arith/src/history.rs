//! What the runs so far have shown. All of it starts at zero, but for the list.

use bwz_cpu::Simd;

/// How many ranks are asked for one by one, before the byte is spelled out.
pub(crate) const ASKED_RANKS: usize = 6;

#[derive(Clone, Copy, Default)]
pub(crate) struct ByteHistory {
    /// Bit `i` is set if the byte had the `i`th run before run number `latest`.
    presence: u64,
    latest: u32,
    /// The classes of its latest run lengths, three bits each, the newest lowest.
    pub lens: u32,
    /// The bytes that came after its latest runs, the newest lowest.
    pub followers: u32,
}

pub(crate) struct History {
    /// All bytes, the latest first.
    pub list: [u8; 256],
    pub bytes: [ByteHistory; 256],
    run_count: u32,
    mean_rank: u32,
    mean_len: u32,
}

/// 0 to 3 for ranks 1, 2, 3 up to the last that is asked for, and any other.
#[inline(always)]
pub(crate) fn rank_class(rank: usize) -> u32 {
    [3, 0, 1, 2, 2, 2, 2, 3][rank.min(ASKED_RANKS + 1)]
}

/// 0 to 7 for lengths 1, 2, 3, 4 to 5, 6 to 8, 9 to 16, 17 to 32, and longer.
#[inline(always)]
fn len_class(len: u32) -> u32 {
    const CLASSES: &[u8; 34] = b"0012334445555555566666666666666667";
    u32::from(CLASSES[len.min(33) as usize] - b'0')
}

/// A logarithmic scale with two steps to a doubling: 0, 0, 1, 1, 2, 2, 2, 2, 3 and so on, up to
/// 15 for 1000, which no value here exceeds.
#[inline(always)]
pub(crate) fn scale(value: u32) -> u32 {
    static SCALE: [u8; 1024] = {
        let (mut scale, mut value) = ([0; 1024], 0);
        while value < scale.len() {
            let top = (value + 4).ilog2() as usize;
            scale[value] = (2 * (top - 2) + ((value + 4) >> (top - 1) & 1)) as u8;
            value += 1;
        }
        scale
    };
    SCALE[value as usize % SCALE.len()].into()
}

impl History {
    pub fn new() -> Self {
        let (list, bytes) = (std::array::from_fn(|byte| byte as u8), [ByteHistory::default(); 256]);
        Self { list, bytes, run_count: 0, mean_rank: 0, mean_len: 0 }
    }

    /// Which of the latest 64 runs were runs of `byte`; the newest is the lowest bit.
    #[inline(always)]
    pub fn presence(&self, byte: u8) -> u64 {
        let history = &self.bytes[usize::from(byte)];
        let age = self.run_count - history.latest;
        std::hint::select_unpredictable(age < 64, history.presence.wrapping_shl(age), 0)
    }

    /// How high ranks have been lately, 0 to 15.
    #[inline(always)]
    pub fn rank_level(&self) -> u32 {
        scale(self.mean_rank >> 6)
    }

    /// How long runs have been lately, 0 to 15.
    #[inline(always)]
    pub fn len_level(&self) -> u32 {
        scale(self.mean_len >> 6)
    }

    #[inline(always)]
    pub fn rank_of(&self, simd: impl Simd, byte: u8) -> usize {
        let mut rank = 0;
        for entries in self.list.as_chunks().0 {
            let place = simd.equal_bytes(entries, &[byte; 64]).trailing_zeros() as usize;
            rank += place;
            if place < 64 {
                break;
            }
        }
        rank
    }

    #[inline(always)]
    pub fn add_run(&mut self, byte: u8, rank: usize, len: u32) {
        let before = &mut self.bytes[usize::from(self.list[0])];
        before.followers = before.followers << 8 | u32::from(byte);
        if rank < 8 {
            let front = self.list.first_chunk_mut().expect("8 of 256");
            let (entries, moved) = (u64::from_le_bytes(*front), u64::MAX >> (56 - 8 * rank));
            *front = (entries & !moved | (entries << 8 | u64::from(byte)) & moved).to_le_bytes();
        } else {
            self.list.copy_within(..rank, 1);
            self.list[0] = byte;
        }
        let presence = self.presence(byte) << 1 | 1;
        self.run_count += 1;
        let own = &mut self.bytes[usize::from(byte)];
        (own.presence, own.latest) = (presence, self.run_count);
        own.lens = own.lens << 3 | len_class(len);
        self.mean_rank =
            self.mean_rank - (self.mean_rank >> 3) + ((rank.clamp(1, 32) as u32 - 1) << 8);
        self.mean_len = self.mean_len - (self.mean_len >> 3) + ((len - 1).min(32) << 7);
    }
}
