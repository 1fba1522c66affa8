//! The rule that keeps a small read cheap: any 1 KiB of the data comes from at most three blocks.

const RANGE_LEN: u64 = 1024;
const MAX_BLOCKS: usize = 3;

/// The blocks that were last needed, beside the one being filled: the number of each, and the
/// offset in the data at which its last use ended.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FanIn([Option<(u64, u64)>; MAX_BLOCKS]);

impl FanIn {
    /// The first offset, from `offset` on, at which a match from `block` may start. The block being
    /// filled may end at `boundary`, and the next one is then needed too.
    pub fn earliest(&self, block: u64, offset: u64, boundary: u64) -> u64 {
        let others = || self.0.iter().flatten().filter(|&&(other, _)| other != block);
        // The latest come first, so this is where all but `count` of them are out of range.
        let with_only =
            |count| others().nth(count).map_or(offset, |&(_, end)| offset.max(end + RANGE_LEN));
        let start = with_only(MAX_BLOCKS - 2);
        if start + RANGE_LEN > boundary { with_only(MAX_BLOCKS - 3) } else { start }
    }

    pub fn add(&mut self, block: u64, end: u64) {
        let place = self.0.iter().position(|used| used.is_some_and(|(other, _)| other == block));
        self.0[..=place.unwrap_or(MAX_BLOCKS - 1)].rotate_right(1);
        self.0[0] = Some((block, end));
    }
}
