//! Finding out whether block sorting codes a frame's contents better than deflate did.
//!
//! No short sample shows that: sorting gains with length on text, and loses with length on data that
//! drifts. So the sample is of whole frames. The first are all tried. The more has been saved, the
//! more frames are taken to be like the last that was tried, but never so many that they could lose
//! what has been saved.

use bwz_buffer::Buffer;

use crate::block::estimate;

/// Rates are in parts of this.
const WHOLE: u64 = 1024;
/// A trial can be too hopeful by this much, since a frame shares its block with other data.
const MARGIN: u64 = WHOLE / 24;
/// It mostly is too cautious, for it knows neither the filters nor the frames around. Savings buy up
/// to this much benefit of the doubt.
const MAX_BENEFIT: u64 = WHOLE / 10;
/// Sorting is seldom worse than deflate by more than one part in this many.
const WORST_LOSS_SHARE: u64 = 2;
/// A trial takes about as long as the rest of the work on its frame.
const MAX_UNTRIED_LEN: u64 = 24 << 20;
const MAX_SORTED_LEN: usize = 1 << 20;

/// What the bytes of a frame that are no repeats cost, for each byte that deflate spent on them.
#[derive(Clone, Copy)]
pub(super) struct Rates {
    original: u64,
    unfolded: u64,
}

impl Rates {
    /// For bytes of which nothing is known.
    pub const UNKNOWN: Self = Self { original: WHOLE, unfolded: WHOLE + MARGIN };

    pub fn of_original(self, len: u64) -> u64 {
        len * self.original / WHOLE
    }

    pub fn of_unfolded(self, deflated_len: u64) -> u64 {
        (deflated_len * self.unfolded).div_ceil(WHOLE)
    }

    fn gain(self) -> i64 {
        self.original as i64 - self.unfolded as i64
    }
}

/// The bytes of one form of a frame that are no repeats.
#[derive(Default)]
pub(super) struct NewBytes<'a> {
    pub parts: Vec<&'a [u8]>,
    /// About what deflate spent on them.
    pub deflated_len: u64,
}

impl NewBytes<'_> {
    fn len(&self) -> u64 {
        self.parts.iter().map(|part| part.len() as u64).sum()
    }
}

/// What is known of one class of frames.
#[derive(Clone, Copy)]
struct Record {
    last: Rates,
    /// The unfolded bytes of the trials in a row that showed a loss.
    losing_len: u64,
    /// The unfolded and the deflated bytes since the last trial.
    untried_len: u64,
    untried_deflated_len: u64,
}

pub(super) struct Trials {
    sorted_len: usize,
    /// A low estimate of what unfolding has saved so far, in bytes.
    savings: i64,
    /// For frames that shrank as usual and have few corrections, and for the others.
    records: [Record; 2],
    bytes: Vec<u8>,
    scratch: Buffer,
}

impl Trials {
    pub fn new(block_len: usize) -> Self {
        let record =
            Record { last: Rates::UNKNOWN, losing_len: 0, untried_len: 0, untried_deflated_len: 0 };
        Self {
            sorted_len: block_len.min(MAX_SORTED_LEN),
            savings: 0,
            records: [record; 2],
            bytes: Vec::new(),
            scratch: Buffer::new(),
        }
    }

    pub fn savings(&self) -> u64 {
        self.savings.max(0) as u64
    }

    /// Takes note of a loss that no trial shows.
    pub fn lose(&mut self, len: u64) {
        self.savings -= len as i64;
    }

    /// The rates for the next frame, by a trial if one is due.
    pub fn rates(&mut self, original: &NewBytes, unfolded: &NewBytes, is_usual: bool) -> Rates {
        let (class, len) = (usize::from(is_usual), unfolded.len());
        let mut record = self.records[class];
        let (untried_len, at_stake) =
            (record.untried_len + len, record.untried_deflated_len + unfolded.deflated_len);
        let may_skip = untried_len <= MAX_UNTRIED_LEN
            && match record.losing_len {
                0 => at_stake < WORST_LOSS_SHARE * self.savings(),
                losing_len => untried_len < losing_len / 4,
            };
        if may_skip {
            (record.untried_len, record.untried_deflated_len) = (untried_len, at_stake);
            self.records[class] = record;
            return self.with_benefit(record.last, unfolded);
        }

        let tried = self.try_both(original, unfolded);
        let rates = self.with_benefit(tried, unfolded);
        if record.losing_len == 0 {
            // The frames in between count as the worse of the trials on either side.
            let gain = tried.gain().min(record.last.gain());
            self.savings += record.untried_deflated_len as i64 * gain / WHOLE as i64;
        }
        let gain = |rates: Rates| {
            rates.of_original(original.deflated_len) as i64
                - rates.of_unfolded(unfolded.deflated_len) as i64
        };
        if gain(rates) > 0 {
            self.savings += gain(tried);
        }
        let losing_len = if rates.gain() > 0 { 0 } else { record.losing_len + len.max(1) };
        self.records[class] =
            Record { last: tried, losing_len, untried_len: 0, untried_deflated_len: 0 };
        rates
    }

    /// A frame may put a quarter of the savings at risk.
    fn with_benefit(&self, rates: Rates, unfolded: &NewBytes) -> Rates {
        let at_stake = rates.of_unfolded(unfolded.deflated_len).max(1);
        let benefit = (self.savings() / 4).saturating_mul(WHOLE) / at_stake;
        Rates { unfolded: rates.unfolded * (WHOLE - benefit.min(MAX_BENEFIT)) / WHOLE, ..rates }
    }

    /// The rates by a trial, with the margin.
    pub fn try_both(&mut self, original: &NewBytes, unfolded: &NewBytes) -> Rates {
        let unfolded = self.try_one(unfolded);
        Rates { original: self.try_one(original), unfolded: unfolded * (WHOLE + MARGIN) / WHOLE }
    }

    fn try_one(&mut self, new: &NewBytes) -> u64 {
        let len = new.len() as usize;
        if len == 0 {
            return WHOLE;
        }
        // A frame is a little longer than the usual length, and is better sorted whole.
        let sorted_len =
            len.div_ceil((len + self.sorted_len / 2).max(self.sorted_len) / self.sorted_len);
        let mut coded_len = 0;
        for (number, part) in (1..).zip(&new.parts) {
            self.bytes.extend_from_slice(part);
            if self.bytes.len() >= sorted_len || number == new.parts.len() {
                coded_len += estimate::of_bytes(&self.bytes, &mut self.scratch) as u64;
                self.bytes.clear();
            }
        }
        coded_len * WHOLE / new.deflated_len.max(1)
    }
}
