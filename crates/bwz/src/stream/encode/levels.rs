//! What each level stands for, and what it stands for when bwz 1.0 must be able to read the result.

use bwz_far::MinLens;
use bwz_filters::parts::{Effort, Search};

use crate::block::{BlockParameters, Lz77Trial, Method};
use crate::options::Repertoire;

/// Each level's block size in KiB, the size under a memory limit too tight for that, its method, and
/// the effort for its filters. Up to level 8, a block can be decoded in the memory that compressing
/// the smaller size takes.
const LEVELS: [(usize, usize, Method, Effort); 9] = [
    (512, 512, Method::SortTransform, Effort::Quick),
    (1 << 10, 1 << 10, Method::SortTransform, Effort::Usual),
    (2 << 10, 2 << 10, Method::SortTransform, Effort::Usual),
    (4 << 10, 3 << 10, Method::BySymbol, Effort::Usual),
    (6 << 10, 5 << 10, Method::BySymbol, Effort::Usual),
    (10 << 10, 8 << 10, Method::BySymbol, Effort::Usual),
    (8 << 10, 6 << 10, Method::Cumulative, Effort::Thorough),
    (12 << 10, 12 << 10, Method::Rich, Effort::Thorough),
    (64 << 10, 32 << 10, Method::Rich, Effort::Thorough),
];

pub(super) struct Level {
    pub block_len: usize,
    pub lean_len: usize,
    pub coding: BlockParameters,
    pub min_lens: MinLens,
}

pub(super) fn level(number: u32, repertoire: Repertoire) -> Level {
    let (kib, lean_kib, method, effort) = LEVELS[number as usize - 1];
    let level = Level {
        block_len: kib << 10,
        lean_len: lean_kib << 10,
        coding: BlockParameters {
            search: Search::of_all(effort),
            method,
            lz77_trial: match number {
                1 => Lz77Trial::Never,
                2 | 3 => Lz77Trial::IfSure,
                _ => Lz77Trial::IfLikely,
            },
        },
        min_lens: min_lens(method),
    };
    match repertoire {
        Repertoire::Full => level,
        Repertoire::Release1 => for_release_1(number, level),
    }
}

/// Each match breaks the contexts around it, and the arithmetic coders make more of those.
fn min_lens(method: Method) -> MinLens {
    match method {
        Method::Lean | Method::Cumulative | Method::Rich => {
            MinLens { far: 192, far_text: 192, near: 500, expected: 192 }
        }
        _ => MinLens { far: 96, far_text: 320, near: 400, expected: 64 },
    }
}

/// Keeps a level to the methods and filters that bwz 1.0 knows.
fn for_release_1(number: u32, level: Level) -> Level {
    let method = match number {
        ..=6 => Method::Huffman,
        7 => Method::Lean,
        _ => Method::Rich,
    };
    let search = Search::of_first_filters(level.coding.search.effort);
    // bwz 1.0 sets more memory aside for a block, and must still fit the limits that it did.
    let coding = BlockParameters { search, method, lz77_trial: Lz77Trial::Never };
    Level { block_len: level.lean_len, coding, min_lens: min_lens(method), ..level }
}
