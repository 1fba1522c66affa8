//! A coder over cumulative counts: as small as [`Model::Lean`](crate::Model::Lean),
//! and twice as fast. For the bwz crates alone.
//!
//! A run is two symbols out of sixteen: its byte's place among the latest bytes, and the class of
//! its length. Each is found in one step, so no branch depends on it. Bytes and lengths have a code
//! each, which lets a CPU work on a run's length while it is already at the next run's byte.

mod recent;
mod symbols;
mod tables;

use bwz_buffer::Buffer;
use bwz_cpu::dispatch;
use bwz_cpu::runs::{BATCH_LEN, RunWriter, Runs};

use self::symbols::Symbols;
use crate::distribution::Sixteen;
use crate::range::{Decoder, Encoder};
use crate::{Error, MAX_LEN};

/// Writes the codes of the bytes and of the lengths to `rooms`. Returns their lengths, or `None` if
/// one does not fit.
pub fn encode(
    mut column: &[u8],
    rooms: [&mut [u8]; 2],
    scratch: &mut Buffer,
) -> Option<[usize; 2]> {
    assert!(column.len() <= MAX_LEN);
    let (mut symbols, mut runs) = (Symbols::new(rooms.map(Encoder::new), scratch), Runs::default());
    while runs.take_from(&mut column) {
        dispatch!(simd => encode_batch(simd, &runs, &mut symbols));
    }
    let [bytes, lens] = symbols.coders;
    Some([bytes.finish()?, lens.finish()?])
}

#[inline(always)]
fn encode_batch(simd: impl Sixteen, runs: &Runs, symbols: &mut Symbols<Encoder>) {
    for (byte, len) in runs.iter() {
        symbols.run(simd, byte, len);
    }
}

/// Reads what [`encode`] wrote, a batch of runs at a time.
pub struct RunDecoder<'a> {
    symbols: Symbols<'a, Decoder<'a>>,
    rows_left: usize,
}

impl<'a> RunDecoder<'a> {
    /// For a column of `len` bytes.
    pub fn new(codes: [&'a [u8]; 2], len: usize, scratch: &'a mut Buffer) -> Self {
        Self { symbols: Symbols::new(codes.map(Decoder::new), scratch), rows_left: len }
    }

    /// Replaces `runs` with the next ones, and tells whether they end the column.
    pub fn read(&mut self, runs: &mut Runs) -> Result<bool, Error> {
        dispatch!(simd => runs.refill(#[inline(always)] |runs| self.decode_batch(simd, runs)))?;
        let (coders, is_last) = (&self.symbols.coders, self.rows_left == 0);
        let is_right = |coder: &Decoder| if is_last { coder.is_at_end() } else { !coder.overran() };
        if coders.iter().all(is_right) { Ok(is_last) } else { Err(Error::WrongLength) }
    }

    #[inline(always)]
    fn decode_batch(&mut self, simd: impl Sixteen, runs: &mut RunWriter) -> Result<(), Error> {
        for _ in 0..BATCH_LEN {
            if self.rows_left == 0 {
                break;
            }
            let (byte, len) = self.symbols.run(simd, 0, 1);
            self.rows_left = self.rows_left.checked_sub(len as usize).ok_or(Error::WrongLength)?;
            runs.push(byte, len);
        }
        Ok(())
    }
}
