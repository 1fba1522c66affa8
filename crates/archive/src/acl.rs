//! POSIX access control lists: as text in a tar, and as Linux keeps them in an extended attribute.

use crate::owners::{Account, Owners};

pub(crate) const ACCESS_XATTR: &[u8] = b"system.posix_acl_access";
pub(crate) const DEFAULT_XATTR: &[u8] = b"system.posix_acl_default";
const XATTR_VERSION: [u8; 4] = 2u32.to_le_bytes();

const OWNER: u16 = 0x01;
const NAMED_USER: u16 = 0x02;
const OWNING_GROUP: u16 = 0x04;
const NAMED_GROUP: u16 = 0x08;
const MASK: u16 = 0x10;
const OTHER: u16 = 0x20;
const NO_ID: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rule {
    tag: u16,
    id: u32,
    permissions: u16,
}

/// Its rules are sorted, as the kernel wants them.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Acl(Vec<Rule>);

impl Acl {
    pub fn from_xattr(value: &[u8]) -> Option<Self> {
        let (rules, []) = value.strip_prefix(&XATTR_VERSION)?.as_chunks::<8>() else { return None };
        let read = |&[a, b, c, d, id @ ..]: &[u8; 8]| Rule {
            tag: u16::from_le_bytes([a, b]),
            permissions: u16::from_le_bytes([c, d]),
            id: u32::from_le_bytes(id),
        };
        Some(Self(rules.iter().map(read).collect()))
    }

    pub fn to_xattr(&self) -> Vec<u8> {
        let mut value = XATTR_VERSION.to_vec();
        for rule in &self.0 {
            value.extend([rule.tag, rule.permissions].map(u16::to_le_bytes).as_flattened());
            value.extend(rule.id.to_le_bytes());
        }
        value
    }

    /// Reads rules such as `user:ann:r--`, between commas or on lines. star and bsdtar add the
    /// number as a fourth field. Also returns whether every rule could be read: one that names someone
    /// unknown is left out.
    pub fn from_text(text: &[u8], owners: &mut Owners) -> (Self, bool) {
        let text = String::from_utf8_lossy(text);
        let lines = text.lines().map(without_comment);
        let rules =
            lines.flat_map(|line| line.split(',')).map(str::trim).filter(|rule| !rule.is_empty());
        let rules: Vec<_> = rules.map(|rule| read_rule(rule, owners)).collect();
        let mut acl = Self(rules.iter().flatten().copied().collect());
        if acl.0.iter().any(|rule| rule.id != NO_ID) && acl.permissions(MASK).is_none() {
            let masked = acl.0.iter().filter(|rule| !matches!(rule.tag, OWNER | OTHER));
            let permissions = masked.fold(0, |all, rule| all | rule.permissions);
            acl.0.push(Rule { tag: MASK, id: NO_ID, permissions });
        }
        acl.0.sort_unstable();
        (acl, rules.iter().all(Option::is_some))
    }

    pub fn to_text(&self, owners: &mut Owners) -> Vec<u8> {
        let write = |&Rule { tag, id, permissions }: &Rule| {
            let letter = |bit: u16, letter| if permissions & bit == 0 { '-' } else { letter };
            let letters = String::from_iter([letter(4, 'r'), letter(2, 'w'), letter(1, 'x')]);
            let (word, account) = match tag {
                NAMED_USER => ("user", Account::User),
                NAMED_GROUP => ("group", Account::Group),
                OWNER => return format!("user::{letters}"),
                OWNING_GROUP => return format!("group::{letters}"),
                MASK => return format!("mask::{letters}"),
                _ => return format!("other::{letters}"),
            };
            let name = owners.name(account, id);
            let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"._-".contains(byte);
            match name.first().is_some_and(|first| !first.is_ascii_digit())
                && name.iter().all(is_plain)
            {
                true => format!("{word}:{}:{letters}:{id}", name.escape_ascii()),
                false => format!("{word}:{id}:{letters}"),
            }
        };
        self.0.iter().map(write).collect::<Vec<_>>().join(",").into_bytes()
    }

    /// Whether a mode says as much.
    pub fn is_minimal(&self) -> bool {
        self.permissions(MASK).is_none()
    }

    /// The permission bits of a file that has this list. The mask stands in the group's place.
    pub fn mode(&self) -> Option<u32> {
        let group = self.permissions(MASK).or(self.permissions(OWNING_GROUP))?;
        Some(self.permissions(OWNER)? << 6 | group << 3 | self.permissions(OTHER)?)
    }

