//! `--diff`: an archive beside its tree.

use std::io::Write;

use bwz_archive::{Cause, Event, Problem};

use super::messages::Messages;
use super::reading::{self, Reading};
use super::settings::ArchiveSettings;
use crate::files::output::Output;
use crate::operations::settings::Verbosity;
use crate::report::failure::{Failure, Status};
use crate::report::text;

/// As in tar, differences are the result, and go to standard output.
pub fn run(settings: &ArchiveSettings) -> Result<Status, Failure> {
    let input = reading::open_input(&settings.common)?;
    let mut sink = Output::stdout(Some(&input))?.sink;
    let mut options = settings.extract.clone();
    if let Some(walk) = &mut options.new_files {
        walk.skip = input.metadata.clone().into_iter().chain(sink.metadata()).collect();
    }
    let shows_bar = settings.common.verbosity == Verbosity::Normal && settings.members.is_empty();
    let mut reading = Reading::new(settings, &input, shows_bar);
    let mut messages = Messages::new(settings, &input.name);
    let report = |event: Event| match event {
        Event::Failure(Problem { name, cause: Cause::Differs(difference), .. }) => {
            messages.worst = messages.worst.max(Status::Trouble);
            sink.write_all(format!("{}: {difference}\n", text::shown_bytes(&name)).as_bytes())
        }
        event => messages.report(event),
    };
    let root = settings.directory.as_ref().unwrap_or(&settings.pack.root);
    let compared =
        bwz_archive::compare(&mut reading.archive, &reading.selection, root, &options, report);
    reading.finish(compared, &sink).map(|()| messages.worst)
}
