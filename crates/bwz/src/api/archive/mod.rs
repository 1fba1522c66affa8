//! Listing and opening the members of a compressed tar.

mod contents;
mod headers;
mod names;
mod shared;

use std::collections::{HashSet, VecDeque};
use std::fmt;
use std::io::{BufRead, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use bwz_tar::{Entry, Member, MemberKind};

use self::headers::{listed_entry, read_after_end, read_entry, search_entry};
use self::names::Catalog;
pub use self::{
    contents::{Contents, OpenMember, Provenance},
    headers::Leftover,
    names::{Meaning, NameKey, Names},
    shared::{Readers, SharedFile},
};
use crate::container::index;
use crate::container::members::{Members, Page};
use crate::runtime::memory::lock;
use crate::runtime::{Pool, Workspace};
use crate::{Decoder, Error};

fn disagreement(offset: u64) -> Error {
    Error::Tar { offset, flaw: "the member list disagrees with the tar's own header" }
}

/// A compressed tar, in either format.
///
/// A `.bwz` lists the members of the tar in it. With a [seekable](Decoder::seekable) decoder they
/// then come without any data being decoded, and opening one decodes only its blocks. Otherwise, or
/// if the list is damaged, they are found by decoding. From a reader that cannot seek, only the
/// member that came last can be opened.
///
/// A name may come more than once; the last member of that name is the one that counts, and the
/// one that [`find`](Self::find) gives. Archives that are joined end to end read as one.
///
/// ```
/// use std::io::{self, Cursor};
/// use bwz::{Archive, Decoder, DecoderOptions};
///
/// let mut tar = tar::Builder::new(Vec::new());
/// let mut header = tar::Header::new_gnu();
/// header.set_size(5);
/// tar.append_data(&mut header, "hello.txt", &b"hello"[..])?;
/// let packed = bwz::compress(&tar.into_inner()?)?;
///
/// let mut archive = Archive::new(Decoder::seekable(Cursor::new(packed), &DecoderOptions::new()));
/// let member = archive.next_member()?.expect("one member");
/// assert_eq!(member.name, b"hello.txt");
/// assert_eq!(io::read_to_string(archive.open(&member)?)?, "hello");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Archive<R> {
    decoder: Decoder<R>,
    pass: Pass,
    ignores_zeros: bool,
    /// The member whose contents the decoder stands at.
    entry: Option<Entry>,
    /// Made when a name or a hard link is first looked up, and shared with the clones.
    catalog: Arc<Mutex<Option<Arc<Catalog>>>>,
    workspace: Workspace,
}

/// One pass over the members.
#[derive(Default)]
struct Pass {
    /// The selected paths, and their keys; empty for all members.
    paths: Vec<Vec<u8>>,
    keys: HashSet<NameKey>,
    source: MemberSource,
    /// Where the member after the last one that came starts.
    next_offset: u64,
    /// Up to where all members are selected, and may be decoded ahead.
    selected_until: u64,
    leftover: Option<Leftover>,
    /// Damage after an end mark, which only `finish` fails with.
    late_error: Option<Error>,
    /// `None` unless the pass goes on after damage.
    losses: Option<Losses>,
}

/// What a pass has met that went on after damage.
#[derive(Debug, Default)]
pub struct Losses {
    /// The first damage.
    pub damage: Option<Error>,
    /// Where in the tar headers were first lost that no list makes up for.
    pub headers_from: Option<u64>,
    /// Spans of the tar whose members a search had found, and which have turned out to be those of a
    /// tar within a lost member: their end mark came before the archive's.
    pub false_spans: Vec<Range<u64>>,
    /// Where the last search ended.
    found_at: u64,
}

/// Where the next member comes from.
#[derive(Default)]
enum MemberSource {
    #[default]
    Unknown,
    /// Where the pages still to come lie in the input, and the current one.
    List {
        pages: VecDeque<u64>,
        members: Option<Box<Members>>,
    },
    Headers,
    Ended {
        was_listed: bool,
    },
}

impl Pass {
    fn selects(&self, member: &Member) -> bool {
        self.keys.is_empty() || NameKey::along(&member.name).any(|key| self.keys.contains(&key))
    }

    /// Where the first run of selected members ends.
    fn end_of_first_run(&self, mut members: Members) -> u64 {
        let mut end = 0;
        while let Some(member) = members.next() {
            match self.selects(member) {
                true => end = member.end,
                false if end > 0 => break,
                false => {}
            }
        }
        end
    }
}

impl<R: Read> Archive<R> {
    /// The tar that `decoder` gives, from its start. Nothing is read yet.
    pub fn new(decoder: Decoder<R>) -> Self {
        Self {
            decoder,
            pass: Pass::default(),
            ignores_zeros: false,
            entry: None,
            catalog: Arc::default(),
            workspace: Workspace::default(),
        }
    }

