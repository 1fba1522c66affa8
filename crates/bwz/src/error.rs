//! What can go wrong.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

/// A result whose error is bwz's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why compressing or decompressing failed.
///
/// `Read`, `Write` and `Seek` wrap it in an [`io::Error`]; `Error::from` unwraps it again.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The underlying reader or writer failed.
    #[error(transparent)]
    Io(io::Error),
    /// The input is neither `.bwz` nor `.bz2`.
    #[error("not a .bwz or .bz2 file{}", looks_like.map_or(String::new(), |name| format!(": it is in {name} format")))]
    #[non_exhaustive]
    Foreign {
        /// The format it seems to have, such as `"gzip"`.
        looks_like: Option<&'static str>,
    },
    /// The input is damaged or cut short.
    #[error("{place}: {damage}{}", if *needs_seeking { "; it has parity, so as a file, not a pipe, it could be repaired" } else { "" })]
    #[non_exhaustive]
    Damaged {
        /// Where.
        place: Place,
        /// How.
        damage: Damage,
        /// Whether the input has parity, which only a [seekable](crate::Decoder::seekable) decoder
        /// can use.
        needs_seeking: bool,
    },
    /// The input uses something that this release does not know.
    #[error("{place}: {feature} {number} is unknown; a newer bwz is needed")]
    #[non_exhaustive]
    TooNew {
        /// Where.
        place: Place,
        /// What kind of thing, such as `"format version"`.
        feature: &'static str,
        /// Its number.
        number: u8,
    },
    /// The data is whole, but is no tar where one was expected.
    #[error("{}: {flaw}", if *offset == 0 { "the data is not a tar".into() } else { format!("the tar is damaged at offset {offset}") })]
    #[non_exhaustive]
    Tar {
        /// Where the member starts in the data.
        offset: u64,
        /// What is wrong with it.
        flaw: &'static str,
    },
    /// The file that the data is stored as changes to, or one further down the chain, will not do.
    #[error("the base {path:?} {problem}")]
    #[non_exhaustive]
    Base {
        /// Its path. If it is missing, this is the name that was recorded, which may be anything.
        path: PathBuf,
        /// What is wrong.
        problem: BaseProblem,
    },
    /// One block needs more memory than the limit allows.
    #[error("one block needs {} MiB of memory, and the limit is {} MiB", needed.div_ceil(1 << 20), limit >> 20)]
    #[non_exhaustive]
    MemoryLimit {
        /// The least limit that would do, in bytes.
        needed: u64,
        /// The limit, in bytes.
        limit: u64,
    },
    /// The data is longer than the limit allows.
    #[error("the data is longer than the limit of {limit} bytes")]
    #[non_exhaustive]
    OutputLimit {
        /// The limit, in bytes.
        limit: u64,
    },
    /// An option is out of range, or does not suit the format.
    #[error("{0}")]
    InvalidOption(&'static str),
    /// A bug in bwz or a flaw in the machine: a worker panicked, or a block failed verification.
    #[error("internal error: {0}")]
    Internal(String),
    /// An earlier call on this encoder or decoder failed, so it cannot go on.
    #[error("the stream has already failed")]
    AlreadyFailed,
    /// More input came after the stream was finished.
    #[error("the stream is already finished")]
    AlreadyFinished,
}

impl Error {
    /// Whether damage to a `.bwz` could be the cause.
    pub(crate) fn may_be_damage(&self) -> bool {
        match self {
            Self::Io(error) => is_bad_sector(error),
            _ => matches!(self, Self::Damaged { .. } | Self::TooNew { .. } | Self::Foreign { .. }),
        }
    }

