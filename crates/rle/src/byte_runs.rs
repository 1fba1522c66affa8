//! The first run-length pass of `.bz2`: four equal bytes are followed by a count of further copies.
//!
//! Both directions work a little at a time, since a block is full when its *coded* form is, and a coded
//! block can expand fifty-fold.
//!
//! ```
//! use bwz_rle::byte_runs::{Expander, Packer};
//!
//! let mut block = [0; 100];
//! let mut packer = Packer::new();
//! assert_eq!(packer.pack(b"baaaaaaad", &mut block), 9);
//! let coded = &block[..packer.len()];
//! assert_eq!(coded, b"baaaa\x03d");
//!
//! let mut text = [0; 1000];
//! let len = Expander::new().expand(coded, &mut text)?;
//! assert_eq!(&text[..len], b"baaaaaaad");
//! # Ok::<(), bwz_rle::Error>(())
//! ```

use bwz_cpu::{Simd, dispatch};

use crate::Error;

/// Counts up to 255 are read, but bzip2 writes none above this.
const MAX_COUNT: u8 = 251;
/// The least room that [`Expander::expand`] needs: the longest run.
pub const MIN_OUTPUT: usize = 4 + 255;
/// What one look at the input covers: 64 pairs of neighbours.
const LOOK: usize = 65;
/// From here on, a look cannot tell whether a run of four starts.
const ALL_PLAIN: usize = 62;

/// Bit `i` is set if bytes `i` and `i + 1` are equal.
#[inline(always)]
fn equal_neighbours(simd: impl Simd, bytes: &[u8; LOOK]) -> u64 {
    simd.equal_bytes(bytes.first_chunk().expect("64"), bytes.last_chunk().expect("64"))
}

/// How many bytes at the front are in no run of four. Below [`ALL_PLAIN`], one starts after them.
#[inline(always)]
fn bytes_before_run(same: u64) -> usize {
    (same & same >> 1 & same >> 2 | 1 << ALL_PLAIN).trailing_zeros() as usize
}

/// Fills one block with coded bytes. The result does not depend on how the input is split up.
#[derive(Clone, Debug, Default)]
pub struct Packer {
    len: usize,
    /// The block ends with this many copies of `byte`; at four, their count follows them.
    copies: u8,
    byte: u8,
}

impl Packer {
    /// A packer for an empty block.
    pub fn new() -> Self {
        Self::default()
    }

    /// How much of the block is filled. That part is valid on its own at any time.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether nothing has been packed.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds as much of `input` to `block` as fits, and returns how much that is.
    pub fn pack(&mut self, input: &[u8], block: &mut [u8]) -> usize {
        dispatch!(simd => self.pack_with(simd, input, block))
    }

    #[inline(always)]
    fn pack_with(&mut self, simd: impl Simd, input: &[u8], block: &mut [u8]) -> usize {
        let mut taken = 0;
        while let Some(&byte) = input.get(taken) {
            if self.copies == 0 || byte != self.byte {
                // A run starts here, so a look ahead sees all of it.
                while let (Some(bytes), Some(room)) = (
                    input[taken..].first_chunk(),
                    block[self.len..].first_chunk_mut::<{ LOOK + 2 }>(),
                ) {
                    room[..LOOK].copy_from_slice(bytes);
                    let same = equal_neighbours(simd, bytes);
                    let plain = bytes_before_run(same);
                    let run = (same >> plain).trailing_ones() as usize + 1;
                    // A run that ends within the look is packed at once, with no branch on
                    // whether there is one. Otherwise the count lands where nothing is kept.
                    let is_packed = (plain < ALL_PLAIN) & (plain + run < LOOK);
                    room[plain + 4] = (run as u8).wrapping_sub(4);
                    taken += plain + usize::from(is_packed) * run;
                    self.len += plain + usize::from(is_packed) * 5;
                    if run == LOOK {
                        break;
                    }
                }
                // Whatever was skipped, the byte now due begins a run of four or is in none.
                (self.byte, self.copies) = (input[taken], 0);
            }
            match self.pack_copies(&input[taken..], block) {
                0 => break,
                copies => taken += copies,
            }
        }
        taken
    }

