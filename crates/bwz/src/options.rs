//! What users can choose.

use std::io::{BufRead, Write};
use std::ops::RangeInclusive;

use crate::memory::Budget;
use crate::{Decoder, Encoder, Error};

/// A file format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// `.bwz`: smaller, faster, seekable.
    #[default]
    Bwz,
    /// Standard `.bz2`, as bzip2 reads and writes it.
    Bz2,
}

impl Format {
    /// The usual file name extension, without its dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Bwz => "bwz",
            Self::Bz2 => "bz2",
        }
    }

    /// The level that is used when none is chosen.
    pub fn default_level(self) -> u32 {
        match self {
            Self::Bwz => 4,
            Self::Bz2 => 9,
        }
    }
}

const LEVELS: RangeInclusive<u32> = 1..=9;
const BLOCK_SIZES: RangeInclusive<u64> = 64 << 10..=1 << 30;

/// How to compress. The values are checked when an encoder is made.
///
/// ```
/// let options = bwz::EncoderOptions::new().level(9).threads(2);
/// let packed = options.compress(b"abracadabra")?;
/// assert_eq!(bwz::decompress(&packed)?, b"abracadabra");
/// # Ok::<(), bwz::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct EncoderOptions {
    pub(crate) format: Format,
    level: Option<u32>,
    block_size: Option<u64>,
    pub(crate) budget: Budget,
    pub(crate) verify: bool,
}

impl EncoderOptions {
    /// `.bwz` at the default level, on all cores, with no memory limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// The format to write.
    pub fn format(mut self, format: Format) -> Self {
        self.format = format;
        self
    }

    /// From 1, the fastest, to 9, the smallest.
    pub fn level(mut self, level: u32) -> Self {
        self.level = Some(level);
        self
    }

    /// The size of a `.bwz` block, from 64 KiB to 1 GiB, in place of the level's own.
    pub fn block_size(mut self, bytes: u64) -> Self {
        self.block_size = Some(bytes);
        self
    }

    /// The most threads to work on blocks; 0 means all that the process may use.
    pub fn threads(mut self, threads: usize) -> Self {
        self.budget.threads = threads;
        self
    }

    /// Uses fewer threads to stay within `bytes`, and fails only if one block cannot.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.budget.memory_limit = Some(bytes);
        self
    }

    /// Decodes each block before it is written, and compares it with the input.
    pub fn verify(mut self, verify: bool) -> Self {
        self.verify = verify;
        self
    }

    /// Compresses `data` in one call.
    pub fn compress(&self, data: &[u8]) -> Result<Vec<u8>, Error> {
        let mut encoder = Encoder::with_options(Vec::new(), self)?;
        encoder.write_all(data)?;
        encoder.finish()
    }

    pub(crate) fn checked_level(&self) -> Result<u32, Error> {
        Some(self.level.unwrap_or(self.format.default_level()))
            .filter(|level| LEVELS.contains(level))
            .ok_or(Error::InvalidOption("the level must be from 1 to 9"))
    }

    pub(crate) fn checked_block_size(&self) -> Result<Option<usize>, Error> {
        match self.block_size {
            Some(_) if self.format == Format::Bz2 => {
                Err(Error::InvalidOption("the block size of .bz2 is set by the level alone"))
            }
            Some(size) if !BLOCK_SIZES.contains(&size) => {
                Err(Error::InvalidOption("the block size must be from 64 KiB to 1 GiB"))
            }
            size => Ok(size.map(|size| size as usize)),
        }
    }
}

/// How to decompress.
///
/// ```
/// let packed = bwz::compress(&[0; 5000])?;
/// let careful = bwz::DecoderOptions::new().memory_limit(100 << 20).output_limit(1000);
/// assert!(matches!(careful.decompress(&packed), Err(bwz::Error::OutputLimit { .. })));
/// # Ok::<(), bwz::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DecoderOptions {
    pub(crate) budget: Budget,
    pub(crate) output_limit: Option<u64>,
}

impl DecoderOptions {
    /// On all cores, with no limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most threads to work on blocks; 0 means all that the process may use.
    pub fn threads(mut self, threads: usize) -> Self {
        self.budget.threads = threads;
        self
    }

    /// Uses fewer threads to stay within `bytes`. A block that cannot fit is refused as soon as its
    /// header is read. The caller's own copy of the output is not counted.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.budget.memory_limit = Some(bytes);
        self
    }

    /// Fails rather than hand out any byte that lies beyond the first `bytes` of the data.
    pub fn output_limit(mut self, bytes: u64) -> Self {
        self.output_limit = Some(bytes);
        self
    }

    /// Decompresses `data` in one call. As with bzip2, bytes after the last stream of a `.bz2` are
    /// ignored; [`Decoder::ignored_trailing_bytes`] tells of them.
    pub fn decompress(&self, data: &[u8]) -> Result<Vec<u8>, Error> {
        let (mut decoder, mut output) = (Decoder::with_options(data, self), Vec::new());
        loop {
            let bytes = decoder.fill_buf()?;
            if bytes.is_empty() {
                return Ok(output);
            }
            let len = bytes.len();
            output.try_reserve(len).map_err(std::io::Error::from)?;
            output.extend_from_slice(bytes);
            decoder.consume(len);
        }
    }

    pub(crate) fn check_output(&self, end: u64) -> Result<(), Error> {
        match self.output_limit {
            Some(limit) if end > limit => Err(Error::OutputLimit { limit }),
            _ => Ok(()),
        }
    }
}
