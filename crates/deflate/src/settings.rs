//! How the predictor searches, and the settings that the usual encoders have.

use bwz_cpu::varint;

use crate::codes::{MAX_MATCH_LEN, MIN_MATCH_LEN, WINDOW_LEN};

pub(crate) const MAX_CHAIN: usize = 4096;
pub(crate) const MIN_NICE_LEN: usize = 8;

/// Which positions share a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hash {
    /// Three bytes in 15 bits: gzip, and zlib by default.
    Three15,
    /// Three bytes in 16 bits: zlib with the most memory.
    Three16,
    /// Four bytes: Node, and most of the newer encoders.
    Four,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub hash: Hash,
    /// Whether a match is taken without a look at the next position.
    pub is_greedy: bool,
    /// The most candidates for one search.
    pub chain: usize,
    /// The search for a match that beats one this long has a quarter of them.
    pub good_len: usize,
    /// A match this long is taken at once. If greedy: the positions within a longer one are no candidates.
    pub lazy_len: usize,
    /// A match this long ends the search.
    pub nice_len: usize,
    pub min_len: usize,
    pub max_distance: usize,
}

/// What a stream's header says of its encoder.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Hint {
    Fastest,
    #[default]
    Usual,
    Smallest,
    Image,
}

/// The greatest distance in a window, whose last bytes zlib keeps free for its lookahead.
pub(crate) const fn zlib_reach(window_len: usize) -> usize {
    window_len - MAX_MATCH_LEN - MIN_MATCH_LEN - 1
}

const fn zlib(level: usize) -> Settings {
    let [good_len, lazy_len, nice_len, chain] = [
        [4, 4, 8, 4],
        [4, 5, 16, 8],
        [4, 6, 32, 32],
        [4, 4, 16, 16],
        [8, 16, 32, 32],
        [8, 16, 128, 128],
        [8, 32, 128, 256],
        [32, 128, 258, 1024],
        [32, 258, 258, 4096],
    ][level - 1];
    let max_distance = zlib_reach(WINDOW_LEN);
    let (hash, is_greedy) = (Hash::Three15, level <= 3);
    Settings { hash, is_greedy, chain, good_len, lazy_len, nice_len, min_len: 3, max_distance }
}

/// zlib's strategy for filtered images, which takes no short matches.
const fn filtered(settings: Settings) -> Settings {
    Settings { min_len: 6, ..settings }
}

const fn with_most_memory(settings: Settings) -> Settings {
    Settings { hash: Hash::Three16, ..settings }
}

const fn by_four(settings: Settings) -> Settings {
    Settings { hash: Hash::Four, min_len: 4, ..settings }
}

/// The settings that are tried, the likelier first. They are not part of the format.
pub(crate) const PRESETS: [Settings; 22] = [
    zlib(6),
    zlib(9),
    by_four(zlib(6)),
    by_four(zlib(9)),
    filtered(zlib(6)),
    filtered(zlib(9)),
    with_most_memory(zlib(9)),
    with_most_memory(zlib(6)),
    with_most_memory(filtered(zlib(9))),
    zlib(1),
    zlib(2),
    zlib(3),
    zlib(4),
    zlib(5),
    zlib(7),
    zlib(8),
    by_four(zlib(1)),
    // Near libdeflate's default, and its fastest.
    Settings { max_distance: WINDOW_LEN, good_len: 258, lazy_len: 65, ..by_four(zlib(5)) },
    Settings {
        max_distance: WINDOW_LEN,
        chain: 2,
        lazy_len: 258,
        nice_len: 32,
        ..by_four(zlib(1))
    },
    // Near igzip.
    Settings { max_distance: WINDOW_LEN, chain: 1, lazy_len: 3, ..by_four(zlib(1)) },
    // Runs alone, and no matches at all.
    Settings { max_distance: 1, chain: 1, lazy_len: 258, ..zlib(1) },
    Settings { chain: 0, ..zlib(1) },
];

impl Hint {
    pub const ALL: [Self; 4] = [Self::Fastest, Self::Usual, Self::Smallest, Self::Image];

    pub fn settings(self) -> Settings {
        match self {
            Self::Fastest => zlib(1),
            Self::Usual => zlib(6),
            Self::Smallest => zlib(9),
            Self::Image => filtered(zlib(6)),
        }
    }
}

impl Settings {
    pub fn write(&self, output: &mut Vec<u8>) {
        let kind = 2 * self.hash as usize + usize::from(self.is_greedy);
        let Self { chain, good_len, lazy_len, nice_len, min_len, max_distance, .. } = *self;
        for number in [kind, chain, good_len, lazy_len, nice_len, min_len, max_distance] {
            varint::write(output, number as u64);
        }
    }

    pub fn read(input: &mut &[u8]) -> Option<Self> {
        let mut number = |least, most| varint::read_up_to(input, most).filter(|&n| n >= least);
        let kind = number(0, 5)?;
        Some(Self {
            hash: [Hash::Three15, Hash::Three16, Hash::Four][kind / 2],
            is_greedy: kind % 2 == 1,
            chain: number(0, MAX_CHAIN)?,
            good_len: number(0, MAX_MATCH_LEN)?,
            lazy_len: number(0, MAX_MATCH_LEN)?,
            nice_len: number(MIN_NICE_LEN, MAX_MATCH_LEN)?,
            min_len: number(MIN_MATCH_LEN, MIN_NICE_LEN)?,
            max_distance: number(1, WINDOW_LEN)?,
        })
    }
}
