//! The members that were asked for.

use std::collections::HashMap;
use std::io::{self, Read};

use bwz::internal::NameKey;
use bwz::{Archive, Leftover, Member};

use crate::patterns::Wildcards;
use crate::report::Reporter;
use crate::{Cause, Error, Event, Patterns};

/// Which members to work on; by default, all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// Only the members with these names, and all that is beneath them; empty for all. A name that
    /// selects nothing is a failure.
    pub names: Vec<Vec<u8>>,
    /// Whether `names` are shell patterns.
    pub wildcards: bool,
    /// Members to leave out, even if they are named.
    pub exclude: Patterns,
}

/// Hands `visit` each selected member. An error from either closure ends the work.
pub fn list(
    archive: &mut Archive<impl Read>,
    selection: &Selection,
    mut visit: impl FnMut(&Member) -> io::Result<()>,
    mut report: impl FnMut(Event) -> io::Result<()>,
) -> Result<(), Error> {
    let mut selected = Selected::start(archive, selection);
    while let Some(member) = selected.next(archive)? {
        visit(&member).map_err(Error::Stopped)?;
    }
    selected.finish(&mut Reporter::new(&mut report))
}

/// Ends a pass that went on after damage, whose own result is `passed`. If there was any damage, that
/// is the error.
pub(crate) fn conclude(
    archive: &mut Archive<impl Read>,
    selected: Selected,
    passed: Result<(), Error>,
    reporter: &mut Reporter,
) -> Result<(), Error> {
    let losses = archive.losses();
    let (damage, headers_from) = (losses.damage.take(), losses.headers_from);
    match passed {
        Err(Error::Archive(bwz::Error::AlreadyFailed)) if damage.is_some() => {}
        passed => passed?,
    }
    match headers_from {
        // A name that has selected nothing may be among those that are lost.
        Some(offset) => reporter.problem(b"", Cause::NamesDamaged(offset))?,
        None => selected.finish(reporter)?,
    }
    damage.map_or(Ok(()), |damage| Err(damage.into()))
}

/// The origin of the hard link at `offset`, if the archive can still tell.
pub(crate) fn link_origin(
    archive: &mut Archive<impl Read>,
    offset: u64,
) -> Result<Option<u64>, Error> {
    if !archive.can_seek() {
        return Ok(None);
    }
    match archive.link_origin(offset).map_err(Error::from) {
        Err(error) if error.is_damage() => Ok(None),
        origin => origin,
    }
}

/// One pass over the selected members.
pub(crate) struct Selected<'a> {
    selection: &'a Selection,
    /// Whether each plain name has selected a member.
    plain: HashMap<NameKey, bool>,
    wildcards: Wildcards,
    /// The same for each pattern.
    patterns: Vec<(&'a [u8], bool)>,
    leftover: Option<Leftover>,
}

impl<'a> Selected<'a> {
    pub fn start(archive: &mut Archive<impl Read>, selection: &'a Selection) -> Self {
        let (patterns, plain): (Vec<&[u8]>, Vec<&[u8]>) = (selection.names.iter())
            .map(Vec::as_slice)
            .partition(|name| selection.wildcards && Wildcards::is_pattern(name));
        archive.select(plain.iter().copied().filter(|_| patterns.is_empty()));
        Self {
            selection,
            plain: plain.into_iter().map(|name| (NameKey::of(name), false)).collect(),
            wildcards: Wildcards::new(patterns.iter().copied()),
            patterns: patterns.into_iter().map(|pattern| (pattern, false)).collect(),
            leftover: None,
        }
    }

    pub fn next(&mut self, archive: &mut Archive<impl Read>) -> Result<Option<Member>, Error> {
        while let Some(member) = archive.next_member()? {
            let is_named = self.selection.names.is_empty() || self.mark_names_of(&member);
            if is_named && !self.selection.exclude.matches(&member.name) {
                return Ok(Some(member));
            }
        }
        self.leftover = archive.leftover();
        Ok(None)
    }

    /// Returns whether any name selects the member.
    fn mark_names_of(&mut self, member: &Member) -> bool {
        let mut is_named = false;
        for key in NameKey::along(&member.name) {
            self.plain.entry(key).and_modify(|is_met| (*is_met, is_named) = (true, true));
        }
        for number in self.wildcards.matching(&member.name) {
            (self.patterns[number].1, is_named) = (true, true);
        }
        is_named
    }

    /// Reports what followed the tar's end, and the names that selected nothing.
    pub fn finish(self, reporter: &mut Reporter) -> Result<(), Error> {
        if let Some(leftover) = self.leftover {
            reporter.problem(b"", Cause::AfterEnd(leftover))?;
        }
        let plain = self.selection.names.iter().map(Vec::as_slice);
        let plain = plain.filter(|name| self.plain.get(&NameKey::of(name)) == Some(&false));
        let patterns = self.patterns.iter().filter(|(_, is_met)| !is_met).map(|(name, _)| *name);
        plain.chain(patterns).try_for_each(|name| reporter.problem(name, Cause::NotInArchive))
    }
}
