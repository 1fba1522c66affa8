//! What `-x`, `--members` and `--diff` share: an open archive, and the members that were asked for.

use bwz::{Archive, Decoder};
use bwz_archive::Selection;

use super::messages;
use super::settings::ArchiveSettings;
use crate::files::input::Input;
use crate::files::metered::Metered;
use crate::files::sink::Sink;
use crate::operations::settings::Settings;
use crate::operations::{blame, one_file, transfer};
use crate::report::failure::Failure;

/// The first name is the archive's, and the others are members'.
pub fn open_input(settings: &Settings) -> Result<Input, Failure> {
    let path = settings.files.first().ok_or_else(|| Failure::trouble("name an archive"))?;
    one_file::open(settings, path)
}

pub struct Reading<'a> {
    settings: &'a Settings,
    input: &'a Input,
    pub archive: Archive<Metered<'a>>,
    pub selection: Selection,
}

impl<'a> Reading<'a> {
    pub fn new(settings: &'a ArchiveSettings, input: &'a Input, shows_bar: bool) -> Self {
        let mut archive = Archive::new(Decoder::seekable(
            Metered::new(input, shows_bar),
            &settings.common.decoder,
        ));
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
        let decoder = self.archive.get_ref();
        let blame = |error| {
            blame::with_advice(blame::blame(&error, self.input, sink), &error, self.input, decoder)
        };
        result.map_err(|error| messages::failure(error, blame))?;
        if decoder.has_met_damage() {
            self.settings.warn(&self.input.name, transfer::REPAIRED);
        }
        Ok(())
    }
}
