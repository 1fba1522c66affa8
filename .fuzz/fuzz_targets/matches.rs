//! Data that is put together from its own passages comes back through long-range matches, whole and in
//! parts, with all the memory and with the least.
#![no_main]

use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::sync::LazyLock;

use bwz::{Decoder, DecoderOptions, Encoder, EncoderOptions};

static START: LazyLock<Vec<u8>> =
    LazyLock::new(|| [bwz_samples::x86(600, 1), bwz_samples::random(600, 1)].concat());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, steps)) = input.split_first() else { return };
    // Blocks are ended early, so that a few kilobytes make several. Each counts as 64 KiB of window.
    let options = EncoderOptions::new().level(1).threads(1).block_size(64 << 10);
    let options = options.window(1 + 1000 * u64::from(choice)).verify(choice % 8 == 0);
    let (mut encoder, mut data) =
        (Encoder::with_options(Vec::new(), &options).unwrap(), START.clone());
    for step in steps.as_chunks::<6>().0.iter().take(10) {
        if step[3] % 4 == 0 {
            encoder.write_all(&data[encoder.total_in() as usize..]).unwrap();
            encoder.end_block().unwrap();
        }
        let start = usize::from(u16::from_le_bytes([step[0], step[1]])) * data.len() / 65_536;
        data.extend_from_within(start..data.len().min(start + 4 * usize::from(step[2])));
        data.extend(&step[4..][..usize::from(step[3] / 86)]);
    }
    encoder.write_all(&data[encoder.total_in() as usize..]).unwrap();
    let file = encoder.finish().unwrap();

    let limit = if choice % 2 == 0 { u64::MAX } else { (6 << 20) + 7 * (64 << 10) };
    let options = DecoderOptions::new().threads(1).memory_limit(limit);
    let (mut decoder, mut rest) = (Decoder::seekable(Cursor::new(&file), &options), Vec::new());
    let start = data.len() * (steps.len() % 4) / 4;
    decoder.seek(SeekFrom::Start(start as u64)).unwrap();
    decoder.read_to_end(&mut rest).unwrap();
    assert!(rest == data[start..]);
});
