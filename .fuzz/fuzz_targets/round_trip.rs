//! Any bytes come back, by every method, in both formats and through recompression.
#![no_main]

use bwz::{EncoderOptions, Format};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[choice, copies], data)) = input.split_first_chunk() else { return };
    // Copies with a counter mixed in reach the sizes at which filters and hashing start.
    let copies = if copies >= 240 { copies - 239 } else { 1 };
    let mut data: Vec<u8> = (0..copies)
        .flat_map(|copy| data.iter().map(move |byte| byte.wrapping_add(copy * (choice >> 7))))
        .collect();
    let (format, level) =
        [(Format::Bwz, 1), (Format::Bwz, 4), (Format::Bwz, 7), (Format::Bwz, 9), (Format::Bz2, 1)]
            [usize::from(choice) % 5];
    // The rich model is slow, and level 7 has the same filters.
    data.truncate(if level == 9 { 1500 } else { usize::MAX });
    let options = EncoderOptions::new().format(format).level(level).threads(1);
    let packed =
        options.recompress(format == Format::Bwz && choice & 64 != 0).compress(&data).unwrap();
    assert!(bwz::decompress(&packed).unwrap() == data);
});
