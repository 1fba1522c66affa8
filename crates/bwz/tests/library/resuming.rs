//! Readers and writers that cannot go on just now, and damage that only a file can repair.

use std::io::{self, ErrorKind, Read, Write};

use bwz::{Decoder, DecoderOptions, Encoder, EncoderOptions, Format, Salvage};
use bwz_samples as samples;

use crate::support::*;

/// Takes a few bytes at a time, and often none.
struct Reluctant(Vec<u8>, fastrand::Rng);

impl Write for Reluctant {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.flush()?;
        self.0.write(&bytes[..bytes.len().min(self.1.usize(1..9000))])
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.1.bool() { Err(ErrorKind::WouldBlock.into()) } else { Ok(()) }
    }
}

fn retried<T>(mut call: impl FnMut() -> io::Result<T>) -> T {
    loop {
        match call() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            result => return result.unwrap(),
        }
    }
}

#[test]
fn an_encoder_goes_on_after_its_writer_would_block() {
    let data = samples::mixed(900_000, 1);
    for options in [small_blocks().parity(5), bz2(1)] {
        let mut encoder =
            Encoder::with_options(Reluctant(Vec::new(), fastrand::Rng::with_seed(1)), &options)
                .unwrap();
        let (mut written, mut copied) = data.split_at(500_000);
        while !written.is_empty() {
            written = &written[retried(|| encoder.write(&written[..written.len().min(70_000)]))..];
        }
        retried(|| encoder.flush());
        retried(|| Ok(encoder.copy_from(&mut copied)?));
        retried(|| Ok(encoder.try_finish()?));
        assert!(encoder.get_ref().0 == options.compress(&data).unwrap());
    }
}

/// Stands for a socket that stays open: reading past what was sent would wait for ever.
struct OpenSocket<'a>(&'a [u8]);

impl Read for OpenSocket<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        assert!(!self.0.is_empty(), "this read would never return");
        self.0.read(buffer)
    }
}

#[test]
fn a_whole_stream_is_handed_out_while_its_socket_stays_open() {
    for len in [5, 400_000] {
        let data = samples::text(len, 1);
        for options in [small_blocks(), small_blocks().parity(3).usual_window(), bz2(1)] {
            let file = options.compress(&data).unwrap();
            for threads in [1, 2, 8] {
                let mut back = vec![0; len];
                let mut decoder = Decoder::with_options(
                    OpenSocket(&file),
                    &DecoderOptions::new().threads(threads),
                );
                decoder.read_exact(&mut back).unwrap();
                assert!(back == data);
            }
        }
    }
}

#[test]
fn bytes_in_memory_are_repaired_and_a_pipe_is_told_that_a_file_could_be() {
    let data = samples::text(50_000, 1);
    let mut file = EncoderOptions::new().parity(5).compress(&data).unwrap();
    file[500] ^= 1;
    assert!(bwz::decompress(&file).unwrap() == data);
    let error = Decoder::new(&file[..]).read_to_end(&mut Vec::new()).unwrap_err();
    assert!(error.to_string().contains("as a file, not a pipe, it could be repaired"), "{error}");
}

#[test]
fn the_order_of_options_makes_no_difference() -> bwz::Result<()> {
    let (new, format) = (EncoderOptions::new, "BZ2".parse::<Format>()?);
    assert_eq!(
        new().usual_window().format(format).compress(b"a")?,
        new().format(format).compress(b"a")?
    );
    let data = samples::text(200_000, 1);
    assert!(
        small_blocks().usual_window().level(9).compress(&data)?
            == small_blocks().level(9).usual_window().compress(&data)?
    );
    assert!("gz".parse::<Format>().is_err());
    Ok(())
}

#[test]
fn recovery_leaves_out_a_gap_that_no_input_of_that_length_could_hold() {
    let mut file = bwz::compress(b"kept").unwrap();
    file.truncate(records(&file)[0].end);
    file[10..18].copy_from_slice(&(1u64 << 61).to_le_bytes());
    samples::reseal(&mut file);
    for copies in [1, 9] {
        let mut saved = Vec::new();
        bwz::recover(&file.repeat(copies)[..], &DecoderOptions::new(), |salvage| {
            match salvage {
                Salvage::Intact { offset, bytes, .. } => saved.push((offset, bytes.to_vec())),
                Salvage::Missing { len, .. } => panic!("{len} zeros"),
                _ => {}
            }
            Ok(())
        })
        .unwrap();
        assert_eq!(
            saved,
            Vec::from_iter((0..copies as u64).map(|number| (4 * number, b"kept".to_vec())))
        );
    }
}
