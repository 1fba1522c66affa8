//! The `.bz2` decoder beside the `bzip2` crate's.
#![no_main]

use bwz::{Damage, Error};
use bwz_fuzz::{decode_in_parts, no_bug, options};

/// As the `bzip2` program: streams until the input ends or shows no further one. But zeros
/// between streams are padding.
fn oracle(mut input: &[u8]) -> Option<Vec<u8>> {
    let (mut output, mut is_first) = (Vec::with_capacity(3 << 20), true);
    while is_first || !input.is_empty() {
        let mut stream = bzip2::Decompress::new(false);
        match stream.decompress_vec(input, &mut output) {
            Ok(bzip2::Status::StreamEnd) => input = &input[stream.total_in() as usize..],
            Err(bzip2::Error::DataMagic) if !is_first => break,
            _ => return None,
        }
        input = &input[input.iter().take_while(|&&byte| byte == 0).count()..];
        is_first = false;
    }
    Some(output)
}

/// Replaces the checksum `stored`, at whatever bit it first stands.
fn repair(file: &mut [u8], stored: u32, computed: u32) {
    let bit = |file: &[u8], at: usize| u32::from(file[at / 8] >> (7 - at % 8) & 1);
    let mut window = 0;
    for end in 0..8 * file.len() {
        window = window << 1 | bit(file, end);
        if window == stored && end >= 111 {
            for back in (0..32).filter(|back| (stored ^ computed) >> back & 1 == 1) {
                file[(end - back) / 8] ^= 0x80 >> ((end - back) % 8);
            }
            return;
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut file = input.to_vec();
    let mut ours = options(input).decompress(&file);
    for _ in 0..2 {
        if let Err(Error::Damaged { damage: Damage::Checksum { stored, computed, .. }, .. }) = ours
        {
            repair(&mut file, stored, computed);
            ours = options(input).decompress(&file);
        }
    }
    let may_hold_bwz = file.windows(4).any(|bytes| bytes == b"BWZ\x1a");
    if !file.starts_with(b"BZ") || may_hold_bwz || matches!(ours, Err(Error::OutputLimit { .. })) {
        return;
    }
    let ours = no_bug(ours);
    assert!(ours == oracle(&file));
    assert!(!input.len().is_multiple_of(3) || decode_in_parts(&file) == ours);
});
