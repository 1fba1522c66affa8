//! Filters undo exactly, are chosen where they pay, and leave ordinary data alone.

use bwz_filters::parts::{self, Effort, Search};
use bwz_filters::{Addresses, Buffer, FilterList};
use bwz_samples as samples;

/// A stand-in for the later stages: how many different strings of three bytes there are.
fn cost(bytes: &[u8]) -> usize {
    bytes.windows(3).collect::<std::collections::HashSet<_>>().len()
}

/// Returns the filter list and the literals, after checking the way back.
fn filtered(original: &[u8], effort: Effort) -> (FilterList, Vec<u8>) {
    let (mut block, mut stored) = (original.to_vec(), vec![0; original.len()]);
    let mut scratch = Buffer::new();
    let filter_list = parts::forward(
        &Addresses::default(),
        Search::of_first_filters(effort),
        &mut block,
        &mut stored,
        &mut scratch,
        cost,
    );
    block.truncate(filter_list.literal_len());

    let (mut header, mut back) = (Vec::new(), vec![0; original.len()]);
    filter_list.write(&mut header);
    assert_eq!(FilterList::read(&mut &header[..], original.len()).as_ref(), Ok(&filter_list));
    bwz_filters::inverse(
        &filter_list,
        &mut block.clone(),
        &stored[..filter_list.incompressible_len()],
        &mut back,
        &mut scratch,
    );
    assert!(back == original);
    (filter_list, block)
}

#[test]
fn every_kind_comes_back() {
    for len in [0, 1, 31, 129, 801, 4095, 4096, 4097, 16_385, 70_001] {
        for (_, data) in samples::every_kind(len, len as u64) {
            filtered(&data, Effort::Usual);
            filtered(&data, Effort::Quick);
        }
    }
    filtered(&samples::mixed(1 << 20, 1), Effort::Usual);
    filtered(&samples::mixed(1 << 20, 1), Effort::Thorough);
}

#[test]
fn the_longer_search_cuts_short_repeats_unless_they_are_common_or_cheap() {
    let (text, mut rng) = (samples::text(400_000, 1), fastrand::Rng::with_seed(1));
    let mut cut_len = |passages: usize, effort, ratio: usize| {
        let mut data = text[..200_000].to_vec();
        for (number, fresh) in text[200_000..].chunks(1000).enumerate() {
            data.extend(&text[number % passages * 1000..][..200]);
            data.extend(&fresh[rng.usize(..20)..]);
        }
        let (stored, cost) = (&mut data.clone(), |sample: &[u8]| sample.len() / ratio);
        let filter_list = parts::forward(
            &Addresses::default(),
            Search::of_first_filters(effort),
            &mut data,
            stored,
            &mut Buffer::new(),
            cost,
        );
        data.len() - filter_list.literal_len()
    };
    assert!(cut_len(200, Effort::Thorough, 3) > 30_000);
    assert!(cut_len(5, Effort::Thorough, 3) < 15_000);
    assert_eq!(cut_len(200, Effort::Thorough, 10), 0);
    assert_eq!(cut_len(200, Effort::Usual, 3), 0);
}

#[test]
fn text_is_left_alone() {
    assert_eq!(filtered(&samples::text(200_000, 2), Effort::Usual).0, FilterList::none(200_000));
}

#[test]
fn code_and_tables_gain_at_any_place_in_an_archive() {
    for make in [samples::x86, samples::arm64, samples::audio, samples::records] {
        for before in [0, 5001, 30_002] {
            let data =
                [samples::text(before, 3), make(200_000, 3), samples::text(9000, 4)].concat();
            let (_, kept) = filtered(&data, Effort::Usual);
            assert!(2 * cost(&kept) < cost(&data), "{} of {}", cost(&kept), cost(&data));
        }
    }
}

#[test]
fn repeats_and_incompressible_spans_are_not_sorted() {
    let (text, stored) = (samples::text(50_000, 5), samples::random(200_000, 5));
    let (filter_list, _) = filtered(&[&text[..], &stored, &text, &stored].concat(), Effort::Usual);
    assert!(
        filter_list.incompressible_len() > 160_000
            && filter_list.literal_len() + filter_list.incompressible_len() <= 250_100
    );
}

#[test]
fn any_recipe_that_reads_can_be_undone() {
    let (mut header, mut rng, mut read) = (Vec::new(), fastrand::Rng::with_seed(6), 0);
    let data =
        [samples::x86(9000, 6), samples::audio(20_000, 6), samples::repeats(5000, 6)].concat();
    filtered(&data, Effort::Usual).0.write(&mut header);
    for _ in 0..2000 {
        let mut changed = header.clone();
        samples::mutate(&mut changed, &mut rng);
        if let Ok(filter_list) = FilterList::read(&mut &changed[..], data.len()) {
            let (mut kept, stored) = (
                data[..filter_list.literal_len()].to_vec(),
                &data[..filter_list.incompressible_len()],
            );
            bwz_filters::inverse(
                &filter_list,
                &mut kept,
                stored,
                &mut data.clone(),
                &mut Buffer::new(),
            );
            read += 1;
        }
    }
    assert!(read > 100);
}

#[test]
fn any_bytes_among_code_come_back_from_their_operands_wherever_bytes_were_taken_out() {
    let mut rng = fastrand::Rng::with_seed(9);
    for round in 0..60 {
        let mut original = bwz_samples::x86(40_000, round);
        for _ in 0..30 {
            let (at, len) = (rng.usize(..39_000), rng.usize(..300));
            rng.fill(&mut original[at..at + len]);
        }
        // A jump that looks like the code for a recent target leaves the older filter to do the work.
        let is_ambiguous = round % 10 == 0;
        if is_ambiguous {
            original[20_000..20_050]
                .copy_from_slice(&b"\x90\x90\x90\x90\x90\xe9\x03\xe1\xc3\xa5".repeat(5));
        }
        let addresses = Addresses::new(
            (0..round as u32)
                .map(|n| (n * 650 + rng.u32(..650), rng.u32(32..99)))
                .collect::<Vec<_>>()
                .into_iter(),
        );
        let (mut block, mut stored, mut scratch) =
            (original.clone(), original.clone(), bwz_filters::Buffer::new());
        let filter_list = parts::forward(
            &addresses,
            Search::of_all(Effort::Usual),
            &mut block,
            &mut stored,
            &mut scratch,
            <[u8]>::len,
        );
        assert_eq!(format!("{filter_list:?}").contains("Operands"), !is_ambiguous);
        let (mut bytes, mut back) = (Vec::new(), vec![0; original.len()]);
        filter_list.write(&mut bytes);
        let filter_list = bwz_filters::FilterList::read(&mut &bytes[..], back.len()).unwrap();
        parts::inverse(
            &addresses,
            &filter_list,
            &mut block[..filter_list.literal_len()],
            &stored[..filter_list.incompressible_len()],
            &mut back,
            &mut scratch,
        );
        assert!(back == original);
    }
}
