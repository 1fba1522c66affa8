//! Any bytes are split, and every frame that is unfolded is rebuilt by the predictor's own search.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut splitter, mut rest) = (bwz_deflate::Splitter::new(), input);
    while !rest.is_empty() {
        let split = splitter.split(rest);
        rest = &rest[split.gap_len..];
        let Some(frame) = split.frame else { continue };
        assert!(rest.split_off(..frame.original().len()) == Some(frame.original()));
        if let Some(unfolded) = frame.unfold() {
            let rebuilt = bwz_deflate::rebuild(&unfolded.bytes, frame.original().len());
            assert!(rebuilt.as_deref() == Some(frame.original()));
        }
    }
});
