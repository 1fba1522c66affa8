//! Edited data comes back, and costs about what the edits do.

use bwz_delta::{
    Base, CHUNK_LEN, Changes, Cursor, Differ, Draft, Indexer, Origin, PAGE_LEN, Sections,
};
use bwz_samples::{every_kind, random, text};
use fastrand::Rng;

fn differ(base: &[u8], room: u64, keeps_headers: bool) -> Differ {
    let mut indexer = Indexer::new(base.len() as u64, room).unwrap();
    indexer.add(base);
    Differ::new(indexer.finish(), keeps_headers)
}

fn parse(stored: &Sections, data: &[u8], base: &[u8]) -> Option<Changes> {
    Changes::parse(&stored.copies, &stored.differences, data.len() as u32, base.len() as u64)
}

/// The sections, and the data after the lead, which they stand for.
fn round_trip<'a>(
    mut base: &[u8],
    data: &'a [u8],
    mut differ: Differ,
    chunk_len: usize,
) -> (Sections, &'a [u8]) {
    let mut draft = Draft::default();
    data.chunks(chunk_len).for_each(|chunk| differ.add(chunk, &mut base, &mut draft).unwrap());
    let data = &data[draft.take_lead_len()..];
    assert_eq!(draft.data_len(), data.len() as u64);
    let stored = draft.finish();
    let changes = parse(&stored, data, base).unwrap();
    assert_eq!(changes.literal_len() as usize, stored.literals.len());
    assert!(changes.restore(base, &stored.literals) == data);
    (stored, data)
}

fn cost(base: &[u8], data: &[u8], room: u64) -> usize {
    let (stored, rest) = round_trip(base, data, differ(base, room, false), CHUNK_LEN);
    data.len() - rest.len() + stored.copies.len() + stored.differences.len() + stored.literals.len()
}

fn edited(base: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut data = base.to_vec();
    for _ in 0..rng.usize(0..40) {
        let start = rng.usize(0..=data.len());
        let longest = 1 << rng.u32(0..16);
        let span = start..data.len().min(start + rng.usize(0..=longest));
        match rng.u8(0..5) {
            0 => drop(data.drain(span)),
            1 => drop(data.splice(start..start, random(longest, rng.u64(..)))),
            2 => data[span].iter_mut().step_by(rng.usize(1..30)).for_each(|byte| *byte ^= 0x10),
            3 => data[span].fill(0),
            _ => {
                let moved: Vec<u8> = data.drain(span).collect();
                let to = rng.usize(0..=data.len());
                data.splice(to..to, moved);
            }
        }
    }
    data
}

#[test]
fn any_range_of_edited_data_comes_back() {
    let seeds = std::env::var("BWZ_TEST_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let len = [0, 7, 300, PAGE_LEN, 3 * PAGE_LEN + 5, 9 * PAGE_LEN][seed as usize % 6];
        for (kind, base) in every_kind(len, seed) {
            let data = edited(&base, &mut rng);
            let chunk_len = [999, 70_000, CHUNK_LEN][rng.usize(0..3)];
            let (stored, data) = round_trip(&base, &data, differ(&base, 0, rng.bool()), chunk_len);
            let changes = parse(&stored, data, &base).unwrap();
            let start = rng.u32(0..=data.len() as u32);
            let range = start..rng.u32(start..=data.len() as u32);
            let mut part = Vec::<u8>::new();
            let near = changes.seek(Cursor::default(), rng.u32(0..=data.len() as u32));
            let cursor = changes.seek(near, start);
            if let Some((from, len)) = changes.unchanged(cursor) {
                let (from, len) = (from as usize, len as usize);
                assert!(
                    base[from..][..len] == data[start as usize..][..len],
                    "{kind}, seed {seed}"
                );
            }
            for span in changes.spans(cursor, range.end) {
                assert_eq!(span.at, start + part.len() as u32);
                let source = match span.origin {
                    Origin::Base(at) => &base[at as usize..],
                    Origin::Literals(at) => &stored.literals[at as usize..],
                };
                part.extend(&source[..span.len as usize]);
            }
            for (at, difference) in changes.differences(cursor, range.end) {
                let byte = &mut part[(at - start) as usize];
                *byte = byte.wrapping_add(difference);
            }
            assert!(part == data[start as usize..range.end as usize], "{kind}, seed {seed}");
        }
    }
}

