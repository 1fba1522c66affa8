//! The encoder that is read, the decoder that is written to, ways to finish, totals and contexts.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use bwz::{Context, Damage, Decoder, DecoderOptions, Encoder, EncoderOptions, Error, read, write};
use bwz_samples as samples;

use crate::support::*;

#[test]
fn reading_an_encoder_gives_what_writing_to_one_does() {
    for options in both_formats() {
        for data in [Vec::new(), samples::mixed(300_000, 1)] {
            let mut encoder =
                read::Encoder::with_options(Trickle::new(&data, 7000), &options).unwrap();
            let mut file = vec![0; 3];
            encoder.read_exact(&mut file).unwrap();
            assert_eq!(encoder.total_out(), 3);
            encoder.read_to_end(&mut file).unwrap();
            assert!(file == options.compress(&data).unwrap());
            assert_eq!(
                (encoder.total_in(), encoder.total_out()),
                (data.len() as u64, file.len() as u64)
            );
        }
    }
}

#[test]
fn an_encoder_whose_reader_fails_never_reports_an_end() {
    let data = samples::text(200_000, 1);
    let mut input = Counted::new(&data);
    input.unreadable = 150_000..150_001;
    let mut encoder = read::Encoder::with_options(input, &small_blocks()).unwrap();
    assert!(encoder.read_to_end(&mut Vec::new()).unwrap_err().raw_os_error().is_some());
    assert!(encoder.read_to_end(&mut Vec::new()).is_err());
}

#[test]
fn a_start_that_cannot_be_read_is_not_taken_for_another_format() {
    let file = bwz::compress(&samples::text(50_000, 1)).unwrap();
    let mut input = Counted::new(&file);
    input.unreadable = 0..file.len();
    let error = bwz::repair(input, &DecoderOptions::new()).unwrap_err();
    assert!(matches!(error, bwz::Error::Io(_)), "{error}");
}

#[test]
fn a_decoder_takes_joined_streams_in_writes_of_any_size() {
    let data = samples::mixed(250_000, 2);
    let file = both_formats().map(|options| options.compress(&data).unwrap()).concat();
    for (step, limit) in [(1, 1 << 30), (999, 1 << 30), (usize::MAX, 8 << 20)] {
        let options = DecoderOptions::new().memory_limit(limit);
        let mut decoder = write::Decoder::with_options(Vec::new(), &options);
        for (number, bytes) in file.chunks(step).enumerate() {
            decoder.write_all(bytes).unwrap();
            if step > 1 || number % 5000 == 0 {
                decoder.flush().unwrap();
            }
        }
        decoder.flush().unwrap();
        assert_eq!((decoder.total_in(), decoder.total_out()), (file.len() as u64, 500_000));
        assert!(decoder.finish().unwrap() == data.repeat(2));
    }
}

#[test]
fn finishing_a_decoder_tells_that_the_input_was_cut_short() {
    let data = samples::text(250_000, 3);
    for options in both_formats() {
        let (file, mut decoder) =
            (options.compress(&data).unwrap(), write::Decoder::new(Vec::new()));
        decoder.write_all(&file[..file.len() - 100]).unwrap();
        let error = decoder.try_finish().unwrap_err();
        assert!(matches!(error, Error::Damaged { damage: Damage::Truncated, .. }));
        assert!(decoder.get_ref().len() > BLOCK && data.starts_with(decoder.get_ref()));
        assert!(decoder.try_finish().is_err() && decoder.write(b"more").is_err());
    }
}

#[test]
fn a_decoder_goes_on_after_its_writer_was_full() {
    let (data, mut first, mut second) = (samples::text(3000, 4), [0; 1000], [0; 2000]);
    let mut decoder = write::Decoder::new(&mut first[..]);
    decoder.write_all(&bwz::compress(&data).unwrap()).unwrap();
    assert_eq!(decoder.flush().unwrap_err().kind(), io::ErrorKind::WriteZero);
    *decoder.get_mut() = &mut second;
    decoder.finish().unwrap();
    assert!([&first[..], &second].concat() == data);
}

