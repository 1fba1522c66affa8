//! What the caller is told.

use std::collections::HashSet;
use std::mem::{Discriminant, discriminant};
use std::{fmt, io};

use bwz::Leftover;

/// Why the work as a whole stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The archive cannot be read or written.
    #[error(transparent)]
    Archive(#[from] bwz::Error),
    /// The directory to work in, or a temporary file, cannot be used.
    #[error(transparent)]
    Setup(Problem),
    /// The caller's closure returned this.
    #[error(transparent)]
    Stopped(io::Error),
}

/// Something that the caller hears of as the work goes on, in the order of the members.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The name of the member that is being worked on.
    Member(&'a [u8]),
    /// How many bytes of the tar are done. This comes at least once a megabyte.
    Progress(u64),
    /// Something was changed or left out, but the result is what was asked for. Most causes are
    /// reported only for the first member that they concern.
    Warning(Problem),
    /// A member was not packed, not restored in full, or differs.
    Failure(Problem),
}

/// A closure for callers that want no report: it stops the work at the first failure, and lets
/// warnings pass.
pub fn strict(event: Event) -> io::Result<()> {
    match event {
        Event::Failure(problem) => Err(io::Error::other(problem)),
        _ => Ok(()),
    }
}

/// What happened, and to what.
#[derive(Debug, thiserror::Error)]
#[error("{}{}{cause}", Name(name), if name.is_empty() { "" } else { ": " })]
#[non_exhaustive]
pub struct Problem {
    /// The member's name or the file's path; empty for the archive as a whole. It may hold any
    /// bytes, so escape it for a terminal.
    pub name: Vec<u8>,
    /// What happened.
    pub cause: Cause,
}

/// What can happen to a member.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The system refused to read or to create it.
    #[error("{}", Reason(.0))]
    Io(#[from] io::Error),
    /// The system refused one step, such as `"set its mode"`.
    #[error("cannot {}: {}", .0, Reason(.1))]
    Cannot(&'static str, io::Error),
    /// It is unsafe or impossible, for this reason.
    #[error("refused: {0}")]
    Refused(&'static str),
    /// A file has its name, and files are not to be overwritten.
    #[error("already exists")]
    Exists,
    /// It was asked for, but no member has that name.
    #[error("not in the archive")]
    NotInArchive,
    /// It is a hard link to this name, whose file cannot be had.
    #[error("refused: it is a hard link to {}, which is not among the files at hand", Name(.0))]
    LostLink(Vec<u8>),
    /// It would be packed under the same name as this other path.
    #[error("left out: it would have the same name in the archive as {}", Name(.0))]
    SameName(Vec<u8>),
    /// It was written to while it was packed.
    #[error("it changed while it was read")]
    Changed,
    /// Reading it ended early.
    #[error("{}; zeros stand for the rest of it", Reason(.0))]
    Incomplete(io::Error),
    /// It differs from its member in this.
    #[error("{0}")]
    Differs(Difference),
    /// It is of a kind that has no place in an archive or on a disk, such as `"a socket"`.
    #[error("{0} cannot be kept")]
    Skipped(&'static str),
    /// It is a directory on another file system, and is packed empty.
    #[error("it is on another file system, so what is in it is left out")]
    OtherFileSystem,
    /// It is left out by a rule of git's, though git may track it.
    #[error(
        "git's index cannot be read in full, so this and what else the rules name is left out even if tracked"
    )]
    MaybeTracked,
    /// It is a directory that was there before, and more people may read it than the archive allows.
    #[error("it was there before, and keeps a mode that is more open than {0:o}")]
    KeepsMode(u32),
    /// It is a directory of an incremental dump, which `tar -g` would clear of the files that it does not list.
    #[error(
        "this is an incremental dump, but files that were deleted or renamed before it stay; tar -g removes them"
    )]
    Incremental,
    /// Its header has an unknown type.
    #[error("its type is unknown, so it is extracted as a file")]
    UnknownType,
    /// Its name is absolute.
    #[error("the leading / is taken off this name and any like it")]
    LeadingSlash,
    /// The system refused to give it to its owner.
    #[error("owners are not restored, here and maybe elsewhere: {}", Reason(.0))]
    Owner(io::Error),
    /// It has set-id or sticky bits, which come back only with exact permissions and the right owner.
    #[error("set-id and sticky bits are not restored, here and maybe elsewhere")]
    SpecialBits,
    /// The file system does not take its extended attributes or access control lists.
    #[error("the file system does not keep these extended attributes or access control lists")]
    NoXattrs,
    /// It has `security.*` or `trusted.*` attributes, such as capabilities.
    #[error("only root restores security.* and trusted.* attributes, such as capabilities")]
    PrivilegedXattrs,
    /// It has something that bwz does not restore, such as `"file flags"`.
    #[error("{0} are not restored, here and maybe elsewhere")]
    Unsupported(&'static str),
    /// Some of its bytes are lost to damage in the archive.
    #[error("it is lost to damage in the archive")]
    Damaged,
    /// Its header is lost to damage, and the member list has taken its place.
    #[error(
        "its header is damaged, so the member list stands in, which has no extended attributes or access control lists"
    )]
    HeaderDamaged,
    /// From this offset in the tar on, members may be lost without a name. Later ones were found by a
    /// search for headers.
    #[error(
        "members are lost from offset {0} of the tar on, with no member list to name them; any later ones were found by a search, which may take those of a tar within a lost member for the archive's own"
    )]
    NamesDamaged(u64),
    /// Something follows the end mark of the tar.
    #[error("{} the end mark of the tar", match .0 {
        Leftover::Members => "more members are left out after",
        Leftover::Damage => "the file is damaged after",
        _ => "bytes that are no members are ignored after",
    })]
    AfterEnd(Leftover),
}

