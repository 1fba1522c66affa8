//! Counting bytes, and what follows from the counts.

/// How often each byte occurs.
pub fn count(bytes: &[u8]) -> [u32; 256] {
    let mut total = [0; 256];
    // With one table, each byte of a run would wait for the increment before it.
    let (words, rest) = if bytes.len() < 2048 { (&[][..], bytes) } else { bytes.as_chunks::<8>() };
    if !words.is_empty() {
        let mut tables = [[0u32; 256 + 8]; 8];
        for word in words {
            for (table, byte) in tables.iter_mut().zip(crate::loaded_at_once(word)) {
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
pub fn counts_to_starts(counts: &mut [u32]) {
    let mut sum = 0;
    for count in counts {
        sum += std::mem::replace(count, sum);
    }
}

/// One bit, in the unit of [`entropy`].
pub const BIT: u64 = 1 << 12;

/// `log2(value)` for a value above zero, within a hundredth of a bit.
const fn log2(value: u32) -> u64 {
    let whole = value.ilog2();
    let fraction = (value as u64 * BIT) >> whole & (BIT - 1);
    // The fraction's bits, bent by a parabola towards the logarithm's curve.
    whole as u64 * BIT + fraction + fraction * (BIT - fraction) * 89 / (256 * BIT)
}

/// What bytes with these counts would cost, each coded by its frequency. It is all integers, so that
/// every machine makes the same choices.
pub fn entropy(counts: &[u32]) -> u64 {
    /// Most counts of a sample are small, and no branch could foresee which are zero.
    const SMALL: [u32; 256] = {
        let (mut table, mut count) = ([0; 256], 1);
        while count < table.len() {
            table[count] = count as u32 * log2(count as u32) as u32;
            count += 1;
        }
        table
    };
    let weighted = |count: u32| match SMALL.get(count as usize) {
        Some(&known) => known.into(),
        None => u64::from(count) * log2(count),
    };
    weighted(counts.iter().sum()).saturating_sub(counts.iter().copied().map(weighted).sum())
}

/// The same for counts that are a sample. Those look more uneven than the whole is, by 1 / (2 ln 2) bits
/// for each value that occurs, which is added here.
pub fn entropy_of_sample(counts: &[u32]) -> u64 {
    let values = counts.iter().filter(|&&count| count > 0).count() as u64;
    entropy(counts) + values.saturating_sub(1) * BIT * 72 / 100
}