    /// Whether some of the input is past decoding, while the rest may be intact.
    #[doc(hidden)]
    pub fn is_loss(&self) -> bool {
        match self {
            // Other trouble in reading a base tells of no span that could be passed over.
            Self::Base {
                problem: BaseProblem::Unreadable(cause) | BaseProblem::Damaged(cause),
                ..
            } => cause.may_be_damage(),
            Self::Base { problem, .. } => {
                matches!(problem, BaseProblem::Changed)
            }
            _ => matches!(self, Self::Damaged { .. } | Self::TooNew { .. }),
        }
    }

    pub(crate) fn is_missing_source(&self) -> bool {
        matches!(self, Self::Damaged { damage: Damage::Copy, .. })
    }

    /// The same error for a second reader. An I/O error keeps its kind and its words.
    pub(crate) fn duplicate(&self) -> Self {
        match *self {
            Self::Damaged { place, damage, needs_seeking } => {
                Self::Damaged { place, damage, needs_seeking }
            }
            Self::TooNew { place, feature, number } => Self::TooNew { place, feature, number },
            Self::Io(ref error) => Self::Io(io::Error::new(error.kind(), error.to_string())),
            Self::Foreign { looks_like } => Self::Foreign { looks_like },
            Self::Base { ref path, ref problem } => {
                Self::Base { path: path.clone(), problem: problem.clone() }
            }
            Self::Internal(ref text) => Self::Internal(text.clone()),
            ref other => Self::Io(io::Error::other(other.to_string())),
        }
    }

    /// Whether the reader has no bytes just now. Nothing is lost, and the call can be repeated.
    pub(crate) fn would_block(&self) -> bool {
        matches!(self, Self::Io(error) if error.kind() == io::ErrorKind::WouldBlock)
    }

    /// This error as one that was met in the base at `path`, unless it is not that file's fault.
    pub(crate) fn of_base(self, path: &Path) -> Self {
        let problem = match self {
            Self::Damaged { .. } | Self::Foreign { .. } => BaseProblem::Damaged(self.into()),
            Self::Io(ref error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof
                ) =>
            {
                BaseProblem::Damaged(self.into())
            }
            Self::Io(_) | Self::TooNew { .. } => BaseProblem::Unreadable(self.into()),
            _ => return self,
        };
        Self::Base { path: path.into(), problem }
    }

    pub(crate) fn truncated_tar(offset: u64) -> Self {
        Self::Tar { offset, flaw: "it ends within a member" }
    }

    pub(crate) fn failed_verification() -> Self {
        Self::Internal("a block does not decode to its input".into())
    }
}

/// The most files of a chain, the newest and the oldest included.
pub(crate) const MAX_CHAIN_LEN: usize = 1024;

/// What is wrong with a [base](crate::EncoderOptions::base).
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BaseProblem {
    /// No file has its contents, in the places that were allowed.
    #[error("is missing")]
    Missing,
    /// The file has other contents.
    #[error("is not the file that the changes were made to")]
    Wrong,
    /// Some of the file's bytes are not those that the changes were made to.
    #[error("has changed, or is not the file that the changes were made to")]
    Changed,
    /// The file is needed for its own contents.
    #[error("leads round in a circle")]
    Circle,
    /// The chain has more than 1,024 files, or would have.
    #[error("would make a chain of more than 1,024 files")]
    ChainTooLong,
    /// The file is damaged.
    #[error("is damaged: {0}")]
    Damaged(Arc<Error>),
    /// The file cannot be opened or read.
    #[error("cannot be read: {0}")]
    Unreadable(Arc<Error>),
    /// The file is damaged, and its parity has repaired what was read. This is only ever a warning.
    #[error("is damaged, and its parity has repaired what was read")]
    Repaired,
}

/// A place in compressed input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The block that stands or was due there, counted from 1 through all joined streams.
    pub block: u64,
    /// The offset, in compressed bytes, at which the damaged part starts.
    pub offset: u64,
}

impl Place {
    pub(crate) const START: Self = Self { block: 1, offset: 0 };
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "block {} at offset {}", self.block, self.offset)
    }
}

