//! What each member becomes.

use std::collections::HashMap;
use std::io::{BufRead, Read};
use std::ops::Range;
use std::path::Path;

use bwz::internal::{NameKey, Names, Pool, Provenance};
use bwz::{Archive, Contents, Member, MemberKind};
use bwz_tar::Entry;

use super::destination::{Destination, Found};
use super::directories::{self, Directories};
use super::files::{Item, Made, NewFile, SmallFile};
use super::queue::{self, Queue};
use super::restore::Restorer;
use super::{ExtractOptions, LocalPath};
use crate::metadata::Metadata;
use crate::owners::Owners;
use crate::report::Reporter;
use crate::selection::link_origin;
use crate::spelling::Spellings;
use crate::spool::{Spool, Ticket};
use crate::system::{self, Node};
use crate::temporary::Temporary;
use crate::workers::SMALL_FILE_LEN;
use crate::{Cause, Error, Event};

/// Why a member was not made.
enum Failure {
    /// The other members can still be made.
    Member(Cause),
    Fatal(Error),
}

impl From<Cause> for Failure {
    fn from(cause: Cause) -> Self {
        Self::Member(cause)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        if error.is_damage() { Self::Member(Cause::Damaged) } else { Self::Fatal(error) }
    }
}

pub(super) struct Extractor<'a> {
    options: &'a ExtractOptions,
    pub destination: Destination,
    queue: Queue<'a>,
    restorer: Restorer,
    owners: Owners,
    /// Of the selected members alone.
    names: Names,
    spellings: Spellings,
    directories: Directories,
    /// Hard links whose files have not been made here, by their paths, with their offsets. They get
    /// their contents from the archive at the end, unless a later member takes the path.
    lone_links: HashMap<NameKey, (u64, Ticket)>,
    spool: Spool,
    /// The members that were found by a search after damage, by their offsets.
    guessed: Vec<(u64, Vec<u8>)>,
    /// What is to be said of the current member.
    causes: Vec<Cause>,
}

impl<'a> Extractor<'a> {
    pub fn new(
        directory: &Path,
        options: &'a ExtractOptions,
        pool: &Pool,
        reporter: Reporter<'a>,
    ) -> Result<Self, Error> {
        let restorer = Restorer::new(options);
        Ok(Self {
            options,
            destination: Destination::open(directory, options.overwrite)
                .map_err(|error| Error::setup(directory, error))?,
            queue: Queue::new(options, restorer, pool, reporter),
            restorer,
            owners: Owners::new(!options.numeric_owner),
            names: Names::default(),
            spellings: Spellings::default(),
            directories: Directories::default(),
            lone_links: HashMap::new(),
            spool: Spool::default(),
            guessed: Vec::new(),
            causes: Vec::new(),
        })
    }

    /// `contents` is what opening the `listed` member gave.
    pub fn extract(
        &mut self,
        listed: &Member,
        contents: Result<Contents<impl Read>, Error>,
    ) -> Result<(), Error> {
        let mut contents = match contents {
            Ok(contents) => contents,
            Err(error) => {
                self.names.add(listed);
                return self.conclude(&listed.name, true, Err(error.into()));
            }
        };
        let (member, provenance) =
            (contents.member().entry.member.clone(), contents.member().provenance);
        if provenance == Provenance::Search && member.kind != MemberKind::Folder {
            if self.is_taken(&member.name)? {
                return self.say(&member.name, true, Err(Cause::DOUBTFUL.into()));
            }
            self.guessed.push((member.offset, member.name.clone()));
        }
        let target_origin = (member.kind == MemberKind::HardLink)
            .then(|| self.names.origin_of(&member.link_target));
        self.names.add(&member);
        let Some(path) = self.path_of(&member.name).transpose() else { return Ok(()) };
        if member.name.starts_with(b"/") && self.options.strip_components == 0 {
            self.causes.push(Cause::LeadingSlash);
        }
        // A long file is named before the wait for it.
        let is_long = member.size > 32 * SMALL_FILE_LEN;
        if is_long {
            self.say(&member.name, true, Ok(None))?;
            self.queue.drain(&mut self.destination)?;
        }
        let made = path.map_err(Failure::from).and_then(|path| {
            self.check_spelling(&path)?;
            self.queue.wait_for(&path, &mut self.destination)?;
            if let Some((_, overridden)) = self.lone_links.remove(&path.key()) {
                self.spool.discard(overridden);
            }
            match target_origin {
                Some(origin) => self.make_hard_link(&path, &mut contents, origin).map(|()| None),
                None => self.make(path, &mut contents),
            }
        });
        if provenance == Provenance::List && made.is_ok() {
            self.causes.push(Cause::HeaderDamaged);
        }
        self.conclude(&member.name, !is_long, made)?;
        self.queue.reporter.event(Event::Progress(member.end))
    }

