//! Limits on memory and on output.

use std::io::Read;

use bwz::{Decoder, DecoderOptions, EncoderOptions, Error};
use bwz_samples as samples;

use crate::support::*;

#[test]
fn the_memory_that_an_error_asks_for_is_enough() {
    let data = samples::text(1 << 20, 1);
    for options in [EncoderOptions::new(), bz2(9)] {
        let compress = |limit| options.clone().memory_limit(limit).compress(&data);
        let Err(Error::MemoryLimit { needed, .. }) = compress(7 << 20) else {
            panic!("{options:?}")
        };
        let file = compress(needed).unwrap();
        assert!(file == options.compress(&data).unwrap());

        let needed = Decoder::summarize(&file[..], &DecoderOptions::new()).unwrap().memory_needed;
        let decompress = |limit| DecoderOptions::new().memory_limit(limit).decompress(&file);
        assert!(
            matches!(decompress(needed - 1), Err(Error::MemoryLimit { needed: asked, .. }) if asked == needed)
        );
        assert!(decompress(needed).unwrap() == data);
    }
}

#[test]
fn a_greedy_header_is_refused_before_its_payload_is_read() {
    let mut file = bwz::compress(b"small").unwrap();
    file[18..22].copy_from_slice(&(1u32 << 30).to_le_bytes());
    samples::reseal(&mut file);
    let result = DecoderOptions::new().memory_limit(1 << 30).decompress(&file[..5 + HEADER_LEN]);
    assert!(matches!(result, Err(Error::MemoryLimit { needed, .. }) if needed > 21 << 28));
}

#[test]
fn no_byte_beyond_the_output_limit_is_handed_out() {
    let data = samples::text(300_000, 2);
    for options in both_formats() {
        let file = options.compress(&data).unwrap();
        assert!(DecoderOptions::new().output_limit(300_000).decompress(&file).unwrap() == data);
        for limit in [0, 150_000, 299_999] {
            let (options, mut back) = (DecoderOptions::new().output_limit(limit), Vec::new());
            let error =
                Decoder::with_options(&file[..], &options).read_to_end(&mut back).unwrap_err();
            assert!(
                matches!(error.into(), Error::OutputLimit { .. }) && back.len() as u64 <= limit
            );
        }
    }
}
