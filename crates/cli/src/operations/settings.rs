//! What the user asked for, whichever flags said it.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Once};
use std::time::Duration;

use bwz::{DecoderOptions, EncoderOptions, Format};

use crate::report::{failure, text};
use crate::system::machine::Resources;
use bwz_archive::Patterns;
use bwz_archive::internal::OTHER_FORMATS;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    Compress,
    Decompress,
    Test,
    Range(Range<u64>),
    Recover,
    Repair,
    Convert,
}

impl Operation {
    /// Whether its output is compressed anew.
    pub fn encodes(&self) -> bool {
        matches!(self, Self::Compress | Self::Convert)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Destination {
    /// A file named after the input; standard output for standard input.
    Beside,
    /// Such a file, but in this directory.
    Directory(PathBuf),
    Stdout,
    File(PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verbosity {
    Quiet,
    Normal,
    Verbose,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub operation: Operation,
    /// `-` is standard input.
    pub files: Arc<[PathBuf]>,
    pub destination: Destination,
    pub remove_input: bool,
    pub force: bool,
    pub recursive: bool,
    pub exclusions: Patterns,
    pub suffix: Option<String>,
    /// The base of the output, or where that of the input is.
    pub base: Option<PathBuf>,
    pub adds_parity: bool,
    pub flush_after: Option<Duration>,
    pub syncs: bool,
    pub makes_holes: bool,
    pub resources: Resources,
    /// Whether decompressing passes on what is not compressed, as `zcat -f` does.
    pub copies_plain_data: bool,
    pub shows_progress: bool,
    pub json: bool,
    pub verbosity: Verbosity,
    pub format: Format,
    pub encoder: EncoderOptions,
    pub decoder: DecoderOptions,
}

impl Settings {
    /// Compressing standard input, within `threads` (0 for all) and `memory` (the machine's if none).
    pub fn new(format: Format, threads: usize, memory: Option<u64>) -> Self {
        let resources @ Resources { threads, memory } = Resources::new(threads, memory);
        Self {
            operation: Operation::Compress,
            files: ["-".into()].into(),
            destination: Destination::Beside,
            remove_input: false,
            force: false,
            recursive: false,
            exclusions: Patterns::default(),
            suffix: None,
            base: None,
            adds_parity: false,
            flush_after: None,
            syncs: true,
            makes_holes: true,
            resources,
            copies_plain_data: false,
            shows_progress: true,
            json: false,
            verbosity: Verbosity::Normal,
            format,
            encoder: EncoderOptions::new()
                .format(format)
                .threads(threads)
                .memory_limit(memory)
                .other_formats(OTHER_FORMATS),
            decoder: DecoderOptions::new()
                .threads(threads)
                .memory_limit(memory)
                .other_formats(OTHER_FORMATS),
        }
    }

    /// The base of the output, if that has one.
    pub fn new_base(&self) -> Option<&PathBuf> {
        self.base.as_ref().filter(|base| self.operation.encodes() && !base.is_dir())
    }

    pub fn warn(&self, name: &str, warning: impl std::fmt::Display) {
        if self.verbosity > Verbosity::Quiet {
            text::say(format_args!("bwz: {name}: warning: {warning}"));
        }
    }
}

/// Passes on a warning of the library.
pub fn warn_for_library(news: &bwz::Error) {
    const ADVICE: &str =
        "blocks are decoded again instead, which is slow; set TMPDIR, or raise --memory";
    static SAID: Once = Once::new();
    let words = text::shown(news.to_string());
    let say = |advice| text::say(format_args!("bwz: warning: {words}; {advice}"));
    match news {
        bwz::Error::Base { problem, .. } => say(failure::advice(problem)),
        _ => SAID.call_once(|| say(ADVICE)),
    }
}
