//! The Reed-Solomon code, on shards that stand end to end.
//!
//! Each 64 bytes of a shard are coded apart from the others. So the work goes a stripe of all shards
//! at a time, which needs a fraction of the memory and stays nearer the cache.

use std::ops::Range;
use std::sync::Mutex;

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateDecoder, HighRateEncoder, RateDecoder, RateEncoder};

use crate::runtime::for_each_in_parallel;

const STRIPE_LEN: usize = 256;
/// The crate's tables, and a stripe of the most shards.
pub(super) const MEMORY: u64 = 18 << 20;
const SUITS: &str = "a group's layout suits the code";

/// What a further thread takes.
pub(super) const THREAD_MEMORY: u64 = 12 << 20;

/// Deals the stripes out to `threads` threads. `work` makes one thread's coder, which gives the same
/// stripe of several shards, end to end. `put` gets the stripe of the `n`th of those, and its place.
fn by_stripes<C: FnMut(&Range<usize>) -> Vec<u8>>(
    shard_len: usize,
    threads: usize,
    work: impl Fn() -> C + Sync,
    put: impl FnMut(usize, usize, &[u8]) + Send,
) {
    let stripes =
        (0..shard_len).step_by(STRIPE_LEN).map(|start| start..shard_len.min(start + STRIPE_LEN));
    let (helpers, put) = (threads.min(stripes.len()) - 1, Mutex::new(put));
    for_each_in_parallel(stripes, helpers, &mut work(), &work, |code, stripe| {
        let coded = code(&stripe);
        let mut put = put.lock().expect("nothing panics under the lock");
        coded.chunks(stripe.len()).enumerate().for_each(|(n, bytes)| put(n, stripe.start, bytes));
    });
}

/// A stripe of a shard. The last shard is filled up with zeros, in `spare`.
fn stripe_of<'a>(
    shard: &'a [u8],
    stripe: &Range<usize>,
    spare: &'a mut [u8; STRIPE_LEN],
) -> &'a [u8] {
    shard.get(stripe.clone()).unwrap_or_else(|| {
        let rest = shard.get(stripe.start..).unwrap_or_default();
        spare.fill(0);
        spare[..rest.len()].copy_from_slice(rest);
        &spare[..stripe.len()]
    })
}

/// `count` parity shards for `data`.
pub(super) fn encode(data: &[u8], shard_len: usize, count: usize, threads: usize) -> Vec<u8> {
    let (data_count, mut parity) = (data.len().div_ceil(shard_len), vec![0; count * shard_len]);
    let work = || {
        let mut encoder =
            HighRateEncoder::new(data_count, count, STRIPE_LEN, DefaultEngine::new(), None)
                .expect(SUITS);
        move |stripe: &Range<usize>| {
            encoder.reset(data_count, count, stripe.len()).expect(SUITS);
            let spare = &mut [0; STRIPE_LEN];
            for shard in data.chunks(shard_len) {
                encoder.add_original_shard(stripe_of(shard, stripe, spare)).expect(SUITS);
            }
            encoder.encode().expect(SUITS).recovery_iter().collect::<Vec<_>>().concat()
        }
    };
    by_stripes(shard_len, threads, work, |n, at, bytes| {
        parity[n * shard_len + at..][..bytes.len()].copy_from_slice(bytes)
    });
    parity
}

/// Fills in the shards of `data` whose numbers are in `bad`, rising, from as many of the `count`
/// parity shards, each with its number.
pub(super) fn repair(
    data: &mut [u8],
    shard_len: usize,
    bad: &[usize],
    (count, parity): (usize, &[(usize, &[u8])]),
    threads: usize,
) {
    let (data_count, mut repaired, known) =
        (data.len().div_ceil(shard_len), vec![0; bad.len() * shard_len], &*data);
    let work = || {
        let mut decoder =
            HighRateDecoder::new(data_count, count, STRIPE_LEN, DefaultEngine::new(), None)
                .expect(SUITS);
        move |stripe: &Range<usize>| {
            decoder.reset(data_count, count, stripe.len()).expect(SUITS);
            let spare = &mut [0; STRIPE_LEN];
            for (number, shard) in known
                .chunks(shard_len)
                .enumerate()
                .filter(|(number, _)| bad.binary_search(number).is_err())
            {
                decoder.add_original_shard(number, stripe_of(shard, stripe, spare)).expect(SUITS);
            }
            for (number, shard) in &parity[..bad.len()] {
                decoder.add_recovery_shard(*number, &shard[stripe.clone()]).expect(SUITS);
            }
            decoder
                .decode()
                .expect(SUITS)
                .restored_original_iter()
                .map(|(_, bytes)| bytes)
                .collect::<Vec<_>>()
                .concat()
        }
    };
    by_stripes(shard_len, threads, work, |n, at, bytes| {
        repaired[n * shard_len + at..][..bytes.len()].copy_from_slice(bytes)
    });
    for (number, bytes) in bad.iter().zip(repaired.chunks(shard_len)) {
        let room = &mut data[number * shard_len..];
        let len = room.len().min(shard_len);
        room[..len].copy_from_slice(&bytes[..len]);
    }
}
