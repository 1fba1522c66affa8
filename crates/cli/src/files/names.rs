//! The names of compressed files and of what they hold.

use std::path::{Path, PathBuf};

use bwz::Format;

use crate::system;

/// Each extension, its format, and what replaces it on decompression.
const EXTENSIONS: [(&str, Format, &str); 6] = [
    ("bwz", Format::Bwz, ""),
    ("tbwz", Format::Bwz, "tar"),
    ("bz2", Format::Bz2, ""),
    ("bz", Format::Bz2, ""),
    ("tbz2", Format::Bz2, "tar"),
    ("tbz", Format::Bz2, "tar"),
];

fn known_extension(path: &Path) -> Option<(&'static str, Format, &'static str)> {
    let extension = path.extension()?;
    EXTENSIONS.into_iter().find(|(known, ..)| extension.eq_ignore_ascii_case(known))
}

/// The format that the name claims, in any case of letters.
pub fn format_of(path: &Path) -> Option<Format> {
    known_extension(path).map(|(_, format, _)| format)
}

/// The format that the name claims, if that is not `own`.
pub fn other_format_of(path: &Path, own: Format) -> Option<&'static str> {
    if let Some(claimed) = format_of(path) {
        return (claimed != own).then(|| claimed.extension());
    }
    Some(match path.extension()?.to_ascii_lowercase().to_str()? {
        "gz" | "tgz" | "taz" => "gzip",
        "xz" | "txz" => "xz",
        "zst" | "tzst" | "zstd" => "zstd",
        "zip" | "jar" => "zip",
        "lzma" | "tlz" => "lzma",
        "lz" => "lzip",
        "lz4" => "lz4",
        "lzo" => "lzop",
        "br" => "brotli",
        "z" => "compress",
        "7z" => "7z",
        "rar" => "rar",
        "tar" => "a plain tar",
        _ => return None,
    })
}

/// The extension, if it is one that bzip2 knows, and the name without it. bzip2 knows small letters
/// only, and takes a name that is nothing else for an extension too.
pub fn bzip2_extension(path: &Path) -> Option<(&'static str, Option<PathBuf>)> {
    let name = path.file_name()?.as_encoded_bytes();
    let ends_in =
        |known: &str| name.strip_suffix(known.as_bytes()).is_some_and(|rest| rest.ends_with(b"."));
    let (known, _, replacement) = EXTENSIONS
        .into_iter()
        .find(|&(known, format, _)| format == Format::Bz2 && ends_in(known))?;
    let bare = (name.len() == known.len() + 1 && !replacement.is_empty())
        .then(|| path.with_file_name(format!(".{replacement}")));
    Some((known, decompressed(path, None).or(bare)))
}

/// The name without `suffix`, if it has that and something before it.
fn without(path: &Path, suffix: &str) -> Option<PathBuf> {
    let stem = path.file_name()?.as_encoded_bytes().strip_suffix(suffix.as_bytes())?;
    Some(
        path.with_file_name(system::path_of(stem).filter(|_| !matches!(stem, b"" | b"." | b".."))?),
    )
}

/// Whether the name is that of a compressed file.
pub fn is_compressed(path: &Path, suffix: Option<&str>) -> bool {
    format_of(path).is_some() || has_suffix(path, suffix)
}

pub fn has_suffix(path: &Path, suffix: Option<&str>) -> bool {
    suffix.is_some_and(|suffix| without(path, suffix).is_some())
}

pub fn compressed(path: &Path, format: Format, suffix: Option<&str>) -> PathBuf {
    let Some(suffix) = suffix else { return path.with_added_extension(format.extension()) };
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The name for the same contents in `format`. One that says so already stays.
pub fn converted(path: &Path, format: Format, suffix: Option<&str>) -> PathBuf {
    if has_suffix(path, suffix) || suffix.is_none() && format_of(path) == Some(format) {
        return path.into();
    }
    // bwz's own formats lose one layer. The others lose all that lie within them too.
    let inner = |path: &PathBuf| {
        decompressed(path, None).or_else(|| unwrapped(path)).filter(|it| it != path)
    };
    let bare =
        decompressed(path, None).or_else(|| std::iter::successors(unwrapped(path), inner).last());
    compressed(bare.as_deref().unwrap_or(path), format, suffix)
}

/// The name of the contents, if it is that of a tar, or of a file in another format that bwz reads.
pub fn unwrapped(path: &Path) -> Option<PathBuf> {
    let stem = path.file_stem().filter(|&stem| stem != "." && stem != "..")?;
    let replacement = match path.extension()?.to_ascii_lowercase().to_str()? {
        "gz" | "xz" | "zst" => "",
        "tar" | "tgz" | "txz" | "tzst" => "tar",
        _ => return None,
    };
    Some(path.with_file_name(stem).with_added_extension(replacement))
}

pub fn decompressed(path: &Path, suffix: Option<&str>) -> Option<PathBuf> {
    suffix.and_then(|suffix| without(path, suffix)).or_else(|| {
        let (_, _, replacement) = known_extension(path)?;
        let stem = path.file_stem().filter(|&stem| stem != "." && stem != "..")?;
        Some(path.with_file_name(stem).with_added_extension(replacement))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extensions_come_off() {
        let name =
            |name: &str| decompressed(Path::new(name), None).map(|path| path.display().to_string());
        assert_eq!(name("a.tar.bwz").as_deref(), Some("a.tar"));
        assert_eq!(name("A.BZ2").as_deref(), Some("A"));
        assert_eq!(name("a.b.tbz2").as_deref(), Some("a.b.tar"));
        assert_eq!([name("a.gz"), name(".bwz"), name("...bwz")], [None, None, None]);
    }
}
