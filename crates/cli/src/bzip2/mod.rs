//! Standing in for bzip2 1.0.8: its rules for files, and its exit statuses.

mod flags;

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use bwz::Format;

use crate::files::input::Input;
use crate::files::names;
use crate::files::output::{Existing, Output};
use crate::files::syncs::Syncs;
use crate::operations::blame::blame;
use crate::operations::settings::{Destination, Operation, Settings, Verbosity};
use crate::operations::transfer::{self, Transferred};
use crate::report::failure::{Failure, Status};
use crate::report::size;
use crate::report::text;
use crate::system;

/// The name that the program was called by, if it is one of bzip2's.
pub fn program_name(path: &OsStr) -> Option<String> {
    let name = Path::new(path).file_stem()?.to_str()?.to_ascii_lowercase();
    matches!(name.as_str(), "bzip2" | "bunzip2" | "bzcat" | "bz2cat").then_some(name)
}

pub fn run(program: &str, args: &[OsString]) -> Status {
    let flags::Request { settings, is_verbose } = match flags::parse(program, args) {
        Ok(request) => request,
        Err(status) => return status,
    };
    system::end_as_bzip2_does();
    let syncs = Syncs::new(program, true);
    let stand_in = StandIn { program, settings: &settings, is_verbose, syncs: &syncs };
    let stdin = settings.files.is_empty().then_some(None);
    let mut worst = Status::Done;
    for path in settings.files.iter().map(|path| Some(path.as_path())).chain(stdin) {
        match stand_in.process(path) {
            Ok(()) => {}
            Err(Stop::Skipped(status)) => worst = worst.max(status),
            Err(Stop::Failed(failure)) => {
                worst = worst.max(failure.report(program));
                if settings.operation != Operation::Test {
                    break;
                }
            }
        }
    }
    worst.max(syncs.finish())
}

/// bzip2 goes on after a file that it will not start on, but not after one that fails halfway.
enum Stop {
    /// The reason has been given.
    Skipped(Status),
    Failed(Failure),
}

struct StandIn<'a> {
    program: &'a str,
    settings: &'a Settings,
    is_verbose: bool,
    syncs: &'a Syncs,
}

impl StandIn<'_> {
    fn refuse(&self, failure: Failure) -> Stop {
        Stop::Skipped(failure.report(self.program))
    }

    fn warn(&self, warning: std::fmt::Arguments) {
        if self.settings.verbosity > Verbosity::Quiet {
            text::say(format_args!("{}: {warning}", self.program));
        }
    }

    /// `None` is standard input.
    fn process(&self, path: Option<&Path>) -> Result<(), Stop> {
        let settings = self.settings;
        path.iter().for_each(|path| self.syncs.before_using(path));
        let target = path.map(|path| self.check_name(path)).transpose()?.flatten();
        target.iter().for_each(|path| self.syncs.before_using(path));
        let input =
            Input::open(path.unwrap_or("-".as_ref())).map_err(|failure| self.refuse(failure))?;
        let output = match &target {
            _ if settings.operation == Operation::Test => Ok(Output::nowhere()),
            Some(target) => {
                Output::file(target, Some(&input), Existing::replace_if(settings.force))
            }
            None => Output::stdout(Some(&input)),
        };
        let mut output = output.map_err(|failure| self.refuse(failure))?;
        if settings.operation != Operation::Compress {
            input.refuse_terminal().map_err(|failure| self.refuse(failure))?;
        } else if output.sink.is_terminal() {
            return Err(
                self.refuse(Failure::trouble("compressed data is not written to a terminal"))
            );
        }

        let done = self.transfer(&input, &mut output)?;
        let removes_input = settings.remove_input && output.is_file();
        let name = input.name.clone();
        output.commit(Some(input), removes_input, self.syncs).map_err(Stop::Failed)?;
        if done.has_trailing_bytes {
            self.warn(format_args!("{name}: trailing garbage after EOF ignored"));
        }
        if self.is_verbose {
            text::say(format_args!("  {name}: {}", verdict(&settings.operation, done)));
        }
        Ok(())
    }

    /// Applies the rules that need no open file. Returns the output's name, if it is a file.
    fn check_name(&self, path: &Path) -> Result<Option<PathBuf>, Stop> {
        let (settings, name) = (self.settings, text::shown(path));
        let skip = |reason: &str| Failure::trouble(format_args!("Input file {name} {reason}."));
        let skip_quietly = |reason: &str| {
            self.warn(format_args!("{}", skip(reason)));
            Stop::Skipped(Status::Trouble)
        };
        let metadata = fs::metadata(path).map_err(|error| {
            self.refuse(Failure::trouble(format_args!(
                "Can't open input file {name}: {}.",
                text::cause(&error)
            )))
        })?;
        let extension = names::bzip2_extension(path);
        if let (Operation::Compress, Some((extension, _))) = (&settings.operation, &extension) {
            return Err(skip_quietly(&format!("already has .{extension} suffix")));
        }
        if metadata.is_dir() {
            return Err(self.refuse(skip("is a directory")));
        }
        if settings.operation == Operation::Test || settings.destination == Destination::Stdout {
            return Ok(None);
        }
        if !settings.force && (path.is_symlink() || !metadata.is_file()) {
            return Err(skip_quietly("is not a normal file"));
        }
        if let links @ 1.. = system::other_links(&metadata)
            && !settings.force
        {
            return Err(self.refuse(skip(&format!(
                "has {links} other link{}",
                if links > 1 { "s" } else { "" }
            ))));
        }
        if settings.operation == Operation::Compress {
            return Ok(Some(names::compressed(path, Format::Bz2, None)));
        }
        let Some((_, original)) = extension else {
            self.warn(format_args!("Can't guess original name for {name} -- using {name}.out"));
            return Ok(Some(path.with_added_extension("out")));
        };
        original.map(Some).ok_or_else(|| self.refuse(skip("has no name but its suffix")))
    }

    /// bzip2 knows no other format: it refuses anything else, or with `-f` copies it through.
    fn transfer(&self, input: &Input, output: &mut Output) -> Result<Transferred, Stop> {
        let (settings, sink) = (self.settings, &mut output.sink);
        let metered = &mut transfer::metered(settings, input, sink);
        let start =
            metered.peek_start(if settings.operation == Operation::Compress { 0 } else { 4 });
        let start = start.map_err(|error| Stop::Failed(Failure::io(&input.name, &error)))?;
        if b"BZh".starts_with(&start) || Format::of(&start) == Some(Format::Bz2) {
            return transfer::run(settings, metered, sink).map_err(Stop::Failed);
        }
        if !settings.force || settings.operation == Operation::Test {
            text::say(format_args!("{}: {} is not a bzip2 file.", self.program, input.name));
            return Err(Stop::Skipped(Status::BadData));
        }
        transfer::copy(metered, sink).map_err(|error| Stop::Failed(blame(&error, input, sink)))?;
        Ok(Transferred { read: sink.len(), written: sink.len(), ..Transferred::default() })
    }
}

/// What `-v` says of a file, in the form that scripts know from bzip2.
fn verdict(operation: &Operation, Transferred { read, written, .. }: Transferred) -> String {
    let ratio = size::ratio(read, written);
    match operation {
        Operation::Compress if read == 0 => " no data compressed.".into(),
        Operation::Compress => format!(
            "{ratio:6.3}:1, {:6.3} bits/byte, {:5.2}% saved, {read} in, {written} out.",
            8.0 / ratio,
            100.0 * (1.0 - 1.0 / ratio)
        ),
        Operation::Test => "ok".into(),
        _ => "done".into(),
    }
}
