//! `-x`: members out of an archive.

use std::io;
use std::path::Path;

use bwz_archive::internal::{SparseWrite, concatenate};

use super::messages::Messages;
use super::reading::{self, Reading};
use super::settings::ArchiveSettings;
use crate::files::input::Input;
use crate::files::output::{Existing, Output};
use crate::files::sink::Sink;
use crate::files::syncs::Syncs;
use crate::operations::settings::{Destination, Verbosity};
use crate::operations::{bases, one_file};
use crate::report::failure::{Failure, Status};
use crate::system::cleanup;

pub fn run(settings: &ArchiveSettings) -> Result<Status, Failure> {
    let input = reading::open_input(&settings.common)?;
    let existing = Existing::replace_if(settings.common.force);
    bases::refuse_needed_destination(&settings.common, Some(&input))?;
    match &settings.common.destination {
        Destination::Beside => to_directory(settings, &input, Path::new(".")),
        Destination::Directory(directory) => to_directory(settings, &input, directory),
        Destination::Stdout => to_output(settings, &input, Output::stdout(Some(&input))?),
        Destination::File(path) => {
            to_output(settings, &input, Output::named(path, Some(&input), existing)?)
        }
    }
}

fn to_directory(
    settings: &ArchiveSettings,
    input: &Input,
    directory: &Path,
) -> Result<Status, Failure> {
    cleanup::watch_signals();
    let shows_bar = settings.common.verbosity == Verbosity::Normal && settings.members.is_empty();
    let mut reading = Reading::new(settings, input, shows_bar);
    let mut messages = Messages::new(settings, &input.name);
    let Reading { archive, selection, .. } = &mut reading;
    let extracted =
        bwz_archive::extract(archive, selection, directory, &settings.extract, |event| {
            messages.report(event)
        });
    reading.finish(extracted, &Sink::nowhere()).map(|()| messages.worst)
}

fn to_output(settings: &ArchiveSettings, input: &Input, output: Output) -> Result<Status, Failure> {
    let mut output = one_file::prepared(&settings.common, output)?;
    let mut reading = Reading::new(settings, input, false);
    let mut messages = Messages::new(settings, &input.name);
    let written =
        concatenate(&mut reading.archive, &reading.selection, &mut output.sink, |event| {
            messages.report(event)
        });
    reading.finish(written, &output.sink)?;
    if messages.worst == Status::Done || !output.is_file() {
        output.commit(None, false, &Syncs::new("bwz", settings.common.syncs))?;
    }
    Ok(messages.worst)
}

impl SparseWrite for Sink {
    fn write_zeros(&mut self, len: u64) -> io::Result<()> {
        self.pad_to(self.len() + len)
    }
}
