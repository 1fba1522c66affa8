//! Running the entrants in turns. Each is a whole process that reads a file and writes a file.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use super::entrants::Entrant;
use super::results::{Report, Row, Timings};
use super::{Sample, Settings};
use crate::operations::settings::Verbosity;
use crate::report::failure::Failure;
use crate::report::progress;
use crate::report::text;
use crate::system;
use crate::system::cleanup;

/// These would change a rival's level or threads behind its row's back.
const RIVALS_VARIABLES: [&str; 10] = [
    "LRZIP",
    "GZIP",
    "PIGZ",
    "BZIP",
    "BZIP2",
    "LBZIP2",
    "XZ_OPT",
    "XZ_DEFAULTS",
    "ZSTD_CLEVEL",
    "ZSTD_NBTHREADS",
];

pub fn run(
    settings: &Settings,
    samples: Vec<Sample>,
    entrants: Vec<Entrant>,
    skipped: Vec<String>,
) -> Result<Report, Failure> {
    let directory = {
        let mut leftovers = cleanup::leftovers();
        let directory = tempfile::Builder::new().prefix("bwz-bench-").tempdir();
        let directory = directory.map_err(|error| Failure::io("a temporary directory", &error))?;
        leftovers.directory = Some(directory.path().to_owned());
        directory
    };
    let track = Track::new(directory.path());
    let turns = u64::from(settings.runs) * (samples.len() * entrants.len()) as u64;
    let bar = match settings.verbosity {
        Verbosity::Quiet => indicatif::ProgressBar::hidden(),
        _ => progress::bar(Some(turns), "[{bar:25}] {pos}/{len} {elapsed} {wide_msg}"),
    };
    let mut rows: Vec<Row> =
        entrants.into_iter().map(|entrant| Row::new(entrant, samples.len())).collect();
    let mut failures = Vec::new();
    for _ in 0..settings.runs {
        for (index, sample) in samples.iter().enumerate() {
            // Reading it once spares the first entrant a cold cache.
            let warmed =
                File::open(&sample.path).and_then(|mut file| io::copy(&mut file, &mut io::sink()));
            warmed.map_err(|error| Failure::io(text::shown(&sample.path), &error))?;
            rows.retain_mut(|row| {
                bar.set_message(format!("{}: {}", row.entrant.name, text::shown(&sample.path)));
                let turn = track.round_trip(row, index, sample);
                bar.inc(1);
                let Err(cause) = turn else { return true };
                let cause = format!("{}: {cause}", text::shown(&sample.path));
                bar.suspend(|| {
                    text::say(format_args!("bwz: {} failed on {cause}", row.entrant.name))
                });
                failures.push((row.entrant.name.clone(), cause));
                false
            });
        }
    }
    Ok(Report { samples, runs: settings.runs, rows, skipped, failures })
}

/// The files that all entrants write to.
struct Track {
    compressed: PathBuf,
    decompressed: PathBuf,
    messages: PathBuf,
}

impl Track {
    fn new(directory: &Path) -> Self {
        Self {
            compressed: directory.join("compressed"),
            decompressed: directory.join("decompressed"),
            messages: directory.join("messages"),
        }
    }

    fn round_trip(&self, row: &mut Row, index: usize, sample: &Sample) -> io::Result<()> {
        let file = &mut row.files[index];
        self.time(&row.entrant.compress, &sample.path, &self.compressed, &mut file.compress)?;
        file.compressed_len = self.compressed.metadata()?.len();
        self.time(
            &row.entrant.decompress,
            &self.compressed,
            &self.decompressed,
            &mut file.decompress,
        )?;
        if have_same_bytes(&sample.path, &self.decompressed)? {
            Ok(())
        } else {
            Err(io::Error::other("the round trip differs from the original"))
        }
    }

    fn time(
        &self,
        words: &[OsString],
        input: &Path,
        output: &Path,
        timings: &mut Timings,
    ) -> io::Result<()> {
        let mut leftovers = cleanup::leftovers();
        // A new file each time: some file systems flush one that was emptied and written again.
        let _ = std::fs::remove_file(output);
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .stdin(File::open(input)?)
            .stdout(File::create(output)?)
            .stderr(File::create(&self.messages)?);
        for name in RIVALS_VARIABLES {
            command.env_remove(name);
        }
        let started = Instant::now();
        let child = system::spawn_group(&mut command)?;
        leftovers.child = Some(child.id());
        drop(leftovers);
        let ended = system::wait_measured(child);
        timings.seconds.push(started.elapsed().as_secs_f64());
        cleanup::leftovers().child = None;

        let (status, peak_bytes) = ended?;
        timings.peak_bytes = timings.peak_bytes.max(peak_bytes);
        if status.success() {
            return Ok(());
        }
        let mut message = Vec::new();
        BufReader::new(File::open(&self.messages)?.take(200)).read_until(b'\n', &mut message)?;
        let message = text::shown(String::from_utf8_lossy(&message).trim());
        Err(io::Error::other(if message.is_empty() {
            status.to_string()
        } else {
            format!("{status}: {message}")
        }))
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
