//! Checking a tree against its archive.

mod new_files;

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use bwz::internal::{NameKey, Names, Provenance};
use bwz::{Archive, Contents, Member, MemberKind};
use bwz_tar::{Entry, components};

use self::new_files::NewFiles;
use crate::descent::Descent;
use crate::extract::LocalPath;
use crate::metadata::Metadata;
use crate::owners::Owners;
use crate::report::Reporter;
use crate::selection::{self, Selected, link_origin};
use crate::spool::{Spool, Ticket};
use crate::system::{self, Directory, FileId, Node, Status};
use crate::{Cause, Difference, Error, Event, ExtractOptions, Selection};

const CHUNK_LEN: usize = 128 << 10;

/// Reports, as a failure, each way in which the tree in `directory` differs from the selected
/// members. Of several members with one name, only the last counts. It goes on after damage as
/// [`extract`](crate::extract) does.
///
/// As in tar, the times of directories are not looked at. Of the `options`, these apply:
/// `strip_components`, `numeric_owner`, `xattrs`, `dereference`, `new_files`, and `same_owner`, which
/// says whether owners are compared.
pub fn compare(
    archive: &mut Archive<impl Read>,
    selection: &Selection,
    directory: &Path,
    options: &ExtractOptions,
    mut report: impl FnMut(Event) -> io::Result<()>,
) -> Result<(), Error> {
    let top = Directory::open(directory).map_err(|error| Error::setup(directory, error))?;
    let mut comparer = Comparer {
        options,
        reporter: Reporter::new(&mut report),
        descent: Descent::new(top.into(), true),
        owners: Owners::new(!options.numeric_owner),
        names: Names::default(),
        sound_files: HashMap::new(),
        open_cases: HashMap::new(),
        new_files: options.new_files.as_ref().map(|_| NewFiles::default()),
        spool: Spool::default(),
        buffer: vec![0; CHUNK_LEN],
    };
    let mut selected = Selected::start(archive, selection);
    archive.survive_damage();
    let mut compare_members = || {
        while let Some(member) = selected.next(archive)? {
            comparer.visit(&member, archive.open(&member).map_err(Error::from))?;
        }
        archive.finish()?;
        comparer.conclude(archive)?;
        let Some((new_files, walk)) = comparer.new_files.take().zip(options.new_files.as_ref())
        else {
            return Ok(());
        };
        new_files.report(directory, walk, selection.names.is_empty(), &mut comparer.reporter)
    };
    let compared = compare_members();
    selection::conclude(archive, selected, compared, &mut comparer.reporter)
}

/// Makes damage a cause of the member at hand.
fn unless_damaged(result: Result<(), Error>, causes: &mut Vec<Cause>) -> Result<(), Error> {
    match result {
        Err(error) if error.is_damage() => causes.push(Cause::Damaged),
        result => result?,
    }
    Ok(())
}

/// A member that differs or is a hard link. It waits, since a later member may take its name.
struct Case {
    offset: u64,
    ticket: Ticket,
    causes: Vec<Cause>,
    /// For a hard link that is still to be checked: its origin, if the selected members tell.
    link_origin: Option<Option<u64>>,
}

struct Comparer<'a> {
    options: &'a ExtractOptions,
    reporter: Reporter<'a>,
    descent: Descent,
    owners: Owners,
    names: Names,
    /// The file that has been found to equal each origin.
    sound_files: HashMap<u64, FileId>,
    open_cases: HashMap<NameKey, Case>,
    new_files: Option<NewFiles>,
    spool: Spool,
    buffer: Vec<u8>,
}

