//! Each stage alone, both ways, through the calls that the library makes and on what the stage before
//! it leaves.

mod input;

use bwz_arith::Model;
use bwz_arith::cumulative::{self, RunDecoder};
use bwz_bwt::{Buffer, sort_transform};
use bwz_cpu::runs::{BATCH_LEN, Runs};
use bwz_deflate::{Split, Splitter};
use bwz_filters::Addresses;
use bwz_filters::parts::{self as filters, Search};
use bwz_huffman::parts::{Effort, INTERLEAVED, SymbolReader, encode_streams};
use bwz_mtf::by_symbol::{self, Entries, MAX_RUNS, Merger};
use bwz_mtf::{Alphabet, List};
use bwz_pairs::{Class, Expander, Replacer};
use bwz_rle::{RunReader, run_symbols};
use criterion::measurement::WallTime;
use criterion::{
    BatchSize, Bencher, BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main,
};

const LEN: usize = 3 << 20;

/// Times `work` on fresh copies of `data`.
fn in_place<V: Clone, T>(bencher: &mut Bencher, data: &[V], mut work: impl FnMut(&mut [V]) -> T) {
    bencher.iter_batched_ref(|| data.to_vec(), |data| work(data), BatchSize::LargeInput);
}

/// The stages between a last column and the Huffman coder at the default level. `batches` have its runs' lengths.
fn by_symbol(group: &mut BenchmarkGroup<WallTime>, column: &[u8], batches: &[Runs]) {
    let bytes: Vec<u8> = column.chunk_by(u8::eq).map(|run| run[0]).collect();
    let (mut codes, mut rest) = (vec![0; bytes.len()], 0);
    for runs in batches {
        run_symbols::lens_to_codes(runs, &mut codes[rest..], &mut Vec::new());
        rest += runs.lens().len();
    }
    let mut entries = vec![[0; 2]; bytes.len()];
    let mut bucket = || -> Vec<_> {
        let sections = bytes.chunks(MAX_RUNS).zip(codes.chunks(MAX_RUNS));
        let sections = sections.zip(entries.chunks_mut(MAX_RUNS));
        sections.map(|((bytes, codes), room)| by_symbol::forward(bytes, codes, room)).collect()
    };
    let sizes = bucket();
    group.bench_function("mtf by symbol/forward", |b| b.iter(&mut bucket));
    let mut room: Box<Entries> = vec![[0; 2]; MAX_RUNS + 2].try_into().unwrap();
    group.bench_function("mtf by symbol/inverse", |b| {
        b.iter(|| {
            let (mut bytes, mut codes) = ([0; BATCH_LEN], [0; BATCH_LEN]);
            for (section, sizes) in entries.chunks(MAX_RUNS).zip(&sizes) {
                room[..section.len()].copy_from_slice(section);
                let mut merger = Merger::new(sizes, &mut room).unwrap();
                for batch in section.chunks(BATCH_LEN) {
                    merger.take(&room, &mut bytes[..batch.len()], &mut codes[..batch.len()]);
                }
                assert!(merger.is_at_end());
            }
        })
    });

    let runs: Vec<u16> = entries.into_iter().map(u16::from_ne_bytes).collect();
    let (mut symbols, mut low_bits) = (runs.clone(), vec![0; 2 * runs.len()]);
    let len = run_symbols::forward(&mut symbols, &mut low_bits).unwrap();
    group.bench_function("run symbols/forward", |b| {
        in_place(b, &runs, |it| run_symbols::forward(it, &mut low_bits))
    });
    group.bench_function("run symbols/inverse", |b| {
        in_place(b, &symbols, |it| {
            let mut reader = run_symbols::Reader::new(&low_bits[..len]);
            it.chunks_mut(BATCH_LEN).for_each(|batch| reader.read(batch));
        })
    });
}

/// The sort transform, on about as many symbols at a time as a block of level 1 and of level 3 has.
fn sorted_by_four(group: &mut BenchmarkGroup<WallTime>, symbols: &[u8]) {
    let (mut scratch, mut counters, mut runs) = (Buffer::new(), Buffer::new(), Runs::default());
    for (level, len) in [(1, 256 << 10), (3, 1 << 20)] {
        let mut columns = symbols.to_vec();
        let mut sort = || -> Vec<_> {
            (symbols.chunks(len).zip(columns.chunks_mut(len)))
                .map(|(block, room)| {
                    sort_transform::forward(block, room, &mut scratch, &mut counters)
                })
                .collect()
        };
        let starts = sort();
        group.bench_function(format!("sort transform {level}/forward"), |b| b.iter(&mut sort));
        group.bench_function(format!("sort transform {level}/inverse"), |b| {
            in_place(b, &columns, |it| {
                for (block, &starts) in it.chunks_mut(len).zip(&starts) {
                    let mut column = sort_transform::Column::new(block.len(), &mut scratch);
                    let mut rest = &*block;
                    while runs.take_from(&mut rest) {
                        column.push(&runs).unwrap();
                    }
                    column.invert(starts, block).unwrap();
                }
            })
        });
    }
}