    /// Starts again from the first member, and from now on gives only those that are
    /// [under](Member::is_under) one of `paths`; with no paths, all. That is quicker than filtering.
    pub fn select(&mut self, paths: impl IntoIterator<Item = impl Into<Vec<u8>>>) {
        let paths: Vec<Vec<u8>> = paths.into_iter().map(Into::into).collect();
        let keys = paths.iter().map(|path| NameKey::of(path)).collect();
        self.pass = Pass { paths, keys, ..Pass::default() };
    }

    /// Whether to read on after the zeros that mark a tar's end, as `tar --ignore-zeros` does. That
    /// is for tars that were joined before they were compressed.
    pub fn ignore_zeros(&mut self, ignores_zeros: bool) {
        if std::mem::replace(&mut self.ignores_zeros, ignores_zeros) != ignores_zeros {
            self.catalog = Arc::default();
        }
    }

    /// After the last member: what followed an end mark and was not read as members.
    pub fn leftover(&self) -> Option<Leftover> {
        self.pass.leftover
    }

    /// The decoder.
    pub fn get_ref(&self) -> &Decoder<R> {
        &self.decoder
    }

    /// The next member, in the order of the tar.
    pub fn next_member(&mut self) -> Result<Option<Member>, Error> {
        loop {
            let member = match &mut self.pass.source {
                MemberSource::Unknown => {
                    self.pass.source = match self.find_list()? {
                        Some(pages) => MemberSource::List { pages, members: None },
                        None => MemberSource::Headers,
                    };
                    continue;
                }
                MemberSource::List { members: Some(members), .. } if !members.is_done() => {
                    let Some(member) = members.next() else {
                        self.pass.source = MemberSource::Headers;
                        continue;
                    };
                    member.clone()
                }
                MemberSource::List { .. } => {
                    self.turn_page()?;
                    continue;
                }
                MemberSource::Headers => {
                    self.entry = None;
                    self.decoder.stop_at(u64::MAX);
                    self.entry = self.find_next_entry()?;
                    let Some(entry) = &self.entry else {
                        self.pass.source = MemberSource::Ended { was_listed: false };
                        continue;
                    };
                    entry.member.clone()
                }
                MemberSource::Ended { .. } => return Ok(None),
            };
            self.pass.next_offset = member.end;
            if self.pass.selects(&member) {
                return Ok(Some(member));
            }
        }
    }

