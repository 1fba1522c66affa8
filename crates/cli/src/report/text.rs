//! Showing text that users supplied, so that it stays text.

use std::cell::RefCell;
use std::ffi::OsStr;
use std::fmt::{self, Write as _};
use std::io::{self, Write as _};

use crate::system;

/// Whether a character would move the cursor, start an escape sequence, turn the text round, or be
/// refused by XML.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// `name` with control characters and bytes that are not UTF-8 written as escapes.
pub fn shown(name: impl AsRef<OsStr>) -> String {
    shown_bytes(name.as_ref().as_encoded_bytes())
}

pub fn shown_bytes(name: &[u8]) -> String {
    let mut shown = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            if is_unsafe(character) {
                shown.extend(character.escape_default())
            } else {
                shown.push(character)
            }
        }
        for byte in chunk.invalid() {
            write!(shown, "\\x{byte:02x}").expect("a string takes any text");
        }
    }
    shown
}

/// `json` with `\u` escapes for the unsafe characters that a serializer lets through. They can stand
/// only within strings, so the value stays the same.
pub fn safe_json(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for character in json.chars() {
        if character > '~' && is_unsafe(character) {
            write!(safe, "\\u{:04x}", u32::from(character)).expect("a string takes any text");
        } else {
            safe.push(character);
        }
    }
    safe
}

/// `name` as one word of a shell command.
pub fn quoted(name: impl AsRef<OsStr>) -> String {
    let shown = shown(name);
    if !shown.is_empty() && shown.chars().all(|c| c.is_alphanumeric() || "_./+-".contains(c)) {
        return if shown.starts_with('-') { format!("./{shown}") } else { shown };
    }
    format!("'{}{}'", if shown.starts_with('-') { "./" } else { "" }, shown.replace('\'', r"'\''"))
}

/// The system's words for an error, without its number.
pub fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    shown(text.split(" (os error").next().unwrap_or_default())
}

thread_local! {
    static HELD: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Writes a line to standard error.
pub fn say(line: fmt::Arguments) {
    say_lines(&format!("{line}\n"));
}

/// If even this fails, there is nobody to tell.
pub fn say_lines(lines: &str) {
    if HELD.with_borrow_mut(|held| held.as_mut().map(|held| held.push_str(lines))).is_some() {
        return;
    }
    let mut rest = lines.as_bytes();
    while !rest.is_empty() {
        match io::stderr().write(rest) {
            Ok(written @ 1..) => rest = &rest[written..],
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                system::wait_to_write(io::stderr())
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            _ => break,
        }
    }
}

/// Runs `work`, and returns what it would have said.
pub fn holding_back<T>(work: impl FnOnce() -> T) -> (T, String) {
    HELD.set(Some(String::new()));
    (work(), HELD.take().unwrap_or_default())
}

/// Lines up `rows`. The column `left` is aligned to the left, the others to the right.
pub fn table(rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column == left { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_stay_visible() {
        assert_eq!(shown("a\nb\x1b[2J\u{202e}é"), r"a\nb\u{1b}[2J\u{202e}é");
    }

    #[test]
    fn quoting_makes_one_word_that_is_no_flag() {
        assert_eq!(quoted("docs/a.b"), "docs/a.b");
        assert_eq!(quoted("it's $HOME"), r"'it'\''s $HOME'");
        assert_eq!(quoted("-rf"), "./-rf");
    }
}
