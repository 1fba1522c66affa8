//! Crafted parity records, with damage to repair from them: what repair gives passes its own checks.
#![no_main]

use std::io::{self, Cursor};

use bwz::Decoder;
use bwz_fuzz::{no_bug, options, resealed};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut file, options) = (resealed(input), options(input).memory_limit(200 << 20));
    if let Some(byte) = file.get_mut(input.len() % 97) {
        *byte ^= 1;
    }
    no_bug(io::copy(&mut Decoder::seekable(Cursor::new(&file), &options), &mut io::sink()));
    if let Some(mut repair) = no_bug(bwz::repair(Cursor::new(&file), &options)) {
        let mut whole = Vec::new();
        repair.write_to(&mut whole).unwrap();
        assert_eq!(repair.mended().is_empty(), whole == file);
        assert!(bwz::repair(Cursor::new(&whole), &options).is_ok());
    }
});
