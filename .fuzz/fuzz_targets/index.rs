//! The index and seeking, which must agree with decoding from the start.
#![no_main]

use std::io::{Cursor, Read, Seek, SeekFrom};

use bwz::Decoder;
use bwz_fuzz::{no_bug, options, resealed};
use bwz_samples::has_record;

/// The mixing coders would take most of the time, and `decode_bwz` tries them.
const SLOW_METHODS: &[u8] = &[2, 3];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if has_record(input, SLOW_METHODS) {
        return;
    }
    let (file, options) = (resealed(input), options(input));
    let whole = no_bug(options.decompress(&file));
    let summary = no_bug(Decoder::summarize_from_index(Cursor::new(&file), &options));
    let mut decoder = Decoder::with_options(Cursor::new(&file), &options);
    let end = no_bug(decoder.seek(SeekFrom::End(0)));
    if let Some(whole) = &whole {
        assert_eq!(
            [summary.map(|summary| summary.original_len), end],
            [Some(whole.len() as u64); 2]
        );
    }
    for quarters in [2, 0, 3, 5] {
        let (offset, mut part) = (end.unwrap_or(400) / 4 * quarters, Vec::new());
        let sought = decoder.seek(SeekFrom::Start(offset));
        let read = no_bug(sought.and_then(|_| decoder.by_ref().take(50).read_to_end(&mut part)));
        if let Some(whole) = &whole {
            assert!(read.is_some() && part.iter().eq(whole.iter().skip(offset as usize).take(50)));
        }
    }
});
