//! One file, from its name to its output.

use std::io;
use std::path::{Path, PathBuf};

use super::bases::{self, Needed};
use super::item::Item;
use super::salvage;
use super::settings::{Destination, Operation, Settings, Verbosity};
use super::transfer::{self, Transferred};
use crate::files::input::Input;
use crate::files::metered::Metered;
use crate::files::names;
use crate::files::output::{Existing, Output};
use crate::files::syncs::Syncs;
use crate::report::failure::{Failure, Status};
use crate::report::{size, text};
use crate::system;

/// Opens a file, and explains what to do with a directory.
pub fn open(settings: &Settings, path: &Path) -> Result<Input, Failure> {
    let input = Input::open(path)?;
    if input.metadata.as_ref().is_some_and(|metadata| metadata.is_dir()) {
        let mut advice = "is a directory; -r works on each file in it".to_owned();
        if settings.operation == Operation::Compress {
            advice += &format!(", and this makes one archive:\n  bwz -a {}", text::quoted(path));
        }
        return Err(Failure::about(input.name, advice));
    }
    if settings.operation != Operation::Compress && !settings.force {
        input.refuse_terminal()?;
    }
    Ok(input)
}

/// Applies what the flags say of any output.
pub fn prepared(settings: &Settings, mut output: Output) -> Result<Output, Failure> {
    if settings.operation.encodes() && !settings.force && output.sink.is_terminal() {
        return Err(Failure::trouble(
            "compressed data is not written to a terminal without -f; see --help",
        ));
    }
    let path = match &settings.destination {
        Destination::File(path) => Some(&**path),
        _ => output.path(),
    };
    if settings.operation.encodes()
        && let Some(claimed) = path.and_then(|path| names::other_format_of(path, settings.format))
    {
        let own = settings.format.extension();
        let warning = format_args!(
            "its name says {claimed}, but it is written as {own}; such names end in .{own}"
        );
        settings.warn(output.sink.name(), warning);
    }
    output.sink.allow_holes(settings.makes_holes);
    Ok(output)
}

pub fn process(settings: &Settings, item: &Item, syncs: &Syncs) -> Result<Status, Failure> {
    syncs.before_using(&item.path);
    let input = open(settings, &item.path)?;
    if settings.operation == Operation::Repair {
        return salvage::repair(settings, input, syncs, |input| {
            create_output(settings, item, input, syncs)
        });
    }
    let mut output = create_output(settings, item, &input, syncs)?;
    let done = transfer::run(
        settings,
        &mut transfer::metered(settings, &input, &output.sink),
        &mut output.sink,
    )?;

    // The input goes only if a file now holds all of it.
    let may_remove = settings.remove_input
        && matches!(settings.operation, Operation::Compress | Operation::Decompress)
        && output.is_file();
    let kept = if may_remove { "; the file is kept" } else { "" };
    let warn = |warning: &str| settings.warn(&input.name, format_args!("{warning}{kept}"));
    let mut removes_input = may_remove && !done.has_trailing_bytes && !done.was_repaired;
    if done.has_trailing_bytes {
        warn("bytes after the last stream were ignored");
    }
    if done.was_repaired {
        warn(transfer::REPAIRED);
    }
    removes_input = removes_input && is_removable(settings, &input, &item.path)?;
    if !removes_input && input.has_changed() {
        settings.warn(&input.name, "it changed while it was read");
    }
    let name = input.name.clone();
    output.commit(Some(input), removes_input, syncs)?;
    report(settings, &name, done);
    Ok(if done.is_damaged { Status::BadData } else { Status::Done })
}

/// Warns if it is not.
pub fn is_removable(settings: &Settings, input: &Input, path: &Path) -> Result<bool, Failure> {
    let Some(metadata) = input.regular().filter(|_| input.is_named_file()) else { return Ok(true) };
    if settings.operation.encodes() && Needed::find(settings, Some(input))?.has(metadata) {
        settings.warn(&input.name, "it is needed as a base, so it is kept");
        return Ok(false);
    }
    let warning = other_names(input, path).filter(|_| !settings.force);
    if let Some(warning) = warning {
        settings.warn(&input.name, format_args!("{warning}, so it is kept; -f removes it"));
    }
    Ok(warning.is_none())
}

/// Why removing the name would not remove the data.
fn other_names(input: &Input, path: &Path) -> Option<&'static str> {
    if path.is_symlink() {
        return Some("it is a symbolic link");
    }
    (system::other_links(input.metadata.as_ref()?) > 0).then_some("it has other hard links")
}

