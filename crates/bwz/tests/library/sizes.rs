//! Compression does not get worse unnoticed. After a gain, put the printed table in place of this one.

use bwz::EncoderOptions;
use bwz_samples as samples;

use crate::support::bz2;

/// Each kind of data, and its size at levels 1, 4, 7 and 9, and as a `.bz2`.
const SIZES: &str = include_str!("sizes.txt");

#[test]
fn every_kind_of_data_is_as_small_as_it_was_by_every_method() {
    let mut kinds = samples::every_kind(300_000, 1);
    kinds.extend([
        ("mixed", samples::mixed(1_500_000, 1)),
        ("versions", samples::versions(1_500_000, 20_000, 1)),
    ]);
    let level = |level| EncoderOptions::new().level(level).block_size(512 << 10).window(16 << 20);
    let methods = [level(1), level(4), level(7), level(9), bz2(9)];
    let (mut table, mut changed, mut lines) = (String::new(), Vec::new(), SIZES.lines());
    for (kind, data) in kinds {
        let sizes = methods.each_ref().map(|options| options.compress(&data).unwrap().len());
        table += &format!("{kind}: {}\n", sizes.map(|size| size.to_string()).join(" "));
        let known = lines
            .next()
            .and_then(|line| line.strip_prefix(kind)?.strip_prefix(": "))
            .unwrap_or_default();
        let known: Vec<usize> =
            known.split_whitespace().map(|size| size.parse().unwrap()).collect();
        let is_near = |(size, known): (&usize, &usize)| size.abs_diff(*known) <= known / 100 + 8;
        changed.extend(
            (known.len() != sizes.len() || !sizes.iter().zip(&known).all(is_near)).then_some(kind),
        );
    }
    assert!(changed.is_empty(), "{changed:?} differ by over 1%:\n{table}");
}

#[test]
fn the_fastest_level_stays_near_bzip2_on_logs() {
    let (mut rng, words) = (fastrand::Rng::with_seed(1), samples::text(2000, 1));
    let mut log = Vec::new();
    for number in 0..8000 {
        log.extend(
            format!("{{\"id\": {number}, \"user\": {}, \"agent\": \"", rng.u32(..999)).bytes(),
        );
        log.extend(&words[rng.usize(..12) * 150..][..150]);
    }
    let [fastest, bzip2] = [EncoderOptions::new().level(1), bz2(9)]
        .map(|options| options.compress(&log).unwrap().len());
    assert!(fastest < bzip2 + bzip2 / 10, "{fastest} beside {bzip2}");
}

/// Generated code repeats short passages all over. They are cheaper to sort than to list as matches,
/// and `window(0)` leaves them alone.
#[test]
fn short_matches_and_pairs_do_not_enlarge_generated_code() {
    let (mut rng, words) = (fastrand::Rng::with_seed(1), samples::text(40_000, 1));
    let words: Vec<_> = words.split(|byte| !byte.is_ascii_alphabetic()).collect();
    let mut code = Vec::new();
    while code.len() < 600_000 {
        let [class, method] = [(); 2].map(|()| rng.choice(&words).unwrap().escape_ascii());
        code.extend(format!("static inline int {class}_{method}(struct {class} *self, ").bytes());
        code.extend(format!("unsigned flags) {{\n    return self->table->{method}(").bytes());
        code.extend(format!("self, flags | {class}_DEFAULT_FLAGS, 0);\n}}\n\n").bytes());
    }
    for len in [70_000, 200_000, 600_000] {
        let [usual, plain] = [EncoderOptions::new(), EncoderOptions::new().window(0)]
            .map(|options| options.compress(&code[..len]).unwrap().len());
        assert!(usual <= plain + plain / 200, "{len} bytes: {usual} beside {plain}");
    }
}

/// About normally distributed, with a deviation of 1.
fn normal(rng: &mut fastrand::Rng) -> f64 {
    (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0
}

/// Rows of `width` bytes, of which a twentieth change from row to row.
fn slow_rows(len: usize, width: usize, rng: &mut fastrand::Rng) -> Vec<u8> {
    let mut data = samples::random(width, 1);
    while data.len() < len {
        data.push(if rng.u8(..20) == 0 { rng.u8(..) } else { data[data.len() - width] });
    }
    data
}

#[test]
fn kinds_of_data_that_sort_badly_are_no_larger_than_with_gzip() {
    for seed in samples::seeds(1) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let len = rng.usize(60_000..400_000);
        let table = samples::gauges(len, rng.usize(20..400), 10, seed);
        let one_line = table.iter().copied().filter(|&byte| byte != b'\n').collect();
        // Each with the most that it may be, in hundredths of gzip's size.
        let kinds: [(&str, Vec<u8>, usize); 6] = [
            ("a table of gauges", table, 80),
            ("the same in one line", one_line, 100),
            ("binary rows", slow_rows(len, rng.usize(100..2000), rng), 100),
            ("f32", (0..len / 4).flat_map(|_| (normal(rng) as f32).to_le_bytes()).collect(), 94),
            ("f64", (0..len / 8).flat_map(|_| normal(rng).to_be_bytes()).collect(), 97),
            ("skewed bytes", (0..len).map(|_| (30.0 * normal(rng)) as i8 as u8).collect(), 101),
        ];
        for (kind, data, percent) in kinds {
            let (file, gzip) = (bwz::compress(&data).unwrap(), samples::deflated::gzip(&data, 6));
            let (len, gzip_len) = (file.len(), gzip.len());
            assert!(
                100 * len <= percent * gzip_len,
                "{kind}, seed {seed}: {len} beside {gzip_len}"
            );
            assert!(bwz::decompress(&file).unwrap() == data, "{kind}, seed {seed}");
        }
    }
}

#[test]
fn scans_are_no_larger_than_with_the_first_methods() {
    let rng = &mut fastrand::Rng::with_seed(1);
    for deviation in [0.7, 2.0, 5.0] {
        let pixel = |at: u32| {
            let angle = f64::from(at % 1900) / 300.0 + f64::from(at / 1900) / 200.0;
            ((2000.0 + 900.0 * angle.sin() + deviation * normal(rng)) as u16).to_le_bytes()
        };
        let scan: Vec<u8> = (0..200 * 1900).flat_map(pixel).collect();
        let [usual, plain] = [EncoderOptions::new(), EncoderOptions::new().window(0)]
            .map(|options| options.compress(&scan).unwrap().len());
        assert!(usual <= plain, "deviation {deviation}: {usual} beside {plain}");
    }
}
