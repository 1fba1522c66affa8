//! The encoder and the decoder as `Write` and `Read`.

use std::io::{self, Read, Write};

use bwz::{Damage, Decoder, DecoderOptions, Encoder, Error};
use bwz_samples as samples;

use crate::support::*;

#[test]
fn joined_streams_decode_to_the_joined_data() {
    let parts = [samples::text(150_000, 1), Vec::new(), b"and the last".to_vec()];
    for options in both_formats() {
        let file = parts.each_ref().map(|part| options.compress(part).unwrap()).concat();
        assert!(bwz::decompress(&file).unwrap() == parts.concat());
        let summary = Decoder::summarize(&file[..], &DecoderOptions::new()).unwrap();
        assert_eq!((summary.streams, summary.original_len), (3, 150_012));
    }
}

#[test]
fn read_sizes_do_not_matter() {
    let data = samples::text(120_000, 2);
    for options in both_formats() {
        let stream = options.compress(&data).unwrap();
        let file = stream.repeat(2);
        for (threads, step) in [(1, 1), (3, 1), (2, 4096), (2, stream.len())] {
            let options = DecoderOptions::new().threads(threads);
            let mut decoder = Decoder::with_options(Trickle::new(&file, step), &options);
            let mut back = vec![0];
            assert_eq!(decoder.read(&mut []).unwrap(), 0);
            decoder.read_exact(&mut back).unwrap();
            assert_eq!(decoder.read(&mut []).unwrap(), 0);
            decoder.read_to_end(&mut back).unwrap();
            assert!(back == data.repeat(2), "{threads} threads, {step} bytes a read");
        }
    }
}

#[test]
fn flushing_does_not_change_the_bytes() {
    let data = samples::text(250_000, 3);
    for options in both_formats() {
        let mut encoder = Encoder::with_options(Vec::new(), &options).unwrap();
        for piece in data.chunks(30_001) {
            encoder.write_all(piece).unwrap();
            assert_eq!(encoder.write(&[]).unwrap(), 0);
            encoder.flush().unwrap();
        }
        assert!(encoder.get_ref().len() > 30_000);
        assert!(encoder.finish().unwrap() == options.compress(&data).unwrap());
    }
}

#[test]
fn a_dropped_encoder_leaves_a_stream_that_is_refused() {
    for options in both_formats() {
        for (len, flushes) in [(0, true), (10, true), (2 * BLOCK, true), (900_000, false)] {
            let mut file = Vec::new();
            let mut encoder =
                Encoder::with_options(&mut file, &options.clone().threads(3)).unwrap();
            encoder.write_all(&samples::text(len, 4)).unwrap();
            if flushes {
                encoder.flush().unwrap();
            }
            drop(encoder);
            let result = decode(&file, 1);
            assert!(
                matches!(result, Err(Error::Damaged { damage: Damage::Truncated, .. })),
                "{len}"
            );
        }
    }
}

#[test]
fn a_failed_write_fails_all_that_follows() {
    let data = samples::text(600_000, 5);
    for options in both_formats() {
        let mut room = [0; 1000];
        let mut encoder = Encoder::with_options(&mut room[..], &options.threads(2)).unwrap();
        assert_eq!(encoder.write_all(&data).unwrap_err().kind(), io::ErrorKind::WriteZero);
        assert!(matches!(encoder.finish(), Err(Error::AlreadyFailed)));
    }
}

#[test]
fn a_failed_read_is_not_taken_for_damage_or_the_end() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::TimedOut.into())
        }
    }
    for options in both_formats() {
        let file = options.compress(&samples::text(300_000, 6)).unwrap();
        for len in [0, 3, file.len() / 2, file.len()] {
            let mut decoder = Decoder::new(file[..len].chain(Broken));
            assert_eq!(
                decoder.read_to_end(&mut Vec::new()).unwrap_err().kind(),
                io::ErrorKind::TimedOut
            );
            assert!(decoder.read(&mut [0]).is_err());
        }
    }
}

#[test]
fn the_types_can_cross_threads() {
    let encoder = Encoder::new(Vec::new());
    let file = std::thread::spawn(|| encoder.finish()).join().unwrap().unwrap();
    let decoder = Decoder::new(io::Cursor::new(file));
    assert_eq!(std::thread::spawn(|| io::read_to_string(decoder)).join().unwrap().unwrap(), "");
}
