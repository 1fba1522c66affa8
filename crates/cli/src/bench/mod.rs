//! `--bench`: a fair race between bwz and other compressors on the user's files.

mod entrants;
mod json;
mod plot;
mod race;
mod results;
mod table;

use std::io::Write;
use std::path::PathBuf;

pub use entrants::{RIVALS_HELP, Rival, parse_rivals};

use crate::files::output::{Existing, Output};
use crate::files::syncs::Syncs;
use crate::files::walk;
use crate::operations::settings::Verbosity;
use crate::report::failure::{Failure, Status};
use crate::report::text;
use bwz_archive::Patterns;

#[derive(Clone, Debug)]
pub struct Settings {
    pub files: Vec<PathBuf>,
    /// Empty for a few typical ones.
    pub levels: Vec<u32>,
    pub format: Option<bwz::Format>,
    /// `None` for both one and all.
    pub threads: Option<usize>,
    /// Handed on to bwz: when it writes `.bwz`, and always.
    pub bwz_flags: Vec<String>,
    /// How to start bwz, unless that is the current program.
    pub own_command: Option<Vec<std::ffi::OsString>>,
    pub memory_flag: Option<String>,
    /// `None` for gzip and bzip2.
    pub rivals: Option<Vec<Rival>>,
    pub runs: u32,
    pub plot: Option<PathBuf>,
    pub json: bool,
    pub verbosity: Verbosity,
}

/// A file to race on.
pub struct Sample {
    pub path: PathBuf,
    pub len: u64,
}

pub fn run(settings: &Settings) -> Result<Status, Failure> {
    let samples = samples(&settings.files)?;
    // Made first, so that a bad path does not cost a whole race.
    let plot_output = settings
        .plot
        .as_ref()
        .map(|path| Output::named(path, None, Existing::replace_if(is_plot(path))))
        .transpose()?;
    let (entrants, skipped) = entrants::line_up(settings)?;
    for name in &skipped {
        text::say(format_args!("bwz: {name} is not installed; skipped"));
    }
    let report = race::run(settings, samples, entrants, skipped)?;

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
    Ok(if report.failures.is_empty() { Status::Done } else { Status::Trouble })
}

/// An earlier plot is overwritten. Any other file is not, in case `--plot` swallowed an input's name.
fn is_plot(path: &std::path::Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"))
}

fn samples(named: &[PathBuf]) -> Result<Vec<Sample>, Failure> {
    let paths = named.iter().flat_map(|path| {
        if path.is_dir() {
            walk::files_in(path, &Patterns::default()).map(|found| Ok(found?.0)).collect()
        } else {
            vec![Ok(path.clone())]
        }
    });
    let sample = |path: Result<PathBuf, Failure>| {
        let path = path?;
        let metadata = path.metadata().map_err(|error| Failure::io(text::shown(&path), &error))?;
        if !metadata.is_file() {
            return Err(Failure::about(
                text::shown(path),
                "--bench reads each file many times, so it must be a regular one",
            ));
        }
        Ok(Sample { path, len: metadata.len() })
    };
    let samples = paths.map(sample).collect::<Result<Vec<_>, _>>()?;
    if samples.iter().all(|sample| sample.len == 0) {
        return Err(Failure::trouble("there is no data to race on"));
    }
    Ok(samples)
}
