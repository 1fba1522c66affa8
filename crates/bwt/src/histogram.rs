//! Counting bytes.

/// How often each byte occurs.
pub(crate) fn count(bytes: &[u8]) -> [u32; 256] {
    let mut total = [0; 256];
    // With one table, each byte of a run would wait for the increment before it.
    let (words, rest) = if bytes.len() < 2048 { (&[][..], bytes) } else { bytes.as_chunks::<8>() };
    if !words.is_empty() {
        let mut tables = [[0u32; 256 + 8]; 8];
        for word in words {
            for (table, &byte) in tables.iter_mut().zip(word) {
                table[usize::from(byte)] += 1;
            }
        }
        total = std::array::from_fn(|byte| tables.iter().map(|table| table[byte]).sum());
    }
    for &byte in rest {
        total[usize::from(byte)] += 1;
    }
    total
}

/// Replaces each count with the sum of those before it.
pub(crate) fn counts_to_starts(counts: &mut [u32]) {
    let mut sum = 0;
    for count in counts {
        sum += std::mem::replace(count, sum);
    }
}
