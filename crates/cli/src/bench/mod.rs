//! `--bench`: a fair race between bwz and other compressors on the user's files.

mod entrants;
mod json;
mod plot;
mod race;
mod results;
mod samples;
mod table;
mod track;
mod verdict;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

pub use entrants::{RIVALS_HELP, Rival, parse_rivals};

use crate::files::output::{Existing, Output};
use crate::files::syncs::Syncs;
use crate::operations::settings::Verbosity;
use crate::report::failure::{Failure, Status};
use crate::report::{progress, text};

#[derive(Clone, Debug)]
pub struct Settings {
    pub files: Vec<PathBuf>,
    /// Whether a directory's files race one by one, in place of its tar.
    pub recursive: bool,
    pub exclusions: Vec<Vec<u8>>,
    /// Empty for a few typical ones.
    pub levels: Vec<u32>,
    pub format: Option<bwz::Format>,
    /// `None` for both one and all.
    pub threads: Option<usize>,
    /// Handed on to bwz: when it writes `.bwz`, and always.
    pub bwz_flags: Vec<String>,
    /// How to start bwz.
    pub own_command: Vec<std::ffi::OsString>,
    pub memory_flag: Option<String>,
    /// `None` for gzip and bzip2.
    pub rivals: Option<Vec<Rival>>,
    pub runs: u32,
    pub plot: Option<PathBuf>,
    pub json: bool,
    pub verbosity: Verbosity,
}

pub fn run(settings: &Settings) -> Result<Status, Failure> {
    let track = track::Track::new()?;
    let bar = match settings.verbosity {
        Verbosity::Quiet => indicatif::ProgressBar::hidden(),
        _ => progress::bar(Some(1), "[{bar:25}] {percent:>3}% {elapsed} {wide_msg}"),
    };
    if !bar.is_hidden() {
        // One turn on a large tar takes long, and the clock shows that the race goes on.
        bar.enable_steady_tick(Duration::from_millis(500));
    }
    let (samples, status) = samples::gather(settings, &track, &bar)?;
    // Made before the race, so that a bad path does not cost all of it.
    let plot_output = settings
        .plot
        .as_ref()
        .map(|path| Output::named(path, None, Existing::replace_if(is_plot(path))))
        .transpose()?;
    let (entrants, skipped) = entrants::line_up(settings)?;
    for name in &skipped {
        bar.suspend(|| text::say(format_args!("bwz: {name} is not installed; skipped")));
    }
    let report = race::run(settings.runs, samples, (entrants, skipped), &track, &bar)?;
    bar.finish_and_clear();

    Output::print(if settings.json {
        crate::report::text::safe_json(&json::render(&report))
    } else {
        table::render(&report, settings.verbosity)
    })?;
    if let Some(mut output) = plot_output {
        let written = output.sink.write_all(plot::render(&report).as_bytes());
        written.map_err(|error| Failure::write(output.sink.name(), &error))?;
        output.commit(None, false, &Syncs::new("bwz", true))?;
    }
    Ok(if report.failures.is_empty() { status } else { Status::Trouble })
}

/// An earlier plot is overwritten. Any other file is not, in case `--plot` swallowed an input's name.
fn is_plot(path: &std::path::Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"))
}
