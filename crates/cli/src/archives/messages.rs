//! Telling the user what the archiver reports.

use std::io;

use bwz::Leftover;
use bwz_archive::{Cause, Event, Problem};

use super::settings::ArchiveSettings;
use crate::operations::settings::{Settings, Verbosity};
use crate::report::failure::{Failure, Status};
use crate::report::text;

pub struct Messages<'a> {
    settings: &'a Settings,
    has_wildcards: bool,
    archive_name: &'a str,
    pub members: u64,
    pub worst: Status,
}

impl<'a> Messages<'a> {
    pub fn new(settings: &'a ArchiveSettings, archive_name: &'a str) -> Self {
        let (settings, has_wildcards) = (&settings.common, settings.wildcards);
        Self { settings, has_wildcards, archive_name, members: 0, worst: Status::Done }
    }

    pub fn report(&mut self, event: Event) -> io::Result<()> {
        match event {
            Event::Member(name) => {
                self.members += 1;
                if self.settings.verbosity == Verbosity::Verbose {
                    text::say(format_args!("{}", text::shown_bytes(name)));
                }
            }
            Event::Warning(problem) => {
                self.settings.warn(&self.subject(&problem), explained(&problem.cause))
            }
            Event::Failure(problem) => {
                let mut failure = Failure::about(self.subject(&problem), explained(&problem.cause));
                let is_pattern = || problem.name.iter().any(|byte| b"*?[".contains(byte));
                if matches!(problem.cause, Cause::NotInArchive)
                    && !self.has_wildcards
                    && is_pattern()
                {
                    failure = failure.and("--wildcards takes it for a pattern");
                }
                self.worst = self.worst.max(failure.report("bwz"));
            }
            _ => {}
        }
        Ok(())
    }

    fn subject(&self, problem: &Problem) -> String {
        let name = text::shown_bytes(&problem.name);
        match problem.cause {
            Cause::NotInArchive => format!("{}: {name}", self.archive_name),
            _ if name.is_empty() => self.archive_name.into(),
            _ => name,
        }
    }
}

/// The cause, and the flag that changes it.
fn explained(cause: &Cause) -> String {
    let advice = match cause {
        Cause::Exists => "; -f overwrites it",
        Cause::KeepsMode(_) => "; -f sets the mode",
        Cause::SpecialBits => "; -p restores them on files that have their own owners",
        Cause::Owner(_) => "; --no-same-owner does not try",
        Cause::NoXattrs | Cause::PrivilegedXattrs => "; --no-xattrs does not try",
        Cause::AfterEnd(Leftover::Members) => "; --ignore-zeros reads them",
        _ => "",
    };
    text::shown(format!("{cause}{advice}"))
}

/// `blame` says what an error of the archive, or of the output, means.
pub fn failure(error: bwz_archive::Error, blame: impl FnOnce(bwz::Error) -> Failure) -> Failure {
    match error {
        bwz_archive::Error::Archive(error) => blame(error),
        bwz_archive::Error::Stopped(error) => Failure::write("standard output", &error),
        error => Failure::trouble(text::shown(error.to_string())),
    }
}
