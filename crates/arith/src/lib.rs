//! Adaptive arithmetic coding of a last column, as ranks and runs.
//!
//! The column is read as runs of equal bytes. For each run the coder takes a few yes-or-no decisions:
//! is its byte the most recent other one, the one before that, and so on; then how long it is.
//! Each decision is predicted from one or more contexts, the predictions are mixed, and a range
//! coder spends bits in step with the surprise. All of it is integer arithmetic, so every machine
//! writes the same bytes.
//!
//! ```
//! use bwz_arith::{Buffer, Model};
//!
//! let column = b"rdarcaaaabb".repeat(100);
//! let (mut coded, mut scratch) = ([0; 1100], Buffer::new());
//! let len = bwz_arith::encode(Model::Rich, &column, &mut coded, &mut scratch).expect("room enough");
//! assert!(len < 100);
//!
//! let mut back = vec![0; column.len()];
//! bwz_arith::decode(Model::Rich, &coded[..len], &mut back, &mut scratch)?;
//! assert_eq!(back, column);
//! # Ok::<(), bwz_arith::Error>(())
//! ```

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod contexts;
#[doc(hidden)]
pub mod cumulative;
mod decisions;
mod distribution;
mod history;
mod mixing;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
#[allow(unsafe_code)]
mod neon;
mod range;
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")
))]
mod vector;

pub use bwz_buffer::Buffer;
use bwz_cpu::{Simd, dispatch};
use decisions::Decisions;
use history::History;
use mixing::Lanes;
use range::{Decoder, Encoder};

/// The longest column, in bytes.
pub const MAX_LEN: usize = 1 << 30;

/// How many contexts predict each decision. Both sides must use the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Model {
    /// One context for each bit; the fastest.
    Lean,
    /// Four contexts, mixed; the smallest output.
    Rich,
}

/// Why coded bytes cannot be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The runs or the bytes end too early or too late.
    #[error("the arithmetic code does not fit its block")]
    WrongLength,
}

/// Codes `column` into `output`. Returns the number of bytes, or `None` if they do not fit.
///
/// # Panics
///
/// If `column` is longer than [`MAX_LEN`].
pub fn encode(
    model: Model,
    column: &[u8],
    output: &mut [u8],
    scratch: &mut Buffer,
) -> Option<usize> {
    assert!(column.len() <= MAX_LEN);
    match model {
        Model::Lean => dispatch!(simd => encode_runs::<LEAN>(simd, column, output, scratch)),
        Model::Rich => dispatch!(simd => encode_runs::<RICH>(simd, column, output, scratch)),
    }
}

/// Fills `column` from `coded`, which must be exactly what [`encode`] wrote for that length.
pub fn decode(
    model: Model,
    coded: &[u8],
    column: &mut [u8],
    scratch: &mut Buffer,
) -> Result<(), Error> {
    match model {
        Model::Lean => dispatch!(simd => decode_runs::<LEAN>(simd, coded, column, scratch)),
        Model::Rich => dispatch!(simd => decode_runs::<RICH>(simd, coded, column, scratch)),
    }
}

/// How many contexts each model consults.
const LEAN: usize = 1;
const RICH: usize = contexts::COUNT;

#[inline(always)]
fn encode_runs<const N: usize>(
    simd: impl Lanes,
    column: &[u8],
    output: &mut [u8],
    scratch: &mut Buffer,
) -> Option<usize> {
    let mut history = History::new();
    let mut decisions = Decisions::<_, N>::new(Encoder::new(output), &mut history, scratch);
    let mut rest = column;
    while let Some(&byte) = rest.first() {
        let len = run_len(simd, rest);
        decisions.run(simd, byte, len as u32);
        rest = &rest[len..];
    }
    decisions.into_coder().finish()
}

#[inline(always)]
fn run_len(simd: impl Simd, bytes: &[u8]) -> usize {
    let short = bytes.first_chunk().map_or(0, |front| !simd.equal_bytes(front, &[bytes[0]; 64]));
    if short != 0 {
        return short.trailing_zeros() as usize;
    }
    bytes.iter().take_while(|&&byte| byte == bytes[0]).count()
}

#[inline(always)]
fn decode_runs<const N: usize>(
    simd: impl Lanes,
    coded: &[u8],
    column: &mut [u8],
    scratch: &mut Buffer,
) -> Result<(), Error> {
    let mut history = History::new();
    let mut decisions = Decisions::<_, N>::new(Decoder::new(coded), &mut history, scratch);
    let mut rest = &mut column[..];
    while !rest.is_empty() {
        let (byte, len) = decisions.run(simd, 0, 1);
        if decisions.coder().overran() {
            return Err(Error::WrongLength);
        }
        // Most runs are short, and one store of fixed size is quicker than a loop.
        match rest.first_chunk_mut::<32>() {
            Some(room) if len <= 32 => room.fill(byte),
            _ => rest.get_mut(..len as usize).ok_or(Error::WrongLength)?.fill(byte),
        }
        rest = &mut rest[len as usize..];
    }
    if decisions.coder().is_at_end() { Ok(()) } else { Err(Error::WrongLength) }
}
