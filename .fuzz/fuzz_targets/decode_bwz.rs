//! The `.bwz` decoder, past its checksums. Stalls make no difference. What it accepts, the
//! specification's decoder must too.
#![no_main]

use bwz_fuzz::{decode_in_parts, no_bug, options, resealed};
use bwz_samples::has_record;

#[allow(dead_code)]
#[path = "../../tests/format/plain/mod.rs"]
mod plain;

const PARITY_KINDS: &[u8] = &[0x92, 0x93];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = resealed(input);
    let decoded = no_bug(options(input).decompress(&file));
    if input.len().is_multiple_of(3) {
        // Only a decoder that can seek repairs damage.
        let in_parts = decode_in_parts(&file);
        assert!(in_parts == decoded || in_parts.is_none() && has_record(&file, PARITY_KINDS));
    }
    if let Some(decoded) =
        decoded.filter(|decoded| file.starts_with(b"BWZ") && decoded.len() < 3000)
    {
        assert!(plain::decode_with(&file, |_| Vec::new()).data == decoded);
    }
});
