//! Seeded sample data for tests and benchmarks. Each generator returns exactly `len` bytes.

#[cfg(not(target_family = "wasm"))]
pub mod deflated;
#[cfg(not(target_family = "wasm"))]
pub mod mixtures;
mod records;

use fastrand::Rng;
pub use records::{has_record, reseal, reseal_annotations, reseal_index};

/// The seeds of a random test: `quick` of them, unless `BWZ_TEST_SEEDS` and `BWZ_TEST_FIRST_SEED` say otherwise.
pub fn seeds(quick: u64) -> std::ops::Range<u64> {
    let number = |name, usual| std::env::var(name).map_or(usual, |it| it.parse().expect(name));
    number("BWZ_TEST_FIRST_SEED", 0)..number("BWZ_TEST_SEEDS", quick)
}

/// Calls `append` until `len` bytes stand.
fn grow(len: usize, seed: u64, mut append: impl FnMut(&mut Vec<u8>, &mut Rng)) -> Vec<u8> {
    let (mut data, mut rng) = (Vec::with_capacity(len), Rng::with_seed(seed));
    while data.len() < len {
        append(&mut data, &mut rng);
    }
    data.truncate(len);
    data
}

/// A number below `bound`, small ones far more often than large ones.
fn skewed(rng: &mut Rng, bound: u32) -> usize {
    let ceiling = (bound >> rng.u32(0..bound.ilog2())).max(1);
    rng.u32(0..ceiling) as usize
}

/// Incompressible bytes.
pub fn random(len: usize, seed: u64) -> Vec<u8> {
    grow(len, seed, |data, rng| data.extend(rng.u64(..).to_le_bytes()))
}

/// Random bytes below `alphabet`.
pub fn few_symbols(len: usize, alphabet: u8, seed: u64) -> Vec<u8> {
    grow(len, seed, |data, rng| data.push(rng.u8(0..alphabet)))
}

/// Lines of made-up words with a natural spread of frequencies.
pub fn text(len: usize, seed: u64) -> Vec<u8> {
    grow(len, seed, |data, rng| {
        let mut word = Rng::with_seed(skewed(rng, 8192) as u64);
        for _ in 0..word.u32(2..9) {
            data.push(b"etaoinshrdlucmfwypvbgkqjxz"[skewed(&mut word, 26)]);
        }
        data.push(if rng.u8(0..12) == 0 { b'\n' } else { b' ' });
    })
}

/// Runs of a few symbols, from one byte to several hundred.
pub fn runs(len: usize, seed: u64) -> Vec<u8> {
    grow(len, seed, |data, rng| {
        let byte = [0, 1, 4, 251, 255][skewed(rng, 5)];
        data.resize(data.len() + 1 + skewed(rng, 600), byte);
    })
}

/// The same `period` random bytes over and over.
pub fn periodic(len: usize, period: usize, seed: u64) -> Vec<u8> {
    random(period, seed).into_iter().cycle().take(len).collect()
}

/// The Fibonacci word, the classic worst case of suffix sorting.
pub fn fibonacci(len: usize) -> Vec<u8> {
    let (mut word, mut previous_len) = (b"ab".to_vec(), 1);
    while word.len() < len {
        let current_len = word.len();
        word.extend_from_within(..previous_len);
        previous_len = current_len;
    }
    word.truncate(len);
    word
}

/// Text in which long passages come back.
pub fn repeats(len: usize, seed: u64) -> Vec<u8> {
    grow(len, seed, |data, rng| {
        data.extend(text(rng.u32(1..700) as usize, rng.u64(..)));
        let start = rng.u32(0..data.len() as u32) as usize;
        data.extend_from_within(start..data.len().min(start + rng.u32(0..5000) as usize));
    })
}

/// Something like x86-64 code: calls of a few functions and loads of a few globals.
pub fn x86(len: usize, seed: u64) -> Vec<u8> {
    const FILLERS: [&[u8]; 4] =
        [b"\x48\x89\xdf", b"\x48\x8b\x45\xf8", b"\x85\xc0\x74\x05", b"\x41\x5c\x5d\xc3"];
    grow(len, seed, |data, rng| {
        for _ in 0..rng.u8(1..6) {
            data.extend(FILLERS[skewed(rng, 4)]);
        }
        data.extend(if rng.u8(0..4) == 0 { &b"\x48\x8d\x35"[..] } else { b"\xe8" });
        let target = skewed(rng, 64) as i32 * 1040;
        data.extend((target - data.len() as i32 - 4).to_le_bytes());
    })
}

/// Something like ARM64 code: calls of a few functions.
pub fn arm64(len: usize, seed: u64) -> Vec<u8> {
    const FILLERS: [u32; 4] = [0xaa13_03e0, 0xf940_0260, 0xd65f_03c0, 0xb000_0041];
    grow(len, seed, |data, rng| {
        for _ in 0..rng.u8(1..6) {
            data.extend(FILLERS[skewed(rng, 4)].to_le_bytes());
        }
        let words = skewed(rng, 64) as i32 * 260 - data.len() as i32 / 4;
        data.extend((0x9400_0000 | (words as u32 & 0x03ff_ffff)).to_le_bytes());
    })
}