    /// Whether there is a file of that name, or will be.
    fn is_taken(&mut self, name: &[u8]) -> Result<bool, Error> {
        let Ok(Some(path)) = self.path_of(name) else { return Ok(false) };
        self.queue.wait_for(&path, &mut self.destination)?;
        Ok(self.destination.holds(&path) || self.lone_links.contains_key(&path.key()))
    }

    /// Removes the file that an earlier member has made under `name`. Returns whether there was one.
    fn take_back(&mut self, name: &[u8]) -> Result<bool, Failure> {
        let Ok(Some(path)) = self.path_of(name) else { return Ok(false) };
        self.queue.wait_for(&path, &mut self.destination)?;
        if let Some((_, link)) = self.lone_links.remove(&path.key()) {
            self.spool.discard(link);
        }
        Ok(self.destination.take_back(&path)?)
    }

    /// Removes the members in `span`, which have turned out not to be the archive's own.
    pub fn disown(&mut self, span: Range<u64>) -> Result<(), Error> {
        let first = self.guessed.partition_point(|&(offset, _)| offset < span.start);
        for (_, name) in self.guessed.split_off(first) {
            match self.take_back(&name) {
                Ok(false) => {}
                removed => self.say(&name, false, removed.and(Err(Cause::WITHIN_LOST.into())))?,
            }
        }
        Ok(())
    }

    /// [`say`](Self::say) for a member. If that is lost, no earlier version may pass for it.
    fn conclude(
        &mut self,
        name: &[u8],
        is_first: bool,
        made: Result<Option<SmallFile>, Failure>,
    ) -> Result<(), Error> {
        if matches!(made, Err(Failure::Member(Cause::Damaged))) {
            match self.take_back(name) {
                Ok(_) => {}
                Err(Failure::Member(cause)) => self.causes.push(cause),
                Err(Failure::Fatal(error)) => return Err(error),
            }
        }
        self.say(name, is_first, made)
    }

    fn path_of(&self, name: &[u8]) -> Result<Option<LocalPath>, Cause> {
        LocalPath::new(name, self.options.strip_components)
    }

    fn check_spelling(&mut self, path: &LocalPath) -> Result<(), Failure> {
        let is_apart = self.spellings.add(path.as_bytes(), |part| -> Result<_, Failure> {
            self.queue.drain(&mut self.destination)?;
            Ok(LocalPath::new(part, 0)?
                .and_then(|part| self.destination.parent_of(&part, false).ok()))
        })?;
        if is_apart { Ok(()) } else { Err(Cause::OTHER_SPELLING.into()) }
    }

    /// Queues what is to be said of a member, and its file if a worker is to make that.
    fn say(
        &mut self,
        name: &[u8],
        is_first: bool,
        made: Result<Option<SmallFile>, Failure>,
    ) -> Result<(), Error> {
        let mut causes = std::mem::take(&mut self.causes);
        let file = match made {
            Ok(file) => file,
            Err(Failure::Member(cause)) => {
                causes.push(cause);
                None
            }
            Err(Failure::Fatal(error)) => return Err(error),
        };
        self.queue.push(Item { name: name.into(), is_first, causes, file }, &mut self.destination)
    }

    fn metadata_of(&mut self, entry: &Entry) -> Metadata {
        let is_exact = self.options.xattrs && self.options.preserve_permissions;
        Metadata {
            sheds_acls: is_exact && self.destination.passes_acls_on,
            ..Metadata::of(entry, self.options, &mut self.owners, &mut self.causes)
        }
    }

    /// Makes anything but a hard link, or returns a file for a worker to make.
    fn make(
        &mut self,
        path: LocalPath,
        contents: &mut Contents<impl Read>,
    ) -> Result<Option<SmallFile>, Failure> {
        let entry = &contents.member().clone().entry;
        match (entry.member.kind, entry.type_flag) {
            (MemberKind::Folder, _) => self.make_directory(&path, entry)?,
            (MemberKind::Other, b'V') => self.causes.push(Cause::Skipped("a volume's label")),
            (MemberKind::Other, b'M') => Err(Cause::OTHER_VOLUME)?,
            (MemberKind::Other, _) => Err(Cause::Refused("it is a list of files to rename"))?,
            _ if path.as_bytes().is_empty() => Err(Cause::NO_NAME)?,
            (MemberKind::File | MemberKind::HardLink, type_flag) => {
                if !matches!(type_flag, 0 | b'0' | b'1' | b'7' | b'S') {
                    self.causes.push(Cause::UnknownType);
                }
                if self.queue.has_workers()
                    && entry.member.size <= SMALL_FILE_LEN
                    && !contents.member().has_holes()
                {
                    return self.read_small_file(path, contents).map(Some);
                }
                self.make_file(&path, contents)?;
            }
            _ => self.make_special(&path, entry)?,
        }
        Ok(None)
    }

