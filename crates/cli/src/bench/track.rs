//! Running one process from a file to a file, in a temporary directory.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Instant;

use tempfile::TempDir;

use crate::report::failure::Failure;
use crate::report::text;
use crate::system::{self, cleanup};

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

pub struct Track(TempDir);

pub struct Ended {
    pub status: ExitStatus,
    pub seconds: f64,
    pub peak_bytes: Option<u64>,
}

impl Track {
    pub fn new() -> Result<Self, Failure> {
        let mut leftovers = cleanup::leftovers();
        let directory = tempfile::Builder::new().prefix("bwz-bench-").tempdir();
        let directory = directory.map_err(|error| Failure::io("a temporary directory", &error))?;
        leftovers.directory = Some(directory.path().to_owned());
        Ok(Self(directory))
    }

    /// The last component of the directory's path.
    pub fn name(&self) -> &str {
        self.0.path().file_name().and_then(|name| name.to_str()).expect("an ASCII name")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn run(
        &self,
        words: &[OsString],
        input: Option<&Path>,
        output: &Path,
    ) -> io::Result<Ended> {
        let mut leftovers = cleanup::leftovers();
        // A new file each time: some file systems flush one that was emptied and written again.
        let _ = fs::remove_file(output);
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .stdin(input.map(File::open).transpose()?.map_or_else(Stdio::null, Stdio::from))
            .stdout(File::create(output)?)
            .stderr(File::create(self.path("messages"))?);
        for name in RIVALS_VARIABLES {
            command.env_remove(name);
        }
        let started = Instant::now();
        let child = system::spawn_group(&mut command)?;
        leftovers.child = Some(child.id());
        drop(leftovers);
        let ended = system::wait_measured(child);
        let seconds = started.elapsed().as_secs_f64();
        cleanup::leftovers().child = None;
        ended.map(|(status, peak_bytes)| Ended { status, seconds, peak_bytes })
    }

    /// What the last process wrote to standard error.
    pub fn messages(&self) -> io::Result<String> {
        fs::read_to_string(self.path("messages"))
    }

    /// If the last process failed, an error with the start of what it said.
    pub fn check(&self, Ended { status, .. }: &Ended) -> io::Result<()> {
        if status.success() {
            return Ok(());
        }
        let (messages, mut message) = (File::open(self.path("messages"))?, Vec::new());
        BufReader::new(messages.take(200)).read_until(b'\n', &mut message)?;
        let message = text::shown(String::from_utf8_lossy(&message).trim());
        Err(io::Error::other(if message.is_empty() {
            status.to_string()
        } else {
            format!("{status}: {message}")
        }))
    }
}