#[test]
fn unchanged_data_is_one_copy() {
    for (kind, base) in every_kind(2 * CHUNK_LEN + 9, 1) {
        assert!(cost(&base, &base, 0) <= 7, "{kind}");
    }
}

#[test]
fn scattered_changes_and_insertions_cost_a_few_bytes_each() {
    let (base, mut rng) = (text(2 << 20, 1), Rng::with_seed(1));
    let mut changed = base.clone();
    (0..5000).for_each(|_| changed[rng.usize(0..base.len())] ^= 0x40);
    assert!(cost(&base, &changed, 1 << 20) < 5000 * 4);
    let inserted = base.chunks(200).collect::<Vec<_>>().join(&b'!');
    assert!(cost(&base, &inserted, 1 << 20) < base.len() / 200 * 6);
}

#[test]
fn the_smallest_index_finds_long_passages_anywhere_in_a_large_base() {
    let base = random(48 << 20, 1);
    let mut passages: Vec<&[u8]> = base.chunks(100_001).step_by(5).collect();
    Rng::with_seed(1).shuffle(&mut passages);
    let data = passages.concat();
    assert!(cost(&base, &data, 0) < data.len() / 200);
}

#[test]
fn a_long_run_is_not_pieced_together_from_short_ones() {
    let base = [random(5000, 1), vec![0; 100], random(5000, 2)].concat();
    let data = [&base[..5000], &[0; 200_000], &base[5000..]].concat();
    assert!(round_trip(&base, &data, differ(&base, 0, false), CHUNK_LEN).0.copies.len() < 20);
}

#[test]
fn the_header_of_compressed_literals_can_be_kept() {
    let (base, new) = (text(9000, 1), [random(3000, 1), text(3000, 2)]);
    let data = [&base[..3000], &new[0], &base[3000..6000], &new[1], &base[6000..]].concat();
    let (stored, _) = round_trip(&base, &data, differ(&base, 0, true), CHUNK_LEN);
    assert!(stored.literals.starts_with(&data[3000 - 256..5900]));
    assert!(stored.literals.len() <= 6256);
}

#[test]
fn an_error_of_the_base_comes_out() {
    struct Failing<'a>(&'a [u8]);
    impl Base for Failing<'_> {
        type Error = u64;

        fn page(&mut self, number: u64) -> Result<&[u8], u64> {
            if number == 2 { Err(number) } else { Ok(self.0.page(number).unwrap()) }
        }
    }
    let base = text(5 * PAGE_LEN, 1);
    assert_eq!(
        differ(&base, 0, false).add(&base, &mut Failing(&base), &mut Draft::default()),
        Err(2)
    );
}

#[test]
fn damaged_sections_are_refused_or_stay_within_bounds() {
    let (base, mut rng) = (text(20_000, 1), Rng::with_seed(2));
    let data = edited(&base, &mut rng);
    let (stored, data) = round_trip(&base, &data, differ(&base, 0, false), CHUNK_LEN);
    let mut refused = 0;
    for _ in 0..2000 {
        let mut stored = stored.clone();
        let section = if rng.bool() { &mut stored.copies } else { &mut stored.differences };
        let at = rng.usize(0..=section.len());
        section.splice(at..section.len().min(at + 1), random(rng.usize(0..3), rng.u64(..)));
        match parse(&stored, data, &base) {
            None => refused += 1,
            Some(changes) => {
                let literals = vec![0; changes.literal_len() as usize];
                assert_eq!(changes.restore(&base, &literals).len(), data.len());
            }
        }
    }
    assert!((100..1900).contains(&refused), "{refused}");
}
