//! `--files-from` and `--exclude-from`: lists as any editor or shell writes them.

use std::io::{self, Read};
use std::path::Path;

use crate::files::input::Input;
use crate::files::metered::Metered;
use crate::report::failure::Failure;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// A name, and the same without a byte-order mark before it or a carriage return after it.
pub struct Listed {
    raw: Vec<u8>,
    clean: std::ops::Range<usize>,
}

impl Listed {
    pub fn exact(name: Vec<u8>) -> Self {
        Self { clean: 0..name.len(), raw: name }
    }

    fn line(raw: &[u8], is_first: bool, separator: u8) -> Self {
        let start =
            if is_first && raw.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
        let end = raw.len() - usize::from(separator == b'\n' && raw.ends_with(b"\r"));
        Self { raw: raw.into(), clean: start..end }
    }

    /// The clean name, unless something `exists` that really has the other.
    pub fn meant(&self, exists: impl FnOnce(&[u8]) -> bool) -> &[u8] {
        let clean = &self.raw[self.clean.clone()];
        if clean.len() < self.raw.len() && exists(&self.raw) { &self.raw } else { clean }
    }
}

/// Blank lines are passed over.
pub fn read(list: &Path, separator: u8) -> Result<Vec<Listed>, Failure> {
    let (input, mut bytes) = (Input::open(list)?, Vec::new());
    let failed = |error| Failure::io(&input.name, &error);
    Metered::new(&input, false).read_to_end(&mut bytes).map_err(failed)?;
    let bytes = from_utf16(&bytes).unwrap_or(bytes);
    if separator != 0 && bytes.contains(&0) {
        return Err(failed(io::Error::other("a name holds a NUL; -0 reads names that end in one")));
    }
    let lines = bytes.split(|&byte| byte == separator).enumerate();
    let names = lines.map(|(number, line)| Listed::line(line, number == 0, separator));
    Ok(names.filter(|name| !name.clean.is_empty()).collect())
}

/// PowerShell writes UTF-16, with a byte-order mark.
fn from_utf16(bytes: &[u8]) -> Option<Vec<u8>> {
    let ([mark, units @ ..], []) = bytes.as_chunks::<2>() else { return None };
    let unit = match mark {
        [0xff, 0xfe] => u16::from_le_bytes,
        [0xfe, 0xff] => u16::from_be_bytes,
        _ => return None,
    };
    let text: Result<String, _> = char::decode_utf16(units.iter().copied().map(unit)).collect();
    text.ok().filter(|_| bytes.contains(&0)).map(String::into_bytes)
}
