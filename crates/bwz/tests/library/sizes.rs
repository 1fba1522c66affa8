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
