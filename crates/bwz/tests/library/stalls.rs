//! Readers and writers that stall or fail, and what stands between streams.

use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};

use bwz::{Decoder, DecoderOptions, Encoder, Error};
use bwz_samples as samples;

use crate::support::*;

/// Always fails in one way.
struct Failing(ErrorKind);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.into())
    }
}

/// Its first flush fails.
struct BadFlush(Option<ErrorKind>, Vec<u8>);

impl Write for BadFlush {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.take().map_or(Ok(()), |kind| Err(kind.into()))
    }
}

#[test]
fn both_sides_go_on_after_would_block() {
    let data = samples::versions(400_000, 9000, 1);
    for options in [small_blocks().window(1 << 20), bz2(1)] {
        for (threads, step) in [(1, 3001), (3, 3001), (3, 13)] {
            let mut encoder =
                Encoder::with_options(Vec::new(), &options.clone().threads(threads)).unwrap();
            let data = &data[..if step < 100 { 2000 } else { data.len() }];
            let mut input = Stalling(Trickle::new(data, step));
            while let Err(error) = encoder.copy_from(&mut input) {
                assert!(matches!(error, Error::Io(error) if error.kind() == ErrorKind::WouldBlock));
            }
            let file = encoder.finish().unwrap();
            assert!(file == options.compress(data).unwrap());

            let file = [&file[..], &[0; 9000], &file].concat();
            for back in decode_in_parts(&file, step, threads) {
                assert!(back.unwrap() == data.repeat(2));
            }
        }
    }
}

#[test]
fn all_blocks_that_have_arrived_come_before_a_stall_or_an_error() {
    let data = samples::text(450_000, 2);
    for (options, kind) in both_formats()
        .iter()
        .flat_map(|options| [(options, ErrorKind::WouldBlock), (options, ErrorKind::TimedOut)])
    {
        let file = options.compress(&data).unwrap();
        for (len, threads) in [(file.len(), 1), (file.len(), 4), (file.len() * 3 / 4, 4)] {
            let options = DecoderOptions::new().threads(threads);
            let (mut before_end, mut before_error) = (Vec::new(), Vec::new());
            let _ = Decoder::with_options(&file[..len], &options).read_to_end(&mut before_end);
            let error = Decoder::with_options(file[..len].chain(Failing(kind)), &options)
                .read_to_end(&mut before_error);
            assert_eq!((error.unwrap_err().kind(), before_error.len()), (kind, before_end.len()));
            assert!(before_end.len() > 290_000);
        }
    }
}

#[test]
fn an_ended_block_can_be_decoded_at_once() {
    for options in [small_blocks().window(1 << 20), small_blocks().rsyncable(true), bz2(1)] {
        let (mut encoder, mut data) =
            (Encoder::with_options(Vec::new(), &options).unwrap(), Vec::new());
        for len in [1, 60_000, 0, 300, 200_000] {
            data.extend(samples::text(len, 3));
            encoder.write_all(&data[data.len() - len..]).unwrap();
            encoder.end_block().unwrap();
            encoder.flush().unwrap();
            let mut back = Vec::new();
            Decoder::new(encoder.get_ref().chain(Failing(ErrorKind::WouldBlock)))
                .read_to_end(&mut back)
                .unwrap_err();
            assert!(back == data);
        }
        assert!(bwz::decompress(&encoder.finish().unwrap()).unwrap() == data);
    }
}

#[test]
fn a_failed_flush_is_for_good_and_an_interrupted_one_is_tried_again() {
    for options in both_formats() {
        let mut encoder =
            Encoder::with_options(BadFlush(Some(ErrorKind::StorageFull), Vec::new()), &options)
                .unwrap();
        assert!(
            encoder.flush().is_err()
                && encoder.write(b"more").is_err()
                && encoder.finish().is_err()
        );
        let encoder =
            Encoder::with_options(BadFlush(Some(ErrorKind::Interrupted), Vec::new()), &options)
                .unwrap();
        assert_eq!(bwz::decompress(&encoder.finish().unwrap().1).unwrap(), b"");
    }
}

#[test]
fn after_a_failed_seek_come_the_data_and_then_the_error() {
    let data = samples::text(250_000, 4);
    for options in both_formats() {
        let file = options.compress(&data).unwrap();
        let (mut decoder, mut back) =
            (Decoder::new(Cursor::new(&file[..file.len() - 200])), vec![0; 10]);
        decoder.read_exact(&mut back).unwrap();
        assert!(decoder.seek(SeekFrom::End(0)).is_err());
        assert_eq!(decoder.read_to_end(&mut back).unwrap_err().kind(), ErrorKind::UnexpectedEof);
        assert!(back.len() > 150_000 && data.starts_with(&back));
    }
}

#[test]
fn zeros_are_padding_and_either_format_may_follow_the_other() {
    let parts = [samples::text(150_000, 5), samples::text(100, 6)];
    let ([bwz, bz2], data) = (both_formats(), parts.concat());
    for formats in [[&bwz, &bwz], [&bwz, &bz2], [&bz2, &bwz], [&bz2, &bz2]] {
        for zeros in [0, 1, 2, 3, 512, 200_000] {
            let file = [0, 1]
                .map(|part| {
                    [formats[part].compress(&parts[part]).unwrap(), vec![0; zeros]].concat()
                })
                .concat();
            let (mut decoder, mut back) = (Decoder::new(Cursor::new(&file)), Vec::new());
            decoder.read_to_end(&mut back).unwrap();
            assert!(back == data && !decoder.ignored_trailing_bytes());
            assert_eq!(decoder.seek(SeekFrom::End(-200)).unwrap(), 149_900);
            assert_eq!(decoder.read_to_end(&mut back).unwrap(), 200);
            let summary =
                Decoder::summarize_from_index(Cursor::new(&file), &DecoderOptions::new()).unwrap();
            assert_eq!(
                (summary.streams, summary.original_len, summary.compressed_len),
                (2, 150_100, file.len() as u64)
            );
            bwz::recover(&file[..], &DecoderOptions::new(), |salvage| {
                assert!(matches!(salvage, bwz::Salvage::Intact { .. }), "{salvage:?}");
                Ok(())
            })
            .unwrap();
        }
    }
}

#[test]
fn after_an_insertion_most_of_an_rsyncable_file_is_the_same() {
    let old = samples::text(3_000_000, 7);
    let new = [&old[..200_000], b"a few more words", &old[200_000..]].concat();
    for options in both_formats() {
        let [before, after] =
            [&old, &new].map(|data| options.clone().rsyncable(true).compress(data).unwrap());
        let known: std::collections::HashSet<_> = before.windows(200).collect();
        assert!(
            after.chunks(200).filter(|chunk| known.contains(chunk)).count() * 200
                > after.len() * 9 / 10
        );
        assert!(bwz::decompress(&after).unwrap() == new);
    }
}
