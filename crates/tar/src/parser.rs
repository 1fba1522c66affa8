//! Reading the headers of one member.
//!
//! Bytes are pushed in, so the same parser serves a compressor, which is handed its input, and a
//! reader.

use crate::header::{self, is_header, number, text, unsigned};
use crate::pax::{self, decimal};
use crate::sparse::{BAD_MAP, MapReader};
use crate::{
    Attributes, Entry, Flaw, MAX_HEADERS_LEN, MAX_NAME_LEN, MAX_OFFSET, Member, MemberKind, UNIT,
};

pub(crate) const LONG_HEADERS: Flaw = "a member's headers are longer than 1 MiB";
pub(crate) const LONG_NAME: Flaw = "a name is longer than 16 KiB";

/// What stands where a member was expected.
#[derive(Debug)]
pub enum Parsed {
    /// A member. The input is now at its data.
    Entry(Box<Entry>),
    /// A unit of zeros, which marks the end of a tar.
    End,
}

/// What the next bytes are.
#[derive(Clone, Copy, Default)]
enum Expected {
    #[default]
    Header,
    /// The body of an extended header.
    Extension {
        type_flag: u8,
        len: usize,
    },
    GnuMap,
    /// The map that pax sparse format 1.0 puts before the data.
    TextMap,
}

/// The parser for one member's headers.
#[derive(Default)]
pub struct Parser {
    expected: Expected,
    /// Bytes of an incomplete header.
    buffer: Vec<u8>,
    start: u64,
    /// How many bytes have been parsed.
    len: usize,
    /// Whether a header has come that is not a global one, which may also stand before the end mark.
    has_member: bool,
    /// The records of the member's pax header, if it has one, that override header fields.
    records: Option<Vec<(Vec<u8>, Vec<u8>)>>,
    /// From GNU's extended headers.
    long_name: Option<Vec<u8>>,
    long_link: Option<Vec<u8>>,
    entry: Entry,
    /// How many bytes of data follow the headers.
    stored_len: u64,
    is_sparse: bool,
    map: MapReader,
}

impl Parser {
    /// For the member at offset `start` in the tar.
    pub fn new(start: u64) -> Self {
        Self { start, ..Self::default() }
    }

    /// The same, for a caller that needs no regions and no attributes.
    pub fn skimming(start: u64) -> Self {
        let mut parser = Self::new(start);
        parser.map.is_skimming = true;
        parser
    }

    /// Whether no byte has been taken.
    pub fn is_fresh(&self) -> bool {
        self.len == 0 && self.buffer.is_empty()
    }

    /// Takes bytes off `input` until the headers are whole; `None` if it runs out first.
    pub fn feed(&mut self, input: &mut &[u8]) -> Result<Option<Parsed>, Flaw> {
        loop {
            let wanted = match self.expected {
                Expected::Extension { len, .. } => len.next_multiple_of(UNIT),
                _ => UNIT,
            };
            let (more, rest) = input.split_at(input.len().min(wanted - self.buffer.len()));
            *input = rest;
            let mut buffer = std::mem::take(&mut self.buffer);
            let bytes = if more.len() == wanted {
                more
            } else {
                buffer.extend_from_slice(more);
                &buffer
            };
            if bytes.len() < wanted {
                self.buffer = buffer;
                return Ok(None);
            }
            self.len += wanted;
            if !self.has_member && matches!(self.expected, Expected::Header) && bytes == [0; UNIT] {
                return Ok(Some(Parsed::End));
            }
            match self.parse(bytes)? {
                Some(expected) => self.expected = expected,
                None => return self.finish().map(|entry| Some(Parsed::Entry(entry.into()))),
            }
        }
    }

    /// Returns what comes next, unless that is the data.
    fn parse(&mut self, bytes: &[u8]) -> Result<Option<Expected>, Flaw> {
        match self.expected {
            Expected::Header => self.read_header(bytes),
            Expected::Extension { type_flag, len } => {
                self.read_extension(type_flag, &bytes[..len])?;
                Ok(Some(Expected::Header))
            }
            Expected::GnuMap => {
                Ok(self.map.read_gnu(&bytes[header::GNU_MORE_MAP])?.then_some(Expected::GnuMap))
            }
            Expected::TextMap => {
                self.stored_len = self.stored_len.checked_sub(UNIT as u64).ok_or(BAD_MAP)?;
                Ok(self.map.read_text(bytes)?.then_some(Expected::TextMap))
            }
        }
    }

