//! The Burrows-Wheeler transform beside libsais. After criterion's figures come the ratios of
//! their times over all the input, taking turns block by block.

mod input;

use std::time::{Duration, Instant};

use bwz_bwt::{Buffer, EntryPoints};
use criterion::{Criterion, Throughput};
use libsais::BwtConstruction;

const SIZES: [(&str, usize); 2] = [("900 kB", 900_000), ("8 MB", 8_000_000)];
const CONTESTS: [&str; 5] =
    ["forward", "inverse", "inverse from the primary index", "libsais forward", "libsais inverse"];

/// Buffers that are reused from block to block, by both sides alike.
#[derive(Default)]
struct Bench {
    column: Vec<u8>,
    back: Vec<u8>,
    scratch: Buffer,
    array: Vec<i32>,
}

fn timed<T>(time: &mut Duration, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result = work();
    *time += started.elapsed();
    result
}

impl Bench {
    /// Takes `block` there and back with each, and adds to `times` in the order of `CONTESTS`.
    fn turn(&mut self, block: &[u8], times: &mut [Duration; 5]) {
        let Self { column, back, scratch, array } = self;
        column.resize(block.len(), 0);
        array.resize(block.len() + 1, 0);
        let entries = timed(&mut times[0], || bwz_bwt::forward(block, column, scratch));
        for (index, entries) in [(1, &entries), (2, &EntryPoints::from_primary(entries.primary()))]
        {
            back.clone_from(column);
            timed(&mut times[index], || bwz_bwt::inverse(back, entries, scratch).unwrap());
            assert!(back == block);
        }

        let forward = BwtConstruction::for_text(block).in_borrowed_buffer(column);
        let forward = forward.with_borrowed_temporary_array_buffer(array).single_threaded();
        let inverse = timed(&mut times[3], || forward.run().unwrap()).unbwt();
        let inverse =
            inverse.in_borrowed_text_buffer(back).with_borrowed_temporary_array_buffer(array);
        timed(&mut times[4], || inverse.single_threaded().run().unwrap());
        assert!(back == block);
    }
}

fn main() {
    let (mut criterion, mut bench) = (Criterion::default().configure_from_args(), Bench::default());
    for (size, len) in SIZES {
        let (mut group, block) = (criterion.benchmark_group(size), input::block(len));
        group.throughput(Throughput::Bytes(len as u64)).sample_size(10);
        for (index, name) in CONTESTS.into_iter().enumerate() {
            group.bench_function(name, |b| {
                b.iter_custom(|turns| {
                    let mut times = Default::default();
                    (0..turns).for_each(|_| bench.turn(&block, &mut times));
                    times[index]
                });
            });
        }
    }

    for (size, len) in SIZES {
        let mut times = Default::default();
        for file in input::files() {
            file.chunks(len).for_each(|block| bench.turn(block, &mut times));
        }
        for (ours, theirs) in [(0, 3), (1, 4), (2, 4)] {
            let ratio = times[ours].div_duration_f64(times[theirs]);
            println!("{size}, {}: {ratio:.2} of libsais's time", CONTESTS[ours]);
        }
    }
}
