//! The symbols of one run, and their contexts.

use bwz_buffer::Buffer;

use super::recent::{ESCAPE, Recent, WEIGHT};
use super::tables::{HIGH_HALF, LEN, LOW_HALF, PLACE, Tables};
use crate::contexts::join;
use crate::distribution::{Cumulative, Sixteen};
use crate::history::scale;
use crate::range::Coder;

/// A table, since a comparison would be compiled to a branch that cannot be predicted.
const UP_TO_3: [u8; 16] = [0, 1, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3];
const NO_OTHER: (Cumulative, u16) = ([0; 16], 0);

/// The first length of each class. The last class has all longer ones.
const FIRST_LENS: [u32; 16] = [1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 33, 49, 65, 129, 257, 513];
/// The first that has several lengths.
const FIRST_WIDE_CLASS: usize = 4;
const LONGEST_CLASS: usize = 15;
/// The plain bits that tell the lengths of a class apart; for the last, how many more follow.
const PLAIN_BITS: [u32; 16] = [0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 6, 7, 8, 5];
/// What a class counts for in the mean lengths.
const EXCESSES: [u8; 16] = [0, 1, 2, 3, 4, 6, 9, 13, 19, 27, 32, 32, 32, 32, 32, 32];
/// A class in three bits, as a context.
const COARSE_CLASSES: [u8; 16] = [0, 1, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 7, 7, 7];

#[inline(always)]
fn class_of(len: u32) -> usize {
    static CLASSES: [u8; 514] = {
        let (mut classes, mut len) = ([0; 514], 2);
        while len < classes.len() {
            let class = classes[len - 1];
            classes[len] = class + (FIRST_LENS[class as usize + 1] == len as u32) as u8;
            len += 1;
        }
        classes
    };
    CLASSES[len.min(513) as usize].into()
}

/// Codes how far a length lies `beyond` the first of its class.
#[inline(always)]
fn code_beyond(coder: &mut impl Coder, class: usize, beyond: u32) -> u32 {
    if class != LONGEST_CLASS {
        return coder.code_bits(PLAIN_BITS[class], beyond);
    }
    std::hint::cold_path();
    let bits = coder.code_bits(PLAIN_BITS[class], u32::BITS - beyond.leading_zeros());
    let high = coder.code_bits(bits.saturating_sub(16), beyond >> 16);
    high << 16 | coder.code_bits(bits.min(16), beyond & 0xffff)
}

/// What is known of a byte's own runs.
#[derive(Clone, Copy, Default)]
#[repr(align(8))]
struct Habits {
    /// The bytes that came after the latest two.
    followers: [u8; 2],
    coarse_class: u8,
    mean_len: u16,
}

pub(super) struct Symbols<'a, C> {
    /// For the bytes, and for the lengths.
    pub coders: [C; 2],
    tables: Tables<'a>,
    recent: Recent,
    habits: [Habits; 256],
    /// By their halves, all ones for the last byte and the candidates. Those need no escape.
    listed: [[u16; 16]; 16],
    /// The latest two, each up to 3.
    places: u32,
    mean_place: u32,
    mean_len: u32,
}

impl<'a, C: Coder> Symbols<'a, C> {
    pub fn new(coders: [C; 2], scratch: &'a mut Buffer) -> Self {
        let (tables, recent, habits) =
            (Tables::new(scratch), Recent::new(), [Habits::default(); 256]);
        let listed = std::array::from_fn(|high| [if high == 0 { u16::MAX } else { 0 }; 16]);
        Self { coders, tables, recent, habits, listed, places: 0, mean_place: 0, mean_len: 0 }
    }

    /// Codes one run and returns its byte and length. A decoder ignores the arguments.
    #[inline(always)]
    pub fn run(&mut self, simd: impl Sixteen, byte: u8, len: u32) -> (u8, u32) {
        let (byte, place) = self.byte(simd, byte);
        (byte, self.len(simd, byte, place, len))
    }

    #[inline(always)]
    fn byte(&mut self, simd: impl Sixteen, byte: u8) -> (u8, usize) {
        let Recent { last, candidates, .. } = self.recent;
        let (level, followers) =
            (scale(self.mean_place >> 6), self.habits[usize::from(last)].followers);
        let follower = |age: usize| (simd.place(candidates, followers[age]).min(7) as u32, 3);
        let first_class = self.habits[usize::from(candidates[0])].coarse_class;
        let contexts = [
            join([
                (level, 4),
                (UP_TO_3[usize::from(first_class) % 16].into(), 2),
                (self.places, 4),
            ]),
            join([(level >> 2, 2), (self.places, 2), follower(0), follower(1)]),
        ];
        let (coder, other) = (&mut self.coders[0], (self.recent.prediction(simd), WEIGHT));
        let place =
            self.tables.code((simd, coder), PLACE, contexts, other, simd.place(candidates, byte));
        let byte = if place == ESCAPE { self.spell(simd, byte) } else { candidates[place % 16] };

        self.habits[usize::from(last)].followers = [byte, followers[0]];
        self.recent.add(simd, byte, place);
        self.places = self.places << 2 | u32::from(UP_TO_3[place % 16]);
        self.mean_place = self.mean_place - (self.mean_place >> 2) + ((place as u32) << 9);
        (byte, place)
    }

    /// A byte that is no candidate, in two halves.
    #[inline(always)]
    fn spell(&mut self, simd: impl Sixteen, byte: u8) -> u8 {
        let (last, byte, coder) =
            (u32::from(self.recent.last), usize::from(byte), &mut self.coders[0]);
        let high =
            self.tables.code((simd, coder), HIGH_HALF, [0, last], NO_OTHER, byte >> 4) as u32;
        let contexts = [high, join([(last, 8), (high, 4)])];
        let listed = self.listed[high as usize % 16];
        let low = self.tables.code_without((simd, coder), LOW_HALF, contexts, listed, byte & 15);
        let dropped = usize::from(self.recent.candidates[ESCAPE - 1]);
        self.listed[dropped / 16][dropped % 16] = 0;
        self.listed[high as usize % 16][low % 16] = u16::MAX;
        (high << 4) as u8 | low as u8
    }

    #[inline(always)]
    fn len(&mut self, simd: impl Sixteen, byte: u8, place: usize, len: u32) -> u32 {
        const PLACE_CLASSES: [u8; 16] = [0, 1, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3];
        let (habits, coder) = (&mut self.habits[usize::from(byte)], &mut self.coders[1]);
        let contexts = [
            join([
                (scale(self.mean_len >> 6), 4),
                (PLACE_CLASSES[place % 16].into(), 2),
                (habits.coarse_class.into(), 3),
            ]),
            join([(scale(u32::from(habits.mean_len) >> 5) >> 1, 3), (byte.into(), 8)]),
        ];
        let class = self.tables.code((simd, coder), LEN, contexts, NO_OTHER, class_of(len)) % 16;
        let len = match class {
            ..FIRST_WIDE_CLASS => class as u32 + 1,
            _ => FIRST_LENS[class] + code_beyond(coder, class, len.wrapping_sub(FIRST_LENS[class])),
        };

        let excess = u32::from(EXCESSES[class]);
        habits.coarse_class = COARSE_CLASSES[class];
        habits.mean_len = habits.mean_len - (habits.mean_len >> 3) + (excess << 6) as u16;
        self.mean_len = self.mean_len - (self.mean_len >> 3) + (excess << 7);
        len
    }
}
