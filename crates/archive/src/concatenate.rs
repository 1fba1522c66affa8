//! Members' contents end to end. Of several members with one name, only the last.

use std::collections::{BTreeSet, HashMap};
use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};

use bwz::internal::Names;
use bwz::{Archive, Contents, Member, MemberKind};
use bwz_tar::Region;

use crate::report::Reporter;
use crate::selection::Selected;
use crate::{Cause, Error, Event, Selection};

/// The file of a hard link is read ahead if it is at most this long. A longer one is worth a seek.
const MAX_STASHED_LEN: u64 = 4 << 20;

/// An output that may have a quicker way to take zeros.
pub trait SparseWrite: Write {
    /// Adds `len` zeros.
    fn write_zeros(&mut self, len: u64) -> io::Result<()>;
}

/// Writes the contents of the selected members to `output`, whose errors come back as the archive's.
pub fn concatenate(
    archive: &mut Archive<impl Read>,
    selection: &Selection,
    output: &mut impl SparseWrite,
    mut report: impl FnMut(Event) -> io::Result<()>,
) -> Result<(), Error> {
    let reporter = &mut Reporter::new(&mut report);
    let selected = match archive.can_seek() {
        true => from_file(archive, selection, output, reporter)?,
        false => from_pipe(archive, selection, output, reporter)?,
    };
    selected.finish(reporter)
}

/// Goes through the members twice, first to learn which count.
fn from_file<'a>(
    archive: &mut Archive<impl Read>,
    selection: &'a Selection,
    output: &mut impl SparseWrite,
    reporter: &mut Reporter,
) -> Result<Selected<'a>, Error> {
    let (mut names, mut links, mut last_offset) = (Names::default(), Vec::new(), None);
    let mut first_pass = Selected::start(archive, selection);
    while let Some(member) = first_pass.next(archive)? {
        let origin = names.add(&member);
        links.extend(is_bare_link(&member).then_some((member.offset, origin)));
        last_offset = Some(member.offset);
    }
    let mut origins = HashMap::new();
    for (offset, origin) in links {
        let origin = if origin.is_some() { origin } else { archive.link_origin(offset)? };
        origins.extend(origin.map(|origin| (offset, origin)));
    }
    // Links may come in any order, so their files are fetched first, in the order of the tar.
    let (mut stash, distinct) = (Stash::default(), BTreeSet::from_iter(origins.values().copied()));
    for &origin in distinct.iter().filter(|_| distinct.len() > 1) {
        let mut contents = archive.open_at(origin)?;
        if contents.member().entry.member.size <= MAX_STASHED_LEN {
            stash.put(&mut contents)?;
        }
    }

    let mut selected = Selected::start(archive, selection);
    while last_offset.is_some()
        && let Some(member) = selected.next(archive)?
    {
        last_offset.take_if(|last| *last == member.offset);
        match origins.get(&member.offset) {
            _ if !names.is_last(&member.name, member.offset) => {}
            Some(&origin) if stash.has(origin) => stash.write(origin, output)?,
            Some(&origin) => copy(&mut archive.open_at(origin)?, output)?,
            None if is_bare_link(&member) => {
                reporter.problem(&member.name, Cause::LostLink(member.link_target))?
            }
            None => {
                let mut contents = archive.open(&member)?;
                report_partial(&contents, reporter)?;
                copy(&mut contents, output)?;
            }
        }
    }
    Ok(first_pass)
}

/// Which members count is known only at the end, so until then all wait in the stash.
fn from_pipe<'a>(
    archive: &mut Archive<impl Read>,
    selection: &'a Selection,
    output: &mut impl SparseWrite,
    reporter: &mut Reporter,
) -> Result<Selected<'a>, Error> {
    let (mut names, mut stash) = (Names::default(), Stash::default());
    let mut selected = Selected::start(archive, selection);
    while let Some(member) = selected.next(archive)? {
        let origin = names.add(&member);
        if !is_bare_link(&member) {
            let mut contents = archive.open(&member)?;
            report_partial(&contents, reporter)?;
            stash.put(&mut contents)?;
        } else if origin.is_none() {
            reporter.problem(&member.name, Cause::LostLink(member.link_target))?;
        }
    }
    archive.finish()?;
    let mut meanings: Vec<_> = names.meanings().collect();
    meanings.sort_unstable_by_key(|meaning| meaning.member);
    meanings
        .iter()
        .filter_map(|meaning| meaning.origin)
        .try_for_each(|origin| stash.write(origin, output))?;
    Ok(selected)
}

fn is_bare_link(member: &Member) -> bool {
    member.kind == MemberKind::HardLink && member.size == 0
}

fn report_partial(contents: &Contents<impl Read>, reporter: &mut Reporter) -> Result<(), Error> {
    match &contents.member().entry {
        entry if entry.type_flag == b'M' => {
            reporter.problem(&entry.member.name, Cause::OTHER_VOLUME)
        }
        _ => Ok(()),
    }
}

fn copy(contents: &mut Contents<impl Read>, output: &mut impl SparseWrite) -> Result<(), Error> {
    loop {
        output.write_zeros(contents.skip_hole()).map_err(Error::archive)?;
        let chunk = contents.fill_buf().map_err(Error::archive)?;
        let len = chunk.len();
        if len == 0 {
            return Ok(());
        }
        output.write_all(chunk).map_err(Error::archive)?;
        contents.consume(len);
    }
}

/// Contents in an unnamed temporary file, without their holes.
#[derive(Default)]
struct Stash {
    file: Option<File>,
    len: u64,
    /// By the member's offset: where its bytes start in the file, its regions, and its size.
    members: HashMap<u64, (u64, Vec<Region>, u64)>,
}

impl Stash {
    fn has(&self, origin: u64) -> bool {
        self.members.contains_key(&origin)
    }

    fn put(&mut self, contents: &mut Contents<impl Read>) -> Result<(), Error> {
        let (start, mut regions, mut offset) = (self.len, Vec::<Region>::new(), 0);
        loop {
            offset += contents.skip_hole();
            let chunk = contents.fill_buf().map_err(Error::archive)?;
            let len = chunk.len() as u64;
            if len == 0 {
                break;
            }
            self.file().and_then(|file| file.write_all(chunk)).map_err(Error::temporary_file)?;
            contents.consume(len as usize);
            match regions.last_mut().filter(|last| last.end() == offset) {
                Some(last) => last.len += len,
                None => regions.push(Region { offset, len }),
            }
            (offset, self.len) = (offset + len, self.len + len);
        }
        self.members.insert(contents.member().entry.member.offset, (start, regions, offset));
        Ok(())
    }

    /// After the last `put`.
    fn write(&self, origin: u64, output: &mut impl SparseWrite) -> Result<(), Error> {
        let Some((start, regions, size)) = self.members.get(&origin) else { return Ok(()) };
        let mut position = 0;
        if let Some(mut file) = self.file.as_ref().filter(|_| !regions.is_empty()) {
            file.seek(SeekFrom::Start(*start)).map_err(Error::temporary_file)?;
            for region in regions {
                output.write_zeros(region.offset - position).map_err(Error::archive)?;
                let mut bytes = io::BufReader::with_capacity(
                    region.len.min(128 << 10) as usize,
                    file.take(region.len),
                );
                io::copy(&mut bytes, output).map_err(Error::archive)?;
                position = region.end();
            }
        }
        output.write_zeros(size - position).map_err(Error::archive)
    }

    fn file(&mut self) -> io::Result<&mut File> {
        match &mut self.file {
            Some(file) => Ok(file),
            none => Ok(none.insert(tempfile::tempfile()?)),
        }
    }
}