impl Comparer<'_> {
    fn path_of(&self, name: &[u8]) -> Result<Option<LocalPath>, Cause> {
        LocalPath::new(name, self.options.strip_components)
    }

    /// `contents` is what opening the `listed` member gave.
    fn visit(
        &mut self,
        listed: &Member,
        contents: Result<Contents<impl Read>, Error>,
    ) -> Result<(), Error> {
        let member = contents.as_ref().map_or(listed, |it| &it.member().entry.member).clone();
        let origin = self.names.add(&member);
        let Some(path) = self.path_of(&member.name).transpose() else { return Ok(()) };
        self.reporter.event(Event::Member(&member.name))?;
        let key = path.as_ref().map_or_else(|_| NameKey::of(&member.name), LocalPath::key);
        if let Some(overridden) = self.open_cases.remove(&key) {
            self.spool.discard(overridden.ticket);
        }
        if let (Some(new_files), Ok(path)) = (&mut self.new_files, &path) {
            new_files.add_member(path);
        }
        let (mut causes, mut link_origin) = (Vec::new(), None);
        match (contents, path, member.kind) {
            (Err(error), ..) => unless_damaged(Err(error), &mut causes)?,
            (_, Err(cause), _) => causes.push(cause),
            (Ok(contents), _, MemberKind::Other) => causes
                .extend((contents.member().entry.type_flag == b'M').then_some(Cause::OTHER_VOLUME)),
            (_, _, MemberKind::HardLink) if member.size == 0 => link_origin = Some(origin),
            (Ok(mut contents), Ok(path), _) => {
                let compared = self.compare_member(&path, &mut contents, &mut causes);
                unless_damaged(compared, &mut causes)?
            }
        }
        self.reporter.event(Event::Progress(member.end))?;
        if !causes.is_empty() || link_origin.is_some() {
            let offset = member.offset;
            let ticket = self.spool.put(Entry { member, ..Entry::default() })?;
            self.open_cases.insert(key, Case { offset, ticket, causes, link_origin });
        }
        Ok(())
    }

    /// Reports the members that differ, and then checks the hard links in the order of their files.
    fn conclude(&mut self, archive: &mut Archive<impl Read>) -> Result<(), Error> {
        let mut cases: Vec<Case> = std::mem::take(&mut self.open_cases).into_values().collect();
        for case in cases.iter_mut().filter(|case| case.link_origin == Some(None)) {
            case.link_origin = Some(link_origin(archive, case.offset)?);
        }
        cases.sort_unstable_by_key(|case| (case.link_origin, case.offset));
        for Case { ticket, mut causes, link_origin, .. } in cases {
            let member = self.spool.take(ticket)?.member;
            if let (Some(origin), Ok(Some(path))) = (link_origin, self.path_of(&member.name)) {
                let compared = self.compare_link(&member, &path, origin, archive, &mut causes);
                unless_damaged(compared, &mut causes)?;
            }
            self.reporter.problems(&member.name, causes)?;
        }
        Ok(())
    }

    fn compare_link(
        &mut self,
        link: &Member,
        path: &LocalPath,
        origin: Option<u64>,
        archive: &mut Archive<impl Read>,
        causes: &mut Vec<Cause>,
    ) -> Result<(), Error> {
        let (directory, status) = match self.look(path, false) {
            Ok(found) => found,
            Err(cause) => {
                causes.push(cause);
                return Ok(());
            }
        };
        let leads_to = |id| directory.status_of(path.split().1, true).is_ok_and(|own| own.id == id);
        match (origin, origin.and_then(|origin| self.sound_files.get(&origin))) {
            (_, Some(&id)) => {
                let is_linked = id == status.id || self.options.dereference && leads_to(id);
                causes.extend((!is_linked).then_some(Cause::Differs(Difference::Link)))
            }
            (Some(origin), None) if archive.can_seek() => {
                self.compare_member(path, &mut archive.open_at(origin)?, causes)?
            }
            _ => causes.push(Cause::LostLink(link.link_target.clone())),
        }
        Ok(())
    }

    /// The directory that `path` lies in, and the file's status.
    fn look(
        &mut self,
        path: &LocalPath,
        follows_links: bool,
    ) -> Result<(Arc<Directory>, Status), Cause> {
        let (parent, leaf) = path.split();
        let mut descend = || -> io::Result<_> {
            let depth = self.descent.go_up_towards(components(parent));
            for name in components(parent).skip(depth) {
                let directory = self.descent.current()?.child(name, true)?;
                self.descent.go_down(name, directory);
            }
            let directory = self.descent.current()?;
            directory.status_of(leaf, follows_links).map(|status| (directory, status))
        };
        descend().map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => Cause::Differs(Difference::Missing),
            _ => error.into(),
        })
    }

    fn compare_member(
        &mut self,
        path: &LocalPath,
        contents: &mut Contents<impl Read>,
        causes: &mut Vec<Cause>,
    ) -> Result<(), Error> {
        let (leaf, member) = (path.split().1, contents.member().entry.member.clone());
        let follows_links = self.options.dereference && member.kind != MemberKind::SymbolicLink;
        let (directory, status) = match self.look(path, follows_links) {
            Ok(found) => found,
            Err(cause) => {
                causes.push(cause);
                return Ok(());
            }
        };
        let kind = if member.kind == MemberKind::HardLink { MemberKind::File } else { member.kind };
        if kind != status.kind {
            causes.push(Cause::Differs(Difference::Kind));
            return Ok(());
        }
        self.new_files.iter_mut().for_each(|new_files| new_files.add_found(path, kind));
        let metadata =
            Metadata::of(&contents.member().entry, self.options, &mut self.owners, &mut Vec::new());
        let followed = (follows_links && matches!(kind, MemberKind::File | MemberKind::Folder))
            .then(|| directory.open_to_read(leaf, true).ok())
            .flatten();
        let node = followed.as_ref().map_or(Node::Named(&directory, leaf), Node::Open);
        let mut checks = self.compare_metadata(&metadata, &status, node);
        let is_listed = contents.member().provenance == Provenance::List;
        checks.retain(|(difference, _)| !is_listed || *difference != Difference::Xattrs);
        checks.extend(match kind {
            MemberKind::File if member.size != status.len => Some((Difference::Size, Ok(false))),
            MemberKind::File => Some((
                Difference::Contents,
                match directory.open_to_read(leaf, follows_links) {
                    Ok(mut file) => self.has_contents(&mut file, contents)?,
                    Err(error) => Err(error),
                },
            )),
            MemberKind::SymbolicLink => Some((
                Difference::Target,
                directory.read_link(leaf).map(|own| own == member.link_target),
            )),
            _ => {
                kind.is_device().then_some((Difference::Device, Ok(status.device == member.device)))
            }
        });
        for (difference, is_equal) in checks {
            causes.extend(is_equal.map_or_else(
                |error| Some(error.into()),
                |is_equal| (!is_equal).then_some(Cause::Differs(difference)),
            ));
        }
        if causes.is_empty() && kind != MemberKind::Folder {
            self.sound_files.insert(member.offset, status.id);
        }
        causes.extend(is_listed.then_some(Cause::HeaderDamaged));
        Ok(())
    }

    /// Whether each thing is equal.
    fn compare_metadata(
        &self,
        metadata: &Metadata,
        status: &Status,
        node: Node,
    ) -> Vec<(Difference, io::Result<bool>)> {
        // A time in whole seconds may have been cut.
        let is_same_time =
            metadata.modified == status.modified || metadata.modified == (status.modified.0, 0);
        let mut checks = vec![
            (
                Difference::Mode,
                Ok(status.kind == MemberKind::SymbolicLink || metadata.mode == status.mode),
            ),
            (
                Difference::Owner,
                Ok(!self.options.same_owner || metadata.owner == Some(status.owner)),
            ),
            (Difference::Time, Ok(status.kind == MemberKind::Folder || is_same_time)),
        ];
        if self.options.xattrs {
            // The system labels every file where SELinux is on, and shows `trusted.*` only to root.
            let is_equal = node.xattrs().map(|mut own| {
                own.retain(|name, _| {
                    name != b"security.selinux" || metadata.xattrs.contains_key(name)
                });
                let is_visible = |name: &[u8]| !name.starts_with(b"trusted.") || system::is_root();
                metadata.xattrs.iter().filter(|(name, _)| is_visible(name)).eq(&own)
            });
            checks.push((Difference::Xattrs, is_equal));
        }
        checks
    }

    /// The inner error is the file's.
    fn has_contents(
        &mut self,
        file: &mut File,
        contents: &mut Contents<impl Read>,
    ) -> Result<io::Result<bool>, Error> {
        let mut position = 0;
        loop {
            let hole = position..position + contents.skip_hole();
            position = hole.end;
            let chunk = contents.fill_buf().map_err(Error::archive)?;
            let (len, chunk) = (chunk.len().min(CHUNK_LEN), &chunk[..chunk.len().min(CHUNK_LEN)]);
            let is_equal = self.is_zero(file, hole).and_then(|is_zero| {
                file.read_exact(&mut self.buffer[..len])?;
                Ok(is_zero && self.buffer[..len] == *chunk)
            });
            if len == 0 || !matches!(is_equal, Ok(true)) {
                return Ok(is_equal);
            }
            contents.consume(len);
            position += len as u64;
            self.reporter.event(Event::Progress(contents.member().entry.member.offset))?;
        }
    }

    /// Reads only what is no hole in the file too, and leaves the file at the span's end.
    fn is_zero(&mut self, file: &mut File, mut span: std::ops::Range<u64>) -> io::Result<bool> {
        if span.is_empty() {
            return Ok(true);
        }
        while let Some(data) =
            system::next_data(file, span.start).filter(|data| data.start < span.end)
        {
            let len = (data.end.min(span.end) - data.start).clamp(1, CHUNK_LEN as u64);
            let bytes = &mut self.buffer[..len as usize];
            file.seek(SeekFrom::Start(data.start))?;
            file.read_exact(bytes)?;
            if bytes.iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
            span.start = data.start + len;
        }
        file.seek(SeekFrom::Start(span.end)).map(|_| true)
    }
}
