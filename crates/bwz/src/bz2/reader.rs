//! Following `.bz2` streams from block to block.

use std::io::Read;

use bwz_buffer::Buffer;
use bwz_huffman::parts::BitReader;

use super::bookmarks::Bookmarks;
use super::expand::Remainder;
use super::lookahead::Lookahead;
use super::{BLOCK_MAGIC, BYTES_PER_LEVEL, END_MAGIC, MAGIC_BITS, STREAM_MAGIC, crc, stream_level};
use crate::error::BlockError;
use crate::io::BufferedInput;
use crate::io::Progress;
use crate::runtime::Pool;
use crate::{Damage, DecoderOptions, Error, Place, plan};

#[derive(Clone, Copy)]
struct Stream {
    level: usize,
    /// The checksum of the blocks so far; `None` if some were lost.
    crc: Option<u32>,
    /// Whether a block was longer than the level allows.
    is_overlong: bool,
}

pub(crate) struct Bz2Reader {
    options: DecoderOptions,
    /// Whether damage is to be survived: then a block longer than its level allows is kept.
    salvaging: bool,
    lookahead: Lookahead,
    /// How many bits of the view's first byte are used up.
    bit: usize,
    /// `None` between streams.
    stream: Option<Stream>,
    remainder: Option<Remainder>,
    chunk: Buffer,
    pub progress: Progress,
    bookmarks: Bookmarks<Bookmark>,
}

/// All that is needed to go on from a block's start.
#[derive(Clone, Copy)]
struct Bookmark {
    bit: u64,
    stream: Stream,
    progress: Progress,
}

impl Bz2Reader {
    pub fn new(options: &DecoderOptions, pool: &Pool, salvaging: bool, progress: Progress) -> Self {
        Self {
            options: options.clone(),
            salvaging,
            lookahead: Lookahead::new(pool, options.is_fed),
            bit: 0,
            stream: None,
            remainder: None,
            progress,
            chunk: Buffer::new(),
            bookmarks: Bookmarks::new(),
        }
    }

    /// The bytes that [`next`](Self::next) moved to.
    pub fn bytes(&self) -> &[u8] {
        &self.chunk
    }

    /// Moves to the next bytes and returns their offset; `None` if no `.bz2` stream follows at once.
    pub fn next(&mut self, source: &mut BufferedInput<impl Read>) -> Result<Option<u64>, Error> {
        let mut chunk = std::mem::take(&mut self.chunk);
        let next = self.fill(source, &mut chunk);
        if !matches!(next, Ok(Some(_))) {
            chunk.resize(0);
        }
        self.chunk = chunk;
        next
    }

    /// Goes to the nearest block before `target` that it has passed, if that starts after `past`.
    /// Returns where it starts in the data.
    pub fn jump(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        target: u64,
        past: Option<u64>,
    ) -> Option<u64> {
        let (offset, Bookmark { bit, stream, progress }) =
            self.bookmarks.before(target).filter(|&(offset, _)| Some(offset) > past)?;
        source.seek_to(bit / 8);
        self.lookahead.clear();
        (self.bit, self.stream, self.remainder) = (bit as usize % 8, Some(stream), None);
        self.progress = Progress { largest_block: self.progress.largest_block, ..progress };
        Some(offset)
    }

    fn fill(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        chunk: &mut Buffer,
    ) -> Result<Option<u64>, Error> {
        chunk.resize(0);
        if let Some(remainder) = &mut self.remainder {
            remainder.next(chunk)?;
        }
        while chunk.is_empty() {
            self.remainder = None;
            let place = Place { block: self.progress.blocks + 1, offset: source.offset() };
            let goes_on = match self.stream {
                Some(stream) => self.read_in_stream(source, stream, chunk).map(|()| true),
                None => self.start_stream(source),
            };
            if !goes_on.map_err(|error| error.at(place))? {
                return Ok(None);
            }
        }
        let offset = self.progress.known_len;
        self.progress.known_len += chunk.len() as u64;
        self.options.check_output(self.progress.known_len)?;
        Ok(Some(offset))
    }

