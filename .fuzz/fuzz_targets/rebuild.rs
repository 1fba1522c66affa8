//! Any bytes as an unfolded frame. The first two are its original length.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&len, unfolded)) = input.split_first_chunk() else { return };
    let len = u16::from_le_bytes(len).into();
    assert!(bwz_deflate::rebuild(unfolded, len).is_none_or(|bytes| bytes.len() == len));
});
