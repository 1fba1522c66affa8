//! Code lengths for given weights.

use crate::MAX_ALPHABET;

/// The lengths of a complete prefix code, none above `limit`, for at least two symbols. Every
/// symbol gets a code, also one that never occurs.
pub fn code_lengths(counts: &[u32], limit: u8) -> Vec<u8> {
    assert!((2..=MAX_ALPHABET).contains(&counts.len()) && counts.len() <= 1 << limit);
    // An absent symbol counts a half: a much longer code than its neighbours' costs more to describe.
    let weighted = counts.iter().map(|&count| (2 * u64::from(count)).max(1));
    let mut leaves: Vec<u64> =
        (0..).zip(weighted).map(|(symbol, weight)| weight << 16 | symbol).collect();
    leaves.sort_unstable();
    let mut weights: Vec<u64> = leaves.iter().map(|leaf| leaf >> 16).collect();
    let mut depths = tree_depths(&weights);
    // A weight below this share of the total would get too long a code, so raise the lightest ones.
    // That comes within a hair of the best limited code, and seldom takes a second try.
    let mut floor = (weights.iter().sum::<u64>() >> limit).max(1);
    while depths.iter().any(|&depth| depth > limit) {
        weights.iter_mut().for_each(|weight| *weight = floor.max(*weight));
        depths = tree_depths(&weights);
        floor *= 2;
    }
    let mut lengths = vec![0; counts.len()];
    for (leaf, depth) in leaves.iter().zip(depths) {
        lengths[(leaf & 0xffff) as usize] = depth;
    }
    lengths
}

/// The depths of the leaves in Huffman's tree for rising `weights`. Merged nodes come out in rising
/// order too, so the lightest node is always at the head of one of two queues.
fn tree_depths(weights: &[u64]) -> Vec<u8> {
    let leaves = weights.len();
    let mut merged = [u64::MAX; MAX_ALPHABET];
    let mut parents = [0u16; 2 * MAX_ALPHABET];
    let (mut next_leaf, mut next_merged) = (0, 0);
    for node in 0..leaves - 1 {
        let mut sum = 0;
        for _ in 0..2 {
            let leaf_weight = weights.get(next_leaf).copied().unwrap_or(u64::MAX);
            let take_leaf = leaf_weight <= merged[next_merged];
            sum += leaf_weight.min(merged[next_merged]);
            parents[if take_leaf { next_leaf } else { leaves + next_merged }] =
                (leaves + node) as u16;
            next_leaf += usize::from(take_leaf);
            next_merged += usize::from(!take_leaf);
        }
        merged[node] = sum;
    }
    let mut depths = vec![0; 2 * leaves - 1];
    for node in (0..2 * leaves - 2).rev() {
        depths[node] = depths[usize::from(parents[node])] + 1;
    }
    depths.truncate(leaves);
    depths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_tree() {
        assert_eq!(code_lengths(&[45, 13, 12, 16, 9, 5], 17), [1, 3, 3, 3, 4, 4]);
    }

    #[test]
    fn codes_are_complete_and_within_the_limit_for_any_skew() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let counts: Vec<u32> =
                (0..rng.usize(2..=MAX_ALPHABET)).map(|_| rng.u32(..) >> rng.u32(0..32)).collect();
            let limit = rng.u8(9..=17);
            let lengths = code_lengths(&counts, limit);
            assert!(lengths.iter().all(|length| (1..=limit).contains(length)));
            assert_eq!(lengths.iter().map(|length| 1 << (limit - length)).sum::<u32>(), 1 << limit);
        }
    }
}