    /// Returns whether there is another stream.
    fn start_stream(&mut self, source: &mut BufferedInput<impl Read>) -> Result<bool, BlockError> {
        if self.options.one_stream && self.progress.streams > 0 {
            return Ok(false);
        }
        let bytes = source.peek(4)?;
        let Some(level) = stream_level(bytes) else {
            return match bytes {
                _ if self.progress.streams == 0 => Err(Damage::Header.into()),
                [] => Ok(false),
                _ if STREAM_MAGIC.starts_with(bytes) => Err(Damage::Truncated.into()),
                _ => Ok(false),
            };
        };
        source.consume(4);
        self.progress.streams += 1;
        self.progress.stream_start = self.progress.known_len;
        self.enter(Stream { level, crc: Some(0), is_overlong: false })?;
        Ok(true)
    }

    fn enter(&mut self, stream: Stream) -> Result<(), Error> {
        let planned_len = plan::bz2_block_len(stream.level * BYTES_PER_LEVEL);
        self.progress.largest_block = self.progress.largest_block.max(planned_len);
        self.lookahead.resize(plan::bz2(self.options.budget, self.progress.largest_block)?);
        self.stream = Some(stream);
        Ok(())
    }

    /// Reads a block into `chunk`, or the stream's footer.
    fn read_in_stream(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        stream: Stream,
        chunk: &mut Buffer,
    ) -> Result<(), BlockError> {
        let mut reader = BitReader::new(source.peek((self.bit + 80).div_ceil(8))?, self.bit);
        let (magic, stored_crc) = (reader.read(MAGIC_BITS), reader.read(32) as u32);
        match magic {
            _ if reader.overran() => Err(Damage::Truncated.into()),
            END_MAGIC => {
                let end = reader.position().next_multiple_of(8);
                self.advance(source, end);
                self.stream = None;
                if stream.is_overlong {
                    return Err(Damage::Header.into());
                }
                Ok(Damage::check_sum(stored_crc, stream.crc.unwrap_or(stored_crc))?)
            }
            BLOCK_MAGIC => {
                let start = 8 * source.offset() + self.bit as u64;
                if source.raw.can_seek() {
                    let progress = self.progress;
                    self.bookmarks
                        .add(progress.known_len, Bookmark { bit: start, stream, progress });
                }
                let block =
                    self.lookahead.block_at(source, start, stream.level, std::mem::take(chunk));
                self.progress.blocks += u64::from(!matches!(&block, Err(BlockError::Other(_))));
                let block = block?;
                // The block's checksum holds, so it is the level that is wrong. Salvage keeps the
                // block, and reports that at the end of the stream.
                let is_overlong =
                    stream.is_overlong || block.sorted_len > stream.level * BYTES_PER_LEVEL;
                if is_overlong && !self.salvaging {
                    return Err(Damage::Header.into());
                }
                self.advance(source, self.bit + block.coded_bits);
                let crc = stream.crc.map(|crc| crc::combine(crc, block.crc));
                self.stream = Some(Stream { crc, is_overlong, ..stream });
                (*chunk, self.remainder) = (block.first_chunk, block.remainder);
                Ok(())
            }
            _ => Err(Damage::Header.into()),
        }
    }

    /// Moves to a bit of the view.
    fn advance(&mut self, source: &mut BufferedInput<impl Read>, bit: usize) {
        source.consume(bit / 8);
        self.bit = bit % 8;
    }

    /// After an error in salvage: the bit of the view from which to search for a block magic. `None`
    /// if a stream starts right here.
    pub fn search_start(
        &self,
        source: &mut BufferedInput<impl Read>,
    ) -> Result<Option<usize>, Error> {
        let starts_here = self.stream.is_none() && stream_level(source.peek(4)?).is_some();
        // Within a stream, a magic at this very bit is the one that failed.
        Ok((!starts_here).then_some(self.bit + usize::from(self.stream.is_some())))
    }

    /// In salvage: goes on from the block magic at `bit` of the view.
    pub fn resume_at(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        bit: usize,
    ) -> Result<(), Error> {
        self.advance(source, bit);
        self.progress.streams = self.progress.streams.max(1);
        self.enter(Stream { level: 9, crc: None, is_overlong: false })
    }
}