    /// The bits that a file must lose if it cannot have this list, or its group would gain them.
    pub fn bits_beyond_group(&self) -> u32 {
        (7 & !self.permissions(OWNING_GROUP).unwrap_or(0)) << 3
    }

    fn permissions(&self, tag: u16) -> Option<u32> {
        self.0.iter().find(|rule| rule.tag == tag).map(|rule| u32::from(rule.permissions & 7))
    }
}

/// A `#` within the name of a user or group starts no comment.
fn without_comment(line: &str) -> &str {
    let mut end = 0;
    for rule in line.split_inclusive(',') {
        end += rule.len();
        let fields = rule.trim_start_matches("default:");
        let (mut colons, mut follows_space) = (0usize, false);
        for (at, byte) in fields.bytes().enumerate() {
            if byte == b'#' && (follows_space || colons != 1) {
                return &line[..end - fields.len() + at];
            }
            colons += usize::from(byte == b':');
            follows_space = matches!(byte, b' ' | b'\t');
        }
    }
    line
}

/// GNU tar writes some bytes of a name as a backslash and three octal digits, and doubles a backslash.
fn unescaped(mut text: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    loop {
        let (byte, len) = match *text {
            [] => return name,
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => {
                ((a & 7) << 6 | (b & 7) << 3 | c & 7, 4)
            }
            [byte, ..] => (byte, 1),
        };
        name.push(byte);
        text = &text[len..];
    }
}

fn read_rule(text: &str, owners: &mut Owners) -> Option<Rule> {
    let fields: Vec<&str> = text.trim_start_matches("default:").split(':').map(str::trim).collect();
    let (word, name, letters, number) = match fields[..] {
        [word, letters] => (word, "", letters, ""),
        [word, name, letters] => (word, name, letters, ""),
        [word, name, letters, number] => (word, name, letters, number),
        _ => return None,
    };
    let mut id = |account| match name.parse() {
        Ok(number) => owners.number(account, b"", Some(number)),
        Err(_) => owners.number(account, &unescaped(name.as_bytes()), number.parse().ok()),
    };
    let (tag, id) = match (word, name) {
        ("user" | "u", "") => (OWNER, NO_ID),
        ("user" | "u", _) => (NAMED_USER, id(Account::User)?),
        ("group" | "g", "") => (OWNING_GROUP, NO_ID),
        ("group" | "g", _) => (NAMED_GROUP, id(Account::Group)?),
        ("mask" | "m", _) => (MASK, NO_ID),
        ("other" | "o", _) => (OTHER, NO_ID),
        _ => return None,
    };
    let bit = |letter| "-xw_r".find(letter).filter(|_| letter != '_').map(|bit| bit as u16);
    let permissions = letters.chars().try_fold(0, |all, letter| Some(all | bit(letter)?))?;
    Some(Rule { tag, id, permissions })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tars_text_gives_the_same_list() {
        let owners = &mut Owners::new(true);
        let ours = b"user::rw-,user:4321:r-x,group::---,mask::r-x,other::r--";
        let (acl, _) = Acl::from_text(ours, owners);
        assert_eq!((acl.mode(), &acl.to_text(owners)[..]), (Some(0o654), &ours[..]));
        assert_eq!(Acl::from_xattr(&acl.to_xattr()).as_ref(), Some(&acl));
        for text in [
            "user::rw-\nuser:4321:r-x\t#effective:r-x\ngroup::---\nmask::r-x\nother::r--\n",
            "u::rw-,g::---,o:r--,user:no-such-user:r-x:4321",
        ] {
            assert_eq!(Acl::from_text(text.as_bytes(), owners).0, acl, "{text}");
        }
        assert!(!Acl::from_text(b"user:no-such-user:r-x", owners).1);
    }

    #[test]
    fn a_comment_is_found_in_one_pass() {
        for (rules, comment) in
            [("", "#a,b"), ("o::r,default:u:a#b:r", "#c"), ("u:a ", "#b:r"), ("u:a#:r,", "#")]
        {
            assert_eq!(without_comment(&format!("{rules}{comment}")), rules);
        }
        let long = format!("{}u:{}", "default:".repeat(100_000), "#".repeat(1_000_000));
        assert_eq!(without_comment(&long).len(), long.len());
    }
}
