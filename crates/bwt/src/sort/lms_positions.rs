//! Finding the LMS positions of a text.

use bwz_cpu::dispatch;

use super::Text;

/// How many words of the bitmap [`LmsPositions::for_each_batch`] unpacks at a time.
const BATCH_WORDS: usize = 16;
/// The most positions in a batch: no two LMS positions are neighbours.
pub(super) const MAX_BATCH: usize = 32 * BATCH_WORDS;

/// The first four set bits of each byte; a byte of the bitmap has no more.
static SET_BITS: [[u32; 4]; 256] = {
    let mut table = [[0; 4]; 256];
    let mut n = 0;
    while n < 256 * 4 {
        let (mut rest, mut passed) = (n / 4, 0);
        while passed < n % 4 {
            (rest, passed) = (rest & usize::wrapping_sub(rest, 1), passed + 1);
        }
        table[n / 4][n % 4] = rest.trailing_zeros();
        n += 1;
    }
    table
};

/// The LMS positions as a bitmap. An LMS position's *number* counts the LMS positions before it.
pub(super) struct LmsPositions {
    bitmap: Vec<u64>,
    /// For each word of the bitmap, the LMS positions before it.
    before: Vec<u32>,
    len: usize,
}

impl LmsPositions {
    pub fn find(text: impl Text) -> Self {
        dispatch!(simd => Self::classify(simd, text))
    }

    #[inline(always)]
    fn classify(simd: impl bwz_cpu::Simd, text: impl Text) -> Self {
        let mut bitmap = s_type_positions(simd, text);
        let last = text.len().saturating_sub(1);
        let mut previous_is_s_type = bitmap.last().map_or(0, |word| word >> (last % 64) & 1);
        let mut before = vec![0; bitmap.len()];
        let mut len = 0;
        for (word, before) in bitmap.iter_mut().zip(&mut before) {
            let s_type = *word;
            *word = s_type & !(s_type << 1 | previous_is_s_type);
            previous_is_s_type = s_type >> 63;
            *before = len;
            len += word.count_ones();
        }
        Self { bitmap, before, len: len as usize }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The first LMS position and the last. There must be one.
    pub fn first_and_last(&self) -> (usize, usize) {
        let first = self.bitmap.iter().position(|&word| word != 0).expect("an LMS position");
        let last = self.bitmap.iter().rposition(|&word| word != 0).expect("an LMS position");
        let first_bit = self.bitmap[first].trailing_zeros() as usize;
        (64 * first + first_bit, 64 * last + self.bitmap[last].ilog2() as usize)
    }

    /// Visits all positions in order, a few hundred at a time.
    #[inline(always)]
    pub fn for_each_batch(&self, mut visit: impl FnMut(&[u32])) {
        let mut batch = [0; 2 * MAX_BATCH + 4];
        for (base, words) in (0..).step_by(64 * BATCH_WORDS).zip(self.bitmap.chunks(BATCH_WORDS)) {
            let (mut len, mut bases) = (0, [base; 4]);
            for word in words {
                for byte in word.to_le_bytes() {
                    // Always four, which is cheaper than guessing how many there are.
                    let offsets = SET_BITS[usize::from(byte)];
                    let positions: [u32; 4] = std::array::from_fn(|i| bases[i] + offsets[i]);
                    batch[len % (2 * MAX_BATCH)..][..4].copy_from_slice(&positions);
                    len += byte.count_ones() as usize;
                    bases = bases.map(|base| base + 8);
                }
            }
            visit(&batch[..len]);
        }
    }

    /// Replaces LMS positions with their numbers, keeping the bits of `flags`.
    pub fn positions_to_numbers(&self, rows: &mut [u32], flags: u32) {
        dispatch!(_ => self.number_positions(rows, flags))
    }

    #[inline(always)]
    fn number_positions(&self, rows: &mut [u32], flags: u32) {
        for row in rows {
            let position = (*row & !flags) as usize;
            let earlier = self.bitmap[position / 64] & !(u64::MAX << (position % 64));
            *row = *row & flags | (self.before[position / 64] + earlier.count_ones());
        }
    }

    /// Turns the LMS positions' numbers at the front of `work` into their positions. Uses the words
    /// behind them.
    pub fn numbers_to_positions(&self, work: &mut [u32]) {
        let (rows, positions) = work[..2 * self.len].split_at_mut(self.len);
        dispatch!(_ => self.list_positions(positions));
        look_up(rows, positions);
    }

    #[inline(always)]
    fn list_positions(&self, positions: &mut [u32]) {
        let mut filled = 0;
        self.for_each_batch(
            #[inline(always)]
            |batch| {
                positions[filled..][..batch.len()].copy_from_slice(batch);
                filled += batch.len();
            },
        );
    }
}

/// Replaces each index, less any flag, with what `table` holds there.
pub(super) fn look_up(indices: &mut [u32], table: &[u32]) {
    let replace = |index: &mut u32| *index = table[(*index & !super::GROUP_START) as usize];
    let (groups, rest) = indices.as_chunks_mut::<8>();
    groups.iter_mut().for_each(|group| group.iter_mut().for_each(replace));
    rest.iter_mut().for_each(replace);
}

/// A bitmap of the S-type positions; empty if all symbols are the same.
#[inline(always)]
fn s_type_positions(simd: impl bwz_cpu::Simd, text: impl Text) -> Vec<u64> {
    let len = text.len();
    let Some(other) = (1..len).find(|&position| text.symbol(position) != text.symbol(0)) else {
        return Vec::new();
    };
    let mut next_is_s_type = u64::from(text.symbol(0) < text.symbol(other));
    let mut bitmap = vec![0; len.div_ceil(64)];
    for (index, word) in bitmap.iter_mut().enumerate().rev() {
        let start = 64 * index;
        let (mut s_type, mut equal, mut inside) = (0, u64::MAX, u64::MAX);
        if start + 64 < len {
            (s_type, equal) = text.compare_with_next(simd, start);
        } else {
            // Bits past the end count as equal, so that position 0 reaches the last position.
            inside >>= start + 64 - len;
            for (bit, position) in (start..len).enumerate() {
                let (here, next) = (text.symbol(position), text.symbol(text.after(position)));
                s_type |= u64::from(here < next) << bit;
                equal ^= u64::from(here != next) << bit;
            }
        }
        // A position equal to the next does as the next does. Each step doubles the length of the
        // runs that an answer has crossed.
        s_type |= equal & next_is_s_type << 63;
        for distance in [1, 2, 4, 8, 16, 32] {
            s_type |= equal & s_type >> distance;
            equal &= equal >> distance;
        }
        next_is_s_type = s_type & 1;
        *word = s_type & inside;
    }
    bitmap
}
