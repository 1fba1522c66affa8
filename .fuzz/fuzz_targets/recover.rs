//! Recovery ends, reports damage exactly when decoding fails, and saves all of an intact file.
#![no_main]

use std::io::{self, Cursor};

use bwz::{Decoder, Salvage};
use bwz_fuzz::{no_bug, options, resealed};

/// Whether `file` ends in a `.bz2` stream and further bytes, which only recovery calls damage.
fn has_ignored_bytes(file: &[u8]) -> bool {
    let mut decoder = Decoder::seekable(Cursor::new(file), &options(file));
    io::copy(&mut decoder, &mut io::sink()).is_ok() && decoder.ignored_trailing_bytes()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for file in [input.to_vec(), resealed(input)] {
        let (mut saved, mut errors) = (Vec::new(), 0);
        let ended = no_bug(bwz::recover(&file[..], &options(input), |salvage| {
            match salvage {
                Salvage::Intact { bytes, .. } => saved.extend_from_slice(bytes),
                _ => errors += 1,
            }
            Ok(())
        }));
        match no_bug(options(input).decompress(&file)) {
            Some(whole) if ended.is_some() && errors == 0 && saved == whole => {}
            // The ignored bytes may hide further streams.
            Some(whole) => assert!(has_ignored_bytes(&file) && saved.starts_with(&whole)),
            None => assert!(ended.is_none() || errors > 0),
        }
    }
});
