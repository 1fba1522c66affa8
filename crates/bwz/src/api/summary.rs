//! The sizes of a compressed file, from its index or by decoding it.

use super::format_reader::FormatReader;
use crate::Format;
use crate::base::{Reference, Statement};
use crate::frames::SeekMap;
use crate::plan::{ChainJob, least_to_read};

/// The sizes of a compressed file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Its format.
    pub format: Format,
    /// The bytes of its streams.
    pub compressed_len: u64,
    /// The bytes that they stand for.
    pub original_len: u64,
    /// How many streams are joined in it.
    pub streams: u64,
    /// How many blocks they hold.
    pub blocks: u64,
    /// The least memory limit under which it decodes, in bytes.
    pub memory_needed: u64,
    /// How many literals back its matches may reach; 0 if its blocks are independent.
    pub window: u64,
    /// How much parity it has, in percent.
    pub parity: u32,
    /// Whether it holds deflate streams in [recompressed](crate::EncoderOptions::recompress) form.
    pub recompressed: bool,
    /// The file name that it records for its [base](crate::EncoderOptions::base), if it has one. That may be
    /// any text. The memory needed is then that for a base which has the default level.
    pub base: Option<String>,
    /// How many of the original bytes come from the base.
    pub len_from_base: u64,
}

impl Summary {
    pub(super) fn of_index(map: &SeekMap) -> Self {
        let index = &map.index;
        Self {
            format: Format::Bwz,
            compressed_len: index.compressed_len,
            original_len: map.original_len,
            streams: index.streams,
            blocks: index.blocks.len() as u64,
            memory_needed: least_to_read(index.largest_block, map.has_frames()),
            window: index.window,
            parity: index.parity.into(),
            recompressed: map.has_frames(),
            base: None,
            len_from_base: 0,
        }
    }

    pub(super) fn of_changes(map: &SeekMap, statement: &Statement, base: &Reference) -> Self {
        const USUAL_BLOCK_LEN: usize = 4 << 20;
        let own = Self::of_index(map);
        let file_memory =
            least_to_read(map.index.largest_block.max(USUAL_BLOCK_LEN), map.has_frames());
        let job = ChainJob { own_memory: own.memory_needed, file_memory, changes_len: 0, files: 1 };
        Self {
            original_len: statement.contents.len,
            memory_needed: job.least(),
            base: Some(base.shown_name()),
            len_from_base: statement.changes.as_ref().map_or(0, |changes| changes.copied_len),
            ..own
        }
    }

    /// For a reader that has come to the end.
    pub(super) fn of_reader(reader: &FormatReader, compressed_len: u64) -> Self {
        let progress = reader.progress();
        Self {
            format: reader.format,
            compressed_len,
            original_len: progress.known_len,
            streams: progress.streams,
            blocks: progress.blocks,
            memory_needed: least_to_read(progress.largest_block, progress.has_annotations),
            window: progress.window,
            parity: progress.parity.into(),
            recompressed: progress.has_annotations,
            base: None,
            len_from_base: 0,
        }
    }
}
