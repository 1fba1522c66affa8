//! Writing members: their headers, their contents, and the tar's end mark.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use bwz::{Encoder, MemberKind};
use bwz_tar::{Attributes, Entry, MAX_REGIONS, Region, UNIT};

use super::PackOptions;
use super::inspect::{Data, Inspected, Inspector, has_changed};
use super::walk::{Found, Step};
use crate::owners::{Account, Owners};
use crate::report::Reporter;
use crate::system::{self, FileId, Status};
use crate::{Cause, Error, Event, metadata, temporary};

/// tar writes, and some readers expect, a whole number of these.
const TAPE_BLOCK_LEN: u64 = 20 * UNIT as u64;
/// Progress is reported after this many bytes of a file.
const PROGRESS_LEN: u64 = 1 << 20;

pub(super) struct TarWriter<'a, W> {
    encoder: &'a mut Encoder<W>,
    options: &'a PackOptions,
    reporter: Reporter<'a>,
    owners: Owners,
    /// The first name of each file that has others still to come, and how many.
    links: HashMap<FileId, (Vec<u8>, u64)>,
    headers: Vec<u8>,
    len: u64,
}

impl<'a, W: Write> TarWriter<'a, W> {
    pub fn new(
        encoder: &'a mut Encoder<W>,
        options: &'a PackOptions,
        reporter: Reporter<'a>,
    ) -> Self {
        let owners = Owners::new(!options.numeric_owner);
        Self {
            encoder,
            options,
            reporter,
            owners,
            links: HashMap::new(),
            headers: Vec::new(),
            len: 0,
        }
    }

    /// `inspected` is what a worker has read ahead, if any has.
    pub fn add(&mut self, step: Step, inspected: Option<Inspected>) -> Result<(), Error> {
        let found = match step {
            Ok(found) => found,
            Err(problem) => return self.reporter.problem(&problem.name, problem.cause),
        };
        // The archive itself, on a file system that gives a file a number for each spelling of its path.
        if temporary::is_live(&found.leaf) {
            return Ok(());
        }
        match inspected.map_or_else(|| Inspector::new(self.options).inspect(&found), Ok) {
            Ok(inspected) => self.add_member(&found, inspected),
            // The archive itself may be closed to reading.
            Err(_) if found.is_skipped(self.options) => Ok(()),
            Err(cause) => self.reporter.problem(&found.path, cause),
        }
    }

    fn add_member(&mut self, found: &Found, inspected: Inspected) -> Result<(), Error> {
        let Inspected { status, xattrs, mut data } = inspected;
        if self.options.skips(&status) {
            return Ok(());
        }
        if status.kind == MemberKind::Other {
            return self.reporter.problem(&found.path, Cause::Skipped("a socket"));
        }
        let (mut entry, mut causes) = (self.describe(found, &status), Vec::new());
        if let Some(first_name) = self.earlier_name(&status, &entry.member.name) {
            (entry.member.kind, entry.member.link_target) = (MemberKind::HardLink, first_name);
            (entry.member.size, entry.member.device, data) = (0, (0, 0), Data::None);
        } else {
            match xattrs {
                Ok(xattrs) => entry.attributes = metadata::attributes_of(xattrs, &mut self.owners),
                Err(error) => causes.push(Cause::Cannot("read its extended attributes", error)),
            }
        }
        match &mut data {
            Data::LinkTarget(target) => entry.member.link_target = std::mem::take(target),
            Data::Open(file)
                if status.may_have_holes
                    && self.options.sparse
                    && self.options.reproducible.is_none() =>
            {
                entry.regions = regions(file, status.len);
            }
            _ => {}
        }
        let mut written = entry.write_headers(&mut self.headers);
        if let Err(flaw) = written
            && std::mem::take(&mut entry.attributes) != Attributes::default()
        {
            causes.push(Cause::Cannot("keep its extended attributes", io::Error::other(flaw)));
            written = entry.write_headers(&mut self.headers);
        }
        if let Err(flaw) = written {
            self.links.remove(&status.id);
            return self.reporter.problem(&found.path, Cause::Refused(flaw));
        }

        self.reporter.event(Event::Member(&entry.member.name))?;
        self.encoder.write_all(&self.headers).map_err(Error::archive)?;
        self.len += self.headers.len() as u64;
        match data {
            Data::Open(file) => causes.extend(self.copy_file(file, &status, entry.regions)?),
            Data::Read(bytes) => self.write(&bytes)?,
            Data::None | Data::LinkTarget(_) => {}
        }
        self.write(&[0; UNIT][..self.len.wrapping_neg() as usize % UNIT])?;
        self.reporter.event(Event::Progress(self.len))?;
        self.reporter.problems(&found.path, causes)
    }

