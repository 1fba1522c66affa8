//! What a file says of its own contents and of its base: the payloads of the records `95` and `96`.

use std::ffi::OsStr;
use std::path::{Component, Path};

use bwz_cpu::varint;

/// Some decoded bytes, however they are coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Contents {
    pub hash: [u8; 32],
    pub len: u64,
}

/// Lengths stay below this, as offsets in records do.
pub(super) const MAX_LEN: u64 = 1 << 62;

impl Contents {
    pub fn of(hasher: &blake3::Hasher) -> Self {
        Self { hash: hasher.finalize().into(), len: hasher.count() }
    }

    fn write(self, bytes: &mut Vec<u8>) {
        bytes.extend(self.hash);
        varint::write(bytes, self.len);
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let hash = bytes.split_off(..32)?.try_into().ok()?;
        Some(Self { hash, len: varint::read(bytes).filter(|&len| len < MAX_LEN)? })
    }
}

/// How a file names its base.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Reference {
    pub contents: Contents,
    /// That of the file that held them, or 0 if that was no `.bwz`. It shows without any decoding that
    /// a file is still the same.
    pub fingerprint: u32,
    /// That file's name, as it was recorded. It may be anything.
    pub name: Vec<u8>,
}

impl Reference {
    const MAX_NAME_LEN: usize = 1024;

    pub fn new(contents: Contents, fingerprint: u32, path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().as_encoded_bytes();
        let name = if name.len() <= Self::MAX_NAME_LEN { name.into() } else { Vec::new() };
        Self { contents, fingerprint, name }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.contents.write(&mut bytes);
        bytes.extend(self.fingerprint.to_le_bytes());
        bytes.extend(&self.name);
        bytes
    }

    pub fn parse(mut bytes: &[u8]) -> Option<Self> {
        let contents = Contents::read(&mut bytes)?;
        let (fingerprint, name) = bytes.split_first_chunk()?;
        let fingerprint = u32::from_le_bytes(*fingerprint);
        (name.len() <= Self::MAX_NAME_LEN).then(|| Self {
            contents,
            fingerprint,
            name: name.into(),
        })
    }

    /// The name, if it can only mean an entry of the directory in which it is looked for.
    pub fn bare_name(&self) -> Option<&Path> {
        #[cfg(unix)]
        let name = <OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(&self.name);
        // A colon would name a drive or a stream.
        #[cfg(not(unix))]
        let name = OsStr::new(str::from_utf8(&self.name).ok().filter(|name| !name.contains(':'))?);
        let is_bare = Path::new(name).components().eq([Component::Normal(name)]);
        (is_bare && !self.name.contains(&0)).then(|| Path::new(name))
    }

    /// The name, for people.
    pub fn shown_name(&self) -> String {
        String::from_utf8_lossy(&self.name).into_owned()
    }
}

/// What a file says of itself at its end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Statement {
    pub contents: Contents,
    pub changes: Option<ChangesStatement>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ChangesStatement {
    /// How many bytes come from the base.
    pub copied_len: u64,
    /// Where the directory's head is in the changes.
    pub directory_at: u64,
    /// The file starts with this too, so that one of the two may be lost.
    pub base: Reference,
}

impl Statement {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.contents.write(&mut bytes);
        if let Some(changes) = &self.changes {
            varint::write(&mut bytes, changes.copied_len);
            varint::write(&mut bytes, changes.directory_at);
            bytes.extend(changes.base.to_bytes());
        }
        bytes
    }

    pub fn parse(mut bytes: &[u8]) -> Option<Self> {
        let contents = Contents::read(&mut bytes)?;
        if bytes.is_empty() {
            return Some(Self { contents, changes: None });
        }
        let (copied_len, directory_at) = (varint::read(&mut bytes)?, varint::read(&mut bytes)?);
        let changes = ChangesStatement { copied_len, directory_at, base: Reference::parse(bytes)? };
        Some(Self { contents, changes: Some(changes) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_bare_name_is_followed() {
        let contents = Contents::of(&blake3::Hasher::new());
        let is_bare = |name: &str| {
            Reference { contents, fingerprint: 0, name: name.into() }.bare_name().is_some()
        };
        assert!(["mon.tar.bwz", "..a", "a b"].into_iter().all(is_bare));
        let others = ["", ".", "..", "/", "/etc", "../a", "a/b", "./a", "a/", "a/.", "a\0b"];
        assert_eq!(others.into_iter().find(|name| is_bare(name)), None);
    }
}
