//! The few settings of git that bear on what it ignores. git-config(1) has the syntax.

use std::io::ErrorKind;

use super::repository::{joined, read_file};
use crate::system::Directory;

/// Files may include each other without end. git stops at this depth too.
const MAX_DEPTH: u32 = 10;
/// For all files together, each as often as it is included.
const MAX_TOTAL_LEN: u64 = 4 << 20;

pub(super) struct Config {
    pub excludes_file: Option<Vec<u8>>,
    pub ignores_case: bool,
    /// The length of an object's name.
    pub hash_len: usize,
    /// Whether a file was passed over for its length.
    pub is_too_long: bool,
    room: u64,
}

fn variable(name: &str) -> Option<Vec<u8>> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(|value| value.into_encoded_bytes())
}

fn in_home(path: &[u8]) -> Option<Vec<u8>> {
    let home = || Some(std::env::home_dir()?.into_os_string().into_encoded_bytes());
    Some([&variable("HOME").or_else(home)?[..], b"/", path].concat())
}

fn expanded(path: Vec<u8>) -> Option<Vec<u8>> {
    if let Some(rest) = path.strip_prefix(b"~/") { in_home(rest) } else { Some(path) }
}

fn is_true(value: &[u8]) -> bool {
    !matches!(&value.to_ascii_lowercase()[..], b"" | b"0" | b"false" | b"no" | b"off")
}

impl Config {
    /// Paths start at `top`, and `own` is the repository's file. One that cannot be read says nothing.
    pub fn read(top: &Directory, own: &[u8], heeds_user: bool) -> Self {
        let mut config = Self {
            excludes_file: None,
            ignores_case: false,
            hash_len: 20,
            is_too_long: false,
            room: MAX_TOTAL_LEN,
        };
        if heeds_user {
            let home = variable("XDG_CONFIG_HOME").or_else(|| in_home(b".config"));
            let in_config_home = |path: &[u8]| Some(joined(home.as_ref()?, path));
            config.excludes_file = in_config_home(b"git/ignore");
            let system = variable("GIT_CONFIG_SYSTEM")
                .or(Some(b"/etc/gitconfig".into()))
                .filter(|_| !variable("GIT_CONFIG_NOSYSTEM").is_some_and(|value| is_true(&value)));
            let paths = match variable("GIT_CONFIG_GLOBAL") {
                None => [system, in_config_home(b"git/config"), in_home(b".gitconfig")],
                named => [system, named, None],
            };
            paths.iter().flatten().for_each(|path| config.add_file(top, path, 0));
        }
        config.add_file(top, own, 0);
        config
    }

    fn add_file(&mut self, top: &Directory, path: &[u8], depth: u32) {
        let read = read_file(top, path, true, self.room);
        self.is_too_long |=
            read.as_ref().is_err_and(|error| error.kind() == ErrorKind::FileTooLarge);
        let Ok(Some(text)) = read else { return };
        self.room -= text.len() as u64;
        let mut rest = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
        let mut section = Vec::new();
        while let Some((key, value)) = take_setting(&mut rest, &mut section) {
            match (&section[..], &key[..]) {
                (b"core", b"excludesfile") => self.excludes_file = expanded(value),
                (b"core", b"ignorecase") => self.ignores_case = is_true(&value),
                (b"extensions", b"objectformat") if value == b"sha256" => self.hash_len = 32,
                (b"include", b"path") if depth < MAX_DEPTH => {
                    let directory = &path[..path.iter().rposition(|&own| own == b'/').unwrap_or(0)];
                    if let Some(included) = expanded(value) {
                        self.add_file(top, &joined(directory, &included), depth + 1);
                    }
                }
                _ => {}
            }
        }
    }
}

/// The next key, in small letters, and its value. `section` follows the headers that are passed.
fn take_setting(rest: &mut &[u8], section: &mut Vec<u8>) -> Option<(Vec<u8>, Vec<u8>)> {
    let take_until = |rest: &mut &[u8], is_end: fn(u8) -> bool| {
        let len = rest.iter().position(|&byte| is_end(byte)).unwrap_or(rest.len());
        rest.split_off(..len).unwrap_or_default().to_ascii_lowercase()
    };
    loop {
        *rest = rest.trim_ascii_start();
        match rest.first()? {
            b'[' => {
                *section = take_until(rest, |byte| byte == b']').split_off(1);
                rest.split_off_first();
            }
            byte if byte.is_ascii_alphabetic() => break,
            _ => drop(take_until(rest, |byte| byte == b'\n')),
        }
    }
    let key = take_until(rest, |byte| !byte.is_ascii_alphanumeric() && byte != b'-');
    take_until(rest, |byte| !b" \t".contains(&byte));
    let Some(after) = rest.strip_prefix(b"=") else { return Some((key, b"true".into())) };
    *rest = after;
    Some((key, take_value(rest)))
}

/// Stops at the end of the line or at a comment. Spaces around the value count only within quotes.
fn take_value(rest: &mut &[u8]) -> Vec<u8> {
    let (mut value, mut len, mut is_quoted) = (Vec::new(), 0, false);
    while let Some(&byte) = rest.first().filter(|byte| is_quoted || !b"\n#;".contains(byte)) {
        *rest = &rest[1..];
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'\\' => {
                *rest = rest.strip_prefix(b"\r").unwrap_or(rest);
                match rest.split_off_first() {
                    Some(b'n') => value.push(b'\n'),
                    Some(b't') => value.push(b'\t'),
                    Some(b'\n') | None => {}
                    Some(&escaped) => value.push(escaped),
                }
            }
            _ if byte.is_ascii_whitespace() && !is_quoted => {
                value.extend((!value.is_empty()).then_some(byte));
                continue;
            }
            _ => value.push(byte),
        }
        len = value.len();
    }
    value.truncate(len);
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_read_with_quotes_comments_and_continued_lines() {
        let mut text: &[u8] =
            b"# a = b\n[Core] Flag\r\n\tx = \"a #\\\"\" b\\\n c ; d=e\n[core \"s\"]\ny=\n[";
        let mut section = Vec::new();
        let settings = std::iter::from_fn(|| {
            let (key, value) = take_setting(&mut text, &mut section)?;
            String::from_utf8([section.clone(), key, value].join(&b'|')).ok()
        });
        assert_eq!(
            Vec::from_iter(settings),
            ["core|flag|true", "core|x|a #\" b c", "core \"s\"|y|"]
        );
    }

    #[test]
    fn includes_end_at_a_depth_and_share_one_budget() {
        let root = tempfile::tempdir().unwrap();
        let read = |text: &str| {
            std::fs::write(root.path().join("config"), text).unwrap();
            let config = Config::read(&Directory::open(root.path()).unwrap(), b"./config", false);
            ((MAX_TOTAL_LEN - config.room) / text.len() as u64, config.is_too_long)
        };
        let looped = "[include]\npath = config\n";
        assert_eq!(read(looped), (11, false));
        assert_eq!(read(&format!("{looped}{}", " ".repeat(1 << 20))), (3, true));
    }
}
