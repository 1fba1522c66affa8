//! A tar into a tree. [`extractor`] decides what each member becomes, [`destination`] keeps it within
//! the directory, [`files`] fills regular files, and [`restore`] sets metadata.

mod destination;
mod directories;
mod extractor;
mod files;
mod path;
#[cfg(target_os = "linux")]
pub(crate) mod preview;
mod queue;
mod restore;

use std::io::{self, Read};
use std::path::Path;

use bwz::Archive;

use crate::report::Reporter;
use crate::selection::{self, Selected};
use crate::{Error, Event, PackOptions, Selection, system};
use extractor::Extractor;
pub(crate) use path::LocalPath;

/// How to extract. Change the fields of the default, which is what tar does for the current user.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExtractOptions {
    /// Whether to replace files that exist, and to set the metadata of directories that do.
    pub overwrite: bool,
    /// How many components to take off the front of each name. A member with no more is left out.
    pub strip_components: usize,
    /// Whether files get the owners that the archive names; by default only for root.
    pub same_owner: bool,
    /// Whether modes are exact, set-id and sticky bits included, with no umask applied; by default
    /// only for root.
    pub preserve_permissions: bool,
    /// Whether users and groups go by their numbers alone.
    pub numeric_owner: bool,
    /// Whether to restore extended attributes and access control lists; by default, yes.
    pub xattrs: bool,
    /// Whether holes and long runs of zeros become holes; by default, yes.
    pub sparse: bool,
    /// The most threads that create small files; by default 0, for as many as help.
    pub threads: usize,
    /// For [`compare`](crate::compare) alone: whether to look at what a symbolic link leads to, unless
    /// the member is such a link itself.
    pub dereference: bool,
    /// For [`compare`](crate::compare) alone: also report the files that [`pack`](crate::pack) would
    /// take with these options, and that the archive lacks. Their `root` does not apply.
    pub new_files: Option<PackOptions>,
}

impl Default for ExtractOptions {
    fn default() -> Self {
        Self {
            overwrite: false,
            strip_components: 0,
            same_owner: system::is_root(),
            preserve_permissions: system::is_root(),
            numeric_owner: false,
            xattrs: true,
            sparse: true,
            threads: 0,
            dereference: false,
            new_files: None,
        }
    }
}

/// Makes the selected members in `directory`, which is created if need be.
///
/// Nothing outside that directory is written, linked or changed: a name with `..` in it, or beneath
/// a symbolic link, is refused. Each file gets its name only when it is whole. The work goes on after
/// a member that fails. After damage to the archive it makes each member whose contents are intact,
/// reports the others, and then fails with that damage.
pub fn extract(
    archive: &mut Archive<impl Read>,
    selection: &Selection,
    directory: &Path,
    options: &ExtractOptions,
    mut report: impl FnMut(Event) -> io::Result<()>,
) -> Result<(), Error> {
    let mut extractor =
        Extractor::new(directory, options, archive.pool(), Reporter::new(&mut report))?;
    // If they cannot be found, reading will tell.
    extractor.destination.protect(&archive.base_files().unwrap_or_default());
    let mut selected = Selected::start(archive, selection);
    archive.survive_damage();
    let mut extract_members = || {
        loop {
            let next = selected.next(archive)?;
            archive.losses().false_spans.drain(..).try_for_each(|span| extractor.disown(span))?;
            let Some(member) = next else { break };
            extractor.extract(&member, archive.open(&member).map_err(Error::from))?;
        }
        archive.finish()?;
        extractor.extract_lone_links(archive)
    };
    let extracted = extract_members();
    // What was made before an error is still completed.
    match extractor.finish() {
        Ok(mut reporter) => selection::conclude(archive, selected, extracted, &mut reporter),
        Err(error) => extracted.and(Err(error)),
    }
}