    fn make_directory(&mut self, path: &LocalPath, entry: &Entry) -> Result<(), Failure> {
        const READ_BY_OTHERS: u32 = 0o044;
        let mode = entry.member.mode;
        let found = self.destination.make_directory(path)?;
        if entry.is_dump && !matches!(found, Found::Nothing) {
            let directory = self.destination.parent_of(path, false)?.child(path.split().1, false);
            let is_empty = directory.and_then(|own| own.entries()).is_ok_and(|all| all.is_empty());
            self.causes.extend((!is_empty).then_some(Cause::Incremental));
        }
        match found {
            Found::Nothing => {}
            Found::Ours(existing) => {
                let parent = self.destination.parent_of(path, false)?;
                directories::prepare(&parent, path.split().1, &existing, mode, self.options);
            }
            Found::Foreign(existing) => {
                self.causes.extend(
                    (existing.mode & !mode & READ_BY_OTHERS != 0).then_some(Cause::KeepsMode(mode)),
                );
                return Ok(());
            }
        }
        Ok(self.directories.add(path, entry)?)
    }

    fn read_small_file(
        &mut self,
        path: LocalPath,
        contents: &mut Contents<impl Read>,
    ) -> Result<SmallFile, Failure> {
        let directory = self.destination.parent_of(&path, true)?;
        let (metadata, origin) =
            (self.metadata_of(&contents.member().entry), contents.member().entry.member.offset);
        let bytes = &mut self.queue.batch.bytes;
        let start = bytes.len();
        while let chunk @ [_, ..] =
            contents.fill_buf().map_err(Error::archive).inspect_err(|_| bytes.truncate(start))?
        {
            let len = chunk.len();
            bytes.extend_from_slice(chunk);
            contents.consume(len);
        }
        Ok(SmallFile { directory, path, metadata, origin, span: start..bytes.len(), made: None })
    }

    fn make_file(
        &mut self,
        path: &LocalPath,
        contents: &mut Contents<impl Read>,
    ) -> Result<(), Failure> {
        const PROGRESS_LEN: usize = 1 << 20;
        let mut file =
            NewFile::create(self.destination.parent_of(path, true)?, self.options.sparse)?;
        let (origin, mut done) = (contents.member().entry.member.offset, 0);
        loop {
            if file.makes_holes() {
                file.add_hole(contents.skip_hole());
            }
            let chunk = contents.fill_buf().map_err(Error::archive)?;
            let len = chunk.len().min(PROGRESS_LEN);
            if len == 0 {
                break;
            }
            file.write(&chunk[..len])?;
            contents.consume(len);
            done += len as u64;
            self.queue.reporter.event(Event::Progress(origin + done))?;
        }
        let metadata = self.metadata_of(&contents.member().entry);
        let made = file.finish(path, &metadata, self.restorer, &mut self.causes)?;
        self.complete(made, path, origin)
    }

    /// A symbolic link, a FIFO or a device.
    fn make_special(&mut self, path: &LocalPath, entry: &Entry) -> Result<(), Failure> {
        let Member { kind, device, link_target, offset, .. } = &entry.member;
        if kind.is_device() && !system::is_root() {
            return Err(Cause::Refused("only root makes devices").into());
        }
        let directory = self.destination.parent_of(path, true)?;
        let (temporary, ()) = Temporary::make(directory.clone(), |directory, name| match kind {
            MemberKind::SymbolicLink => {
                directory.create_symbolic_link(name.as_bytes(), link_target)
            }
            _ => directory.create_node(name.as_bytes(), *kind, *device),
        })
        .map_err(Cause::Io)?;
        let name = temporary.name().as_bytes();
        let fifo = (*kind == MemberKind::Fifo).then(|| directory.open_to_read(name, false));
        let fifo = fifo.transpose().map_err(Cause::Io)?;
        let node = fifo.as_ref().map_or(Node::Named(&directory, name), Node::Open);
        let (status, metadata) = (node.status().map_err(Cause::Io)?, self.metadata_of(entry));
        self.restorer.restore(node, &status, &metadata, &mut self.causes);
        self.complete(Made::named(temporary, status.id, path)?, path, *offset)
    }

    fn complete(&mut self, made: Made, path: &LocalPath, origin: u64) -> Result<(), Failure> {
        if made.unnamed.is_some() {
            self.queue.drain(&mut self.destination)?;
        }
        Ok(queue::complete(made, path, origin, &mut self.destination)?)
    }

