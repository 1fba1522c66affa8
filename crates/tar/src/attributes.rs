//! Extended attributes and access control lists, in the pax keys of GNU tar, bsdtar and star.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::pax::write_record;

/// Followed by a name; the value is as it is. GNU tar escapes `%` and `=` in the name.
const XATTR: &[u8] = b"SCHILY.xattr.";
/// Followed by a percent-encoded name; the value is in base 64.
const ENCODED_XATTR: &[u8] = b"LIBARCHIVE.xattr.";
const ACCESS_ACL: &[u8] = b"SCHILY.acl.access";
const DEFAULT_ACL: &[u8] = b"SCHILY.acl.default";

/// What a member has beyond its mode, owner and time.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    /// The value of each extended attribute, by its name.
    pub xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
    /// A POSIX access control list as text, such as `user::rw-,user:ann:r--:1000,...`.
    pub access_acl: Option<Vec<u8>>,
    /// The list that a directory passes on to new files.
    pub default_acl: Option<Vec<u8>>,
    /// What else the headers hold that bwz cannot restore, such as `"file flags"`.
    pub unsupported: Option<&'static str>,
}

impl Attributes {
    /// Takes what a pax record says, if it is about attributes.
    pub(crate) fn read(&mut self, key: &[u8], value: &[u8]) {
        if let Some(name) = key.strip_prefix(XATTR) {
            // bsdtar writes both keys, the other first, and escapes more bytes than GNU tar.
            if !self.xattrs.contains_key(&unescaped(name, |_| true)) {
                self.xattrs.insert(unescaped(name, needs_escape), value.into());
            }
        } else if let Some(name) = key.strip_prefix(ENCODED_XATTR) {
            let unpadded = value.split(|&byte| byte == b'=').next().unwrap_or_default();
            match STANDARD_NO_PAD.decode(unpadded) {
                Ok(value) => drop(self.xattrs.insert(unescaped(name, |_| true), value)),
                Err(_) => self.unsupported = Some("extended attributes that cannot be read"),
            }
        } else if !value.is_empty() {
            match key {
                ACCESS_ACL => self.access_acl = Some(value.into()),
                DEFAULT_ACL => self.default_acl = Some(value.into()),
                b"RHT.security.selinux" => {
                    let label = || [value, b"\0"].concat();
                    self.xattrs.entry(b"security.selinux".into()).or_insert_with(label);
                }
                b"SCHILY.acl.ace" => self.unsupported = Some("NFSv4 access control lists"),
                b"SCHILY.fflags" => self.unsupported = Some("file flags"),
                _ => {}
            }
        }
    }

    pub(crate) fn write(&self, body: &mut Vec<u8>) {
        for (key, acl) in [(ACCESS_ACL, &self.access_acl), (DEFAULT_ACL, &self.default_acl)] {
            acl.iter().for_each(|acl| write_record(body, key, acl));
        }
        for (name, value) in &self.xattrs {
            let escaped = escaped(name);
            // bsdtar takes escapes only in its own key, which GNU tar warns of.
            if escaped != *name {
                let value = STANDARD_NO_PAD.encode(value);
                write_record(body, &[ENCODED_XATTR, &escaped].concat(), value.as_bytes());
            }
            write_record(body, &[XATTR, &escaped].concat(), value);
        }
    }
}

fn needs_escape(byte: u8) -> bool {
    matches!(byte, b'%' | b'=')
}

fn escaped(name: &[u8]) -> Vec<u8> {
    let escape = |&byte: &u8| match needs_escape(byte) {
        true => format!("%{byte:02X}").into_bytes(),
        false => vec![byte],
    };
    name.iter().flat_map(escape).collect()
}

/// Decodes each `%XX` that stands for a byte which `is_escaped` accepts.
fn unescaped(mut text: &[u8], is_escaped: fn(u8) -> bool) -> Vec<u8> {
    let mut name = Vec::with_capacity(text.len());
    while let Some(&byte) = text.split_off_first() {
        let digit = |at: usize| char::from(*text.get(at)?).to_digit(16);
        let decoded = digit(0).zip(digit(1)).map(|(high, low)| (16 * high + low) as u8);
        match decoded.filter(|&decoded| byte == b'%' && is_escaped(decoded)) {
            Some(decoded) => {
                name.push(decoded);
                text = &text[2..];
            }
            None => name.push(byte),
        }
    }
    name
}