    /// Packs one or more copies of `self.byte` from the front of `input`, if there is room.
    #[inline(always)]
    fn pack_copies(&mut self, input: &[u8], block: &mut [u8]) -> usize {
        if self.copies == 4 {
            let count = &mut block[self.len - 1];
            let allowed = input.iter().take(usize::from(MAX_COUNT - *count));
            let more = allowed.take_while(|&&byte| byte == self.byte).count();
            *count += more as u8;
            if more > 0 {
                return more;
            }
            self.copies = 0;
        }
        let coded = if self.copies == 3 { &[self.byte, 0][..] } else { &[self.byte] };
        let Some(room) = block.get_mut(self.len..self.len + coded.len()) else { return 0 };
        (room[coded.len() - 1], room[0]) = (0, self.byte);
        (self.len, self.copies) = (self.len + coded.len(), self.copies + 1);
        1
    }
}

/// Expands one coded block.
#[derive(Clone, Debug, Default)]
pub struct Expander {
    /// No run of four that began before this is still open.
    position: usize,
}

impl Expander {
    /// An expander at the start of a block.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes the next bytes of `block` to `output` and returns their number: zero at the end.
    ///
    /// # Panics
    ///
    /// If `output` is shorter than [`MIN_OUTPUT`].
    pub fn expand(&mut self, block: &[u8], output: &mut [u8]) -> Result<usize, Error> {
        assert!(output.len() >= MIN_OUTPUT);
        dispatch!(simd => self.expand_with(simd, block, output))
    }

    #[inline(always)]
    fn expand_with(
        &mut self,
        simd: impl Simd,
        block: &[u8],
        output: &mut [u8],
    ) -> Result<usize, Error> {
        let (mut rest, mut written) = (&block[self.position..], 0);
        while let Some(room) = output[written..].first_chunk_mut::<MIN_OUTPUT>() {
            let (read, made) = match *rest {
                [] => break,
                [a, b, c, d, ..] if a == b && b == c && c == d => {
                    let len = 4 + usize::from(*rest.get(4).ok_or(Error::MissingCount)?);
                    room[..32].fill(a);
                    if len > 32 {
                        room.fill(a);
                    }
                    (5, len)
                }
                [byte, ..] => {
                    room[0] = byte;
                    let plain = rest.first_chunk().map_or(1, |bytes| {
                        room[..64].copy_from_slice(&rest[..64]);
                        bytes_before_run(equal_neighbours(simd, bytes))
                    });
                    (plain, plain)
                }
            };
            (rest, written) = (&rest[read..], written + made);
        }
        self.position = block.len() - rest.len();
        Ok(written)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain_code(data: &[u8]) -> Vec<u8> {
        let mut coded = Vec::new();
        for run in data.chunk_by(|a, b| a == b).flat_map(|run| run.chunks(255)) {
            coded.extend(run.iter().take(4));
            coded.extend(run.len().checked_sub(4).map(|count| count as u8));
        }
        coded
    }

    #[test]
    fn matches_the_plain_coder_however_the_input_is_split() {
        let mut rng = fastrand::Rng::with_seed(1);
        for seed in 0..60 {
            for (kind, data) in bwz_samples::every_kind(rng.usize(0..3000), seed) {
                let mut block = vec![0; rng.usize(5..3000)];
                let mut packer = Packer::new();
                let mut taken = 0;
                for chunk in data.chunks(rng.usize(1..400)) {
                    let packed = packer.pack(chunk, &mut block);
                    taken += packed;
                    if packed < chunk.len() {
                        assert!(plain_code(&data[..=taken]).len() > block.len(), "{kind}");
                        break;
                    }
                }
                let coded = &block[..packer.len()];
                assert!(coded == plain_code(&data[..taken]), "{kind}");

                let (mut expander, mut back) = (Expander::new(), Vec::new());
                let mut chunk = vec![0; rng.usize(MIN_OUTPUT..1000)];
                while let len @ 1.. = expander.expand(coded, &mut chunk).unwrap() {
                    back.extend_from_slice(&chunk[..len]);
                }
                assert!(back == data[..taken], "{kind}");
            }
        }
    }

    #[test]
    fn a_run_needs_its_count() {
        assert_eq!(Expander::new().expand(b"xaaaa", &mut [0; 999]), Err(Error::MissingCount));
    }
}
