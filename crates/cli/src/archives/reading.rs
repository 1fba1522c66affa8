//! What `-x`, `--members` and `--diff` share: an open archive, and the members that were asked for.

use bwz::{Archive, Error};
use bwz_archive::{Flaw, LayerError, Selection, Source};

use super::messages;
use super::settings::ArchiveSettings;
use crate::files::input::Input;
use crate::files::metered::Metered;
use crate::files::sink::Sink;
use crate::operations::settings::Settings;
use crate::operations::{bases, blame, one_file, transfer};
use crate::report::failure::Failure;

/// The first name is the archive's, and the others are members'.
pub fn open_input(settings: &Settings) -> Result<Input, Failure> {
    let path = settings.files.first().ok_or_else(|| Failure::trouble("name an archive"))?;
    one_file::open(settings, path)
}

pub struct Reading<'a> {
    settings: &'a Settings,
    input: &'a Input,
    pub archive: Archive<Source<'a>>,
    pub selection: Selection,
}

impl<'a> Reading<'a> {
    pub fn new(settings: &'a ArchiveSettings, input: &'a Input, shows_bar: bool) -> Self {
        let options = bases::decoder_options(&settings.common, input);
        let mut archive = bwz_archive::open(Metered::new(input, shows_bar), &options);
        archive.ignore_zeros(settings.ignore_zeros);
        // If the archive cannot be searched, that is reported when it is read.
        let mut can_search = input.is_seekable();
        let mut has_member = |name: &[u8]| {
            can_search
                && archive
                    .find_offset(name)
                    .inspect_err(|_| can_search = false)
                    .is_ok_and(|found| found.is_some())
        };
        let mut selection = Selection::default();
        selection.names =
            settings.members.iter().map(|listed| listed.meant(&mut has_member).into()).collect();
        (selection.wildcards, selection.exclude) =
            (settings.wildcards, settings.pack.exclude.clone());
        Self { settings: &settings.common, input, archive, selection }
    }

    /// Explains an error, or warns of damage that was repaired. `sink` is what was being written to.
    pub fn finish(
        self,
        result: Result<(), bwz_archive::Error>,
        sink: &Sink,
    ) -> Result<(), Failure> {
        result.map_err(|error| {
            messages::failure(error, |error| blame(&self.archive, self.input, &error, sink))
        })?;
        if Source::with_outermost(&self.archive, |decoder| decoder.has_met_damage()) {
            self.settings.warn(&self.input.name, transfer::REPAIRED);
        }
        Ok(())
    }
}

/// Explains an error of `archive`. `sink` is what was being written to.
pub fn blame(archive: &Archive<Source>, input: &Input, error: &Error, sink: &Sink) -> Failure {
    const UNCHECKED: &str =
        "its checksums come after the data, so earlier members may be wrong too";
    let failure = blame::blame(error, input, sink);
    let is_layered = archive.get_ref().get_ref().is_layered();
    let flaw = if let Error::Io(error) = error { LayerError::of(error) } else { None };
    let failure = match (error, flaw.map(|error| error.flaw)) {
        (_, Some(Flaw::Damaged(_))) => return failure.and(UNCHECKED),
        (_, Some(_)) => return failure,
        (Error::Tar { offset: 1.., .. }, _) if is_layered => failure.and(UNCHECKED),
        (Error::Foreign { looks_like: None, .. }, _) => {
            failure.and("nor is it a tar, plain or under gzip, xz or zstd")
        }
        _ => failure,
    };
    Source::with_outermost(archive, |decoder| blame::with_advice(failure, error, input, decoder))
}

/// The archive as [`Reading`] opens it, for several threads. `file` reads `input`.
#[cfg(all(feature = "mount", target_os = "linux"))]
pub fn open_shared(
    settings: &ArchiveSettings,
    input: &Input,
    file: impl std::io::Read + std::io::Seek + Send + 'static,
) -> Result<bwz::internal::Readers<Source<'static>>, Failure> {
    let options = bases::decoder_options(&settings.common, input);
    bwz_archive::internal::open_shared(file, &options, settings.ignore_zeros)
        .map_err(|error| Failure::codec(&input.name, &error))
}
