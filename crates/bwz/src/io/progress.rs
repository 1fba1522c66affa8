//! How far reading has come, in either format.

/// What a reader has met so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub streams: u64,
    pub blocks: u64,
    /// The block length that the memory needed follows from.
    pub largest_block: usize,
    pub window: u64,
    /// The most parity that a stream has announced, in percent.
    pub parity: u8,
    /// Whether the input is known to have none, as far as it has been read.
    pub lacks_parity: bool,
    /// The data is at least this long.
    pub known_len: u64,
    /// Whether any block is annotated.
    pub has_annotations: bool,
    /// How far annotated blocks are known to reach, from the records that were met in order.
    pub annotated_end: u64,
    pub ignored_trailing_bytes: bool,
    /// Where the stream starts, in the data, whose bytes were handed out last.
    pub stream_start: u64,
}
