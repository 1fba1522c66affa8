//! Schindler's sort transform: the Burrows-Wheeler transform, with rotations compared by their first
//! four symbols only. For the bwz crates alone.
//!
//! Rows that agree in those form a *group*. Sorting is then two passes of radix sort. The inverse is the
//! slow side: it must find the groups, and take each one's rows in their order.
//!
//! That order is the order of the *walks*. The block is cut into [`WALKS`] segments of one length, from
//! its end. Each walk goes backwards through one segment, and they take their steps in turns, so that
//! their cache misses overlap. The last walk goes on through the bytes that are left over.

mod forward;
mod groups;
mod inverse;

pub use forward::forward;
pub use inverse::{Column, scratch_bytes};

/// How many symbols are compared.
const ORDER: usize = 4;

/// Four walks take half the time of one, and cost under half a percent of size. Eight are no faster.
pub const WALKS: usize = 4;

/// The longest block, in bytes. The walk through a longer one would miss the cache at every step.
pub const MAX_LEN: usize = 1 << 21;

#[cfg(test)]
mod tests {
    use bwz_cpu::runs::Runs;

    use super::*;
    use crate::Buffer;

    fn plain_forward(block: &[u8]) -> (Vec<u8>, [u32; WALKS]) {
        let (len, segment_len) = (block.len(), block.len() / WALKS);
        let key = |start: usize| [0, 1, 2, 3].map(|depth| block[(start + depth) % len]);
        let mut rotations: Vec<usize> = (0..WALKS * segment_len)
            .map(|turn| len - turn / WALKS - turn % WALKS * segment_len)
            .chain((1..=len % WALKS).rev())
            .collect();
        rotations.sort_by_key(|&start| key(start));
        let starts = std::array::from_fn(|walk| {
            rotations.partition_point(|&start| key(start) < key(len - walk * segment_len)) as u32
        });
        (rotations.into_iter().map(|start| block[start - 1]).collect(), starts)
    }

    fn inverse(mut bytes: &[u8], starts: [u32; WALKS], scratch: &mut Buffer) -> Option<Vec<u8>> {
        let mut block = vec![0; bytes.len()];
        let (mut column, mut runs) = (Column::new(bytes.len(), scratch), Runs::default());
        while runs.take_from(&mut bytes) {
            column.push(&runs).unwrap();
        }
        column.invert(starts, &mut block).map(|()| block)
    }

    #[test]
    fn matches_a_plain_sort_and_comes_back() {
        let (mut scratch, mut counters) = (Buffer::new(), Buffer::new());
        for len in (1..20).chain([63, 64, 65, 1023, 1024, 1025, 2048, 2049, 5000, 70_001]) {
            for (kind, block) in bwz_samples::every_kind(len, len as u64) {
                let mut column = vec![0; len];
                let starts = forward(&block, &mut column, &mut scratch, &mut counters);
                assert!((column.clone(), starts) == plain_forward(&block), "{kind}, {len} bytes");
                assert!(inverse(&column, starts, &mut scratch) == Some(block), "{kind}, {len}");
            }
        }
    }

    #[test]
    fn the_longest_block_comes_back() {
        let (block, mut scratch) = (bwz_samples::text(MAX_LEN, 1), Buffer::new());
        let mut column = vec![0; MAX_LEN];
        let starts = forward(&block, &mut column, &mut scratch, &mut Buffer::new());
        assert!(inverse(&column, starts, &mut scratch) == Some(block));
    }

    #[test]
    fn any_column_gives_bytes_or_a_refusal_whatever_the_scratch_held() {
        let (mut rng, mut used) = (fastrand::Rng::with_seed(1), Buffer::new());
        for len in [1, 2, 9, 300, 1024, 5000] {
            for (kind, column) in bwz_samples::every_kind(len, 1) {
                let starts = [(); WALKS].map(|()| rng.u32(..len as u32));
                rng.fill(used.scratch(scratch_bytes(len)));
                let fresh = inverse(&column, starts, &mut Buffer::new());
                assert!(inverse(&column, starts, &mut used) == fresh, "{kind}, {len} bytes");
                assert_eq!(inverse(&column, [0, 0, len as u32, 0], &mut used), None);
            }
        }
    }
}
