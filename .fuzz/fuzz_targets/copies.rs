//! Data that is put together from its own passages comes back through long-range matches, whole and in
//! parts, with all the memory and with the least.
#![no_main]

use std::io::{Cursor, Read, Seek, SeekFrom};

use bwz::{Decoder, DecoderOptions, EncoderOptions};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, steps)) = input.split_first() else { return };
    let mut data = [bwz_samples::x86(40_000, 1), bwz_samples::random(25_000, 1)].concat();
    for step in steps.as_chunks::<8>().0.iter().take(150) {
        let start = usize::from(u16::from_le_bytes([step[0], step[1]])) * data.len() / 65_536;
        let len = usize::from(step[2]) << (step[3] % 6);
        data.extend_from_within(start..data.len().min(start + len));
        data.extend(&step[4..][..usize::from(step[3] / 64)]);
        data.extend(bwz_samples::x86(usize::from(step[7]) * 8, step[6].into()));
    }
    let options = EncoderOptions::new().level(1).threads(1).block_size(64 << 10).verify(true);
    let file = options.window(1 + 1000 * u64::from(choice)).compress(&data).unwrap();
    assert!(bwz::decompress(&file).unwrap() == data);

    let tight = DecoderOptions::new().memory_limit((6 << 20) + 7 * (64 << 10));
    let (mut decoder, mut rest) = (Decoder::seekable(Cursor::new(&file), &tight), Vec::new());
    let start = data.len() * usize::from(choice) / 256;
    decoder.seek(SeekFrom::Start(start as u64)).unwrap();
    decoder.read_to_end(&mut rest).unwrap();
    assert!(rest == data[start..]);
});
