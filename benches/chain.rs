//! The whole chain on one thread, beside the `bzip2` crate; and the hardest inputs beside text.

mod input;

use std::io::Read;

use bwz::{DecoderOptions, EncoderOptions, Format};
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};

const LEN: usize = 12 << 20;

fn both_ways(
    group: &mut BenchmarkGroup<WallTime>,
    name: &str,
    options: EncoderOptions,
    data: &[u8],
) {
    let (encoder, decoder) = (options.threads(1), DecoderOptions::new().threads(1));
    let packed = encoder.compress(data).unwrap();
    group.throughput(Throughput::Bytes(data.len() as u64)).sample_size(10);
    group
        .bench_function(format!("{name}/compress"), |b| b.iter(|| encoder.compress(data).unwrap()));
    group.bench_function(format!("{name}/decompress"), |b| {
        b.iter(|| decoder.decompress(&packed).unwrap())
    });
}

fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn chain(criterion: &mut Criterion) {
    let (mut group, data) = (criterion.benchmark_group("chain"), input::block(LEN));
    for level in [1, 3, 4, 7, 9] {
        both_ways(
            &mut group,
            &format!("level {level}"),
            EncoderOptions::new().level(level).usual_window(),
            &data,
        );
    }
    both_ways(&mut group, "bz2", EncoderOptions::new().format(Format::Bz2), &data);

    let compress = || read_all(bzip2::read::BzEncoder::new(&data[..], bzip2::Compression::best()));
    let packed = compress();
    group.bench_function("bzip2 crate/compress", |b| b.iter(compress));
    group.bench_function("bzip2 crate/decompress", |b| {
        b.iter(|| read_all(bzip2::read::BzDecoder::new(&packed[..])));
    });
}

fn kinds(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("kinds");
    // The first goes column by column, and the second is coded by LZ77.
    let table = bwz_samples::gauges(LEN, 200, 10, 1);
    let one_line = table.iter().copied().filter(|&byte| byte != b'\n').collect();
    let readings = [("gauges", table), ("gauges in one line", one_line)];
    for (kind, data) in bwz_samples::every_kind(LEN, 1).into_iter().chain(readings) {
        for format in [Format::Bwz, Format::Bz2] {
            let name = format!("{}/{kind}", format.extension());
            both_ways(&mut group, &name, EncoderOptions::new().format(format), &data);
        }
    }
}

criterion_group!(benches, chain, kinds);
criterion_main!(benches);
