//! Writes each target's first inputs to `corpus/`, with our own encoder, and prints how long an input
//! may be.
//!
//! A fuzzer does not find a kind of record by itself. So each kind needs a seed that is no longer than
//! that, and the seeds check that they are of their kind.

use std::io::Write;
use std::process::Command;

use bwz::{Decoder, DecoderOptions, Encoder, EncoderOptions, Format};
use bwz_samples::deflated;
use bwz_tar::{Entry, UNIT};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const MAX_LEN: usize = 20_000;
const READERS: &[&str] = &["decode_bwz", "index", "recover"];

#[derive(Default)]
struct Corpus {
    count: usize,
}

impl Corpus {
    fn save(&mut self, targets: &[&str], bytes: &[u8]) -> Result {
        self.count += 1;
        for target in targets {
            let directory = format!("{}/corpus/{target}", env!("CARGO_MANIFEST_DIR"));
            std::fs::create_dir_all(&directory)?;
            std::fs::write(format!("{directory}/seed-{}", self.count), bytes)?;
        }
        Ok(())
    }
}

fn main() -> Result {
    let corpus = &mut Corpus::default();
    let parts = [methods, both_formats, deflate_streams, frames, long_blocks, golden_files, parity];
    parts.into_iter().try_for_each(|part| part(corpus))?;
    layers(corpus)?;
    changes(corpus)?;
    println!("{MAX_LEN}");
    Ok(())
}

fn changes(corpus: &mut Corpus) -> Result {
    let (path, base) = bwz_fuzz::changes::base();
    let mut data = [b"new", &base[5000..], b"more", &base[..3000]].concat();
    data.iter_mut().step_by(333).for_each(|byte| *byte ^= 1);
    for options in [EncoderOptions::new(), EncoderOptions::new().parity(5)] {
        corpus.save(&["changes", "decode_bwz"], &options.base(path).compress(&data)?)?;
    }
    corpus.save(&["changes"], &bwz_samples::text(500, 1))?;

    // A plain byte; a patch with a copy, a difference and a literal; and the directory.
    let contents = [b"p", &[base[0].wrapping_add(7)][..], &base[1..50], b"l"].concat();
    let head = |at: u64, offset: u64, lens: [u32; 4]| {
        let (numbers, lens) = ([at, offset].map(u64::to_le_bytes), lens.map(u32::to_le_bytes));
        [&[0xb7, 0x5a, 0xde, 0x17][..], &numbers.concat(), &lens.concat(), &[16]].concat()
    };
    let word = |bytes: &[u8]| bytes.iter().rfold(0, |word, &byte| word << 8 | u32::from(byte));
    let crc = crc32fast::hash(&contents[1..]);
    let check = contents[1..].chunks(4).map(word).fold(crc, u32::wrapping_add).to_le_bytes();
    let patch = [&head(1, 1, [51, 4, 1, 1])[..], &check, &[1, 0, 49, 0, 7], b"l"].concat();
    let changes = [b"p", &patch[..], &head(48, 52, [0; 4]), &[1, 51, 47]].concat();
    let file = bwz_fuzz::changes::file_of(&changes, 52, 48);
    assert_eq!(DecoderOptions::new().base(path).decompress(&file)?, contents);
    corpus.save(&["changes"], &[b"BWZ!", &[52, 0, 48][..], &changes].concat())
}

fn methods(corpus: &mut Corpus) -> Result {
    for (_, data) in
        [0, 40, 900, 2500, 17_000].into_iter().flat_map(|len| bwz_samples::every_kind(len, 1))
    {
        for (choice, level) in [(0, 1), (1, 4), (2, 7), (3, 9)] {
            let packed = EncoderOptions::new().level(level).compress(&data)?;
            corpus.save(&["decode_bwz"], &packed)?;
            corpus.save(
                &["index", "recover"],
                &packed.repeat(if data.len() < 1000 { 3 } else { 1 }),
            )?;
            corpus.save(&["round_trip"], &[&[choice, 0], &data[..]].concat())?;
        }
        let packed = EncoderOptions::new().format(Format::Bz2).level(1).compress(&data)?;
        corpus.save(
            &["decode_bz2", "recover"],
            &packed.repeat(if data.len() < 100 { 2 } else { 1 }),
        )?;

        let data = &data[..data.len().min(2500)];
        corpus.save(&["pairs"], data)?;
        let (symbols, mut coded): (Vec<u16>, _) =
            (data.iter().map(|&byte| byte.into()).collect(), vec![0; 9000]);
        let len = bwz_huffman::encode(&symbols, 257, &mut coded).ok_or("no room")?;
        let [low, high] = (data.len() as u16).to_le_bytes();
        for stage in 0..8 {
            let input = if stage == 4 { &coded[..len] } else { data };
            corpus.save(&["stages", "by_symbol"], &[&[stage, low, high, 255], input].concat())?;
        }
    }
    Ok(())
}

/// Joined streams of both formats, with and without other bytes between them.
fn both_formats(corpus: &mut Corpus) -> Result {
    let data = bwz_samples::text(300, 1);
    let bwz = bwz::compress(&data)?;
    let bz2 = EncoderOptions::new().format(Format::Bz2).level(1).compress(&data)?;
    for between in [&b""[..], b"other bytes"] {
        corpus.save(&["recover"], &[&bwz[..], &bz2, &bwz].join(between))?;
        corpus.save(&["recover"], &[&bz2[..], &bwz, &bz2].join(between))?;
    }
    Ok(())
}