#[test]
fn an_encoder_finishes_once_and_counts() {
    let mut encoder = Encoder::new(Vec::new());
    encoder.write_all(b"abracadabra").unwrap();
    encoder.try_finish().unwrap();
    encoder.try_finish().unwrap();
    assert!(matches!(encoder.write(b"x").map_err(Error::from), Err(Error::AlreadyFinished)));
    let (totals, file) = ((encoder.total_in(), encoder.total_out()), encoder.finish().unwrap());
    assert_eq!((totals, &file), ((11, file.len() as u64), &bwz::compress(b"abracadabra").unwrap()));
}

#[test]
fn dropping_finishes_by_choice_but_not_in_a_panic() {
    for panics in [false, true] {
        let mut file = Vec::new();
        let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            let mut encoder = Encoder::new(&mut file).finish_on_drop();
            encoder.write_all(b"abracadabra").unwrap();
            assert!(!panics);
        }));
        assert_eq!((ended.is_ok(), bwz::decompress(&file).is_ok()), (!panics, !panics));
    }
}

#[test]
fn one_stream_ends_where_it_does_whatever_follows() {
    let data = samples::text(150_000, 5);
    for options in [small_blocks(), small_blocks().parity(10), bz2(1)] {
        let stream = options.compress(&data).unwrap();
        for after in [&stream[..], b"other bytes", b""] {
            let file = Cursor::new([&stream, after].concat());
            let mut decoder = Decoder::with_options(file, &DecoderOptions::new().one_stream(true));
            assert_eq!(io::copy(&mut decoder, &mut io::sink()).unwrap(), 150_000);
            assert_eq!((decoder.total_in(), decoder.total_out()), (stream.len() as u64, 150_000));
            assert_eq!(decoder.seek(SeekFrom::End(0)).unwrap(), 150_000);
        }
    }
}

#[test]
fn a_bz2_is_not_read_from_its_start_to_go_back() {
    let data = samples::random(3_000_000, 6);
    let file = bz2(1).compress(&data).unwrap();
    let options = DecoderOptions::new().threads(1);
    let mut decoder = Decoder::seekable(Counted::new(&file), &options);
    decoder.seek(SeekFrom::End(0)).unwrap();
    for start in [2_000_000, 150_000, 2_900_000, 0] {
        let (before, mut bytes) = (decoder.get_ref().count, [0; 1000]);
        decoder.seek(SeekFrom::Start(start as u64)).unwrap();
        decoder.read_exact(&mut bytes).unwrap();
        assert!(bytes == data[start..][..1000] && decoder.get_ref().count - before < 600_000);
    }
    assert_eq!(io::copy(&mut decoder, &mut io::sink()).unwrap(), 2_999_000);
}

#[test]
fn block_bounds_come_from_the_index() {
    let bounds = |options: EncoderOptions| {
        let file = options.compress(&samples::text(100_000, 7)).unwrap().repeat(2);
        Decoder::new(Cursor::new(file)).block_bounds().unwrap()
    };
    assert_eq!(bounds(small_blocks()), Some(vec![0, 65_536, 100_000, 165_536, 200_000]));
    assert_eq!(bounds(bz2(1)), None);
}

#[test]
fn a_context_changes_no_byte_and_stops_growing() {
    let (mut context, mut file, mut back) = (Context::new(), vec![1], vec![2]);
    let far = ("far", small_blocks().window(1 << 20));
    for (name, options) in methods().into_iter().chain([far]) {
        let versions = ("versions", samples::versions(200_000, 9000, 8));
        for (kind, data) in samples::every_kind(9000, 8).into_iter().chain([versions]) {
            let options = options.clone().threads(1);
            context.compress(&options, &data, &mut file).unwrap();
            context.decompress(&DecoderOptions::new().threads(1), &file, &mut back).unwrap();
            assert!(file == options.compress(&data).unwrap() && back == data, "{name}, {kind}");
        }
    }
    assert!(
        context.decompress(&DecoderOptions::new(), &file[..file.len() - 1], &mut back).is_err()
    );
    assert!(back.is_empty());

    let (data, mut context) = (samples::text(100_000, 9), Context::new());
    let mut held = || {
        context.compress(&EncoderOptions::new(), &data, &mut Vec::new()).unwrap();
        format!("{context:?}")
    };
    let first = held();
    assert!(first != format!("{:?}", Context::new()) && held() == first && held() == first);
}
