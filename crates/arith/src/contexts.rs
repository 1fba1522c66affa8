//! The contexts of each kind of decision, the most telling first. A model uses the first few; the
//! others are never computed, since everything here is inlined.

use bwz_cpu::Simd;

use crate::history::{ASKED_RANKS, History, rank_class, scale};

pub(crate) const COUNT: usize = 4;

/// For each context of a decision: the bits of its value, and the floor of its counters' rate.
/// A high floor forgets quickly.
pub(crate) type Tables = [(u32, i32); COUNT];
pub(crate) type Values = [u32; COUNT];

/// Joins fields, each a value and its number of bits. Only that many low bits of a value count.
#[inline(always)]
pub(crate) fn join<const FIELDS: usize>(fields: [(u32, u32); FIELDS]) -> u32 {
    let mut joined = 0;
    for (value, bits) in fields {
        joined = joined << bits | value & ((1 << bits) - 1);
    }
    joined
}

/// Three bytes folded into 15 bits.
#[inline(always)]
fn hash(a: u32, b: u32, c: u32) -> u32 {
    join([(a, 8), (b, 8), (c, 8)]).wrapping_mul(0x9e37_79b1) >> 17
}

pub(crate) const RANK_TABLES: Tables = [(12, 4), (13, 8), (16, 128), (13, 64)];

/// For "is the byte the one at `rank`?"
#[inline(always)]
pub(crate) fn of_rank(history: &History, rank: usize) -> Values {
    let byte = history.list[rank];
    let (candidate, last) = (u32::from(byte), u32::from(history.list[0]));
    let (step, presence) = (rank as u32 - 1, history.presence(byte));
    let own_lens = history.bytes[usize::from(byte)].lens;
    // Which of the last byte's four latest followers were this one: a test for zero bytes, whose
    // bits the product moves into neighbouring bits.
    let unlike = history.bytes[last as usize].followers ^ (candidate * 0x0101_0101);
    let followed = !(((unlike & 0x7f7f_7f7f) + 0x7f7f_7f7f) | unlike) & 0x8080_8080;
    let followed = followed.wrapping_mul(0x0020_4081) >> 28;
    [
        join([(step, 3), (presence.count_ones().min(31), 5), (history.rank_level(), 4)]),
        join([(step, 3), (followed, 4), ((presence as u16).count_ones().min(7), 3), (own_lens, 3)]),
        join([(last, 8), (candidate, 8)]),
        join([(step.min(3), 2), (candidate, 8), (own_lens, 3)]),
    ]
}

pub(crate) const BIT_TABLES: Tables = [(12, 192), (15, 16), (16, 160), (13, 64)];

/// A byte that is being spelled out from its top bit, and which of the list's first 64 it can be.
pub(crate) struct Spelling {
    /// The bits so far, after a leading one.
    pub node: u32,
    /// For each bit of a byte, the entries that have it set.
    planes: [u64; 8],
    matching: u64,
}

impl Spelling {
    #[inline(always)]
    pub fn new(simd: impl Simd, history: &History) -> Self {
        let mut entries: [u8; 64] = *history.list.first_chunk().expect("64 of 256");
        let mut planes = [0; 8];
        for plane in planes.iter_mut().rev() {
            *plane = simd.top_bits_of_bytes(&entries);
            entries.iter_mut().for_each(|entry| *entry = entry.wrapping_add(*entry));
        }
        Self { node: 1, planes, matching: u64::MAX }
    }

    #[inline(always)]
    pub fn push(&mut self, bit: u32, is_set: bool) {
        self.node = 2 * self.node + u32::from(is_set);
        self.matching &= self.planes[bit as usize] ^ u64::from(is_set).wrapping_sub(1);
    }

    /// For "is bit number `bit` set?"
    #[inline(always)]
    pub fn contexts(&self, history: &History, bit: u32) -> Values {
        let plane = self.planes[bit as usize];
        let [zero, one] = [Side(self.matching & !plane), Side(self.matching & plane)];
        let ruled_out = join([(zero.ruled_out().min(3), 2), (one.ruled_out().min(3), 2)]);
        let last = history.list[0];
        let nearest = join([(zero.nearest(), 3), (one.nearest(), 3)]);
        let frequencies = join([(zero.frequency(history), 3), (one.frequency(history), 3)]);
        [
            join([(self.node, 8), (ruled_out, 4)]),
            join([(bit, 3), (nearest, 6), (frequencies, 6)]),
            join([(last.into(), 8), (self.node, 8)]),
            join([
                (bit, 3),
                (zero.near_count(), 3),
                (one.near_count(), 3),
                (history.rank_level(), 4),
            ]),
        ]
    }
}

/// The entries among the list's first 64 that one bit would leave.
#[derive(Clone, Copy)]
struct Side(u64);

impl Side {
    /// How many have been asked for already, or are the byte before.
    #[inline(always)]
    fn ruled_out(self) -> u32 {
        (self.0 & ((2 << ASKED_RANKS) - 1)).count_ones()
    }

    #[inline(always)]
    fn open(self) -> u64 {
        self.0 >> (ASKED_RANKS + 1)
    }

    /// How far down the list the first open one is; 7 if there is none.
    #[inline(always)]
    fn nearest(self) -> u32 {
        scale(self.open().trailing_zeros()).min(7)
    }

    /// How many of the next 16 entries it holds.
    #[inline(always)]
    fn near_count(self) -> u32 {
        (self.open() as u16).count_ones().min(7)
    }

    /// How often the first open one has come up lately, plus one; 0 if there is none.
    #[inline(always)]
    fn frequency(self, history: &History) -> u32 {
        let byte = history.list[ASKED_RANKS + 1 + self.open().trailing_zeros() as usize];
        std::hint::select_unpredictable(
            self.open() == 0,
            0,
            1 + history.presence(byte).count_ones().min(6),
        )
    }
}

pub(crate) const LEN_TABLES: Tables = [(15, 16), (13, 192), (14, 8), (15, 192)];

/// For "does the length of this run of `byte`, found at `rank`, have more than `bits` bits?"
#[inline(always)]
pub(crate) fn of_len(history: &History, byte: u8, rank: usize, bits: u32) -> Values {
    let (step, class) = (bits - 1, rank_class(rank));
    let own_lens = history.bytes[usize::from(byte)].lens;
    let frequency = history.presence(byte).count_ones().min(31);
    [
        join([(step.min(7), 3), (class, 2), (own_lens, 6), (history.len_level(), 4)]),
        join([(step.min(15), 4), (byte.into(), 8), (class.min(1), 1)]),
        join([(step.min(15), 4), (frequency, 5), (own_lens, 3), (class, 2)]),
        hash(step.min(7), history.list[0].into(), byte.into()),
    ]
}

pub(crate) const DIGIT_TABLE: (u32, i32) = (11, 16);

/// For the next binary digit of a length of `bits` bits, whose digits so far make `top`.
#[inline(always)]
pub(crate) fn of_digit(history: &History, byte: u8, bits: u32, top: u32) -> u32 {
    join([
        (bits, 5),
        (if top < 8 { top } else { 0 }, 3),
        (history.bytes[usize::from(byte)].lens, 3),
    ])
}
