//! Random mixes, copies and nestings of deflate streams.

use fastrand::Rng;

use crate::deflated::{Deflater, Flush, png, zip_member};

/// Up to a dozen files, none with more than `longest` plain bytes, and how they were made.
pub fn mixture(longest: usize, seed: u64) -> (Vec<u8>, String) {
    let mut maker =
        Maker { rng: Rng::with_seed(seed), longest, plains: Vec::new(), files: Vec::new() };
    let count = 1 + maker.rng.usize(..12).min(maker.rng.usize(..12));
    let (files, recipes): (Vec<_>, Vec<_>) = (0..count).map(|_| maker.file(0)).unzip();
    (files.concat(), recipes.join("\n"))
}

/// Bytes, and their recipe.
type Made = (Vec<u8>, String);

struct Maker {
    rng: Rng,
    longest: usize,
    plains: Vec<Made>,
    files: Vec<Made>,
}

impl Maker {
    fn file(&mut self, depth: usize) -> Made {
        let made = match self.rng.u8(..12) {
            0 => self.plain(),
            1..=4 if !self.files.is_empty() => {
                let file = self.files[self.rng.usize(..self.files.len())].clone();
                self.vary(file)
            }
            5 | 6 if depth < 3 => {
                let (files, recipes): (Vec<_>, Vec<_>) =
                    (0..self.rng.u8(1..4)).map(|_| self.file(depth + 1)).unzip();
                self.wrap((files.concat(), recipes.join(" + ")))
            }
            _ => {
                let plain = self.plain();
                self.wrap(plain)
            }
        };
        self.files.push(made.clone());
        made
    }

    fn plain(&mut self) -> Made {
        if !self.plains.is_empty() && self.rng.u8(..4) == 0 {
            let plain = self.plains[self.rng.usize(..self.plains.len())].clone();
            return self.vary(plain);
        }
        let (rng, seed) = (&mut self.rng.fork(), self.rng.u64(..));
        let shift = rng.u8(..12).saturating_sub(4);
        let len = 1 + rng.usize(..self.longest >> shift);
        let (kind, bytes) = match rng.u8(..18) {
            0..4 => ("text", crate::text(len, seed)),
            4..8 => ("gauges", crate::gauges(len, rng.usize(10..400), rng.usize(3..40), seed)),
            8 => ("random", crate::random(len, seed)),
            9 => ("few symbols", crate::few_symbols(len, rng.u8(2..200), seed)),
            10 => ("runs", crate::runs(len, seed)),
            11 => ("periodic", crate::periodic(len, 1 << rng.u8(..17), seed)),
            12 => ("repeats", crate::repeats(len, seed)),
            13 => ("x86", crate::x86(len, seed)),
            14 => ("audio", crate::audio(len, seed)),
            15 => ("records", crate::records(len, seed)),
            16 => ("fasta", crate::fasta(len, seed)),
            _ => ("sparse", [crate::random(len / 70, seed), vec![0; len - len / 70]].concat()),
        };
        self.plains.push((bytes, format!("{len} of {kind}")));
        self.plains[self.plains.len() - 1].clone()
    }

    /// A copy or a near-copy.
    fn vary(&mut self, (mut bytes, recipe): Made) -> Made {
        let at = self.rng.usize(..bytes.len());
        let change = match self.rng.u8(..9) {
            0 => {
                bytes.truncate(at + 1);
                format!("the first {at}")
            }
            1 => {
                bytes.drain(..at);
                format!("all from {at}")
            }
            2 => {
                bytes[at] ^= 1 << self.rng.u8(..8);
                format!("a flip at {at}")
            }
            3 => {
                let step = self.rng.usize(1000..20_000);
                bytes = bytes.chunks(step).collect::<Vec<_>>().join(&b"packet"[..]);
                format!("packets of {step}")
            }
            4 => {
                let count = self.rng.usize(1..=(2 * self.longest / bytes.len()).clamp(1, 300));
                bytes.resize(bytes.len() + (self.rng.usize(..2 * self.longest) / count), 0);
                bytes = bytes.repeat(count);
                format!("{count} padded copies")
            }
            _ => "a copy".into(),
        };
        (bytes, format!("{change} of ({recipe})"))
    }

    fn wrap(&mut self, (bytes, recipe): Made) -> Made {
        let rng = &mut self.rng;
        let level = if rng.bool() { 6 } else { rng.u32(..10) };
        let mut deflater = Deflater { level, ..Deflater::default() };
        if rng.u8(..5) == 0 {
            deflater.window_bits = rng.u8(9..15);
        }
        if rng.u8(..5) == 0 {
            let flush = [Flush::Partial, Flush::Sync, Flush::Full][rng.usize(..3)];
            deflater.flush = Some((flush, 100 << rng.u8(..11)));
        }
        let step = 500 << rng.u8(..12);
        let (wrapper, bytes) = match rng.u8(..6) {
            0 => (format!("png of level {level} by {step}"), png(&bytes, level, step)),
            1 | 2 => {
                let members = bytes.chunks(step).flat_map(|it| zip_member("a/name", it, level));
                (format!("zip of level {level} by {step}"), members.collect())
            }
            3 => (format!("zlib {deflater:?}"), deflater.zlib(&bytes)),
            _ => (format!("gzip {deflater:?}"), deflater.gzip(&bytes)),
        };
        (bytes, format!("{wrapper} of ({recipe})"))
    }
}
