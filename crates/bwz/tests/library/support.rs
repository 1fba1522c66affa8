//! What several groups of tests need.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use bwz::{DecoderOptions, EncoderOptions, Error, Format};

use crate::in_parts;
pub use crate::in_parts::{Stalling, Trickle};

/// The smallest block of a `.bwz`.
pub const BLOCK: usize = 64 << 10;
pub const HEADER_LEN: usize = 33;

pub fn small_blocks() -> EncoderOptions {
    EncoderOptions::new().block_size(BLOCK as u64)
}

pub fn bz2(level: u32) -> EncoderOptions {
    EncoderOptions::new().format(Format::Bz2).level(level)
}

/// Each way to code a block, with the smallest blocks.
pub fn methods() -> [(&'static str, EncoderOptions); 5] {
    let level = |level| small_blocks().level(level);
    [
        ("fast", level(1)),
        ("default", level(4)),
        ("lean", level(7)),
        ("rich", level(9)),
        ("bz2", bz2(1)),
    ]
}

pub fn both_formats() -> [EncoderOptions; 2] {
    [small_blocks(), bz2(1)]
}

pub fn decode(file: &[u8], threads: usize) -> Result<Vec<u8>, Error> {
    DecoderOptions::new().threads(threads).decompress(file)
}

pub fn peer_compress(data: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::new(level));
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

/// Reads one stream only.
pub fn peer_decompress(file: &[u8]) -> io::Result<Vec<u8>> {
    let mut data = Vec::new();
    bzip2::read::BzDecoder::new(file).read_to_end(&mut data).map(|_| data)
}

/// Where the records of a one-stream `.bwz` lie, the end record last.
pub fn records(file: &[u8]) -> Vec<Range<usize>> {
    let record = |start: usize| {
        let payload_len = u32::from_le_bytes(*file.get(start + 17..)?.first_chunk()?);
        Some(start..start + HEADER_LEN + payload_len as usize)
    };
    std::iter::successors(record(5), |before| record(before.end)).collect()
}

/// A block's record, and the span of the data that it stands for.
pub fn blocks(file: &[u8]) -> Vec<(Range<usize>, Range<usize>)> {
    let field = |at: usize| u32::from_le_bytes(*file[at..].first_chunk().unwrap()) as usize;
    let span = |record: &Range<usize>| {
        field(record.start + 5)..field(record.start + 5) + field(record.start + 13)
    };
    records(file)
        .into_iter()
        .map(|record| (record.clone(), span(&record)))
        .filter(|(_, span)| !span.is_empty())
        .collect()
}

/// Decodes `file` with a stall after every `step` bytes: pulled from a reader, and pushed by a writer.
pub fn decode_in_parts(file: &[u8], step: usize, threads: usize) -> [Result<Vec<u8>, Error>; 2] {
    let options = DecoderOptions::new().threads(threads);
    [in_parts::pull, in_parts::push].map(|decode| decode(file, step, &options))
}

/// Counts the bytes that are read.
pub struct Counted<'a> {
    cursor: io::Cursor<&'a [u8]>,
    pub count: usize,
    pub spans: Vec<Range<usize>>,
    /// Reads that touch these bytes fail, as on a bad disk.
    pub unreadable: Range<usize>,
}

impl<'a> Counted<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { cursor: io::Cursor::new(bytes), count: 0, spans: Vec::new(), unreadable: 0..0 }
    }
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let at = self.cursor.position() as usize;
        if at < self.unreadable.end && at + buffer.len() > self.unreadable.start {
            return Err(io::Error::from_raw_os_error(if cfg!(windows) { 23 } else { 5 }));
        }
        let len = self.cursor.read(buffer)?;
        self.count += len;
        self.spans.push(at..at + len);
        Ok(len)
    }
}

impl Seek for Counted<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.cursor.seek(to)
    }
}
