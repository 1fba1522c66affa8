//! Any bytes as a grammar and its symbols, expanded in steps of any length; and any text through
//! pair replacement and back.
#![no_main]

use bwz_pairs::{Class, Expander, Grammar, Replacer};

fn expands_to(grammar: &Grammar, symbols: &[u8], expected: &[u8]) -> bool {
    let (mut expander, mut bytes) =
        (Expander::new(grammar, symbols, |byte| byte), expected.to_vec());
    bytes.fill(0);
    bytes.chunks_mut(777).all(|room| expander.fill(room))
        && expander.is_at_end()
        && bytes == expected
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut symbols = input;
    if let Some(grammar) = Grammar::read(&mut symbols) {
        let mut expander = Expander::new(&grammar, symbols, |byte| byte);
        let one_by_one = std::iter::from_fn(|| {
            let mut byte = [0];
            expander.fill(&mut byte).then_some(byte[0])
        });
        assert!(expands_to(&grammar, symbols, &one_by_one.collect::<Vec<_>>()));
    }

    // The grammar is learnt from the first half, so the rest may need escapes.
    let sample: Vec<u8> = input[..input.len() / 2].iter().copied().cycle().take(8192).collect();
    if let Some(replacer) = Replacer::learn(&sample, Class::of) {
        let mut symbols = vec![0; 2 * input.len()];
        let count = replacer.forward(input, &mut symbols).unwrap();
        assert!(expands_to(replacer.grammar(), &symbols[..count], input));
    }
});