/// The output's name, where that follows from the input's.
pub fn output_path(settings: &Settings, item: &Item) -> Option<PathBuf> {
    let suffix = settings.suffix.as_deref();
    let beside = match settings.operation {
        Operation::Test => return None,
        Operation::Compress => names::compressed(&item.path, settings.format, suffix),
        Operation::Convert => names::converted(&item.path, settings.format, suffix),
        Operation::Repair => item.path.clone(),
        _ => names::decompressed(&item.path, suffix)?,
    };
    let Destination::Directory(directory) = &settings.destination else {
        return Some(beside)
            .filter(|it| *it != item.path || settings.operation == Operation::Convert);
    };
    let above = beside.components().count().saturating_sub(item.depth + 1);
    Some(beside.components().skip(above).fold(directory.clone(), |path, part| path.join(part)))
}

pub fn create_output(
    settings: &Settings,
    item: &Item,
    input: &Input,
    syncs: &Syncs,
) -> Result<Output, Failure> {
    let existing = match settings.operation {
        Operation::Convert if settings.force => Existing::Recode,
        _ => Existing::replace_if(settings.force),
    };
    if settings.operation != Operation::Test {
        bases::refuse_needed_destination(settings, Some(input))?;
    }
    let output = match (&settings.operation, &settings.destination, &input.path) {
        (Operation::Test, ..) => Output::nowhere(),
        (_, Destination::File(path), _) => Output::named(path, Some(input), existing)?,
        (_, Destination::Stdout, _) | (.., None) => Output::stdout(Some(input))?,
        (Operation::Repair, Destination::Beside, Some(path)) => {
            Output::named(path, Some(input), Existing::Recode)?
        }
        (.., Some(path)) => {
            let is_compressed = names::format_of(path) == Some(settings.format)
                || names::has_suffix(path, settings.suffix.as_deref());
            if settings.operation == Operation::Compress && is_compressed && !settings.force {
                return Err(Failure::about(
                    &input.name,
                    "is compressed already, by its name; -d decompresses it, -f compresses it again",
                ));
            }
            let target = output_path(settings, item).ok_or_else(|| nameless(settings, input))?;
            if let (Destination::Directory(_), Some(directory), Some(original)) =
                (&settings.destination, target.parent(), path.parent())
            {
                // An input may go on the strength of what is put into a new directory.
                let synced = |is_new| {
                    if is_new && settings.remove_input && syncs.is_wanted {
                        system::sync_names(directory)
                    } else {
                        Ok(())
                    }
                };
                mirror(directory, original, item.depth)
                    .and_then(synced)
                    .map_err(|error| Failure::write(text::shown(directory), &error))?;
            }
            syncs.before_using(&target);
            bases::refuse_needed(settings, Some(input), Some(&target))?;
            match settings.operation {
                Operation::Convert if target == *path && !settings.force => {
                    return Err(Failure::about(
                        &input.name,
                        "-f replaces it with its new coding; -o, -C or -c put that elsewhere",
                    ));
                }
                Operation::Convert if target == *path => {
                    Output::named(path, Some(input), existing)?
                }
                _ => Output::file(&target, Some(input), existing)?,
            }
        }
    };
    prepared(settings, output)
}

/// What the file is matters more than what it is called.
fn nameless(settings: &Settings, input: &Input) -> Failure {
    let start = Metered::new(input, false).peek_start(transfer::START_LEN).unwrap_or_default();
    match bwz::Decoder::summarize(&start[..], &settings.decoder) {
        Err(foreign @ bwz::Error::Foreign { .. }) => Failure::codec(&input.name, &foreign),
        _ => Failure::about(
            &input.name,
            "the name does not end in .bwz or .bz2; name the output with -o, or use -c",
        ),
    }
}

/// Makes `directory`, of which the last `depth` components stand for those of `original`.
/// Returns whether it is new.
fn mirror(directory: &Path, original: &Path, depth: usize) -> io::Result<bool> {
    let Some(parent) = directory.parent().filter(|_| !directory.is_dir()) else { return Ok(false) };
    mirror(parent, original.parent().unwrap_or(original), depth.saturating_sub(1))?;
    let made = if depth == 0 {
        std::fs::create_dir(directory)
    } else {
        system::create_directory_like(directory, &original.metadata()?)
    };
    made.or_else(|error| if directory.is_dir() { Ok(()) } else { Err(error) }).map(|()| true)
}

fn report(settings: &Settings, name: &str, done: Transferred) {
    if settings.verbosity == Verbosity::Verbose {
        let (read, written) = (size::grouped(done.read), size::grouped(done.written));
        let remark = match settings.operation {
            Operation::Compress => format!(", ratio {:.3}", size::ratio(done.read, done.written)),
            Operation::Test => ", ok".into(),
            _ => String::new(),
        };
        let share = bases::share(settings, done.len_from_base);
        text::say(format_args!("{name}: {read} -> {written} bytes{remark}{share}"));
    }
}
