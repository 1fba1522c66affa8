//! What the fuzz targets share.

use std::io::{self, Read, Write};

use bwz::{Decoder, DecoderOptions};

/// Limits that keep one input quick. Two threads for every other input length.
pub fn options(input: &[u8]) -> DecoderOptions {
    DecoderOptions::new()
        .threads(1 + input.len() % 2)
        .memory_limit(40 << 20)
        .output_limit(512 << 10)
}

/// `input` with the checksums of its records and of its index put right.
pub fn resealed(input: &[u8]) -> Vec<u8> {
    let mut file = input.to_vec();
    bwz_samples::reseal_annotations(&mut file);
    bwz_samples::reseal(&mut file);
    bwz_samples::reseal_index(&mut file);
    file
}

/// Whether `file` has a record of one of these kinds.
pub fn has_record(file: &[u8], kinds: &[u8]) -> bool {
    const MARKER: [u8; 4] = [0xb7, 0x5a, 0xe1, 0x9c];
    file.windows(5).any(|bytes| bytes[..4] == MARKER && kinds.contains(&bytes[4]))
}

/// Gives the bytes that have arrived, and then `WouldBlock` until the last have.
struct Arriving<'a> {
    bytes: &'a [u8],
    parts_left: usize,
}

impl Read for Arriving<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes.is_empty() && self.parts_left > 0 {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.bytes.read(buffer)
    }
}

/// Decodes `file` with a few stalls. Its length chooses how many, and whether it is pushed or pulled.
pub fn decode_in_parts(file: &[u8]) -> Option<Vec<u8>> {
    let (options, parts) = (options(file), file.chunks(1 + file.len() / (2 + file.len() % 7)));
    if file.len() % 4 < 2 {
        let mut decoder = bwz::write::Decoder::with_options(Vec::new(), &options);
        for part in parts {
            no_bug(decoder.write_all(part).and_then(|()| decoder.flush()))?;
        }
        return no_bug(decoder.finish());
    }
    let (mut decoder, mut data) =
        (Decoder::with_options(Arriving { bytes: &[], parts_left: 0 }, &options), Vec::new());
    for (parts_left, bytes) in (0..parts.len()).rev().zip(parts) {
        *decoder.get_mut() = Arriving { bytes, parts_left };
        match decoder.read_to_end(&mut data) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            result => return no_bug(result).map(|_| data),
        }
    }
    None
}

/// The library turns a worker's panic into an error, which must not pass for damage.
pub fn no_bug<T>(result: Result<T, impl Into<bwz::Error>>) -> Option<T> {
    match result.map_err(Into::into) {
        Err(bwz::Error::Internal(text)) => panic!("{text}"),
        result => result.ok(),
    }
}
