//! Each stage alone, both ways, on what the stage before it leaves.

mod input;

use bwz_arith::Model;
use bwz_arith::cumulative::{self, RunDecoder};
use bwz_bwt::Buffer;
use bwz_deflate::{Split, Splitter};
use bwz_filters::Goal;
use bwz_mtf::Alphabet;
use bwz_pairs::{Class, Expander, Replacer};
use criterion::{BatchSize, Bencher, Criterion, Throughput, criterion_group, criterion_main};

const LEN: usize = 3 << 20;

/// Times `work` on fresh copies of `data`.
fn in_place<T>(bencher: &mut Bencher, data: &[u8], mut work: impl FnMut(&mut [u8]) -> T) {
    bencher.iter_batched_ref(|| data.to_vec(), |data| work(data), BatchSize::LargeInput);
}

fn stages(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("stages");
    group.throughput(Throughput::Bytes(LEN as u64)).sample_size(10);
    let (block, mut scratch, mut room) = (input::block(LEN), Buffer::new(), vec![0; 2 * LEN]);

    let mut filter = |block: &mut [u8], stored: &mut [u8]| {
        bwz_filters::forward(block, stored, Goal::Size, &mut scratch, <[u8]>::len)
    };
    group.bench_function("filters/forward", |b| in_place(b, &block, |it| filter(it, &mut room)));
    let (mut literals, mut stored) = (block.clone(), vec![0; LEN]);
    let list = filter(&mut literals, &mut stored);
    let (literals, stored) = (&literals[..list.kept_len()], &stored[..list.noise_len()]);
    group.bench_function("filters/inverse", |b| {
        in_place(b, literals, |it| {
            bwz_filters::inverse(&list, it, stored, &mut room[..LEN], &mut scratch)
        });
    });

    let replacer = Replacer::learn(&block, Class::of).expect("text");
    let mut replace = || replacer.forward(&block, &mut room).expect("room for escapes");
    let count = replace();
    group.bench_function("pairs/forward", |b| b.iter(&mut replace));
    group.bench_function("pairs/inverse", |b| {
        in_place(b, &block, |it| {
            Expander::new(replacer.grammar(), &room[..count], |byte| byte).fill(it)
        })
    });

    let gzip = bwz_samples::deflated::gzip(&block[..LEN / 3], 6).repeat(3);
    let frames = || {
        let (mut splitter, mut rest, mut frames) = (Splitter::new(), &gzip[..], Vec::new());
        while !rest.is_empty() {
            let Split { gap_len, frame } = splitter.split(rest);
            let len = frame.as_ref().map_or(0, |frame| frame.original().len());
            frames.extend(frame.and_then(|frame| frame.unfold()).map(|it| (it.bytes, len)));
            rest = &rest[gap_len + len..];
        }
        frames
    };
    group.bench_function("deflate/unfold", |b| b.iter(frames));
    let frames = frames();
    group.bench_function("deflate/rebuild", |b| {
        b.iter(|| frames.iter().all(|(bytes, len)| bwz_deflate::rebuild(bytes, *len).is_some()))
    });

    // The transform has a benchmark of its own.
    let mut column = vec![0; LEN];
    bwz_bwt::forward(&block, &mut column, &mut scratch);

    let (alphabet, mut ranks) = (Alphabet::of(&column), column.clone());
    bwz_mtf::forward(&mut ranks, &alphabet);
    group.bench_function("mtf/forward", |b| {
        in_place(b, &column, |it| bwz_mtf::forward(it, &alphabet))
    });
    group.bench_function("mtf/inverse", |b| {
        in_place(b, &ranks, |it| bwz_mtf::inverse(it, &alphabet))
    });

    let mut symbols = vec![0; bwz_rle::max_symbols(LEN)];
    let count = bwz_rle::forward(&ranks, &mut symbols);
    group.bench_function("rle/forward", |b| b.iter(|| bwz_rle::forward(&ranks, &mut symbols)));
    symbols.truncate(count);
    group.bench_function("rle/inverse", |b| {
        b.iter(|| bwz_rle::inverse(&symbols, &mut room).unwrap())
    });

    let kinds = alphabet.len() + 1;
    let mut encode = || bwz_huffman::encode(&symbols, kinds, &mut room).unwrap();
    let len = encode();
    group.bench_function("huffman/encode", |b| b.iter(&mut encode));
    group.bench_function("huffman/decode", |b| {
        b.iter(|| bwz_huffman::decode(&room[..len], kinds, &mut symbols).unwrap());
    });

    for (name, model) in [("lean", Model::Lean), ("rich", Model::Rich)] {
        let mut encode = || bwz_arith::encode(model, &column, &mut room, &mut scratch).unwrap();
        let len = encode();
        group.bench_function(format!("{name}/encode"), |b| b.iter(&mut encode));
        group.bench_function(format!("{name}/decode"), |b| {
            b.iter(|| bwz_arith::decode(model, &room[..len], &mut column, &mut scratch).unwrap());
        });
    }

    let mut other_room = room.clone();
    let mut encode =
        || cumulative::encode(&column, [&mut room, &mut other_room], &mut scratch).unwrap();
    let lens = encode();
    group.bench_function("cumulative/encode", |b| b.iter(&mut encode));
    let (codes, mut runs) = ([&room[..lens[0]], &other_room[..lens[1]]], Default::default());
    group.bench_function("cumulative/decode", |b| {
        b.iter(|| {
            let mut decoder = RunDecoder::new(codes, column.len(), &mut scratch);
            while !decoder.read(&mut runs).unwrap() {}
        });
    });
}

criterion_group!(benches, stages);
criterion_main!(benches);
