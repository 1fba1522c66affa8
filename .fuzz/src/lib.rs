//! What the fuzz targets share.

#[path = "../../crates/bwz/tests/library/in_parts.rs"]
mod in_parts;

pub mod changes;

use bwz::DecoderOptions;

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

/// Decodes `file` with a few stalls. Its length chooses how many, and whether it is pushed or pulled.
pub fn decode_in_parts(file: &[u8]) -> Option<Vec<u8>> {
    let decode = if file.len() % 4 < 2 { in_parts::push } else { in_parts::pull };
    no_bug(decode(file, 1 + file.len() / (2 + file.len() % 7), &options(file)))
}

/// The library turns a worker's panic into an error, which must not pass for damage.
pub fn no_bug<T>(result: Result<T, impl Into<bwz::Error>>) -> Option<T> {
    match result.map_err(Into::into) {
        Err(bwz::Error::Internal(text)) => panic!("{text}"),
        result => result.ok(),
    }
}
