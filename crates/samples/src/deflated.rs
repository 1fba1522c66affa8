//! Deflate streams from zlib, in the wrappers that they usually come in.

use std::io::Write;

pub use flate2::FlushCompress as Flush;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use flate2::{Compress, Compression};

/// zlib's rarer settings.
#[derive(Clone, Copy, Debug)]
pub struct Deflater {
    /// From 0 to 9.
    pub level: u32,
    /// From 9 to 15.
    pub window_bits: u8,
    /// A flush, and the plain bytes before each.
    pub flush: Option<(Flush, usize)>,
}

impl Default for Deflater {
    fn default() -> Self {
        Self { level: 6, window_bits: 15, flush: None }
    }
}

impl Deflater {
    /// A zlib stream.
    pub fn zlib(self, data: &[u8]) -> Vec<u8> {
        let level = Compression::new(self.level);
        self.run(Compress::new_with_window_bits(level, true, self.window_bits), data)
    }

    /// A gzip member.
    pub fn gzip(self, data: &[u8]) -> Vec<u8> {
        self.run(Compress::new_gzip(Compression::new(self.level), self.window_bits), data)
    }

    fn run(self, mut state: Compress, data: &[u8]) -> Vec<u8> {
        let (flush, step) = self.flush.unwrap_or((Flush::None, usize::MAX));
        let mut stream = Vec::with_capacity(2 * data.len() + 20 * (data.len() / step) + 100);
        for (part, flush) in
            data.chunks(step).map(|it| (it, flush)).chain([(&[][..], Flush::Finish)])
        {
            state.compress_vec(part, &mut stream, flush).expect("in memory");
        }
        assert!(stream.len() < stream.capacity());
        stream
    }
}

/// A gzip member.
pub fn gzip(data: &[u8], level: u32) -> Vec<u8> {
    gzip_flushed(data, level, usize::MAX)
}

/// A gzip member with a sync flush after every `step` bytes.
pub fn gzip_flushed(data: &[u8], level: u32, step: usize) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    for part in data.chunks(step) {
        encoder.write_all(part).expect("in memory");
        if part.len() == step {
            encoder.flush().expect("in memory");
        }
    }
    encoder.finish().expect("in memory")
}

/// A zlib stream.
pub fn zlib(data: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(level));
    encoder.write_all(data).expect("in memory");
    encoder.finish().expect("in memory")
}

/// A zip member whose sizes stand in a data descriptor.
pub fn zip_member(name: &str, data: &[u8], level: u32) -> Vec<u8> {
    let mut member = b"PK\x03\x04\x14\0\x08\0\x08\0".to_vec();
    member.resize(26, 0);
    member.extend((name.len() as u32).to_le_bytes());
    member.extend(name.bytes());
    let start = member.len();
    let mut encoder = DeflateEncoder::new(member, Compression::new(level));
    encoder.write_all(data).expect("in memory");
    let mut member = encoder.finish().expect("in memory");
    let fields =
        [0x0807_4b50, crc32fast::hash(data), (member.len() - start) as u32, data.len() as u32];
    member.extend(fields.into_iter().flat_map(u32::to_le_bytes));
    member
}

/// The signature and the image data of a PNG, in chunks of `chunk_len` bytes.
pub fn png(rows: &[u8], level: u32, chunk_len: usize) -> Vec<u8> {
    png_of(&zlib(rows, level), chunk_len)
}

/// The same around any zlib `stream`.
pub fn png_of(stream: &[u8], chunk_len: usize) -> Vec<u8> {
    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    let chunks = stream.chunks(chunk_len).map(|data| [b"IDAT", data].concat());
    for chunk in chunks.chain([b"IEND".into()]) {
        file.extend((chunk.len() as u32 - 4).to_be_bytes());
        file.extend(&chunk);
        file.extend(crc32fast::hash(&chunk).to_be_bytes());
    }
    file
}

/// Streams of about `len` plain bytes in each wrapper, and one within another.
pub fn every_kind(len: usize, seed: u64) -> Vec<(&'static str, Vec<u8>)> {
    let text = crate::text(len, seed);
    let members = text.chunks(3000).flat_map(|part| zip_member("a/name", part, 6));
    vec![
        ("gzip", gzip(&text, 6)),
        ("fast gzip", gzip(&text, 1)),
        ("flushed gzip", gzip_flushed(&text, 9, 5000)),
        ("zlib", zlib(&text, 9)),
        ("pdf", [b"<<>>\nstream\r\n", &zlib(&text, 5)[..], b"\nendstream"].concat()),
        ("zip", members.collect()),
        ("png", png(&text, 6, 8192)),
        ("png in zip", zip_member("a.png", &png(&text, 6, 500), 6)),
        ("gzip in gzip", gzip(&gzip(&text, 6), 6)),
    ]
}
