//! Writing the headers of one member.
//!
//! A plain member is in GNU's format, which has room for any name, size and time. One with holes,
//! attributes or nanoseconds gets a pax header too. Long names always go into GNU's extended
//! headers: those hold any bytes, where a pax path must be UTF-8.

use crate::header::{self, put_checksum, put_number};
use crate::parser::{LONG_HEADERS, LONG_NAME};
use crate::pax::{self, write_record};
use crate::sparse::{self, TOO_MANY_REGIONS};
use crate::{Entry, Flaw, MAX_HEADERS_LEN, MAX_NAME_LEN, MAX_REGIONS, Member, MemberKind, UNIT};

impl Entry {
    /// Replaces `output` with all that comes before the member's data. Fails if that would be
    /// beyond the limits of [`Parser`](crate::Parser).
    ///
    /// Each region but the last must be whole units long, and the last must end with the file.
    pub fn write_headers(&self, output: &mut Vec<u8>) -> Result<(), Flaw> {
        let member = &self.member;
        if member.name.len().max(member.link_target.len()) > MAX_NAME_LEN {
            return Err(LONG_NAME);
        }
        let (mut records, mut name) = (self.pax_records(), &member.name[..]);
        let (mut stored_len, mut map) = (member.size, Vec::new());
        if let Some(regions) = &self.regions {
            if regions.len() > MAX_REGIONS {
                return Err(TOO_MANY_REGIONS);
            }
            map = sparse::map_text(regions);
            stored_len = map.len() as u64 + regions.iter().map(|region| region.len).sum::<u64>();
            write_record(&mut records, b"GNU.sparse.major", b"1");
            write_record(&mut records, b"GNU.sparse.minor", b"0");
            write_record(&mut records, b"GNU.sparse.realsize", member.size.to_string().as_bytes());
            // A tar that knows no holes then writes the map and the regions under a false name.
            // bsdtar converts this record to the locale, which is safe only for ASCII.
            if name.is_ascii() {
                write_record(&mut records, b"GNU.sparse.name", name);
                name = b"GNUSparseFile.0/sparse";
            }
        }

        output.clear();
        let magic = if records.is_empty() { header::GNU_MAGIC } else { header::USTAR_MAGIC };
        if !records.is_empty() {
            write_extension(b"././@PaxHeader", b'x', magic, &records, output);
        }
        for (type_flag, text) in [(b'K', &member.link_target[..]), (b'L', name)] {
            if text.len() > header::NAME.len() {
                let body = [text, b"\0"].concat();
                write_extension(b"././@LongLink", type_flag, header::GNU_MAGIC, &body, output);
            }
        }
        if output.len() > MAX_HEADERS_LEN {
            return Err(LONG_HEADERS);
        }
        output.extend(main_header(member, name, stored_len, magic));
        output.extend(map);
        Ok(())
    }

    /// For what the header's fields have no room for.
    fn pax_records(&self) -> Vec<u8> {
        let (member, mut records) = (&self.member, Vec::new());
        if member.modified.1 != 0 {
            write_record(&mut records, b"mtime", pax::time_text(member.modified).as_bytes());
        }
        for (key, name) in [(b"uname", &member.user), (b"gname", &member.group)] {
            if name.len() >= header::USER.len() {
                write_record(&mut records, key, name);
            }
        }
        self.attributes.write(&mut records);
        records
    }
}

/// Cuts `text` off at the field's end.
fn put_text(field: &mut [u8], text: &[u8]) {
    let len = text.len().min(field.len());
    field[..len].copy_from_slice(&text[..len]);
}

fn new_header(name: &[u8], type_flag: u8, magic: &[u8], size: u64) -> [u8; UNIT] {
    let mut bytes = [0; UNIT];
    put_text(&mut bytes[header::NAME], name);
    put_text(&mut bytes[header::MAGIC], magic);
    put_number(&mut bytes[header::SIZE], size as i64);
    bytes[header::TYPE_FLAG] = type_flag;
    bytes
}

fn write_extension(name: &[u8], type_flag: u8, magic: &[u8], body: &[u8], output: &mut Vec<u8>) {
    let mut bytes = new_header(name, type_flag, magic, body.len() as u64);
    for (field, value) in
        [(header::MODE, 0o644), (header::UID, 0), (header::GID, 0), (header::MTIME, 0)]
    {
        put_number(&mut bytes[field], value);
    }
    put_checksum(&mut bytes);
    output.extend(bytes);
    output.extend(body);
    output.resize(output.len().next_multiple_of(UNIT), 0);
}

fn main_header(member: &Member, name: &[u8], stored_len: u64, magic: &[u8]) -> [u8; UNIT] {
    let type_flag = match member.kind {
        MemberKind::File | MemberKind::Other => b'0',
        MemberKind::HardLink => b'1',
        MemberKind::SymbolicLink => b'2',
        MemberKind::CharacterDevice => b'3',
        MemberKind::BlockDevice => b'4',
        MemberKind::Folder => b'5',
        MemberKind::Fifo => b'6',
    };
    let mut bytes = new_header(name, type_flag, magic, stored_len);
    put_number(&mut bytes[header::MODE], member.mode.into());
    put_number(&mut bytes[header::UID], member.uid as i64);
    put_number(&mut bytes[header::GID], member.gid as i64);
    put_number(&mut bytes[header::MTIME], member.modified.0);
    put_text(&mut bytes[header::LINK_NAME], &member.link_target);
    for (field, name) in [(header::USER, &member.user), (header::GROUP, &member.group)] {
        if name.len() < field.len() {
            put_text(&mut bytes[field], name);
        }
    }
    if member.kind.is_device() {
        put_number(&mut bytes[header::MAJOR], member.device.0.into());
        put_number(&mut bytes[header::MINOR], member.device.1.into());
    }
    put_checksum(&mut bytes);
    bytes
}
