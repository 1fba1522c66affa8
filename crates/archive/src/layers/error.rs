//! What can be wrong with a layer.

use std::io::{self, ErrorKind};

use super::{Layer, MAX_LAYERS};

/// Why a layer cannot be taken off. It comes within an [`io::Error`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the {layer} data {flaw}")]
#[non_exhaustive]
pub struct LayerError {
    /// Which.
    pub layer: Layer,
    /// Why.
    pub flaw: Flaw,
}

/// What is wrong with a layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    /// It ends too early.
    #[error("is cut short")]
    Truncated,
    /// It breaks its format's rules in this way, or fails a checksum.
    #[error("is damaged: {0}")]
    Damaged(&'static str),
    /// It is whole, but other bytes follow it.
    #[error("is followed by other bytes")]
    TrailingBytes,
    /// It needs this, such as `"a separate dictionary"`.
    #[error("needs {0}, which bwz does not support")]
    Unsupported(&'static str),
    /// Its window or dictionary does not fit.
    #[error("needs {} MiB of memory for its window, and the limit is {} MiB", needed.div_ceil(1 << 20), limit >> 20)]
    #[non_exhaustive]
    MemoryLimit {
        /// The least limit that would do, in bytes.
        needed: u64,
        /// The limit, in bytes.
        limit: u64,
    },
    /// It lies within [`MAX_LAYERS`] others.
    #[error("lies within {MAX_LAYERS} layers of compression, and no more are taken off")]
    TooDeep,
    /// An archive was expected, and it holds data of this format, such as `"zip"`.
    #[error("holds {0} data, and no tar")]
    Holds(&'static str),
}

impl Flaw {
    /// All that a decoder can tell when it fails. Its input may know better.
    pub(super) const UNDECODABLE: Self = Self::Damaged("it cannot be decoded");
    pub(super) const CHECKSUM: Self = Self::Damaged("it fails its checksum");
}

impl LayerError {
    /// The one that `error` holds, if any.
    pub fn of(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }
}

impl From<LayerError> for io::Error {
    fn from(error: LayerError) -> Self {
        let kind = match error.flaw {
            Flaw::Truncated => ErrorKind::UnexpectedEof,
            Flaw::Unsupported(_) => ErrorKind::Unsupported,
            Flaw::MemoryLimit { .. } => ErrorKind::OutOfMemory,
            _ => ErrorKind::InvalidData,
        };
        Self::new(kind, error)
    }
}
