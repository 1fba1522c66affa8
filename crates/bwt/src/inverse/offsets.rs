//! The LF mapping in 16 bits for each row, for tables that outgrow the cache.
//!
//! Within each *section* of rows, a byte's occurrences are split into *buckets* of up to 128. A row
//! holds only its *offset*: the number of a bucket, and its place in that. The bucket holds the rest, and the buckets are few
//! enough to stay in cache.

use std::ops::Range;

use bwz_cpu::runs::Runs;

use super::lf_mapping::{LfMapping, ROWS_AT_ONCE};
use crate::histogram;

const SECTION_ROWS: usize = 1 << 15;
const BUCKET_OFFSETS: usize = 128;
/// Enough for a section's rows, with one bucket of each byte all but empty.
const SECTION_BUCKETS: usize = SECTION_ROWS / BUCKET_OFFSETS + 256;

#[derive(Clone, Copy, Default)]
#[repr(C, packed)]
struct Bucket {
    /// Added to an offset, this gives the earlier row. While the table is built, it gives how often
    /// the byte has occurred before.
    base: u32,
    byte: u8,
}

type Buckets = [Bucket; SECTION_BUCKETS];

#[derive(Clone, Copy)]
pub(super) struct Offsets<'a> {
    offsets: &'a [u16],
    buckets: &'a [Bucket],
}

impl LfMapping for Offsets<'_> {
    #[inline(always)]
    fn step(self, row: u32) -> (u32, u8) {
        let offset = self.offsets[row as usize];
        let bucket =
            &self.buckets[(row as usize / SECTION_ROWS * SECTION_BUCKETS * BUCKET_OFFSETS
                + usize::from(offset))
                / BUCKET_OFFSETS];
        (bucket.base.wrapping_add(offset.into()), bucket.byte)
    }

    #[inline(always)]
    fn prefetch(self, row: u32) {
        bwz_cpu::prefetch(self.offsets, row as usize);
    }
}

/// Builds the table from runs.
pub(super) struct TableBuilder {
    buckets: Vec<Buckets>,
    /// How many buckets each section uses.
    bucket_counts: Vec<usize>,
    /// Each byte's latest offset in this section. At first it is the last of a bucket that is not there.
    latest: [u32; 256],
    /// How often each byte will have occurred once its latest bucket is full.
    counts: [u32; 256],
}

const NO_OFFSET: u32 = BUCKET_OFFSETS as u32 - 1;

/// Writes the offsets after `before` to the front of `offsets`.
#[inline(always)]
fn number(offsets: &mut [u16], before: usize) {
    *offsets.first_chunk_mut::<ROWS_AT_ONCE>().expect("room") =
        std::array::from_fn(|place| (before as u16).wrapping_add(place as u16 + 1));
}

impl TableBuilder {
    pub fn new(expected_rows: usize) -> Self {
        let buckets = Vec::with_capacity(expected_rows.div_ceil(SECTION_ROWS));
        Self { buckets, bucket_counts: Vec::new(), latest: [NO_OFFSET; 256], counts: [0; 256] }
    }

    /// Writes the offsets for `runs`, which take up `rows`.
    #[inline(always)]
    pub fn add_runs(&mut self, runs: &Runs, rows: Range<usize>, offsets: &mut [u16]) {
        // Few batches reach the section's end, and the others need not look out for it.
        if rows.end > self.buckets.len() * SECTION_ROWS {
            self.add_up_to::<true>(runs, rows.start, offsets);
        } else {
            self.add_up_to::<false>(runs, rows.start, offsets);
        }
    }

    #[inline(always)]
    fn add_up_to<const LEAVES_SECTION: bool>(
        &mut self,
        runs: &Runs,
        mut row: usize,
        offsets: &mut [u16],
    ) {
        for (byte, len) in runs.iter() {
            let (latest, len) = (self.latest[usize::from(byte)] as usize, len as usize);
            let is_simple = len <= ROWS_AT_ONCE
                && latest % BUCKET_OFFSETS + len < BUCKET_OFFSETS
                && (!LEAVES_SECTION || row + len <= self.buckets.len() * SECTION_ROWS);
            if is_simple {
                self.latest[usize::from(byte)] = (latest + len) as u32;
                number(&mut offsets[row..], latest);
            } else {
                self.add_run(byte, row..row + len, offsets);
            }
            row += len;
        }
    }

    /// Adds a run that is long, or needs a new bucket or section.
    #[cold]
    #[inline(never)]
    fn add_run(&mut self, byte: u8, mut rows: Range<usize>, offsets: &mut [u16]) {
        while !rows.is_empty() {
            if rows.start == self.buckets.len() * SECTION_ROWS {
                self.open_section();
            }
            let mut first = self.latest[usize::from(byte)] as usize + 1;
            if first.is_multiple_of(BUCKET_OFFSETS) {
                first = self.open_bucket(byte);
            }
            let len = (rows.end.min(self.buckets.len() * SECTION_ROWS) - rows.start)
                .min(BUCKET_OFFSETS - first % BUCKET_OFFSETS);
            match offsets[rows.start..].first_chunk_mut::<BUCKET_OFFSETS>() {
                // Fixed amounts spare a loop whose end cannot be predicted.
                Some(room) => {
                    let (near, far) = room.split_at_mut(2 * ROWS_AT_ONCE);
                    fill(near, first);
                    if len > near.len() {
                        fill(far, first + near.len());
                    }
                }
                None => fill(&mut offsets[rows.start..][..len], first),
            }
            self.latest[usize::from(byte)] = (first + len - 1) as u32;
            rows.start += len;
        }
    }

    /// Returns its first offset.
    #[inline(always)]
    fn open_bucket(&mut self, byte: u8) -> usize {
        let (buckets, count) =
            self.buckets.last_mut().zip(self.bucket_counts.last_mut()).expect("an open section");
        let (first, occurred) = (*count * BUCKET_OFFSETS, &mut self.counts[usize::from(byte)]);
        buckets[*count] = Bucket { base: occurred.wrapping_sub(first as u32), byte };
        (*count, *occurred) = (*count + 1, *occurred + BUCKET_OFFSETS as u32);
        first
    }

    #[inline(never)]
    fn open_section(&mut self) {
        self.close_section();
        self.buckets.push([Bucket::default(); SECTION_BUCKETS]);
        self.bucket_counts.push(0);
    }

    /// Gives up the offsets that are still free.
    fn close_section(&mut self) {
        for (count, latest) in self.counts.iter_mut().zip(&mut self.latest) {
            *count -= NO_OFFSET - std::mem::replace(latest, NO_OFFSET) % BUCKET_OFFSETS as u32;
        }
    }

    pub fn finish<'a>(&'a mut self, offsets: &'a [u16]) -> Offsets<'a> {
        self.close_section();
        histogram::counts_to_starts(&mut self.counts);
        for (buckets, &count) in self.buckets.iter_mut().zip(&self.bucket_counts) {
            for bucket in &mut buckets[..count] {
                bucket.base = bucket.base.wrapping_add(self.counts[usize::from(bucket.byte)]);
            }
        }
        Offsets { offsets, buckets: self.buckets.as_flattened() }
    }
}

#[inline(always)]
fn fill(offsets: &mut [u16], first: usize) {
    for (place, offset) in offsets.iter_mut().enumerate() {
        *offset = (first as u16).wrapping_add(place as u16);
    }
}
