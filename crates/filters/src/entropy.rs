//! Entropy estimates in integers, so that every machine makes the same choices.

/// One bit, in the unit of this module.
const BIT: u64 = 1 << 12;

/// `log2(value)` for a value above zero, within a hundredth of a bit.
fn log2(value: u32) -> u64 {
    let whole = value.ilog2();
    let fraction = (u64::from(value) * BIT) >> whole & (BIT - 1);
    // The fraction's bits, bent by a parabola towards the logarithm's curve.
    u64::from(whole) * BIT + fraction + fraction * (BIT - fraction) * 89 / (256 * BIT)
}

/// What bytes with these counts would cost, each coded by its frequency.
pub(crate) fn of(counts: &[u32; 256]) -> u64 {
    let weighted = |count: u32| u64::from(count) * log2(count.max(1));
    weighted(counts.iter().sum())
        .saturating_sub(counts.iter().copied().filter(|&count| count > 1).map(weighted).sum())
}
