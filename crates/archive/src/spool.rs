//! Members that must wait until the end, in bounded memory. A small archive can have gigabytes of
//! names.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use bwz_tar::{Entry, Parsed, Parser};

use crate::Error;

/// Beyond this many bytes, entries go to an unnamed temporary file, as tar headers.
const MEMORY_LIMIT: usize = 16 << 20;

#[derive(Default)]
pub(crate) struct Spool {
    bytes_in_memory: usize,
    file: Option<File>,
}

/// An entry that waits.
pub(crate) enum Ticket {
    InMemory(Box<Entry>),
    InFile { start: u64, len: usize, offset: u64 },
}

impl Spool {
    pub fn put(&mut self, entry: Entry) -> Result<Ticket, Error> {
        if self.bytes_in_memory + footprint(&entry) <= MEMORY_LIMIT {
            self.bytes_in_memory += footprint(&entry);
            return Ok(Ticket::InMemory(entry.into()));
        }
        self.write(entry).map_err(Error::temporary_file)
    }

    pub fn take(&mut self, ticket: Ticket) -> Result<Entry, Error> {
        match ticket {
            Ticket::InMemory(entry) => Ok(*entry),
            Ticket::InFile { start, len, offset } => {
                self.read(start, len, offset).map_err(Error::temporary_file)
            }
        }
    }

    /// Gives up an entry that is no longer needed.
    pub fn discard(&mut self, ticket: Ticket) {
        if let Ticket::InMemory(entry) = ticket {
            self.bytes_in_memory -= footprint(&entry);
        }
    }

    fn write(&mut self, mut entry: Entry) -> io::Result<Ticket> {
        let (member, mut bytes) = (&mut entry.member, Vec::new());
        // A header has no room for the largest numbers, which no system has either.
        [member.uid, member.gid] = [member.uid, member.gid].map(|id| id.min(u32::MAX.into()));
        entry.write_headers(&mut bytes).map_err(io::Error::other)?;
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        let start = file.seek(SeekFrom::End(0))?;
        file.write_all(&bytes)?;
        Ok(Ticket::InFile { start, len: bytes.len(), offset: entry.member.offset })
    }

    fn read(&mut self, start: u64, len: usize, offset: u64) -> io::Result<Entry> {
        let (file, mut bytes) = (self.file.as_mut().expect("it has been written to"), vec![0; len]);
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut bytes)?;
        match Parser::new(offset).feed(&mut &bytes[..]) {
            Ok(Some(Parsed::Entry(entry))) => Ok(*entry),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

fn footprint(Entry { member, attributes, .. }: &Entry) -> usize {
    /// What an attribute takes in its map, beside its bytes.
    const XATTR_OVERHEAD: usize = 128;
    let texts = [&member.name, &member.link_target, &member.user, &member.group];
    let acls = attributes.access_acl.iter().chain(&attributes.default_acl);
    let xattrs =
        attributes.xattrs.iter().map(|(name, value)| name.len() + value.len() + XATTR_OVERHEAD);
    size_of::<Entry>() + texts.into_iter().chain(acls).map(Vec::len).chain(xattrs).sum::<usize>()
}