    /// The value of a pax record. An empty one counts as none.
    fn record(&self, key: &str) -> Option<&[u8]> {
        let (_, value) = self.records.as_ref()?.iter().rfind(|(own, _)| own == key.as_bytes())?;
        (!value.is_empty()).then_some(value)
    }

    fn number(&self, key: &str, field: &[u8]) -> Result<u64, Flaw> {
        self.record(key).map_or_else(|| unsigned(field), decimal)
    }

    fn read_header(&mut self, bytes: &[u8]) -> Result<Option<Expected>, Flaw> {
        if !is_header(bytes) {
            return Err("a header fails its checksum");
        }
        let type_flag = bytes[header::TYPE_FLAG];
        self.has_member |= type_flag != b'g';
        if let b'L' | b'K' | b'x' | b'X' | b'g' = type_flag {
            let len = unsigned(&bytes[header::SIZE])?;
            if self.len as u64 + len > MAX_HEADERS_LEN as u64 {
                return Err(LONG_HEADERS);
            }
            return Ok(Some(Expected::Extension { type_flag, len: len as usize }));
        }
        let mut member = self.read_member(bytes)?;
        let stated_len = self.number("size", &bytes[header::SIZE]);
        // Other kinds have no data, whatever size they state. GNU's directory dumps, type D, do.
        self.stored_len = match (member.kind, type_flag) {
            (MemberKind::File | MemberKind::Other, _) | (_, b'D') => stated_len?,
            (MemberKind::HardLink, _) if self.records.is_some() => stated_len.unwrap_or(0),
            _ => 0,
        };
        let magic = &bytes[header::MAGIC];
        let is_gnu_sparse = type_flag == b'S' && magic == header::GNU_MAGIC;
        let real_size = if is_gnu_sparse {
            Some(unsigned(&bytes[header::GNU_REAL_SIZE])?)
        } else {
            let stated = self.record("GNU.sparse.realsize").or(self.record("GNU.sparse.size"));
            stated.map(decimal).transpose()?
        };
        self.is_sparse = real_size.is_some() && member.kind == MemberKind::File;
        member.size = match member.kind {
            MemberKind::File => real_size.unwrap_or(self.stored_len),
            MemberKind::HardLink => self.stored_len,
            _ => 0,
        };
        self.entry.was_misread |= match member.kind {
            MemberKind::Folder => matches!(type_flag, b'0' | 0) && stated_len != Ok(0),
            MemberKind::HardLink => self.stored_len > 0,
            kind => kind.is_device() && (bytes[header::MAJOR][0] | bytes[header::MINOR][0]) >= 0x80,
        } || has_ustar_magic(bytes) && magic != header::USTAR_MAGIC;
        self.entry.is_dump |= type_flag == b'D';
        (self.entry.member, self.entry.type_flag) = (member, type_flag);
        if is_gnu_sparse {
            return Ok(self.map.read_gnu(&bytes[header::GNU_MAP])?.then_some(Expected::GnuMap));
        }
        Ok((self.record("GNU.sparse.major") == Some(b"1")).then_some(Expected::TextMap))
    }

    /// All of the member but its size and its end.
    fn read_member(&self, bytes: &[u8]) -> Result<Member, Flaw> {
        let name = self.read_name(bytes);
        let kind = match bytes[header::TYPE_FLAG] {
            b'0' | 0 if name.ends_with(b"/") => MemberKind::Folder,
            flag @ b'1'..=b'6' => MemberKind::ALL[usize::from(flag - b'0')],
            b'D' => MemberKind::Folder,
            b'V' | b'M' | b'N' => MemberKind::Other,
            _ => MemberKind::File,
        };
        // The oldest format has no fields after the link's name.
        let is_extended = has_ustar_magic(bytes) || &bytes[header::MAGIC] == header::GNU_MAGIC;
        let extended = |field: header::Field| if is_extended { &bytes[field] } else { &[] };
        let device_number = |field| {
            let number = number(extended(field)).ok().filter(|_| kind.is_device());
            number.and_then(|number| number.try_into().ok()).unwrap_or(0)
        };
        let link_target = self.record("linkpath").or(self.long_link.as_deref());
        let link_target = link_target.unwrap_or(text(&bytes[header::LINK_NAME]));
        Ok(Member {
            name,
            kind,
            size: 0,
            mode: unsigned(&bytes[header::MODE])? as u32 & 0o7777,
            uid: self.number("uid", &bytes[header::UID])?,
            gid: self.number("gid", &bytes[header::GID])?,
            user: self.record("uname").unwrap_or(text(extended(header::USER))).into(),
            group: self.record("gname").unwrap_or(text(extended(header::GROUP))).into(),
            modified: match self.record("mtime") {
                Some(time) => pax::read_time(time)?,
                None => (number(&bytes[header::MTIME])?, 0),
            },
            link_target: if kind.is_link() { link_target.into() } else { Vec::new() },
            device: (device_number(header::MAJOR), device_number(header::MINOR)),
            offset: self.start,
            end: 0,
        })
    }