    /// The contents of one of this archive's members. It is an error if the tar's own header says
    /// anything else of it.
    pub fn open(&mut self, member: &Member) -> Result<Contents<'_, R>, Error> {
        let known = if self.has_searched() { Provenance::Search } else { Provenance::Header };
        let (entry, provenance) = match self.entry.take().filter(|entry| entry.member == *member) {
            Some(entry) => (entry, known),
            None => match self.read_listed_entry(member) {
                Err(error) if self.goes_on_after(&error) => {
                    (listed_entry(&mut self.decoder, member)?.ok_or(error)?, Provenance::List)
                }
                entry => (entry?, known),
            },
        };
        Ok(Contents::new(&mut self.decoder, OpenMember::new(entry, provenance)))
    }

    /// The member that `name` means: the last that has it. A leading `./` or `/`, a trailing `/` and
    /// doubled ones make no difference.
    ///
    /// The first call of this or of [`resolve`](Self::resolve) goes through all members, so the
    /// decoder must be seekable. The member's header is decoded.
    pub fn find(&mut self, name: &[u8]) -> Result<Option<Member>, Error> {
        self.find_offset(name)?.map(|offset| self.member_at(offset)).transpose()
    }

    /// For a hard link, the member that holds its file: the one that its target's name meant when
    /// the link came, through any links to links. `None` if there is none. Any other member is its
    /// own answer.
    pub fn resolve(&mut self, member: &Member) -> Result<Option<Member>, Error> {
        if member.kind != MemberKind::HardLink {
            return Ok(Some(member.clone()));
        }
        self.link_origin(member.offset)?.map(|offset| self.member_at(offset)).transpose()
    }

    /// After the last member: checks that the tar has no other, and reads the input to its end, so
    /// that any damage there is found. If paths are selected, nothing more is read.
    pub fn finish(&mut self) -> Result<(), Error> {
        let is_whole = self.pass.paths.is_empty();
        if !is_whole && self.can_seek() {
            return Ok(());
        }
        self.pass.late_error.take().map_or(Ok(()), Err)?;
        self.decoder.stop_at(u64::MAX);
        let (end, is_checked) = (
            self.pass.next_offset,
            matches!(self.pass.source, MemberSource::Ended { was_listed: false }),
        );
        if is_whole && !is_checked && self.decoder.position() <= end {
            self.entry = None;
            match read_entry(&mut self.decoder, end) {
                Ok(Some(_)) => return Err(disagreement(end)),
                Err(error) if !self.goes_on_after(&error) => return Err(error),
                _ => {}
            }
        }
        loop {
            match self.decoder.fill_buf().map(<[u8]>::len).map_err(Error::from) {
                Ok(0) => break,
                Ok(len) => self.decoder.consume(len),
                Err(error) if !self.goes_on_after(&error) => return Err(error),
                Err(_) if !self.decoder.pass_gap() => break,
                Err(_) => {}
            }
        }
        let unreported = self.pass.losses.is_none().then(|| self.decoder.take_damage());
        unreported.flatten().map_or(Ok(()), Err)
    }

    /// Makes this pass go on after damage. Reading a member then fails only if its own bytes are lost.
    #[doc(hidden)]
    pub fn survive_damage(&mut self) {
        self.decoder.survive_damage();
        self.pass.losses.get_or_insert_default();
    }

    /// What the pass has met since [`survive_damage`](Self::survive_damage).
    #[doc(hidden)]
    pub fn losses(&mut self) -> &mut Losses {
        let losses = self.pass.losses.get_or_insert_default();
        losses.damage = losses.damage.take().or(self.decoder.take_damage());
        losses
    }

    /// Whether this pass has lost headers, so that the members since come from a search.
    fn has_searched(&self) -> bool {
        self.pass.losses.as_ref().is_some_and(|it| it.headers_from.is_some())
    }

    /// Whether a member can be read without decoding all that is before it.
    #[doc(hidden)]
    pub fn can_jump(&mut self) -> Result<bool, Error> {
        self.decoder.can_jump()
    }

    fn goes_on_after(&self, error: &Error) -> bool {
        self.pass.losses.is_some() && self.decoder.has_survived(error)
    }

    /// Whether members can be read in any order.
    #[doc(hidden)]
    pub fn can_seek(&self) -> bool {
        self.decoder.can_seek()
    }

    /// The decoder's workers.
    #[doc(hidden)]
    pub fn pool(&self) -> &Pool {
        self.decoder.pool()
    }

    /// The offset of what [`find`](Self::find) gives.
    #[doc(hidden)]
    pub fn find_offset(&mut self, name: &[u8]) -> Result<Option<u64>, Error> {
        Ok(self.catalog()?.names.get(name).map(|meaning| meaning.member))
    }

    /// The offset of what [`resolve`](Self::resolve) gives for the hard link at `offset`.
    #[doc(hidden)]
    pub fn link_origin(&mut self, offset: u64) -> Result<Option<u64>, Error> {
        Ok(self.catalog()?.links.get(&offset).copied())
    }

    /// The contents of the member whose headers start at `offset`.
    #[doc(hidden)]
    pub fn open_at(&mut self, offset: u64) -> Result<Contents<'_, R>, Error> {
        self.entry = None;
        self.decoder.stop_at(u64::MAX);
        let entry = read_entry(&mut self.decoder, offset)?.ok_or(disagreement(offset))?;
        self.decoder.stop_at(entry.member.end);
        Ok(Contents::new(&mut self.decoder, OpenMember::new(entry, Provenance::Header)))
    }

    /// Opens the files that the archive depends on.
    #[doc(hidden)]
    pub fn base_files(&mut self) -> Result<Vec<std::path::PathBuf>, Error> {
        self.decoder.base_files()
    }

    fn member_at(&mut self, offset: u64) -> Result<Member, Error> {
        Ok(self.open_at(offset)?.member().entry.member.clone())
    }

    /// Makes the catalog in a pass of its own, so that the caller's pass can go on.
    fn catalog(&mut self) -> Result<Arc<Catalog>, Error> {
        let shared = self.catalog.clone();
        let mut shared = lock(&shared);
        if shared.is_none() {
            let (callers_pass, mut catalog) = (std::mem::take(&mut self.pass), Catalog::default());
            let listed = std::iter::from_fn(|| self.next_member().transpose())
                .try_for_each(|member| member.map(|member| catalog.add(&member)));
            self.pass = callers_pass;
            *shared = Some(listed.map(|()| catalog.into())?);
        }
        Ok(shared.clone().expect("just made"))
    }

    /// Once headers have been lost, an end mark may be that of a tar within a lost member.
    fn find_next_entry(&mut self) -> Result<Option<Entry>, Error> {
        let offset = self.pass.next_offset;
        let has_searched = self.has_searched();
        let next = match has_searched {
            true => read_entry(&mut self.decoder, offset),
            false => self.read_next_entry(),
        };
        let has_ended = match next {
            Ok(None) if has_searched => !self.ignores_zeros,
            Err(Error::Tar { .. }) if has_searched => false,
            Err(error) if self.goes_on_after(&error) => false,
            next => return next,
        };
        let found = search_entry(&mut self.decoder)?;
        let losses = self.pass.losses.get_or_insert_default();
        losses.headers_from.get_or_insert(offset);
        if let Some(entry) = &found {
            let start = std::mem::replace(&mut losses.found_at, entry.member.offset);
            // A further stream may bring a further tar.
            if has_ended && self.decoder.stream_start() <= start {
                losses.false_spans.push(start..offset);
            }
        }
        Ok(found)
    }

    fn read_next_entry(&mut self) -> Result<Option<Entry>, Error> {
        if let Some(entry) = read_entry(&mut self.decoder, self.pass.next_offset)? {
            return Ok(Some(entry));
        }
        match read_after_end(&mut self.decoder, self.ignores_zeros, &mut self.pass.leftover) {
            Err(error) if self.goes_on_after(&error) => {
                let (offset, found) = (self.pass.next_offset, search_entry(&mut self.decoder)?);
                if let (Some(losses), Some(entry)) = (&mut self.pass.losses, &found) {
                    (losses.headers_from, losses.found_at) = (Some(offset), entry.member.offset);
                }
                Ok(found)
            }
            Err(error @ Error::Damaged { .. }) if !self.ignores_zeros => {
                self.pass.leftover = self.pass.leftover.max(Some(Leftover::Damage));
                self.pass.late_error = Some(error);
                Ok(None)
            }
            next => next,
        }
    }

    /// Checks the list's entry against the tar header.
    fn read_listed_entry(&mut self, member: &Member) -> Result<Entry, Error> {
        let reads_on =
            self.pass.paths.is_empty() && member.offset > 0 && self.decoder.is_near(member.offset);
        let stop = if reads_on { u64::MAX } else { member.end.max(self.pass.selected_until) };
        self.decoder.stop_at(stop);
        match read_entry(&mut self.decoder, member.offset) {
            Ok(Some(entry)) if entry.member == *member => Ok(entry),
            // bwz 1.1 wrote the list, and what follows in it may be wrong too.
            Ok(Some(entry)) if entry.was_misread => {
                if self.pass.next_offset == member.end {
                    self.pass.source = MemberSource::Headers;
                    self.pass.next_offset = entry.member.end;
                }
                self.decoder.stop_at(u64::MAX);
                Ok(entry)
            }
            Ok(_) | Err(Error::Tar { .. }) => Err(disagreement(member.offset)),
            Err(error) => Err(error),
        }
    }

    /// The pages that may list a selected member, if the list is whole.
    fn find_list(&mut self) -> Result<Option<VecDeque<u64>>, Error> {
        let (mut pages, mut end, mut is_whole) = (VecDeque::new(), 0, false);
        for at in self.decoder.member_pages()? {
            let payload = self.read_page(at)?;
            let Some(page) =
                Page::read(&payload).filter(|page| page.span.start == end && !is_whole)
            else {
                return Ok(None);
            };
            (end, is_whole) = (page.span.end, page.is_last);
            let paths = &self.pass.paths;
            if paths.is_empty() || paths.iter().any(|path| page.may_list(path)) {
                pages.push_back(at);
            }
        }
        Ok(is_whole.then_some(pages))
    }

    /// Empty if the record is damaged.
    fn read_page(&mut self, at: u64) -> Result<Vec<u8>, Error> {
        let record = index::read_side_record(self.decoder.source(), at)?;
        Ok(record.map(|(_, payload)| payload).unwrap_or_default())
    }

    /// If the next page is unsound, the members come from the headers.
    fn turn_page(&mut self) -> Result<(), Error> {
        let MemberSource::List { mut pages, .. } =
            std::mem::replace(&mut self.pass.source, MemberSource::Headers)
        else {
            return Ok(());
        };
        let Some(at) = pages.pop_front() else {
            self.pass.source = MemberSource::Ended { was_listed: true };
            return Ok(());
        };
        let payload = self.read_page(at)?;
        let Some(page) = Page::read(&payload) else { return Ok(()) };
        self.pass.next_offset = page.span.start;
        let Some(members) = page.decode(&mut self.workspace) else { return Ok(()) };
        if !self.pass.paths.is_empty() {
            self.pass.selected_until = self.pass.end_of_first_run(members.clone());
        }
        self.pass.source = MemberSource::List { pages, members: Some(members.into()) };
        Ok(())
    }
}

impl<R> fmt::Debug for Archive<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive")
            .field("next_offset", &self.pass.next_offset)
            .finish_non_exhaustive()
    }
}
