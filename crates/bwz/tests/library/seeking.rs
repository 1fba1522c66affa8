//! Reading parts of a file, and its sizes.

use std::io::{Cursor, Read, Seek, SeekFrom};

use bwz::{Decoder, DecoderOptions};
use bwz_samples as samples;

use crate::support::*;

fn next_bytes(reader: impl Read, len: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.take(len as u64).read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn seeks_behave_as_in_the_original() {
    let parts = [samples::text(200_000, 1), Vec::new(), samples::mixed(150_000, 1)];
    let mut rng = fastrand::Rng::with_seed(1);
    for (options, threads) in both_formats().iter().flat_map(|options| [(options, 1), (options, 3)])
    {
        let file = parts.each_ref().map(|part| options.compress(part).unwrap()).concat();
        let mut decoder =
            Decoder::with_options(Cursor::new(file), &DecoderOptions::new().threads(threads));
        let mut original = Cursor::new(parts.concat());
        for _ in 0..150 {
            let distance = rng.i64(-400_000..400_000) >> rng.u8(0..8);
            let starts = [distance.unsigned_abs(), rng.u64(0..6) * BLOCK as u64, 200_000]
                .map(SeekFrom::Start);
            let to = rng
                .choice(
                    [&starts[..], &[SeekFrom::Current(distance), SeekFrom::End(distance)]].concat(),
                )
                .unwrap();
            assert_eq!(decoder.seek(to).ok(), original.seek(to).ok(), "{to:?}");
            let len = rng.usize(..100_000) >> rng.u8(0..17);
            assert!(next_bytes(&mut decoder, len) == next_bytes(&mut original, len), "{to:?}");
        }
    }
}

#[test]
fn a_part_costs_about_one_block() {
    let data = samples::random(100 * BLOCK, 2);
    let file = small_blocks().compress(&data).unwrap();
    let (start, end) = (50 * BLOCK + 5, 50 * BLOCK + 1005);
    let mut decoder = Decoder::with_options(Counted::new(&file), &DecoderOptions::new().threads(8));
    decoder.stop_at(end as u64);
    decoder.seek(SeekFrom::Start(start as u64)).unwrap();
    assert!(next_bytes(&mut decoder, 5000) == data[start..end]);
    assert!(decoder.get_ref().count < 4 * BLOCK, "{}", decoder.get_ref().count);
}

#[test]
fn the_index_agrees_with_decoding_across_pages_and_streams() {
    let options = DecoderOptions::new();
    let mut encoder = bwz::Encoder::with_options(Vec::new(), &small_blocks().level(1)).unwrap();
    encoder.copy_from(std::io::repeat(7).take(4100 * BLOCK as u64)).unwrap();
    let file =
        [encoder.finish().unwrap(), bwz::compress(b"").unwrap(), bwz::compress(b"end").unwrap()]
            .concat();
    let mut counted = Counted::new(&file);
    let summary = Decoder::summarize_from_index(&mut counted, &options).unwrap();
    assert!(counted.count < file.len() / 2);
    assert_eq!(
        (summary.streams, summary.blocks, summary.compressed_len),
        (3, 4101, file.len() as u64)
    );
    assert_eq!(summary, Decoder::summarize(&file[..], &options).unwrap());

    let mut decoder = Decoder::new(Cursor::new(&file));
    decoder.seek(SeekFrom::Start(4095 * BLOCK as u64)).unwrap();
    assert!(next_bytes(decoder, 9 * BLOCK) == [&vec![7; 5 * BLOCK][..], b"end"].concat());
}

#[test]
fn a_seek_gets_past_a_damaged_block() {
    let data = samples::text(3 * BLOCK, 3);
    let mut file = small_blocks().compress(&data).unwrap();
    file[500] ^= 1;
    let mut decoder = Decoder::new(Cursor::new(file));
    assert!(decoder.read(&mut [0]).is_err());
    decoder.seek(SeekFrom::Start(BLOCK as u64)).unwrap();
    assert!(next_bytes(decoder, data.len()) == data[BLOCK..]);
}

#[test]
fn a_cut_file_can_be_sought_in_but_has_no_summary() {
    let data = samples::text(3 * BLOCK, 4);
    let file = small_blocks().compress(&data).unwrap();
    let cut = || Cursor::new(&file[..file.len() - 200]);
    assert!(Decoder::summarize_from_index(cut(), &DecoderOptions::new()).is_err());
    let mut decoder = Decoder::new(cut());
    decoder.seek(SeekFrom::Start(BLOCK as u64)).unwrap();
    assert!(next_bytes(decoder, 100) == data[BLOCK..][..100]);
}
