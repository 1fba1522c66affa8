//! Runs of equal values, the form in which the stages hand a last column on. Most of its bytes
//! repeat the one before, so there are far fewer runs to work on than bytes.

use crate::{Simd, dispatch, set_bits};

/// A batch is made from up to this many bytes or symbols. It then stays in the nearest cache.
pub const BATCH_LEN: usize = 2048;
/// A power of two, so that a masked index needs no check; and more than a batch can fill.
const ROOM: usize = 2 * BATCH_LEN;
/// Eight runs are written at once, however few of them count.
const PADDED_ROOM: usize = ROOM + 8;

/// A batch of runs. Neighbours may have the same value, and a run may be empty.
pub struct Runs {
    values: [u8; PADDED_ROOM],
    lens: [u32; PADDED_ROOM],
    count: usize,
}

/// Adds runs to a batch.
pub struct RunWriter<'a> {
    runs: &'a mut Runs,
    count: usize,
}

impl RunWriter<'_> {
    /// Adds one of at most twice [`BATCH_LEN`] runs.
    #[inline(always)]
    pub fn push(&mut self, value: u8, len: u32) {
        debug_assert!(self.count < ROOM);
        (self.runs.values[self.count % ROOM], self.runs.lens[self.count % ROOM]) = (value, len);
        self.count += 1;
    }

    /// Adds those of eight runs that `mask` names.
    #[inline(always)]
    pub fn push_where(&mut self, simd: impl Simd, mask: u8, values: [u8; 8], lens: [u32; 8]) {
        debug_assert!(self.count < ROOM);
        let ((values, lens), at) = (simd.pack(mask, values, lens), self.count % ROOM);
        self.runs.values[at..at + 8].copy_from_slice(&values);
        self.runs.lens[at..at + 8].copy_from_slice(&lens);
        self.count += mask.count_ones() as usize;
    }
}

impl Default for Runs {
    fn default() -> Self {
        Self { values: [0; _], lens: [0; _], count: 0 }
    }
}

impl Runs {
    /// Replaces the runs with those that `fill` adds.
    #[inline(always)]
    pub fn refill<R>(&mut self, fill: impl FnOnce(&mut RunWriter) -> R) -> R {
        let mut writer = RunWriter { runs: self, count: 0 };
        let result = fill(&mut writer);
        self.count = writer.count;
        result
    }

    /// Each run's value.
    pub fn values_mut(&mut self) -> &mut [u8] {
        &mut self.values[..self.count]
    }

    /// Each run's length.
    pub fn lens(&self) -> &[u32] {
        &self.lens[..self.count]
    }

    /// Makes it a batch of `count` runs, at most [`BATCH_LEN`]. Returns their values and lengths, which
    /// are still to be written.
    pub fn resize(&mut self, count: usize) -> (&mut [u8], &mut [u32]) {
        self.count = count;
        (&mut self.values[..count], &mut self.lens[..count])
    }

    /// The sum of their lengths.
    #[inline(always)]
    pub fn total_len(&self) -> u64 {
        self.lens[..self.count].iter().map(|&len| u64::from(len)).sum()
    }

    /// Each run's value and length.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (u8, u32)> {
        self.values[..self.count].iter().copied().zip(self.lens[..self.count].iter().copied())
    }

    /// Writes their bytes to the front of `room`, which then loses those. `None` if they do not fit.
    pub fn write_to(&self, room: &mut &mut [u8]) -> Option<()> {
        const AT_ONCE: usize = 16;
        let mut rest = std::mem::take(room);
        for (value, len) in self.iter() {
            match rest.first_chunk_mut() {
                Some(bytes) if len as usize <= AT_ONCE => *bytes = [value; AT_ONCE],
                _ => rest.get_mut(..len as usize)?.fill(value),
            }
            rest = &mut rest[len as usize..];
        }
        *room = rest;
        Some(())
    }

    /// Replaces the runs with those at the front of `bytes`, which then loses them. They are whole
    /// and not empty. Returns `false` if there were no bytes left; there are below 2^32.
    pub fn take_from(&mut self, bytes: &mut &[u8]) -> bool {
        let taken =
            dispatch!(simd => self.refill(#[inline(always)] |runs| find(simd, bytes, runs)));
        *bytes = &bytes[taken..];
        taken > 0
    }
}

/// Returns how many bytes the runs cover. Until it is done, a run's length holds its end.
#[inline(always)]
fn find<S: Simd>(simd: S, bytes: &[u8], runs: &mut RunWriter) -> usize {
    let mut at = 0;
    while runs.count < BATCH_LEN - 64 {
        let Some(view) = bytes[at..].first_chunk::<65>() else {
            for end in (at + 1..=bytes.len()).filter(|&end| bytes.get(end) != bytes.get(end - 1)) {
                runs.push(bytes[end - 1], end as u32);
            }
            break;
        };
        let (these, next) = (view.first_chunk().expect("64"), view.last_chunk().expect("64"));
        let lasts = !simd.equal_bytes(these, next);
        if S::PACKS_QUICKLY {
            for (group, values) in these.as_chunks().0.iter().enumerate() {
                let first_end = (at + 8 * group + 1) as u32;
                let mut ends = [0, 1, 2, 3, 4, 5, 6, 7];
                for end in &mut ends {
                    *end += first_end;
                }
                runs.push_where(simd, (lasts >> (8 * group)) as u8, *values, ends);
            }
        } else {
            set_bits(lasts).for_each(|last| runs.push(these[last], (at + last + 1) as u32));
        }
        at += 64;
    }
    let mut start = 0;
    for end in &mut runs.runs.lens[..runs.count] {
        (*end, start) = (*end - start, *end);
    }
    start as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_batches_hold_the_plain_runs() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in (0..150).chain([BATCH_LEN, 3 * BATCH_LEN]) {
            for longest in [1, 5, 200] {
                let bytes: Vec<u8> =
                    (0..count).flat_map(|_| vec![rng.u8(..9); rng.usize(1..=longest)]).collect();
                let (mut runs, mut rest, mut found) = (Runs::default(), &bytes[..], Vec::new());
                let mut back = vec![9; bytes.len()];
                let mut room = &mut back[..];
                while runs.take_from(&mut rest) {
                    found.extend(runs.iter());
                    runs.write_to(&mut room).unwrap();
                }
                assert!(back == bytes);
                let plain = bytes.chunk_by(u8::eq).map(|run| (run[0], run.len() as u32));
                assert!(found == plain.collect::<Vec<_>>());
            }
        }
    }
}
