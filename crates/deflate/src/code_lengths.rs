//! Huffman code lengths with ties broken as in zlib and gzip, so that their headers need not be kept.
//! Every step is part of the format, since another way to break a tie gives other lengths.

use crate::codes::MAX_CODE_LEN;

#[derive(Clone, Copy)]
struct Tree {
    /// Its count, and below that its height in a byte: trees are ordered by both.
    key: u32,
    node: u32,
}

/// Moves the tree at `at` down past smaller ones. Of two equal children the second is taken.
#[inline(always)]
fn sift_down(heap: &mut [Tree], mut at: usize) {
    let Some(&tree) = heap.get(at) else { return };
    while 2 * at + 1 < heap.len() {
        let (first, second) = (2 * at + 1, (2 * at + 2).min(heap.len() - 1));
        let (a, b) = ((first, heap[first]), (second, heap[second]));
        let (child, smaller) = std::hint::select_unpredictable(b.1.key <= a.1.key, b, a);
        if tree.key <= smaller.key {
            break;
        }
        (heap[at], at) = (smaller, child);
    }
    heap[at] = tree;
}

/// The counts add up to less than 2^24.
pub(crate) fn code_lengths<const N: usize>(counts: [u32; N], max_len: usize) -> [u8; N] {
    let leaf = |symbol: usize, count: u32| Tree { key: count << 8, node: symbol as u32 };
    let mut heap = Vec::with_capacity(N);
    heap.extend((0..N).filter(|&at| counts[at] > 0).map(|at| leaf(at, counts[at])));
    // A code has at least two symbols.
    while heap.len() < 2 {
        let next = heap.last().map_or(0, |last| last.node as usize + 1);
        heap.push(leaf(if next <= 2 { next } else { 0 }, 1));
    }
    (0..heap.len() / 2).rev().for_each(|at| sift_down(&mut heap, at));

    // Inner node `N + n` has the children `taken[n]`.
    let mut taken = Vec::with_capacity(heap.len());
    while heap.len() > 1 {
        let first = heap.swap_remove(0);
        sift_down(&mut heap, 0);
        let second = heap[0];
        let height = (first.key % 256).max(second.key % 256) + 1;
        let key = (first.key / 256 + second.key / 256) << 8 | height;
        heap[0] = Tree { key, node: (N + taken.len()) as u32 };
        sift_down(&mut heap, 0);
        taken.push([first.node, second.node].map(|node| node as usize));
    }
    let mut depths = vec![0u8; N + taken.len()];
    for (inner, children) in taken.iter().enumerate().rev() {
        let depth = depths[N + inner] + 1;
        children.iter().for_each(|&child| depths[child] = depth);
    }

    let mut lens: [u8; N] = std::array::from_fn(|symbol| depths[symbol]);
    if lens.iter().any(|&len| usize::from(len) > max_len) {
        let rarest_first = taken.into_iter().flatten().filter(|&node| node < N);
        limit(&mut lens, max_len, rarest_first);
    }
    lens
}

/// Clamps the lengths, lengthens others until the code is complete, and hands them out again.
fn limit(lens: &mut [u8], max_len: usize, rarest_first: impl Iterator<Item = usize>) {
    let mut counts = [0usize; MAX_CODE_LEN + 1];
    lens.iter().for_each(|&len| counts[usize::from(len).min(max_len)] += 1);
    let used: usize = (1..=max_len).map(|len| counts[len] << (max_len - len)).sum();
    for _ in 1 << max_len..used {
        // A leaf moves one level down, and one from the deepest level becomes its sibling.
        let len = (1..max_len).rfind(|&len| counts[len] > 0).expect("fewer symbols than codes");
        counts[len] -= 1;
        counts[len + 1] += 2;
        counts[max_len] -= 1;
    }
    let longest_first = (1..=max_len).rev().flat_map(|len| std::iter::repeat_n(len, counts[len]));
    rarest_first.zip(longest_first).for_each(|(symbol, len)| lens[symbol] = len as u8);
}
