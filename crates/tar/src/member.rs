//! What is known of a member without its contents.

/// What kind of thing a member is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MemberKind {
    /// A regular file, sparse or not.
    #[default]
    File,
    /// Another name for an earlier member.
    HardLink,
    /// A symbolic link.
    SymbolicLink,
    /// A character device.
    CharacterDevice,
    /// A block device.
    BlockDevice,
    /// A directory.
    Folder,
    /// A named pipe.
    Fifo,
    /// Something that is no file, such as a volume's label.
    Other,
}

impl MemberKind {
    /// In the order of their numbers in the format.
    #[doc(hidden)]
    pub const ALL: [Self; 8] = [
        Self::File,
        Self::HardLink,
        Self::SymbolicLink,
        Self::CharacterDevice,
        Self::BlockDevice,
        Self::Folder,
        Self::Fifo,
        Self::Other,
    ];

    /// Its name in JSON and in Python.
    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::HardLink => "hard link",
            Self::SymbolicLink => "symbolic link",
            Self::CharacterDevice => "character device",
            Self::BlockDevice => "block device",
            Self::Folder => "folder",
            Self::Fifo => "fifo",
            Self::Other => "other",
        }
    }

    /// Whether it is a hard or a symbolic link.
    pub fn is_link(self) -> bool {
        matches!(self, Self::HardLink | Self::SymbolicLink)
    }

    /// Whether it is a character or a block device.
    pub fn is_device(self) -> bool {
        matches!(self, Self::CharacterDevice | Self::BlockDevice)
    }
}

/// One file, directory or link in a tar. Names are bytes as the tar has them: they need not be UTF-8,
/// and may lead anywhere.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// Its path.
    pub name: Vec<u8>,
    /// What it is.
    pub kind: MemberKind,
    /// The length of its contents, holes included.
    pub size: u64,
    /// Its permissions, with the set-id and sticky bits.
    pub mode: u32,
    /// Its owner's number.
    pub uid: u64,
    /// Its group's number.
    pub gid: u64,
    /// Its owner's name; may be empty.
    pub user: Vec<u8>,
    /// Its group's name; may be empty.
    pub group: Vec<u8>,
    /// When it was last changed: seconds since 1970, and nanoseconds after those.
    pub modified: (i64, u32),
    /// What a link leads to; otherwise empty.
    pub link_target: Vec<u8>,
    /// A device's major and minor number; otherwise zeros.
    pub device: (u32, u32),
    /// Where its first header starts in the tar.
    pub offset: u64,
    /// Where the next member starts.
    pub end: u64,
}

impl Member {
    /// Whether this is `path` or lies beneath it. Empty components and `.` make no difference.
    pub fn is_under(&self, path: &[u8]) -> bool {
        let mut own = components(&self.name);
        components(path).all(|component| own.next() == Some(component))
    }

    /// Its name without a leading `./` or `/` and a trailing `/`.
    pub fn trimmed_name(&self) -> &[u8] {
        trimmed(&self.name)
    }

    /// The trimmed name of the member that a hard link leads to.
    pub fn trimmed_link_target(&self) -> &[u8] {
        trimmed(&self.link_target)
    }
}

/// `name` without a leading `./` or `/` and a trailing `/`.
pub fn trimmed(mut name: &[u8]) -> &[u8] {
    loop {
        name = match name {
            [b'/', rest @ ..] | [b'.', b'/', rest @ ..] | [rest @ .., b'/'] => rest,
            b"." => b"",
            _ => return name,
        };
    }
}

/// The components of a name that count: all but `.` and empty ones.
pub fn components(name: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> + Clone {
    name.split(|&byte| byte == b'/').filter(|component| !matches!(*component, b"" | b"."))
}