    /// `origin` is that of the link's target, if the selected members tell.
    fn make_hard_link(
        &mut self,
        path: &LocalPath,
        contents: &mut Contents<impl Read>,
        origin: Option<u64>,
    ) -> Result<(), Failure> {
        let member = contents.member().entry.member.clone();
        if path.as_bytes().is_empty() {
            return Err(Cause::NO_NAME.into());
        }
        let target = self.path_of(&member.link_target)?.zip(origin);
        if let Some((target, _)) = &target {
            self.queue.wait_for(target, &mut self.destination)?;
        }
        if member.size > 0 {
            // As in bsdtar, the link's data is the new contents of both names.
            self.make_file(path, contents)?;
            let target = target
                .filter(|(target, origin)| self.destination.find_made(target, *origin).is_some());
            return target.map_or(Ok(()), |(target, origin)| {
                self.link(&target, path, member.offset, origin).map(drop)
            });
        }
        if !target.map_or(Ok(false), |(target, origin)| self.link(path, &target, origin, origin))? {
            let ticket = self.spool.put(contents.member().entry.clone())?;
            self.lone_links.insert(path.key(), (member.offset, ticket));
        }
        Ok(())
    }

    /// Makes `path` another name for `target`, and records `origin` for it. Returns `false` if
    /// `target` does not hold the file of `target_origin`.
    fn link(
        &mut self,
        path: &LocalPath,
        target: &LocalPath,
        target_origin: u64,
        origin: u64,
    ) -> Result<bool, Failure> {
        let Some((from, id)) = self.destination.find_made(target, target_origin) else {
            return Ok(false);
        };
        let directory = self.destination.parent_of(path, true)?;
        let (temporary, ()) = Temporary::make(directory, |directory, name| {
            directory.create_hard_link(name.as_bytes(), &from, target.split().1)
        })
        .map_err(Cause::Io)?;
        self.complete(Made::named(temporary, id, path)?, path, origin).map(|()| true)
    }

    /// Goes through the links in the order of their files, so that each block is decoded about once
    /// and the links to one file stay links to each other.
    pub fn extract_lone_links(&mut self, archive: &mut Archive<impl Read>) -> Result<(), Error> {
        self.queue.drain(&mut self.destination)?;
        let mut links = Vec::new();
        for (offset, ticket) in std::mem::take(&mut self.lone_links).into_values() {
            links.push((link_origin(archive, offset)?, offset, ticket));
        }
        links.sort_unstable_by_key(|&(origin, offset, _)| (origin, offset));
        let mut latest = None;
        for (origin, _, ticket) in links {
            let link = self.spool.take(ticket)?.member;
            let made = match origin {
                Some(origin) => self.make_lone_link(&link, origin, &mut latest, archive),
                None => Err(Cause::LostLink(link.link_target).into()),
            };
            self.say(&link.name, false, made)?;
        }
        Ok(())
    }

    /// `latest` is the path of the lone link that was last given contents.
    fn make_lone_link(
        &mut self,
        link: &Member,
        origin: u64,
        latest: &mut Option<LocalPath>,
        archive: &mut Archive<impl Read>,
    ) -> Result<Option<SmallFile>, Failure> {
        let Some(path) = self.path_of(&link.name)? else { return Ok(None) };
        if latest.as_ref().map_or(Ok(false), |latest| self.link(&path, latest, origin, origin))? {
            return Ok(None);
        }
        let mut contents = archive.open_at(origin).map_err(Error::Archive)?;
        let own_path = self.path_of(&contents.member().entry.member.name).ok().flatten();
        if !own_path.map_or(Ok(false), |own_path| self.link(&path, &own_path, origin, origin))? {
            match contents.member().entry.member.kind {
                MemberKind::File | MemberKind::HardLink => self.make_file(&path, &mut contents)?,
                _ => self.make_special(&path, &contents.member().entry)?,
            }
        }
        *latest = Some(path);
        Ok(None)
    }

    /// Completes the files under way and the directories, and gives the reporter back.
    pub fn finish(mut self) -> Result<Reporter<'a>, Error> {
        let mut reported = self.queue.drain(&mut self.destination);
        for entry in std::mem::take(&mut self.directories).into_entries() {
            let entry = entry?;
            let (metadata, name) = (self.metadata_of(&entry), &entry.member.name);
            if let Ok(Some(path)) = self.path_of(name) {
                let restored = directories::restore(
                    &mut self.destination,
                    &path,
                    &metadata,
                    self.restorer,
                    &mut self.causes,
                );
                self.causes.extend(restored.err());
            }
            let causes = std::mem::take(&mut self.causes);
            reported = reported.and_then(|()| self.queue.reporter.problems(name, causes));
        }
        reported.map(|()| self.queue.reporter)
    }
}
