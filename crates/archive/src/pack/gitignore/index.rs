//! The paths in git's index, which are the files that it tracks. gitformat-index(5) has the format.

use std::io;

/// From version 4 on a short index can spell long paths. So each is limited, and so is their total,
/// both outright and for each byte of the index.
const MAX_PATH_LEN: usize = 64 << 10;
const MAX_PATHS_LEN: usize = 1 << 30;
const MAX_EXPANSION: usize = 32;

/// A later one outweighs an earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tracking {
    Untracked,
    Unknown,
    HoldsTracked,
    Tracked,
}

pub(super) struct Index {
    /// Sorted. A sparse index has paths that end in a slash, for directories that it does not list.
    entries: Vec<Entry>,
    ignores_case: bool,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    path: Box<[u8]>,
    /// Otherwise it is a symbolic link or a submodule, and may be walked as a directory.
    is_regular: bool,
}

impl Index {
    /// `read` gives a file of the repository by its name. `None` if the index cannot be read.
    pub fn read(
        read: impl Fn(&[u8]) -> io::Result<Option<Vec<u8>>>,
        hash_len: usize,
        ignores_case: bool,
    ) -> Option<Self> {
        let Some(bytes) = read(b"index").ok()? else {
            return Some(Self { entries: Vec::new(), ignores_case });
        };
        let (mut entries, link) = parse(&bytes, hash_len)?;
        // A split index holds only what has changed since a shared one.
        if let Some((hash, bitmaps)) = link.and_then(|link| link.split_at_checked(hash_len))
            && hash.iter().any(|&byte| byte != 0)
        {
            let hex: String = hash.iter().map(|byte| format!("{byte:02x}")).collect();
            let bytes = read(format!("sharedindex.{hex}").as_bytes()).ok()??;
            let (shared, _) = parse(&bytes, hash_len)?;
            let is_deleted = first_bitmap(bitmaps, shared.len())?;
            entries.extend(
                shared.into_iter().zip(is_deleted).filter(|(_, is)| !is).map(|(own, _)| own),
            );
        }
        if ignores_case {
            entries.iter_mut().for_each(|entry| entry.path.make_ascii_lowercase());
        }
        entries.sort_unstable();
        Some(Self { entries, ignores_case })
    }

