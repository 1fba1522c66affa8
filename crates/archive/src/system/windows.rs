//! Windows. The standard library offers no owners, attributes or file identities there, and no way
//! to work within an open directory.

use std::fs::{self, File, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use bwz::MemberKind;

use super::{FileId, Node, Status};
use crate::metadata::Xattrs;
use crate::owners::Account;

impl From<Metadata> for Status {
    fn from(metadata: Metadata) -> Self {
        let (kind, mode) = match metadata.file_type() {
            kind if kind.is_symlink() => (MemberKind::SymbolicLink, 0o777),
            kind if kind.is_dir() => (MemberKind::Folder, 0o755),
            _ => (MemberKind::File, if metadata.permissions().readonly() { 0o444 } else { 0o644 }),
        };
        let modified =
            metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let modified = modified.unwrap_or_default();
        Self {
            kind,
            id: id_of(&metadata),
            mode,
            owner: (0, 0),
            modified: (modified.as_secs() as i64, modified.subsec_nanos()),
            changed: (0, 0),
            len: metadata.len(),
            links: 1,
            device: (0, 0),
            may_have_holes: false,
        }
    }
}

/// A file's identity is its time of creation, which a rename keeps.
pub fn id_of(metadata: &Metadata) -> FileId {
    let mut hasher = DefaultHasher::new();
    (metadata.is_dir(), metadata.created().ok()).hash(&mut hasher);
    (0, hasher.finish())
}

/// A colon would name a drive or a stream of another file, and a backslash another directory.
pub fn is_valid_name(component: &[u8]) -> bool {
    str::from_utf8(component).is_ok_and(|name| !name.contains([':', '\\']))
}

pub fn path_of(name: &[u8]) -> PathBuf {
    String::from_utf8_lossy(name).into_owned().into()
}

/// Holes are not looked for, so all from `offset` on is data.
pub fn next_data(_file: &File, offset: u64) -> Option<std::ops::Range<u64>> {
    Some(offset..u64::MAX)
}

pub fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

pub fn is_unsupported(error: &io::Error) -> bool {
    error.kind() == ErrorKind::Unsupported
}

/// The owner that every file is said to have.
pub fn user_id() -> u32 {
    0
}

pub fn is_root() -> bool {
    false
}

pub fn umask() -> u32 {
    0
}

/// There is no such limit here.
pub fn spare_descriptors() -> u64 {
    u64::MAX
}

pub fn account_name(_account: Account, _number: u32) -> Option<String> {
    None
}

pub fn account_number(_account: Account, _name: &str) -> Option<u32> {
    None
}

/// A directory, by its path. No link or junction is followed, but one that another program makes
/// meanwhile could be. Symbolic links and FIFOs are not made.
pub struct Directory(PathBuf);

impl Directory {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(std::path::absolute(path)?))
    }

    fn path(&self, name: &[u8]) -> io::Result<PathBuf> {
        std::path::absolute(
            self.0.join(str::from_utf8(name).map_err(|_| ErrorKind::InvalidFilename)?),
        )
    }

    pub fn child(&self, name: &[u8], follows_links: bool) -> io::Result<Self> {
        match self.status_of(name, follows_links)?.kind {
            MemberKind::Folder => self.path(name).map(Self),
            _ => Err(ErrorKind::NotADirectory.into()),
        }
    }

    pub(crate) fn status(&self) -> io::Result<Status> {
        self.0.metadata().map(Status::from)
    }

    pub(crate) fn status_of(&self, name: &[u8], follows_links: bool) -> io::Result<Status> {
        let path = self.path(name)?;
        if follows_links { path.metadata() } else { path.symlink_metadata() }.map(Status::from)
    }

    pub fn entries(&self) -> io::Result<Vec<(Box<[u8]>, bool)>> {
        let describe = |entry: fs::DirEntry| (entry.file_name().as_encoded_bytes().into(), false);
        self.0.read_dir()?.map(|entry| entry.map(describe)).collect()
    }

    pub fn open_to_read(&self, name: &[u8], _follows_links: bool) -> io::Result<File> {
        use std::os::windows::fs::OpenOptionsExt;
        /// Without this flag a directory cannot be opened.
        const BACKUP_SEMANTICS: u32 = 0x0200_0000;
        File::options().read(true).custom_flags(BACKUP_SEMANTICS).open(self.path(name)?)
    }

    pub fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        Ok(self.path(name)?.read_link()?.into_os_string().into_encoded_bytes())
    }

    pub fn create_directory(&self, name: &[u8], _is_private: bool) -> io::Result<()> {
        fs::create_dir(self.path(name)?)
    }

    pub fn create_file(&self, name: &[u8]) -> io::Result<File> {
        File::create_new(self.path(name)?)
    }

    pub fn create_symbolic_link(&self, _name: &[u8], _target: &[u8]) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn create_hard_link(&self, name: &[u8], from: &Self, target: &[u8]) -> io::Result<()> {
        fs::hard_link(from.path(target)?, self.path(name)?)
    }

    pub fn create_node(
        &self,
        _name: &[u8],
        _kind: MemberKind,
        _device: (u32, u32),
    ) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn rename(&self, from: &[u8], to: &[u8], replaces: bool) -> io::Result<()> {
        if !replaces && self.status_of(to, false).is_ok() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        fs::rename(self.path(from)?, self.path(to)?)
    }

    pub fn remove(&self, name: &[u8], is_directory: bool) -> io::Result<()> {
        if is_directory {
            fs::remove_dir(self.path(name)?)
        } else {
            fs::remove_file(self.path(name)?)
        }
    }
}

/// Owners and modes have no counterpart here. Only regular files get their times.
impl Node<'_> {
    pub(crate) fn status(self) -> io::Result<Status> {
        match self {
            Self::Open(file) => file.metadata().map(Status::from),
            Self::Named(directory, name) => directory.status_of(name, false),
        }
    }

    pub fn set_owner(self, _owner: (u32, u32)) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn set_mode(self, _mode: u32) -> io::Result<()> {
        Ok(())
    }

    pub fn set_time(self, (seconds, nanos): (i64, u32)) -> io::Result<()> {
        let time = UNIX_EPOCH.checked_add(Duration::new(seconds.max(0) as u64, nanos));
        match self {
            Self::Open(file) if file.metadata()?.is_file() => {
                file.set_modified(time.ok_or(ErrorKind::InvalidInput)?)
            }
            _ => Ok(()),
        }
    }

    pub fn xattrs(self) -> io::Result<Xattrs> {
        Ok(Xattrs::new())
    }

    pub fn set_xattr(self, _key: &[u8], _value: &[u8]) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn remove_xattr(self, _key: &[u8]) -> io::Result<()> {
        Ok(())
    }
}