/// The way in which input is damaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Damage {
    /// The input ends too early.
    #[error("the file is cut short")]
    Truncated,
    /// A header is missing or fails its checksum.
    #[error("the header is damaged")]
    Header,
    /// Stored or decoded bytes fail their checksum.
    #[error("the data is damaged: its checksum is {computed:08x}, not {stored:08x}")]
    #[non_exhaustive]
    Checksum {
        /// The checksum in the file.
        stored: u32,
        /// The checksum of the bytes.
        computed: u32,
    },
    /// A block is missing, repeated or out of order.
    #[error("a block is missing, repeated or out of order")]
    Sequence,
    /// A block cannot be decoded.
    #[error("the data is damaged: it cannot be decoded")]
    Undecodable,
    /// The index does not match the blocks.
    #[error("the index does not match the blocks")]
    Index,
    /// What follows the end of a stream is not another stream.
    #[error("what follows the end of the stream is not another stream")]
    TrailingBytes,
    /// A match names bytes that no block within the window keeps.
    #[error("the data is damaged: a match has no source within the window")]
    Copy,
    /// A block holds changes to a base, but its stream is not alone in the file, or names no base.
    #[error("changes to a base are joined to another stream, or have lost their base's name")]
    Joined,
}

/// What is wrong with a block, before it is known where the block stands.
#[derive(Debug)]
pub(crate) enum BlockError {
    Damaged(Damage),
    TooNew(&'static str, u8),
    Other(Error),
}

impl BlockError {
    pub const UNDECODABLE: Self = Self::Damaged(Damage::Undecodable);

    pub fn at(self, place: Place) -> Error {
        match self {
            Self::Damaged(damage) => damage.at(place),
            Self::TooNew(feature, number) => Error::TooNew { place, feature, number },
            Self::Other(error) => error,
        }
    }
}

impl From<Damage> for BlockError {
    fn from(damage: Damage) -> Self {
        Self::Damaged(damage)
    }
}

impl From<Error> for BlockError {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<io::Error> for BlockError {
    fn from(error: io::Error) -> Self {
        Self::Other(Error::Io(error))
    }
}

impl Damage {
    pub(crate) fn at(self, place: Place) -> Error {
        Error::Damaged { place, damage: self, needs_seeking: false }
    }

    pub(crate) fn check_sum(stored: u32, computed: u32) -> Result<(), Self> {
        if stored == computed { Ok(()) } else { Err(Self::Checksum { stored, computed }) }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Io)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Io(inner) => return inner,
            Error::Damaged { damage: Damage::Truncated, .. } => io::ErrorKind::UnexpectedEof,
            Error::Foreign { .. } | Error::Damaged { .. } | Error::Tar { .. } => {
                io::ErrorKind::InvalidData
            }
            Error::Base { problem: BaseProblem::Missing, .. } => io::ErrorKind::NotFound,
            Error::Base { .. } => io::ErrorKind::InvalidData,
            Error::TooNew { .. } => io::ErrorKind::Unsupported,
            Error::MemoryLimit { .. } => io::ErrorKind::OutOfMemory,
            Error::OutputLimit { .. } => io::ErrorKind::FileTooLarge,
            Error::InvalidOption(_) => io::ErrorKind::InvalidInput,
            Error::Internal(_) | Error::AlreadyFailed | Error::AlreadyFinished => {
                io::ErrorKind::Other
            }
        };
        Self::new(kind, error)
    }
}

/// Whether the medium could not give the bytes.
pub(crate) fn is_bad_sector(error: &io::Error) -> bool {
    /// EIO, and the EBADMSG and EUCLEAN of a file system whose own checksum fails; on Windows, ERROR_CRC.
    const CODES: &[i32] = if cfg!(windows) {
        &[23]
    } else if cfg!(target_os = "linux") {
        &[5, 74, 117]
    } else {
        &[5]
    };
    error.raw_os_error().is_some_and(|code| CODES.contains(&code))
}