    fn read_name(&self, bytes: &[u8]) -> Vec<u8> {
        let long = self.record("GNU.sparse.name").or(self.record("path"));
        if let Some(name) = long.or(self.long_name.as_deref()) {
            return name.into();
        }
        match (text(&bytes[header::PREFIX]), text(&bytes[header::NAME])) {
            (prefix @ [_, ..], name) if has_ustar_magic(bytes) => [prefix, b"/", name].concat(),
            (_, name) => name.into(),
        }
    }

    fn read_extension(&mut self, type_flag: u8, body: &[u8]) -> Result<(), Flaw> {
        let long_text = || Some(text(body).to_vec()).filter(|text| !text.is_empty());
        match type_flag {
            b'L' => self.long_name = long_text(),
            b'K' => self.long_link = long_text(),
            // A global header is passed over, so that a member can be read without those before it.
            b'g' => return Ok(()),
            _ => return self.read_pax(body),
        }
        self.entry.was_misread |= self.record("path").or(self.record("linkpath")).is_some();
        Ok(())
    }

    /// Of several pax headers before one member, only the last counts.
    fn read_pax(&mut self, mut body: &[u8]) -> Result<(), Flaw> {
        self.entry.was_misread |= self.records.is_some();
        self.entry.attributes = Attributes::default();
        self.map = std::mem::take(&mut self.map).emptied();
        let records = self.records.insert(Vec::new());
        while body.first().is_some_and(|&byte| byte != 0) {
            let (key, value) =
                pax::read_record(&mut body).ok_or("an extended header cannot be read")?;
            match key {
                b"GNU.sparse.offset" | b"GNU.sparse.numbytes" | b"GNU.sparse.map" => {
                    let numbers = value.split(|&byte| byte == b',').filter(|text| !text.is_empty());
                    numbers.into_iter().try_for_each(|text| self.map.push(decimal(text)?))?;
                }
                b"path" | b"linkpath" | b"size" | b"uid" | b"gid" | b"uname" | b"gname"
                | b"mtime" => records.push((key.into(), value.into())),
                _ if key.starts_with(b"GNU.sparse.") => records.push((key.into(), value.into())),
                b"GNU.dumpdir" => self.entry.is_dump = true,
                _ if self.map.is_skimming => {}
                _ => self.entry.attributes.read(key, value),
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<Entry, Flaw> {
        let (mut entry, map) = (std::mem::take(&mut self.entry), std::mem::take(&mut self.map));
        let member = &mut entry.member;
        let names = [&member.name, &member.link_target, &member.user, &member.group];
        if names.iter().any(|name| name.len() > MAX_NAME_LEN) {
            return Err(LONG_NAME);
        }
        if names.iter().any(|name| name.contains(&0)) {
            return Err("a name holds a zero byte");
        }
        member.end = self.start + self.len as u64 + self.stored_len.next_multiple_of(UNIT as u64);
        if member.end >= MAX_OFFSET {
            return Err(header::BAD_NUMBER);
        }
        if self.is_sparse {
            // The regions must fill the stored units, though not to the byte.
            let units = |len: u64| len.div_ceil(UNIT as u64);
            if map.end > member.size || units(map.stored_len) != units(self.stored_len) {
                return Err(BAD_MAP);
            }
            entry.regions = Some(map.regions);
        }
        Ok(entry)
    }
}

/// Whatever version follows it.
fn has_ustar_magic(header: &[u8]) -> bool {
    let magic = &header[header::MAGIC];
    magic.starts_with(b"ustar") && magic != header::GNU_MAGIC
}
