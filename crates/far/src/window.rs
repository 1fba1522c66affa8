//! Which blocks a match can reach. The encoder and the decoder must agree on this.

use std::collections::VecDeque;

/// The largest window, in literals.
pub const MAX_WINDOW: u64 = 1 << 36;
/// A shorter block counts as this long, which bounds the number of blocks in a window.
const MIN_WEIGHT: u64 = 64 << 10;

/// The latest blocks. One stays for as long as those after it keep fewer bytes than the window.
#[derive(Debug)]
pub struct Window<T> {
    blocks: VecDeque<(u64, T)>,
    weight: u64,
}

impl<T> Default for Window<T> {
    fn default() -> Self {
        Self { blocks: VecDeque::new(), weight: 0 }
    }
}

impl<T> Window<T> {
    /// Adds a block with `literal_len` literals.
    pub fn push(&mut self, literal_len: usize, block: T) {
        let weight = (literal_len as u64).max(MIN_WEIGHT);
        self.blocks.push_back((weight, block));
        self.weight += weight;
    }

    /// Takes out the oldest block, if a window of `len` no longer reaches it.
    pub fn pop_expired(&mut self, len: u64) -> Option<T> {
        let (weight, block) =
            self.blocks.pop_front_if(|(weight, _)| self.weight - *weight >= len)?;
        self.weight -= weight;
        Some(block)
    }

    /// The newest of the blocks for which `is_early` holds. They must all come before the others.
    pub fn last_where(&self, is_early: impl Fn(&T) -> bool) -> Option<&T> {
        let count = self.blocks.partition_point(|(_, block)| is_early(block));
        Some(&self.blocks[count.checked_sub(1)?].1)
    }
}
