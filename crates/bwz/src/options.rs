//! What users can choose.

use std::io::{self, BufRead, Read};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;

use crate::Error;

/// The threads and the memory that a job may use. The module `plan` shares them out.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Budget {
    /// Zero for all.
    pub threads: usize,
    pub memory_limit: Option<u64>,
    /// How much of the limit a plan has set aside already.
    pub reserved: u64,
    /// For a share of the limit: how many further bytes are set aside with each that it gains.
    pub reserved_per_byte: u64,
}

/// Which methods and filters an encoder may use. The table of levels says what follows from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repertoire {
    /// Those that bwz 1.0 can decode.
    Release1,
    Full,
}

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

/// Reads a format's [extension](Format::extension), in any case of letters.
impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = [Self::Bwz, Self::Bz2]
            .into_iter()
            .find(|format| name.eq_ignore_ascii_case(format.extension()));
        found.ok_or(Error::InvalidOption("the format must be bwz or bz2"))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum WindowChoice {
    #[default]
    None,
    Usual,
    Bytes(u64),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Recompression {
    #[default]
    Off,
    /// Where the level and the other options suit it, and the memory limit has room.
    Usual,
    On,
}

/// Where the bases of a file may be looked for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Places {
    /// A file or a directory.
    pub named: Option<PathBuf>,
    /// Whether such a file may be of no use.
    pub is_guess: bool,
    /// The path of the file that is being read.
    pub beside: Option<PathBuf>,
}

/// A reader of compressed formats that this crate does not know.
#[derive(Clone, Copy, Debug)]
pub struct OtherFormats {
    /// Whether data that starts with these 512 bytes is in one of them.
    pub recognizes: fn(&[u8]) -> bool,
    /// Gives its contents.
    pub unwrap: Unwrap,
}

