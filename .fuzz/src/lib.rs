//! What the fuzz targets share.

use bwz::DecoderOptions;

/// Limits that keep one input quick. Two threads for every other input length.
pub fn options(input: &[u8]) -> DecoderOptions {
    DecoderOptions::new()
        .threads(1 + input.len() % 2)
        .memory_limit(40 << 20)
        .output_limit(512 << 10)
}

/// `input` with the checksums of its records' headers and payloads put right.
pub fn resealed(input: &[u8]) -> Vec<u8> {
    let mut file = input.to_vec();
    bwz_samples::reseal(&mut file);
    file
}

/// The library turns a worker's panic into an error, which must not pass for damage.
pub fn no_bug<T>(result: Result<T, impl Into<bwz::Error>>) -> Option<T> {
    match result.map_err(Into::into) {
        Err(bwz::Error::Internal(text)) => panic!("{text}"),
        result => result.ok(),
    }
}
