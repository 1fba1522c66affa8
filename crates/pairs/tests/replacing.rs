//! Replacing pairs and expanding them again.

use bwz_pairs::{Class, Expander, Grammar, Replacer};

fn expanded(grammar: &Grammar, symbols: &[u8], len: usize, step: usize) -> Option<Vec<u8>> {
    let (mut expander, mut bytes) = (Expander::new(grammar, symbols, |byte| byte), vec![0; len]);
    let is_filled = bytes.chunks_mut(step).all(|room| expander.fill(room));
    (is_filled && expander.is_at_end()).then_some(bytes)
}

#[test]
fn every_kind_of_data_comes_back_in_any_steps_and_at_no_other_length() {
    let mut replaced = 0;
    for (kind, mut data) in bwz_samples::every_kind(150_000, 1) {
        let Some(replacer) = Replacer::learn(&data, Class::of) else { continue };
        // Bytes that the sample has not seen need escapes.
        data.extend(bwz_samples::random(3000, 1));
        let mut symbols = vec![0; 2 * data.len()];
        let count = replacer.forward(&data, &mut symbols).unwrap();
        assert!(count < data.len(), "{kind}");
        assert_eq!(replacer.forward(&data, &mut vec![0; count - 1]), None);
        let (grammar, symbols) = (replacer.grammar(), &symbols[..count]);
        for step in [1, 77, data.len()] {
            assert!(expanded(grammar, symbols, data.len(), step).as_ref() == Some(&data), "{kind}");
        }
        for len in [data.len() - 1, data.len() + 1] {
            assert!(expanded(grammar, symbols, len, 1000).is_none(), "{kind}");
        }
        replaced += 1;
    }
    assert!(replaced >= 5, "{replaced}");
}

#[test]
fn symbols_that_meet_by_chance_are_left_alone() {
    for data in [bwz_samples::random(200_000, 1), bwz_samples::few_symbols(200_000, 16, 1)] {
        assert!(Replacer::learn(&data, |_| Class::Other).is_none());
    }
}
