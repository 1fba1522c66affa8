//! One archive on several threads.

use std::io::{Read, Seek, SeekFrom};
use std::sync::Mutex;

use bwz::{Archive, DecoderOptions, EncoderOptions};
use bwz_samples::{self as samples, deflated};

use crate::support::*;

/// Members named by their numbers, of which some are copies and some are gzipped.
fn members_and_tar(rng: &mut fastrand::Rng) -> (Vec<Vec<u8>>, Vec<u8>) {
    let (mut members, mut tar) = (Vec::<Vec<u8>>::new(), tar::Builder::new(Vec::new()));
    for number in 0..60 {
        let text = samples::text(rng.usize(..120_000) >> rng.u8(..8), rng.u64(..));
        let bytes = match (rng.u8(..5), rng.choice(&members)) {
            (0, Some(earlier)) => earlier.clone(),
            (1, _) => deflated::gzip(&text, 6),
            _ => text,
        };
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, number.to_string(), &bytes[..]).unwrap();
        members.push(bytes);
    }
    (members, tar.into_inner().unwrap())
}

fn read_at_random(
    archive: &Archive<bwz::SharedFile<impl Read + Seek + Send>>,
    members: &[Vec<u8>],
    seed: u64,
) {
    std::thread::scope(|scope| {
        for thread in 0..4 {
            let (mut archive, mut rng) = (archive.clone(), fastrand::Rng::with_seed(seed + thread));
            scope.spawn(move || {
                for _ in 0..25 {
                    let number = rng.usize(..members.len());
                    let member = archive.find(number.to_string().as_bytes()).unwrap().unwrap();
                    let (start, mut bytes) = (rng.usize(..=members[number].len()), Vec::new());
                    let mut contents = archive.open(&member).unwrap();
                    contents.seek(SeekFrom::Start(start as u64)).unwrap();
                    contents.read_to_end(&mut bytes).unwrap();
                    assert!(bytes == members[number][start..], "seed {seed}, member {number}");
                }
            });
        }
    });
}

#[test]
fn clones_read_members_at_once_whatever_the_coding_and_the_limit() {
    let seeds = std::env::var("BWZ_TEST_SEEDS").map_or(10, |text| text.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (members, tar) = members_and_tar(&mut rng);
        let (far, mut options) = (small_blocks().level(1).window(1 << 20), DecoderOptions::new());
        let coding: EncoderOptions = match seed % 5 {
            0 => far.recompress(true),
            1 => far.parity(20),
            2 if seed % 10 == 2 => bz2(1),
            2 => small_blocks(),
            _ => far,
        };
        let mut file = coding.compress(&tar).unwrap();
        match seed % 5 {
            1 => (0..3).for_each(|_| *rng.choice(file.iter_mut()).unwrap() ^= 1),
            3 => options = options.memory_limit((6 << 20) + rng.u64(7..60) * BLOCK as u64),
            _ => {}
        }
        let options = options.threads(rng.choice([1, 2, 3, 9]).unwrap());
        let archive = Archive::shared(std::io::Cursor::new(file), &options).unwrap();
        read_at_random(&archive, &members, seed);
    }
}

/// Lets the test look at a reader that an archive owns.
struct Watched<'a>(&'a Mutex<Counted<'a>>);

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().read(buffer)
    }
}

impl Seek for Watched<'_> {
    fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
        self.0.lock().unwrap().seek(to)
    }
}

#[test]
fn a_block_that_several_threads_need_is_read_once() {
    let (members, tar) = members_and_tar(&mut fastrand::Rng::with_seed(1));
    let file = small_blocks().level(1).window(16 << 20).compress(&tar).unwrap();
    let counted = Mutex::new(Counted::new(&file));
    let archive = Archive::shared(Watched(&counted), &DecoderOptions::new().threads(1)).unwrap();
    read_at_random(&archive, &members, 1);
    let spans = counted.lock().unwrap().spans.clone();
    let reads =
        blocks(&file).into_iter().filter(|(record, _)| record.len() > 5000).map(|(record, _)| {
            let payload = record.start + HEADER_LEN..record.end;
            spans.iter().filter(|span| **span == payload).count()
        });
    assert_eq!(reads.max(), Some(1));
}
