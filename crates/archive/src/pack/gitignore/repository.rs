//! What a repository keeps outside its tree: more rules, settings, and the list of tracked files.

use std::io::{self, ErrorKind, Read};

use bwz::MemberKind;

use super::config::Config;
use super::index::{Index, Tracking};
use super::rules::Rules;
use crate::system::Directory;

const MAX_INDEX_LEN: u64 = 1000 << 20;
/// For a file that holds one path.
const MAX_LINE_LEN: u64 = 64 << 10;

#[derive(Default)]
pub(super) struct Repository {
    /// From `core.excludesFile` and `info/exclude`. Any `.gitignore` wins over them.
    pub rules: Rules,
    pub ignores_case: bool,
    /// `None` if it cannot be read.
    index: Option<Index>,
}

/// Where a repository's own files are, as paths from its top.
struct Layout {
    own: Vec<u8>,
    /// What all of its working trees share.
    common: Vec<u8>,
}

impl Repository {
    /// A `.git` that is a file counts even if it leads nowhere, as in a copy of a submodule. So does
    /// one that has an index and lacks other parts, as in a copy without empty directories.
    pub fn is_top(directory: &Directory) -> bool {
        match directory.status_of(b".git", true).map(|status| status.kind) {
            Ok(MemberKind::Folder) => {
                Layout::at(directory, b".git".into()).is_some()
                    || directory.status_of(b".git/index", false).is_ok()
            }
            Ok(_) => linked_path(directory).is_some(),
            Err(error) => {
                error.kind() == ErrorKind::PermissionDenied
                    && directory.status_of(b".git", false).is_ok()
            }
        }
    }

    /// Its rules may have `room` bytes. If they cannot be read, or they or its settings are too long,
    /// the error goes into `read`.
    pub fn open(top: &Directory, heeds_user: bool, room: u64, read: &mut io::Result<()>) -> Self {
        let own = linked_path(top).unwrap_or_else(|| b".git".into());
        let Some(Layout { own, common }) = Layout::at(top, own) else { return Self::default() };
        let config = Config::read(top, &joined(&common, b"config"), heeds_user);
        if config.is_too_long {
            *read = Err(ErrorKind::FileTooLarge.into());
        }
        let mut rules = Rules::default();
        let users = config.excludes_file.map(|path| (path, false));
        for (path, is_own) in users.into_iter().chain([(joined(&common, b"info/exclude"), true)]) {
            match read_file(top, &path, true, room - rules.text_len()) {
                Ok(text) => rules.add(&text.unwrap_or_default(), config.ignores_case),
                Err(error) if is_own || error.kind() == ErrorKind::FileTooLarge => {
                    *read = Err(error)
                }
                Err(_) => {}
            }
        }
        let read = |name: &[u8]| read_file(top, &joined(&own, name), true, MAX_INDEX_LEN);
        let index = Index::read(read, config.hash_len, config.ignores_case);
        Self { rules, ignores_case: config.ignores_case, index }
    }

    /// `path` starts at its top.
    pub fn tracking(&self, path: &[u8], is_directory: bool) -> Tracking {
        self.index.as_ref().map_or(Tracking::Unknown, |index| index.tracking(path, is_directory))
    }
}

impl Layout {
    /// `None` if `own` lacks what git looks for. What may not be looked at is taken to be there.
    fn at(top: &Directory, own: Vec<u8>) -> Option<Self> {
        let common = read_line(top, &joined(&own, b"commondir"));
        let common = common.map_or_else(|| own.clone(), |path| joined(&own, &path));
        let has = |directory: &[u8], name: &[u8]| {
            let error = top.status_of(&joined(directory, name), false).err();
            error.is_none_or(|error| error.kind() == ErrorKind::PermissionDenied)
        };
        (has(&own, b"HEAD") && has(&common, b"objects") && has(&common, b"refs"))
            .then_some(Self { own, common })
    }
}

/// Where a `.git` that is a file leads.
fn linked_path(top: &Directory) -> Option<Vec<u8>> {
    Some(read_line(top, b".git")?.strip_prefix(b"gitdir: ")?.into())
}

fn read_line(top: &Directory, path: &[u8]) -> Option<Vec<u8>> {
    Some(read_file(top, path, true, MAX_LINE_LEN).ok()??.trim_ascii_end().into())
}

/// An absolute `path` stands alone.
pub(super) fn joined(directory: &[u8], path: &[u8]) -> Vec<u8> {
    let is_absolute = std::path::Path::new(&*String::from_utf8_lossy(path)).is_absolute();
    if is_absolute { path.into() } else { [directory, b"/", path].concat() }
}

/// `None` unless it is a regular file. Nothing else is opened, since a tree can name any path.
pub(super) fn read_file(
    at: &Directory,
    path: &[u8],
    follows_links: bool,
    max_len: u64,
) -> io::Result<Option<Vec<u8>>> {
    let len = match at.status_of(path, follows_links) {
        Ok(status) if status.kind == MemberKind::File => status.len,
        Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Err(error);
        }
        _ => return Ok(None),
    };
    if len > max_len {
        return Err(ErrorKind::FileTooLarge.into());
    }
    let mut bytes = Vec::with_capacity(len as usize);
    at.open_to_read(path, follows_links)?.take(len).read_to_end(&mut bytes)?;
    Ok(Some(bytes))
}