/// How a file differs from its member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Difference {
    /// There is no file of that name.
    #[error("it is missing")]
    Missing,
    /// One is a directory and the other a link, say.
    #[error("its kind differs")]
    Kind,
    /// The length of the contents.
    #[error("its size differs")]
    Size,
    /// The bytes, at equal length.
    #[error("its contents differ")]
    Contents,
    /// The permissions.
    #[error("its mode differs")]
    Mode,
    /// The user or the group.
    #[error("its owner differs")]
    Owner,
    /// The time of the last change.
    #[error("its time differs")]
    Time,
    /// What a symbolic link leads to.
    #[error("its target differs")]
    Target,
    /// It is not the same file as its hard link's target.
    #[error("it is not linked as in the archive")]
    Link,
    /// A device's numbers.
    #[error("its device number differs")]
    Device,
    /// The extended attributes or access control lists.
    #[error("its extended attributes differ")]
    Xattrs,
    /// There is no member of that name.
    #[error("it is not in the archive")]
    New,
}

impl Cause {
    pub(crate) const OTHER_VOLUME: Self =
        Self::Refused("it is the rest of a file from another volume");
    pub(crate) const NEEDED: Self =
        Self::Refused("the file there is needed as a base of the archive");
    pub(crate) const OTHER_SPELLING: Self = Self::Refused(
        "the file system takes its name for that of an earlier member, as where case is ignored",
    );
    pub(crate) const NO_NAME: Self = Self::Refused("it has no name");
    pub(crate) const THROUGH_LINK: Self = Self::Refused("the path goes through a link");
    pub(crate) const DOUBTFUL: Self =
        Self::Refused("it was found by a search after damage, so it replaces nothing");
    pub(crate) const WITHIN_LOST: Self = Self::Refused("it belongs to a tar within a lost member");

    fn is_said_once(&self) -> bool {
        use Cause::*;
        matches!(
            self,
            LeadingSlash
                | MaybeTracked
                | Incremental
                | Owner(_)
                | SpecialBits
                | NoXattrs
                | PrivilegedXattrs
                | Unsupported(_)
                | AfterEnd(_)
        )
    }

    fn is_warning(&self) -> bool {
        use Cause::*;
        self.is_said_once()
            || matches!(
                self,
                Skipped(_) | OtherFileSystem | KeepsMode(_) | UnknownType | HeaderDamaged
            )
    }
}

/// A name, with escapes for bytes that are not UTF-8.
struct Name<'a>(&'a [u8]);

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .utf8_chunks()
            .try_for_each(|chunk| write!(f, "{}{}", chunk.valid(), chunk.invalid().escape_ascii()))
    }
}

/// The system's words for an error, without its number.
struct Reason<'a>(&'a io::Error);

impl fmt::Display for Reason<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.to_string().split(" (os error").next().unwrap_or_default())
    }
}

impl Error {
    pub(crate) fn setup(path: &std::path::Path, error: io::Error) -> Self {
        Self::Setup(Problem {
            name: path.as_os_str().as_encoded_bytes().into(),
            cause: error.into(),
        })
    }

    pub(crate) fn temporary_file(error: io::Error) -> Self {
        Self::setup(&std::env::temp_dir(), error)
    }

    /// Whether only the member at hand is lost.
    pub(crate) fn is_damage(&self) -> bool {
        matches!(self, Self::Archive(error) if error.is_loss())
    }

    /// An error from reading a member's contents or writing to an encoder.
    pub(crate) fn archive(error: io::Error) -> Self {
        Self::Archive(error.into())
    }
}

/// Passes events on to the caller's closure.
pub(crate) struct Reporter<'a> {
    report: &'a mut dyn FnMut(Event) -> io::Result<()>,
    said: HashSet<(Discriminant<Cause>, &'static str)>,
}

impl<'a> Reporter<'a> {
    pub fn new(report: &'a mut dyn FnMut(Event) -> io::Result<()>) -> Self {
        Self { report, said: HashSet::new() }
    }

    pub fn event(&mut self, event: Event) -> Result<(), Error> {
        (self.report)(event).map_err(Error::Stopped)
    }

    pub fn problem(&mut self, name: &[u8], cause: Cause) -> Result<(), Error> {
        let detail = if let Cause::Unsupported(what) = cause { what } else { "" };
        if cause.is_said_once() && !self.said.insert((discriminant(&cause), detail)) {
            return Ok(());
        }
        let event = if cause.is_warning() { Event::Warning } else { Event::Failure };
        self.event(event(Problem { name: name.into(), cause }))
    }

    pub fn problems(&mut self, name: &[u8], causes: Vec<Cause>) -> Result<(), Error> {
        causes.into_iter().try_for_each(|cause| self.problem(name, cause))
    }
}
