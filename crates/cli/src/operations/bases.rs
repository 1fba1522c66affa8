//! The files that a base stands on: keeping them from harm.

use std::fs::{self, Metadata};
use std::path::Path;

use bwz::DecoderOptions;

use super::settings::{Destination, Operation, Settings};
use crate::files::input::Input;
use crate::report::failure::Failure;
use crate::report::{size, text};
use crate::system;

/// How to decode `input`. Its base may lie beside it.
pub fn decoder_options(settings: &Settings, input: &Input) -> DecoderOptions {
    let options = settings.decoder.clone();
    let options = match &settings.base {
        // There it is the output's base, and need not be the input's too.
        Some(base) if settings.operation == Operation::Convert => options.possible_base(base),
        Some(base) => options.base(base),
        None => options,
    };
    input.path.iter().fold(options, DecoderOptions::base_beside)
}

/// Files that must be neither written over nor removed.
pub struct Needed(Vec<Metadata>);

impl Needed {
    /// The base of what is being written, with all its own; and those of an `input` that is read as compressed.
    pub fn find(settings: &Settings, input: Option<&Input>) -> Result<Self, Failure> {
        // If they cannot be found, decoding will say so.
        let of_input = input
            .filter(|input| settings.operation != Operation::Compress && input.is_seekable())
            .and_then(|input| {
                let path = input.path.as_ref()?;
                Some(decoder_options(settings, input).base_files(path).unwrap_or_default())
            });
        let paths = match (&settings.operation, &settings.base, of_input) {
            (Operation::Compress | Operation::Convert, _, of_input) => settings
                .encoder
                .base_files()
                .map(|paths| [paths, of_input.unwrap_or_default()].concat()),
            (.., Some(paths)) => Ok(paths),
            _ if input.is_none() => Ok(Vec::new()),
            // A pipe cannot be asked ahead which files it needs.
            (_, Some(directory), _) if directory.is_dir() => {
                let entries = fs::read_dir(directory).into_iter().flatten().flatten();
                Ok(entries.map(|entry| entry.path()).collect())
            }
            (_, Some(base), _) => {
                let options = settings.encoder.clone().base(base);
                Ok(options.base_files().unwrap_or_else(|_| vec![base.clone()]))
            }
            (_, None, _) => Ok(Vec::new()),
        };
        let name = input.map_or("--base", |input| &input.name);
        let paths = paths.map_err(|error| Failure::codec(name, &error))?;
        Ok(Self(paths.iter().flat_map(fs::metadata).collect()))
    }

    pub fn has(&self, file: &Metadata) -> bool {
        self.0.iter().any(|needed| system::is_same_file(needed, file))
    }
}

/// Fails if the file at `path`, or standard output, is one that the work depends on.
pub fn refuse_needed(
    settings: &Settings,
    input: Option<&Input>,
    path: Option<&Path>,
) -> Result<(), Failure> {
    let metadata = path.map_or_else(|| system::stdout()?.metadata(), fs::metadata);
    let Some(metadata) = metadata.ok().filter(Metadata::is_file) else { return Ok(()) };
    // Decoding into a file that the shell has just made is usual, and should cost no search.
    if (settings.operation.encodes() || metadata.len() > 0)
        && Needed::find(settings, input)?.has(&metadata)
    {
        return Err(Failure::about(
            path.map_or("standard output".into(), text::shown),
            "it is needed as a base, so it is not written over; choose another name",
        ));
    }
    Ok(())
}

/// [`refuse_needed`] for `-o` and `-c`.
pub fn refuse_needed_destination(
    settings: &Settings,
    input: Option<&Input>,
) -> Result<(), Failure> {
    match &settings.destination {
        Destination::File(path) => refuse_needed(settings, input, Some(path)),
        Destination::Stdout => refuse_needed(settings, input, None),
        Destination::Beside | Destination::Directory(_) => Ok(()),
    }
}

/// For `-v`.
pub fn share(settings: &Settings, len_from_base: u64) -> String {
    let share = settings.new_base().map(|_| size::grouped(len_from_base));
    share.map(|len| format!(", {len} from the base")).unwrap_or_default()
}
