//! Any bytes as gzip, xz or zstd: reading ends, and gives the same on the caller's thread as on one of
//! its own.
#![no_main]

use std::io::Read;

use bwz_fuzz::{no_bug, options};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    const MAX_LEN: usize = 512 << 10;
    let [alone, ahead] = [1, 2].map(|threads| {
        let contents = no_bug(bwz_archive::unwrap(input, &options(input).threads(threads)))?;
        let mut data = Vec::new();
        let len = no_bug(contents.take(MAX_LEN as u64).read_to_end(&mut data))?;
        (len < MAX_LEN).then_some(data)
    });
    assert!(alone == ahead);
});