/// Two channels of smooth 16-bit little-endian samples.
pub fn audio(len: usize, seed: u64) -> Vec<u8> {
    let mut channels = [(0i32, 0i32); 2];
    grow(len, seed, |data, rng| {
        for (level, slope) in &mut channels {
            *slope += rng.i32(-20..=20) - *level / 256 - *slope / 64;
            *level += *slope;
            data.extend((*level as i16).to_le_bytes());
        }
    })
}

/// 16-bit words that make every other position an LMS position, nearly all with different
/// substrings, after some that repeat: the most that suffix sorting has to keep in memory.
pub fn zigzag(len: usize, seed: u64) -> Vec<u8> {
    grow(len, seed, |data, rng| {
        let repeats = data.len() < len / 12 && rng.u8(0..20) > 0;
        data.extend(if repeats { [7, 200] } else { [rng.u8(..128), rng.u8(128..)] });
    })
}

/// Passages of text of up to `longest` bytes, of which half come back from anywhere before, with
/// small edits: what releases of one project look like.
pub fn versions(len: usize, longest: usize, seed: u64) -> Vec<u8> {
    grow(len, seed, |data, rng| {
        let len = rng.u32(1..longest as u32) as usize;
        if data.len() < longest || rng.bool() {
            return data.extend(text(len, rng.u64(..)));
        }
        let start = rng.u32(0..(data.len() - len) as u32) as usize;
        data.extend_from_within(start..start + len);
        let edited = data.len() - 1 - rng.u32(0..len as u32) as usize;
        data[edited] ^= 1;
    })
}

/// A table of 12-byte records: a growing address, a constant and a counter.
pub fn records(len: usize, seed: u64) -> Vec<u8> {
    let mut address = 0x0040_0000u32;
    grow(len, seed, |data, rng| {
        address = address.wrapping_add(8 * rng.u32(1..4));
        let fields = [address, 8, data.len() as u32 / 12];
        data.extend(fields.iter().flat_map(|field| field.to_le_bytes()));
    })
}

/// Lines of `count` numbers, of which one in `calm` changes from line to line. Deflate mostly codes
/// them better than block sorting does.
pub fn gauges(len: usize, count: usize, calm: usize, seed: u64) -> Vec<u8> {
    let mut fields = vec![String::new(); count];
    grow(len, seed, |data, rng| {
        for field in &mut fields {
            if field.is_empty() || rng.u32(..calm as u32) == 0 {
                *field = format!("{},", rng.u32(..1000));
            }
            data.extend(field.bytes());
        }
        data.push(b'\n');
    })
}

/// DNA in lines of 60 letters.
pub fn fasta(len: usize, seed: u64) -> Vec<u8> {
    grow(len, seed, |data, rng| {
        data.extend((0..60).map(|_| b"ACGT"[rng.u8(0..4) as usize]));
        data.push(b'\n');
    })
}

/// One sample of every kind, with its name.
pub fn every_kind(len: usize, seed: u64) -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("text", text(len, seed)),
        ("random", random(len, seed)),
        ("zeros", vec![0; len]),
        ("ones", vec![255; len]),
        ("two symbols", few_symbols(len, 2, seed)),
        ("runs", runs(len, seed)),
        ("period 2", periodic(len, 2, seed)),
        ("period 1000", periodic(len, 1000, seed)),
        ("two copies", periodic(len, len / 2 + 1, seed)),
        ("fibonacci", fibonacci(len)),
        ("repeats", repeats(len, seed)),
        ("x86", x86(len, seed)),
        ("arm64", arm64(len, seed)),
        ("audio", audio(len, seed)),
        ("records", records(len, seed)),
        ("fasta", fasta(len, seed)),
    ]
}

/// All kinds one after another, as in an archive.
pub fn mixed(len: usize, seed: u64) -> Vec<u8> {
    let parts = every_kind(len / 16 + 1, seed);
    parts.into_iter().flat_map(|(_, data)| data).take(len).collect()
}

/// Makes one to three small random changes to `data`: a bit, a byte, a truncation or an insertion.
pub fn mutate(data: &mut Vec<u8>, rng: &mut Rng) {
    for _ in 0..rng.u8(1..4) {
        if data.is_empty() {
            return;
        }
        // Headers and tables are at the front, so the front is hit more often.
        let reach = if rng.bool() { data.len() } else { data.len().min(96) };
        let at = rng.usize(0..reach);
        match rng.u8(0..8) {
            0 => data.truncate(at),
            1 => data.insert(at, rng.u8(..)),
            2 | 3 => data[at] = rng.u8(..),
            _ => data[at] ^= 1 << rng.u8(0..8),
        }
    }
}
