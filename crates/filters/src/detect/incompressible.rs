//! Finding what sorting cannot shrink: bytes that are evenly spread and repeat nothing.

use std::ops::Range;

use bwz_cpu::{Simd, dispatch, set_bits};

use crate::cuts::Cut;

/// Enough bytes for 256 counts to tell an even spread from one that would save half a percent.
const PROBE_LEN: usize = 16 << 10;
/// A probe is compressible once this many of its sampled strings stand elsewhere too.
const MAX_REPEATS: u8 = 2;

pub(super) fn find(block: &[u8], gaps: &[Range<usize>]) -> Vec<Cut> {
    let probes = gaps.iter().flat_map(|gap| {
        // The last probe takes the remainder along.
        let count = (gap.len() / PROBE_LEN).max(1);
        let edge =
            move |index| if index == count { gap.end } else { gap.start + index * PROBE_LEN };
        (0..count).map(move |index| edge(index)..edge(index + 1))
    });
    let probes: Vec<_> = probes.filter(|probe| is_even(&block[probe.clone()])).collect();
    let mut cuts: Vec<Cut> = Vec::new();
    for (span, _) in
        probes.iter().zip(repeats(block, &probes)).filter(|&(_, repeats)| repeats < MAX_REPEATS)
    {
        match cuts.last_mut() {
            Some(last) if last.end() == span.start => last.len += span.len() as u32,
            _ => cuts.push(Cut { start: span.start as u32, len: span.len() as u32, distance: 0 }),
        }
    }
    cuts
}

/// Whether neither a byte's frequency nor the byte before it would save half a percent or so.
fn is_even(bytes: &[u8]) -> bool {
    /// What chance alone exceeds once in a thousand times.
    const CHANCE_LIMIT: usize = 330;
    /// Most data fails on its first 256 bytes, by a margin that random bytes never reach.
    const FIRST_BYTES_LIMIT: usize = 600;
    let limit = CHANCE_LIMIT + bytes.len() / 64;
    chi_squared(&bytes[..256]) < FIRST_BYTES_LIMIT && chi_squared(bytes) < limit && {
        // The last probe of a gap is less than twice as long as the others.
        let (pairs, mut mixed) = (bytes.as_chunks().0, [[0; PROBE_LEN]; 2]);
        dispatch!(_ => mix_pairs(pairs, &mut mixed));
        mixed.iter().all(|values| chi_squared(&values[..pairs.len()]) < limit)
    }
}

/// Two values for each pair that are uneven if the first byte tells of the second.
#[inline(always)]
fn mix_pairs(pairs: &[[u8; 2]], [tops, differences]: &mut [[u8; PROBE_LEN]; 2]) {
    for ((&[a, b], top), difference) in pairs.iter().zip(tops).zip(differences) {
        (*top, *difference) = (a & 0xf0 | b >> 4, a.wrapping_sub(b));
    }
}

/// Chi-squared against the even spread; chance alone gives about 255.
fn chi_squared(values: &[u8]) -> usize {
    let (mut counts, (words, rest)) = ([0u32; 256], values.as_chunks::<8>());
    let mut count = |value: &u8| counts[usize::from(*value)] += 1;
    words.iter().for_each(|word| word.iter().for_each(&mut count));
    rest.iter().for_each(count);
    let squares: u64 = counts.iter().map(|&count| u64::from(count * count)).sum();
    (256 * squares / values.len() as u64) as usize - values.len()
}

/// For each probe, how many of a sample of its short strings occur twice among the probes. The
/// sample is chosen by content, so both occurrences are in it or neither.
fn repeats(block: &[u8], probes: &[Range<usize>]) -> Vec<u8> {
    let mut repeats = vec![0u8; probes.len()];
    // A slot holds the five bytes after one of eight marker bytes, above the number of their probe.
    let mut slots = vec![0u64; probes.len() * PROBE_LEN / 64];
    dispatch!(simd => count_repeats(simd, block, probes, &mut slots, &mut repeats));
    repeats
}

#[inline(always)]
fn count_repeats(
    simd: impl Simd,
    block: &[u8],
    probes: &[Range<usize>],
    slots: &mut [u64],
    repeats: &mut [u8],
) {
    for (index, probe) in probes.iter().enumerate() {
        let bytes = &block[probe.clone()];
        for (base, chunk) in (0..).step_by(64).zip(bytes[..bytes.len() - 8].as_chunks().0) {
            for offset in set_bits(simd.equal_bytes(&chunk.map(|byte: u8| byte % 32), &[20; 64])) {
                let string =
                    u64::from_le_bytes(*bytes[base + offset + 1..].first_chunk().expect("8 spare"))
                        << 24;
                let hash = (string >> 24).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
                let slot = ((hash * slots.len() as u64) >> 32) as usize;
                let earlier = std::mem::replace(&mut slots[slot], string | index as u64);
                if earlier >> 24 == string >> 24 {
                    for probe in [index, (earlier & 0xff_ffff) as usize] {
                        repeats[probe] = repeats[probe].saturating_add(1);
                    }
                }
            }
        }
    }
}
