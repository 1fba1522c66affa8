//! Running the entrants in turns. Each is a whole process that reads a file and writes a file.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use indicatif::ProgressBar;

use super::entrants::Entrant;
use super::results::{Report, Row};
use super::samples::Sample;
use super::track::Track;
use crate::report::failure::Failure;
use crate::report::text;

pub fn run(
    runs: u32,
    samples: Vec<Sample>,
    (entrants, skipped): (Vec<Entrant>, Vec<String>),
    track: &Track,
    bar: &ProgressBar,
) -> Result<Report, Failure> {
    bar.set_length(u64::from(runs) * (samples.len() * entrants.len()) as u64);
    let mut rows: Vec<Row> =
        entrants.into_iter().map(|entrant| Row::new(entrant, samples.len())).collect();
    let mut failures = Vec::new();
    for _ in 0..runs {
        for (index, sample) in samples.iter().enumerate() {
            // Reading it once spares the first entrant a cold cache.
            let warmed =
                File::open(sample.data()).and_then(|mut file| io::copy(&mut file, &mut io::sink()));
            warmed.map_err(|error| Failure::io(sample.label(), &error))?;
            rows.retain_mut(|row| {
                bar.set_message(format!("{}: {}", row.entrant.name, sample.label()));
                let turn = round_trip(track, row, index, sample.data());
                bar.inc(1);
                let Err(cause) = turn else { return true };
                let cause = format!("{}: {cause}", sample.label());
                bar.suspend(|| {
                    text::say(format_args!("bwz: {} failed on {cause}", row.entrant.name))
                });
                failures.push((row.entrant.name.clone(), cause));
                false
            });
        }
    }
    Ok(Report { samples, runs, rows, skipped, failures })
}

fn round_trip(track: &Track, row: &mut Row, index: usize, original: &Path) -> io::Result<()> {
    let [compressed, decompressed] = ["compressed", "decompressed"].map(|name| track.path(name));
    let file = &mut row.files[index];
    for (words, input, output, timings) in [
        (&row.entrant.compress, original, &compressed, &mut file.compress),
        (&row.entrant.decompress, &compressed, &decompressed, &mut file.decompress),
    ] {
        let ended = track.run(words, Some(input), output)?;
        track.check(&ended)?;
        timings.seconds.push(ended.seconds);
        timings.peak_bytes = timings.peak_bytes.max(ended.peak_bytes);
    }
    file.compressed_len = compressed.metadata()?.len();
    if have_same_bytes(original, &decompressed)? {
        Ok(())
    } else {
        Err(io::Error::other("the round trip differs from the original"))
    }
}

/// A little at a time, since a child's peak memory is never reported below this process's own.
fn have_same_bytes(a: &Path, b: &Path) -> io::Result<bool> {
    let open = |path| File::open(path).map(|file| BufReader::with_capacity(64 << 10, file));
    let (mut a, mut b) = (open(a)?, open(b)?);
    loop {
        let (left, right) = (a.fill_buf()?, b.fill_buf()?);
        let len = left.len().min(right.len());
        if len == 0 || left[..len] != right[..len] {
            return Ok(left.is_empty() && right.is_empty());
        }
        a.consume(len);
        b.consume(len);
    }
}
