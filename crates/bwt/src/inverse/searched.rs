//! Walking many parts at once when only the primary index is known.
//!
//! Rows at a fixed spacing are *sampled*. A walk from one sample to the next that it meets is a *segment*. Segments can
//! be walked in any order, so each lane takes segment after segment and writes their bytes to a track of
//! its own. Which segment follows which is known afterwards, and the tracks are then copied together.

use super::LfMapping;

/// Segments this long on average make the bookkeeping rare, and the wait for the last ones short.
const LONG_SPACING: u32 = 256;
/// More walks than a core can have cache misses in flight.
const MANY_LANES: usize = 32;
/// A table of up to this many rows stays in the nearer caches, where few walks are enough; and
/// waiting for a few long segments would take longer than all the rest.
const SHORT_LEN: usize = 100 << 10;
const SHORT_SPACING: u32 = 64;
const FEW_LANES: usize = 8;
/// Bytes gather for this many steps, and go to the tracks a cache line at a time.
const TILE_STEPS: usize = 64;
/// Below this one walk is quick enough.
const MIN_LEN: usize = 8 << 10;
/// Beyond this the tracks would add too much to the memory; such blocks come with entry points.
const MAX_LEN: usize = 2 << 20;

/// The steps that a lane may take: its share, and time for the longest of the last segments. An odd
/// number of cache lines keeps the tracks in different cache sets.
const fn track_len(block_len: usize, lanes: usize, sample_spacing: u32) -> usize {
    (block_len / lanes + 24 * sample_spacing as usize).next_multiple_of(128) + 64
}

/// The bytes of scratch memory that [`walk`] needs.
pub(crate) const fn search_bytes(block_len: usize) -> usize {
    match block_len {
        MIN_LEN..SHORT_LEN => FEW_LANES * track_len(block_len, FEW_LANES, SHORT_SPACING),
        SHORT_LEN..=MAX_LEN => MANY_LANES * track_len(block_len, MANY_LANES, LONG_SPACING),
        _ => 0,
    }
}

#[derive(Clone, Copy, Default)]
struct Segment {
    /// Where its bytes lie in the tracks.
    start: u32,
    end: u32,
    next_sample: u32,
}

struct Course<const LANES: usize, const SAMPLE_SPACING: u32> {
    /// Samples are the rows that leave this remainder, so that the primary index is one.
    phase: u32,
    segments: Vec<Segment>,
    started: usize,
    finished: usize,
    /// The segment that each lane is on; none once the segments have run out.
    segment_of_lane: [Option<usize>; LANES],
}

impl<const LANES: usize, const SAMPLE_SPACING: u32> Course<LANES, SAMPLE_SPACING> {
    /// Ends the lane's segment at the sample `row` and starts another. Returns the row to go on from.
    /// `written` is the lane's latest byte in the tracks.
    #[cold]
    #[inline(never)]
    fn next_segment(&mut self, lane: usize, row: u32, written: usize) -> u32 {
        if let Some(segment) = self.segment_of_lane[lane].take() {
            self.segments[segment].start = written as u32;
            self.segments[segment].next_sample = row / SAMPLE_SPACING;
            self.finished += 1;
        }
        // With no segment left the lane walks on for nothing, which is cheaper than a test at each step.
        let Some(segment) = self.segments.get_mut(self.started) else { return row };
        segment.end = written as u32;
        self.segment_of_lane[lane] = Some(self.started);
        self.started += 1;
        (self.started as u32 - 1) * SAMPLE_SPACING + self.phase
    }
}

/// Fills the end of `block` with the cycle through `primary` and returns its length.
/// Gives up if the block's size does not suit, or if some segments are far longer than chance allows.
pub(super) fn walk(
    lf: impl LfMapping,
    primary: u32,
    block: &mut [u8],
    tracks: &mut [u8],
) -> Option<usize> {
    match block.len() {
        MIN_LEN..SHORT_LEN => walk_segments::<FEW_LANES, SHORT_SPACING>(lf, primary, block, tracks),
        SHORT_LEN..=MAX_LEN => {
            walk_segments::<MANY_LANES, LONG_SPACING>(lf, primary, block, tracks)
        }
        _ => None,
    }
}

fn walk_segments<const LANES: usize, const SAMPLE_SPACING: u32>(
    lf: impl LfMapping,
    primary: u32,
    block: &mut [u8],
    tracks: &mut [u8],
) -> Option<usize> {
    let track_len = track_len(block.len(), LANES, SAMPLE_SPACING);
    let phase = primary % SAMPLE_SPACING;
    let segments =
        vec![Segment::default(); (block.len() as u32 - phase).div_ceil(SAMPLE_SPACING) as usize];
    let mut course = Course::<LANES, SAMPLE_SPACING> {
        phase,
        segments,
        started: 0,
        finished: 0,
        segment_of_lane: [None; LANES],
    };
    let mut rows: [u32; LANES] =
        std::array::from_fn(|lane| course.next_segment(lane, primary, (lane + 1) * track_len));

    let (mut first_step, mut tile) = (track_len, [[0; TILE_STEPS]; LANES]);
    while course.finished < course.segments.len() {
        first_step = first_step.checked_sub(TILE_STEPS)?;
        for step in (0..TILE_STEPS).rev() {
            let groups = rows.as_chunks_mut::<FEW_LANES>().0.iter_mut();
            for (group, (rows, lines)) in
                groups.zip(tile.as_chunks_mut::<FEW_LANES>().0).enumerate()
            {
                for lane in 0..FEW_LANES {
                    let (mut row, byte) = lf.step(rows[lane]);
                    if row % SAMPLE_SPACING == phase {
                        let lane = FEW_LANES * group + lane;
                        row = course.next_segment(lane, row, lane * track_len + first_step + step);
                    }
                    (rows[lane], lines[lane][step]) = (row, byte);
                    lf.prefetch(row);
                }
            }
        }
        for (track, line) in tracks.chunks_exact_mut(track_len).zip(&tile) {
            track[first_step..][..TILE_STEPS].copy_from_slice(line);
        }
    }

    let (mut sample, mut end) = (primary / SAMPLE_SPACING, block.len());
    loop {
        let segment = course.segments[sample as usize];
        let bytes = &tracks[segment.start as usize..segment.end as usize];
        block[end - bytes.len()..end].copy_from_slice(bytes);
        (sample, end) = (segment.next_sample, end - bytes.len());
        if sample == primary / SAMPLE_SPACING {
            return Some(block.len() - end);
        }
    }
}
