//! What each level stands for.

use bwz_arith::Model;
use bwz_far::MinLens;
use bwz_filters::{Goal, Repertoire};

use crate::block::{BlockParameters, Method};

/// Each level's block size in KiB, the size under a memory limit too tight for that, and its method.
/// Up to level 8, a block can be decoded in the memory that compressing the smaller size takes.
const LEVELS: [(usize, usize, Method); 9] = [
    (512, 512, Method::Huffman),
    (1 << 10, 1 << 10, Method::Huffman),
    (2 << 10, 2 << 10, Method::Huffman),
    (4 << 10, 3 << 10, Method::Huffman),
    (6 << 10, 5 << 10, Method::Huffman),
    (10 << 10, 8 << 10, Method::Huffman),
    (8 << 10, 6 << 10, Method::Arithmetic(Model::Lean)),
    (12 << 10, 12 << 10, Method::Arithmetic(Model::Rich)),
    (64 << 10, 32 << 10, Method::Arithmetic(Model::Rich)),
];

pub(super) struct Level {
    pub block_len: usize,
    pub lean_len: usize,
    pub coding: BlockParameters,
    pub min_lens: MinLens,
}

pub(super) fn level(number: u32, repertoire: Repertoire) -> Level {
    let (kib, lean_kib, method) = LEVELS[number as usize - 1];
    // bwz 1.0 sets more memory aside for a block, and must still fit the limits that it did.
    let kib = if repertoire == Repertoire::Release1 { lean_kib } else { kib };
    let goal = match number {
        1 => Goal::Speed,
        2..=6 => Goal::Size,
        _ => Goal::LeastSize,
    };
    // Each match breaks the contexts around it, and the stronger coder makes more of those.
    let min_lens = match method {
        Method::Huffman => MinLens { far: 96, far_text: 320, near: 400, expected: 64 },
        _ => MinLens { far: 192, far_text: 192, near: 500, expected: 192 },
    };
    Level {
        block_len: kib << 10,
        lean_len: lean_kib << 10,
        coding: BlockParameters { goal, method, repertoire },
        min_lens,
    }
}
