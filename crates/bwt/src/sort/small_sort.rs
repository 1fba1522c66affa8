//! Sorting a few distinct integers.
//!
//! Most buckets hold a handful of items, and an insertion sort mispredicts a branch for each.
//! Counting how many items are below each one takes more steps, but none of them is a branch.

#[inline(always)]
pub(super) fn sort(items: &mut [u64]) {
    match items {
        [] | [_] => {}
        [a, b] => (*a, *b) = ((*a).min(*b), (*a).max(*b)),
        _ if items.len() <= 4 => by_counting::<4>(items),
        _ if items.len() <= 8 => by_counting::<8>(items),
        _ if items.len() <= 16 => by_counting::<16>(items),
        _ if items.len() <= 32 => by_counting::<32>(items),
        _ => items.sort_unstable(),
    }
}

/// The counts for all items grow side by side, in vectors. Those compare signed numbers only, hence
/// the flipped top bit.
#[inline(always)]
fn by_counting<const N: usize>(items: &mut [u64]) {
    let signed = |item: u64| (item ^ 1 << 63) as i64;
    let last = items.len() - 1;
    let copy: [i64; N] = std::array::from_fn(|index| signed(items[index.min(last)]));
    let mut places = [0i64; N];
    for &item in items.iter() {
        for (place, &other) in places.iter_mut().zip(&copy) {
            *place += i64::from(signed(item) < other);
        }
    }
    for (place, item) in places.into_iter().zip(copy) {
        items[place as usize] = item as u64 ^ 1 << 63;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn matches_the_standard_sort() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in (0..40).cycle().take(400) {
            let mut items: Vec<u64> = (0..len).map(|_| rng.u64(..)).collect();
            let mut sorted = items.clone();
            sorted.sort_unstable();
            super::sort(&mut items);
            assert_eq!(items, sorted);
        }
    }
}