    fn describe(&mut self, found: &Found, status: &Status) -> Entry {
        let mut entry = Entry::default();
        let member = &mut entry.member;
        (member.name, member.kind, member.mode) = (found.name.clone(), status.kind, status.mode);
        match status.kind {
            MemberKind::File => member.size = status.len,
            MemberKind::Folder => member.name.push(b'/'),
            kind if kind.is_device() => member.device = status.device,
            _ => {}
        }
        if let Some(seconds) = self.options.reproducible {
            member.modified = (seconds, 0);
            return entry;
        }
        let ((user, group), (seconds, nanos)) = (status.owner, status.modified);
        member.modified = (seconds, if self.options.precise_times { nanos } else { 0 });
        (member.uid, member.user) = (user.into(), self.owners.name(Account::User, user).into());
        (member.gid, member.group) = (group.into(), self.owners.name(Account::Group, group).into());
        entry
    }

    /// The name under which the file has been packed before. Otherwise `name` is noted for it.
    fn earlier_name(&mut self, status: &Status, name: &[u8]) -> Option<Vec<u8>> {
        if status.links < 2 || status.kind == MemberKind::Folder {
            return None;
        }
        let Some((first, left)) = self.links.get_mut(&status.id) else {
            self.links.insert(status.id, (name.into(), status.links - 1));
            return None;
        };
        // Symbolic links that are followed can lead to a file any number of times.
        *left -= u64::from(!self.options.dereference);
        if *left > 0 {
            Some(first.clone())
        } else {
            self.links.remove(&status.id).map(|(first, _)| first)
        }
    }

    /// Writes as many bytes as the header has stated, whatever the file now holds.
    fn copy_file(
        &mut self,
        file: File,
        status: &Status,
        regions: Option<Vec<Region>>,
    ) -> Result<Option<Cause>, Error> {
        let mut source = OrZeros { file, failure: None };
        let whole = [Region { offset: 0, len: status.len }];
        for region in regions.as_deref().unwrap_or(&whole) {
            if status.may_have_holes && source.failure.is_none() {
                source.failure = source.file.seek(SeekFrom::Start(region.offset)).err();
            }
            let end = self.len + region.len;
            while self.len < end {
                self.len +=
                    self.encoder.copy_from((&mut source).take(PROGRESS_LEN.min(end - self.len)))?;
                self.reporter.event(Event::Progress(self.len))?;
            }
        }
        let changed = has_changed(&source.file, status).then_some(Cause::Changed);
        Ok(source.failure.map(Cause::Incomplete).or(changed))
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.len += bytes.len() as u64;
        self.encoder.write_all(bytes).map_err(Error::archive)
    }

    pub fn finish(self) -> Result<(), Error> {
        let end = (self.len + 2 * UNIT as u64).next_multiple_of(TAPE_BLOCK_LEN);
        self.encoder.copy_from(io::repeat(0).take(end - self.len))?;
        Ok(())
    }
}

/// The spans of a file that hold data, in whole units; `None` if that is all of it. The last region
/// ends with the file, as GNU tar needs.
fn regions(file: &File, len: u64) -> Option<Vec<Region>> {
    let (mut regions, mut offset) = (Vec::<Region>::new(), 0);
    while let Some(data) = system::next_data(file, offset).filter(|data| data.start < len) {
        let start = (data.start - data.start % UNIT as u64).max(offset);
        // The last region that a map has room for takes all the rest.
        let end =
            if regions.len() + 1 == MAX_REGIONS { len } else { data.end.clamp(start + 1, len) };
        offset = end.next_multiple_of(UNIT as u64).min(len);
        regions.push(Region { offset: start, len: offset - start });
        if offset == len {
            break;
        }
    }
    if offset < len {
        regions.push(Region { offset: len, len: 0 });
    }
    (regions.iter().map(|region| region.len).sum::<u64>() < len).then_some(regions)
}

/// A file, and zeros once it has failed or ended.
struct OrZeros {
    file: File,
    failure: Option<io::Error>,
}

impl Read for OrZeros {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.failure.is_none() && !buffer.is_empty() {
            match self.file.read(buffer) {
                Ok(0) => self.failure = Some(io::Error::other("it shrank while it was read")),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => self.failure = Some(error),
                read => return read,
            }
        }
        buffer.fill(0);
        Ok(buffer.len())
    }
}
