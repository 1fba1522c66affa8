//! Any file of changes to a known base: reading ends, and gives the same bytes by any route. Any other
//! input is made changes to that base, and must come back.
#![no_main]

use std::io::{Cursor, Read, Seek, SeekFrom};

use bwz::{Decoder, EncoderOptions};
use bwz_fuzz::changes::{base, file_of};
use bwz_fuzz::{no_bug, options, resealed};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (path, contents) = base();
    let options = options(input).memory_limit(80 << 20).base(path);
    if !input.starts_with(b"BWZ") {
        // Pairs of bytes choose parts of the base, between the input's own.
        let part = |chunk: &[u8]| {
            let start = usize::from(chunk[0]) * contents.len() / 256;
            let copied = contents[start..].iter().take(usize::from(chunk[chunk.len() / 2]));
            copied.chain(chunk).copied().collect::<Vec<u8>>()
        };
        let data: Vec<u8> = input.chunks(16).flat_map(part).collect();
        let file = EncoderOptions::new().level(1).threads(1).base(path).compress(&data).unwrap();
        assert!(options.decompress(&file).unwrap() == data);

        let (copies, differences) = input.split_at(input.len() / 2);
        if let Some(changes) =
            bwz_delta::Changes::parse(copies, differences, 5000, contents.len() as u64)
        {
            let literals = vec![0; changes.literal_len() as usize];
            assert_eq!(changes.restore(contents, &literals).len(), 5000);
        }
        return;
    }
    // Such an input has two numbers and then the changes themselves, which no coding hides from the fuzzer.
    let file = match input.strip_prefix(b"BWZ!") {
        Some([len, high, directory_at, changes @ ..]) => {
            file_of(changes, u16::from_le_bytes([*len, *high]).into(), (*directory_at).into())
        }
        _ => resealed(input),
    };
    no_bug(bwz::recover_seekable(Cursor::new(&file), &options, |_| Ok(())));
    if let Some(data) = no_bug(options.decompress(&file)) {
        let (mut decoder, mut half) =
            (Decoder::with_options(Cursor::new(&file), &options), Vec::new());
        decoder.seek(SeekFrom::Start(data.len() as u64 / 2)).unwrap();
        decoder.read_to_end(&mut half).unwrap();
        assert!(half == data[data.len() / 2..]);
    }
});