fn deflate_streams(corpus: &mut Corpus) -> Result {
    for (_, file) in [300, 1500].into_iter().flat_map(|len| deflated::every_kind(len, 1)) {
        corpus.save(&["unfold"], &file)?;
        let frame = bwz_deflate::Splitter::new().split(&file).frame.ok_or("no frame")?;
        let len = (frame.original().len() as u16).to_le_bytes();
        corpus.save(&["rebuild"], &[&len[..], &frame.unfold().ok_or("no gain")?.bytes].concat())?;
    }
    Ok(())
}

/// Text of two words, which block sorting codes far better than deflate does.
fn words(count: usize, seed: u64) -> Vec<u8> {
    let choices = bwz_samples::few_symbols(count, 2, seed);
    choices.iter().flat_map(|&word| *[b"some ", b"WORDS"][usize::from(word)]).collect()
}

/// Tars of recompressed members, a block for each, alone and joined with other streams.
fn frames(corpus: &mut Corpus) -> Result {
    let options = EncoderOptions::new().level(1).recompress(true);
    for (members, window, percent) in [(1, 0, 0), (3, 0, 0), (3, 1 << 20, 0), (2, 0, 20)] {
        let options = options.clone().window(window).parity(percent);
        let (mut encoder, mut tar) = (Encoder::with_options(Vec::new(), &options)?, Vec::new());
        for number in 0..members {
            let (mut entry, mut bytes) = (Entry::default(), Vec::new());
            let contents = deflated::gzip(&words(700, number % 2), 1);
            (entry.member.name, entry.member.size) =
                (format!("{number}.gz").into(), contents.len() as u64);
            entry.write_headers(&mut bytes)?;
            bytes.extend(contents);
            bytes.resize(bytes.len().next_multiple_of(UNIT), 0);
            encoder.write_all(&bytes)?;
            encoder.end_block()?;
            tar.extend(bytes);
        }
        let file = encoder.finish()?;
        let summary = Decoder::summarize(&file[..], &DecoderOptions::new())?;
        assert!(summary.recompressed && 2 * file.len() < MAX_LEN);
        corpus.save(&[READERS, &["members", "repair"]].concat(), &file)?;
        corpus.save(READERS, &[&file[..], &bwz::compress(b"plain")?, &file].concat())?;
        // The first byte chooses level 1 with recompression.
        corpus.save(&["round_trip"], &[&[65, 0], &tar[..]].concat())?;
    }
    // A frame that lies across two blocks.
    let file = options.block_size(64 << 10).compress(&deflated::gzip(&words(14_000, 1), 1))?;
    let summary = Decoder::summarize(&file[..], &DecoderOptions::new())?;
    assert!(summary.recompressed && summary.blocks > 1 && file.len() < MAX_LEN);
    corpus.save(READERS, &file)
}

/// Kinds of blocks that the encoder chooses only for long data.
fn long_blocks(corpus: &mut Corpus) -> Result {
    const REDUCED: u8 = 7;
    const BY_SYMBOL: u8 = 8;
    const SORT_TRANSFORM: u8 = 9;
    const LZ77: u8 = 10;
    let passage = bwz_samples::text(4000, 1);
    let repeats = (0..60).flat_map(|part| &passage[part * 997 % 3000..][..500 + part]);
    let many_matches = passage.iter().chain(repeats).copied().collect();
    for (data, level, kind) in [
        (words(14_000, 1), 1, REDUCED),
        (many_matches, 1, REDUCED),
        (bwz_samples::few_symbols(110_000, 2, 1), 4, BY_SYMBOL),
        (bwz_samples::few_symbols(60_000, 2, 1), 1, SORT_TRANSFORM),
        (bwz_samples::gauges(12_000, 100, 10, 1), 4, LZ77),
    ] {
        let file = EncoderOptions::new().level(level).compress(&data)?;
        assert!(
            bwz_samples::has_record(&file, &[kind]) && file.len() < MAX_LEN,
            "{} bytes",
            data.len()
        );
        corpus.save(&["decode_bwz"], &file)?;
    }
    Ok(())
}

/// bwz writes none of these formats, so their own programs make the seeds.
fn layers(corpus: &mut Corpus) -> Result {
    let text = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/format/golden/contents.txt");
    for line in [
        "gzip",
        "xz -0 -C none",
        "xz -0 -T2 --block-size=500 -C sha256",
        "xz -C none --delta --x86 --lzma2=preset=0",
        "zstd --no-check",
        "zstd -19 --zstd=wlog=10",
        "zstd | gzip | xz -0",
    ] {
        let made =
            Command::new("sh").args(["-c", line]).stdin(std::fs::File::open(text)?).output()?;
        assert!(made.status.success() && 2 * made.stdout.len() < MAX_LEN, "{line}");
        corpus.save(&["layers"], &made.stdout.repeat(2))?;
    }
    Ok(())
}

fn golden_files(corpus: &mut Corpus) -> Result {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/format/golden"))?
    {
        let path = entry?.path();
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        if name.ends_with(".bwz") {
            let file = std::fs::read(&path)?;
            corpus.save(READERS, &file)?;
            if name == "members.bwz" {
                corpus.save(&["members"], &file)?;
                corpus.save(&["members"], &bwz::decompress(&file)?)?;
            }
        }
    }
    Ok(())
}

fn parity(corpus: &mut Corpus) -> Result {
    for (len, percent) in [(0, 1), (300, 100), (3000, 20), (9000, 100)] {
        let data = bwz_samples::random(len, 1);
        corpus.save(
            &["repair", "recover"],
            &EncoderOptions::new().parity(percent).compress(&data)?,
        )?;
        corpus.save(&["matches"], &data)?;
    }
    Ok(())
}