type Unwrap = fn(Box<dyn Read + Send>, &DecoderOptions) -> io::Result<Box<dyn BufRead>>;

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
    pub(crate) block_size: Option<u64>,
    window: WindowChoice,
    recompression: Recompression,
    pub(crate) rsyncable: bool,
    pub(crate) parity: u32,
    pub(crate) budget: Budget,
    pub(crate) verify: bool,
    pub(crate) base: Option<PathBuf>,
    pub(crate) other_formats: Option<OtherFormats>,
    pub(crate) states_contents: bool,
    /// For the stream, once the base has been read: the record that names it.
    pub(crate) reference: Option<Vec<u8>>,
    pub(crate) warn: Option<fn(&Error)>,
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

    /// Finds repeats up to this many literals back, at most 64 GiB, and stores them as matches. The
    /// command uses the [usual window](Self::usual_window). By default there is none here, and blocks are
    /// independent. For `.bwz` only.
    ///
    /// A window of 0, asked for by this call, also keeps to the methods that bwz 1.0 can read.
    ///
    /// Both sides need up to that much more memory, as far as the data is that long.
    pub fn window(mut self, bytes: u64) -> Self {
        self.window = WindowChoice::Bytes(bytes);
        self
    }

    /// The most threads to work on blocks; 0 means all that the process may use.
    pub fn threads(mut self, threads: usize) -> Self {
        self.budget.threads = threads;
        self
    }

    /// Uses fewer threads, and then a smaller window, to stay within `bytes`. Fails only if one block
    /// cannot.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.budget.memory_limit = Some(bytes);
        self
    }

    /// Ends blocks where the content says, so that after a small change to the input most of the
    /// output is the same. There are then no matches, whatever the window; a `.bz2` becomes one
    /// stream for each block.
    pub fn rsyncable(mut self, rsyncable: bool) -> Self {
        self.rsyncable = rsyncable;
        self
    }

    /// Adds this much parity, from 1 to 100, from which damage can be [repaired](crate::repair). The
    /// default, 0, adds none. For `.bwz` only.
    pub fn parity(mut self, percent: u32) -> Self {
        self.parity = percent;
        self
    }

    /// Decodes each block before it is written, and compares it with the input.
    pub fn verify(mut self, verify: bool) -> Self {
        self.verify = verify;
        self
    }

    /// Stores the data as its changes to the contents of this file: a plain one, or one that bwz can
    /// read. Its own bases, if it has any, must lie beside it. For `.bwz` only.
    ///
    /// Making an encoder then reads those contents whole, and fails if they are damaged. Decoding needs
    /// them again, in any coding. The output must not be joined to other streams, and must not take the
    /// place of any of the [`base_files`](Self::base_files).
    pub fn base(mut self, path: impl Into<PathBuf>) -> Self {
        self.base = Some(path.into());
        self
    }

    /// Lets a base be in those formats too. For the bwz crates alone.
    #[doc(hidden)]
    pub fn other_formats(mut self, formats: OtherFormats) -> Self {
        self.other_formats = Some(formats);
        self
    }

    /// Has a `.bwz` state the hash of its contents, as one with a base always does. For the bwz crates
    /// alone.
    #[doc(hidden)]
    pub fn state_contents(mut self) -> Self {
        self.states_contents = true;
        self
    }

    /// Has `warn` called for each [base](Self::base) that its parity has repaired. The result is still right.
    pub fn on_warning(mut self, warn: fn(&Error)) -> Self {
        self.warn = Some(warn);
        self
    }

    /// Uses the window that the command does, whichever level and format are chosen: 128 MiB, 1 GiB
    /// from level 8 on or with recompression and ample memory, and none for `.bz2`.
    pub fn usual_window(mut self) -> Self {
        self.window = WindowChoice::Usual;
        self
    }

    /// Whether to inflate the deflate streams in the data (zip, gzip, zlib, PNG, PDF), so that they
    /// compress like their contents. The very same bytes come back, but decoding them is about as
    /// slow as deflating. It takes 64 MiB more memory. By default it is off. For `.bwz` only.
    pub fn recompress(mut self, recompress: bool) -> Self {
        self.recompression = if recompress { Recompression::On } else { Recompression::Off };
        self
    }

    /// [Recompresses](Self::recompress) where the command does: from level 8 on, unless the window
    /// is 0, the output is rsyncable or the memory limit is too tight.
    pub fn usual_recompression(mut self) -> Self {
        self.recompression = Recompression::Usual;
        self
    }

    pub(crate) fn chosen_recompression(&self) -> Recompression {
        let suits =
            self.chosen_level() >= 8 && self.window != WindowChoice::Bytes(0) && !self.rsyncable;
        match self.recompression {
            Recompression::Usual if !suits => Recompression::Off,
            chosen => chosen,
        }
    }

    pub(crate) fn chosen_window(&self) -> u64 {
        match (self.window, self.format, self.chosen_level()) {
            (WindowChoice::Bytes(bytes), ..) => bytes,
            (WindowChoice::None, ..) | (_, Format::Bz2, _) => 0,
            (_, _, ..8) => 128 << 20,
            _ => 1 << 30,
        }
    }

    /// Unfolded streams take several times the room, and their copies should stay within reach.
    pub(crate) fn window_for_frames(&self) -> u64 {
        self.clone().level(9).chosen_window()
    }

    /// Which methods and filters a stream may use.
    pub(crate) fn repertoire(&self) -> Repertoire {
        if self.window == WindowChoice::Bytes(0) { Repertoire::Release1 } else { Repertoire::Full }
    }

    pub(crate) fn chosen_level(&self) -> u32 {
        self.level.unwrap_or(self.format.default_level())
    }

    /// Whether the values are in range and suit each other, as making an encoder would tell.
    pub fn check(&self) -> Result<(), Error> {
        let is_bz2 = self.format == Format::Bz2;
        let rules = [
            (!LEVELS.contains(&self.chosen_level()), "the level must be from 1 to 9"),
            (
                is_bz2 && self.block_size.is_some(),
                "the block size of .bz2 is set by the level alone",
            ),
            (
                self.block_size.is_some_and(|size| !BLOCK_SIZES.contains(&size)),
                "the block size must be from 64 KiB to 1 GiB",
            ),
            (is_bz2 && self.chosen_window() > 0, "a .bz2 has no window"),
            (is_bz2 && self.base.is_some(), "a .bz2 has no base"),
            (is_bz2 && self.parity > 0, "a .bz2 has no parity"),
            (is_bz2 && self.recompression == Recompression::On, "a .bz2 cannot be recompressed"),
            (self.parity > 100, "the parity must be at most 100 percent"),
            (self.chosen_window() > bwz_far::MAX_WINDOW, "the window must be at most 64 GiB"),
        ];
        rules
            .into_iter()
            .find(|&(is_broken, _)| is_broken)
            .map_or(Ok(()), |(_, rule)| Err(Error::InvalidOption(rule)))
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
    pub(crate) one_stream: bool,
    pub(crate) is_fed: bool,
    pub(crate) places: Places,
    pub(crate) other_formats: Option<OtherFormats>,
    /// Whether blocks of changes are decoded as they are, for the layer that makes contents of them.
    pub(crate) reads_changes: bool,
    pub(crate) warn: Option<fn(&Error)>,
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

    /// Uses fewer threads to stay within `bytes`. What does not fit of a window is read again by a
    /// [seekable](crate::Decoder::seekable) decoder, and otherwise goes to an unnamed temporary file. A
    /// block that cannot fit is refused as soon as its header is read.
    /// The caller's own copy of the output is not counted.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.budget.memory_limit = Some(bytes);
        self
    }

    /// Fails rather than hand out any byte that lies beyond the first `bytes` of the data.
    pub fn output_limit(mut self, bytes: u64) -> Self {
        self.output_limit = Some(bytes);
        self
    }

    /// Ends the data with the first stream, whatever follows it. [`total_in`](crate::Decoder::total_in) then tells
    /// where that stream ends. Seeking decodes up to the place.
    pub fn one_stream(mut self, one_stream: bool) -> Self {
        self.one_stream = one_stream;
        self
    }

    /// Has `warn` called, once, if the temporary file for a tight [memory limit](Self::memory_limit)
    /// fails and blocks must be decoded over and over instead; and with [`Error::Base`] for each base that
    /// its parity has repaired. The result is still right.
    pub fn on_warning(mut self, warn: fn(&Error)) -> Self {
        self.warn = Some(warn);
        self
    }

    /// Where to find the [base](EncoderOptions::base) of data that has one: that file, in any coding, or a
    /// directory that has it under any name. The bases of a base may also lie beside it, under the names
    /// that it has recorded. No other file is ever opened.
    ///
    /// If the input cannot seek, it is first read to its end, into an unnamed temporary file.
    pub fn base(mut self, file_or_directory: impl Into<PathBuf>) -> Self {
        (self.places.named, self.places.is_guess) = (Some(file_or_directory.into()), false);
        self
    }

    /// Tells the path of the input, so that its bases are looked for beside it, under their recorded
    /// names.
    pub fn base_beside(mut self, input: impl Into<PathBuf>) -> Self {
        self.places.beside = Some(input.into());
        self
    }

    /// Lets a base be in those formats too. For the bwz crates alone.
    #[doc(hidden)]
    pub fn other_formats(mut self, formats: OtherFormats) -> Self {
        self.other_formats = Some(formats);
        self
    }

    /// Like [`base`](Self::base), for a file that the input may not need. For the bwz crates alone.
    #[doc(hidden)]
    pub fn possible_base(mut self, path: impl Into<PathBuf>) -> Self {
        (self.places.named, self.places.is_guess) = (Some(path.into()), true);
        self
    }

    /// For a reader that returns `WouldBlock` after every few bytes. A `.bz2` block is then not
    /// tried at each such stall, but once the magic after it has come. For the bwz crates alone.
    #[doc(hidden)]
    pub fn fed(mut self) -> Self {
        self.is_fed = true;
        self
    }

    /// The limits on threads, 0 for none, and on memory. For the bwz crates alone.
    #[doc(hidden)]
    pub fn resources(&self) -> (usize, u64) {
        (self.budget.threads, self.budget.memory_limit.unwrap_or(u64::MAX))
    }

    pub(crate) fn check_output(&self, end: u64) -> Result<(), Error> {
        match self.output_limit {
            Some(limit) if end > limit => Err(Error::OutputLimit { limit }),
            _ => Ok(()),
        }
    }
}