    pub fn tracking(&self, path: &[u8], is_directory: bool) -> Tracking {
        let mut path = if self.ignores_case { path.to_ascii_lowercase() } else { path.into() };
        let split = |path: &[u8]| {
            self.entries.split_at(self.entries.partition_point(|entry| *entry.path < *path))
        };
        let (before, after) = split(&path);
        let mut own = after.iter().take_while(|entry| *entry.path == *path);
        if own.any(|entry| !(is_directory && entry.is_regular)) {
            return Tracking::Tracked;
        }
        let is_above = |entry: &Entry| entry.path.ends_with(b"/") && path.starts_with(&entry.path);
        if before.last().is_some_and(is_above) {
            return Tracking::Unknown;
        }
        path.push(b'/');
        match split(&path).1.first() {
            Some(next) if is_directory && next.path.starts_with(&path) => Tracking::HoldsTracked,
            _ => Tracking::Untracked,
        }
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn take_u32(bytes: &mut &[u8]) -> Option<u32> {
    take(bytes).map(u32::from_be_bytes)
}

/// The entries, and the body of the `link` extension.
fn parse(bytes: &[u8], hash_len: usize) -> Option<(Vec<Entry>, Option<&[u8]>)> {
    const HAS_MORE_FLAGS: u16 = 0x4000;
    let mut rest = bytes[..bytes.len().checked_sub(hash_len)?].strip_prefix(b"DIRC")?;
    let version = take_u32(&mut rest).filter(|version| (2..=4).contains(version))?;
    let (mut entries, mut path) = (Vec::new(), Vec::new());
    let mut room = bytes.len().saturating_mul(MAX_EXPANSION).min(MAX_PATHS_LEN);
    for _ in 0..take_u32(&mut rest)? {
        let len_before = rest.len();
        // Two times, the device and the inode; the mode; the owner, the size and the object.
        rest.split_off(..24)?;
        let is_regular = take_u32(&mut rest)? >> 12 == 0o10;
        rest.split_off(..12 + hash_len)?;
        if u16::from_be_bytes(take(&mut rest)?) & HAS_MORE_FLAGS != 0 {
            take::<2>(&mut rest)?;
        }
        let dropped = if version == 4 { take_varint(&mut rest)? } else { path.len() };
        path.truncate(path.len().checked_sub(dropped)?);
        path.extend(rest.split_off(..rest.iter().position(|&byte| byte == 0)?)?);
        rest.split_off(..if version == 4 { 1 } else { 8 - (len_before - rest.len()) % 8 })?;
        room = room.checked_sub(path.len()).filter(|_| path.len() <= MAX_PATH_LEN)?;
        entries.push(Entry { path: path[..].into(), is_regular });
    }
    let mut link = None;
    while !rest.is_empty() {
        let (signature, len) = (take::<4>(&mut rest)?, take_u32(&mut rest)?);
        let body = rest.split_off(..len as usize)?;
        // An extension that starts with a capital may be passed over.
        match &signature {
            b"link" => link = Some(body),
            b"sdir" | [b'A'..=b'Z', ..] => {}
            _ => return None,
        }
    }
    Some((entries, link))
}

/// Seven bits in each byte, the highest first. Each further byte also adds one to those before it.
fn take_varint(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0;
    loop {
        let [byte] = take(bytes)?;
        value |= usize::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
        value = value.checked_add(1)?.checked_mul(0x80)?;
    }
}

/// The first `len` bits of an EWAH bitmap. Each of its markers has a bit, the number of words that
/// are full of that bit, and the number of literal words that follow.
fn first_bitmap(mut bytes: &[u8], len: usize) -> Option<Vec<bool>> {
    let mut bits = Vec::new();
    if !bytes.is_empty() {
        let (_, count) = (take_u32(&mut bytes)?, take_u32(&mut bytes)?);
        let words = bytes.as_chunks::<8>().0.get(..count as usize)?;
        let mut words = words.iter().map(|&word| u64::from_be_bytes(word));
        while bits.len() < len
            && let Some(marker) = words.next()
        {
            let run = ((marker >> 1) as u32 as usize).saturating_mul(64);
            bits.resize(bits.len() + run.min(len), marker & 1 == 1);
            for word in words.by_ref().take((marker >> 33) as usize).take(len.div_ceil(64)) {
                bits.extend((0..64).map(|bit| word >> bit & 1 == 1));
            }
        }
    }
    bits.resize(len, false);
    Some(bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cut_or_changed_byte_makes_it_panic() {
        let entry = |path: &[u8]| [&[0; 26][..], &[0x81, 0xa4], &[0; 34], path].concat();
        let (header, paths) = (b"DIRC\0\0\0\x04\0\0\0\x02", [entry(b"\0d/a\0"), entry(b"\x01b\0")]);
        let bitmap = b"\0\0\0\x02\0\0\0\x02\0\0\0\x02\0\0\0\0\0\0\0\0\0\0\0\x01";
        let shared = [&header[..], &paths.concat(), &[0; 20]].concat();
        let split = [&header[..8], b"\0\0\0\0link\0\0\0\x2c", &[1; 20], bitmap, &[0; 20]].concat();
        let read = |index: &[u8]| {
            let file =
                |name: &[u8]| Ok(Some(if name == b"index" { index } else { &shared }.into()));
            let index = Index::read(file, 20, false)?;
            Some([b"d/a", b"d/b"].map(|path| index.tracking(path, false)))
        };
        assert_eq!(read(&shared), Some([Tracking::Tracked; 2]));
        assert_eq!(read(&split), Some([Tracking::Untracked, Tracking::Tracked]));
        for (whole, at) in
            [&shared, &split].iter().flat_map(|own| (0..own.len()).map(move |at| (own, at)))
        {
            read(&whole[..at]);
            for byte in [0, 2, 0x7f, 0xff] {
                read(&[&whole[..at], &[byte], &whole[at + 1..]].concat());
            }
        }
    }

    #[test]
    fn a_short_index_cannot_spell_paths_without_bound() {
        let is_read = |path_len: usize, count: u32| {
            let first = [&[0; 63][..], &vec![b'a'; path_len], &[0]].concat();
            let repeats = vec![0; 64 * (count as usize - 1)];
            let index =
                [&b"DIRC\0\0\0\x04"[..], &count.to_be_bytes(), &first, &repeats, &[0; 20]].concat();
            parse(&index, 20).is_some()
        };
        assert!(is_read(1000, 1000) && is_read(MAX_PATH_LEN, 1));
        assert!(!is_read(10_000, 1000) && !is_read(MAX_PATH_LEN + 1, 1));
    }
}