fn stages(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("stages");
    group.throughput(Throughput::Bytes(LEN as u64)).sample_size(10);
    let (block, mut scratch, mut room) = (input::block(LEN), Buffer::new(), vec![0; 2 * LEN]);

    let (addresses, search) = (Addresses::default(), Search::of_all(filters::Effort::Usual));
    let mut trials = Buffer::new();
    let mut filter = |block: &mut [u8], stored: &mut [u8]| {
        let cost = |sample: &[u8]| bwz::internal::estimate_len(sample, &mut trials);
        filters::forward(&addresses, search, block, stored, &mut scratch, cost)
    };
    group.bench_function("filters/forward", |b| in_place(b, &block, |it| filter(it, &mut room)));
    let (mut literals, mut stored) = (block.clone(), vec![0; LEN]);
    let list = filter(&mut literals, &mut stored);
    let (literals, stored) =
        (&literals[..list.literal_len()], &stored[..list.incompressible_len()]);
    group.bench_function("filters/inverse", |b| {
        in_place(b, literals, |it| {
            filters::inverse(&addresses, &list, it, stored, &mut room[..LEN], &mut scratch)
        });
    });

    let meanings = filters::meanings(&list);
    let meaning = |literal: u8| meanings[usize::from(literal)];
    let learn = || Replacer::learn(literals, |literal| Class::of(meaning(literal))).expect("text");
    let mut replace = || learn().forward(literals, &mut room).expect("room for escapes");
    let count = replace();
    group.bench_function("pairs/forward", |b| b.iter(&mut replace));
    let (replacer, paired) = (learn(), room[..count].to_vec());
    group.bench_function("pairs/inverse", |b| {
        in_place(b, literals, |it| Expander::new(replacer.grammar(), &paired, meaning).fill(it))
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
    let mut column = vec![0; paired.len()];
    bwz_bwt::forward(&paired, &mut column, &mut scratch);

    // The column goes from stage to stage in batches of runs.
    let (mut runs, mut batches) = (Runs::default(), Vec::new());
    group.bench_function("runs/find", |b| {
        b.iter(|| {
            let mut rest = &column[..];
            while runs.take_from(&mut rest) {}
        })
    });
    let mut rest = &column[..];
    while runs.take_from(&mut rest) {
        batches.push(std::mem::take(&mut runs));
    }

    let alphabet = Alphabet::of(&column);
    let values = |batches: &mut [Runs]| -> Vec<u8> {
        batches.iter_mut().flat_map(|runs| runs.values_mut().to_vec()).collect()
    };
    let (bytes, mut list) = (values(&mut batches), List::new(&alphabet));
    batches.iter_mut().for_each(|runs| list.rank(runs.values_mut()));
    let ranks = values(&mut batches);
    for (name, data, step) in [
        ("mtf/forward", &bytes, List::rank as fn(&mut List, &mut [u8])),
        ("mtf/inverse", &ranks, List::unrank),
    ] {
        group.bench_function(name, |b| {
            in_place(b, data, |it| {
                let mut list = List::new(&alphabet);
                it.chunks_mut(BATCH_LEN).for_each(|batch| step(&mut list, batch));
            })
        });
    }

    let mut symbols = vec![0; bwz_rle::max_symbols(LEN)];
    let mut write = || {
        batches
            .iter()
            .fold(0, |count, runs| count + bwz_rle::write_runs(runs, &mut symbols[count..]))
    };
    let count = write();
    group.bench_function("rle/forward", |b| b.iter(&mut write));
    symbols.truncate(count);
    group.bench_function("rle/inverse", |b| {
        b.iter(|| {
            let (mut reader, mut batches) = (RunReader::default(), symbols.chunks(BATCH_LEN));
            while let Some(batch) = batches.next() {
                reader.read(batch, batches.len() == 0, &mut runs).unwrap();
            }
        })
    });

    let kinds = alphabet.len() + 1;
    let mut encode =
        || encode_streams(&symbols, kinds, (INTERLEAVED, Effort::Full), &mut room).unwrap();
    let lens = encode();
    group.bench_function("huffman/encode", |b| b.iter(&mut encode));
    let mut rest = &room[..];
    let streams: Vec<_> = lens.iter().map(|&len| rest.split_off(..len).unwrap()).collect();
    group.bench_function("huffman/decode", |b| {
        b.iter(|| {
            let (mut reader, mut batch) =
                (SymbolReader::new(&streams, kinds).unwrap(), [0; BATCH_LEN]);
            for symbols in symbols.chunks(BATCH_LEN) {
                reader.read(&mut batch[..symbols.len()]).unwrap();
            }
        });
    });

    by_symbol(&mut group, &column, &batches);
    sorted_by_four(&mut group, &paired);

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
