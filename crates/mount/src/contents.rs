//! Answering what only the tar itself can tell: a file's bytes, its holes and its attributes.

use std::collections::{HashSet, VecDeque};
use std::io::{Read, Seek};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bwz::internal::{OpenMember, Provenance, Readers};
use bwz::{Error, Member};
use bwz_archive::internal::Preview;
use fuser::{ReplyData, ReplyLseek, ReplyXattr};

/// Something that the user should hear of. Each comes once for a member.
#[derive(Debug)]
pub enum Notice<'a> {
    /// A request for the member of this name has got `EIO`.
    Unreadable(&'a [u8], &'a Error),
    /// The header of the member of this name is lost, so it is shown without attributes.
    HeaderDamaged(&'a [u8]),
    /// Parity has made up for damage.
    Repaired,
}

pub(crate) enum Job {
    Read {
        offset: u64,
        len: u32,
        reply: ReplyData,
    },
    Seek {
        offset: u64,
        wants_hole: bool,
        reply: ReplyLseek,
    },
    /// The value of one attribute, or else the names of all.
    Xattr {
        name: Option<Vec<u8>>,
        room: u32,
        reply: ReplyXattr,
    },
}

pub(crate) struct Contents<'a, R> {
    preview: &'a Preview,
    readers: &'a Readers<R>,
    /// The nodes whose headers were last needed, the latest first.
    recent: Mutex<VecDeque<(usize, Arc<OpenMember>)>>,
    notify: &'a (dyn Fn(Notice) + Sync),
    /// The nodes that there was a notice of, and whether that was of a failure.
    noticed: Mutex<HashSet<(usize, bool)>>,
    has_told_of_damage: AtomicBool,
}

impl<'a, R: Read + Seek + Send + 'static> Contents<'a, R> {
    pub fn new(
        preview: &'a Preview,
        readers: &'a Readers<R>,
        notify: &'a (dyn Fn(Notice) + Sync),
    ) -> Self {
        readers.survive_damage();
        let (recent, noticed, has_told_of_damage) = Default::default();
        Self { preview, readers, recent, notify, noticed, has_told_of_damage }
    }

    pub fn answer(&self, node: usize, job: Job, buffer: &mut Vec<u8>) {
        let member =
            self.preview.nodes()[node].member.as_ref().expect("no job is for an implied one");
        let opened = self.open(node, member);
        match job {
            Job::Read { offset, len, reply } => {
                let read = opened.and_then(|open| self.read(&open, offset, len, buffer));
                match self.noting(node, member, read) {
                    Some(()) => reply.data(buffer),
                    None => reply.error(libc::EIO),
                }
            }
            Job::Seek { offset, wants_hole, reply } => {
                match self.noting(node, member, opened).map(|it| seek(&it, offset, wants_hole)) {
                    Some(Some(offset)) => reply.offset(offset as i64),
                    Some(None) => reply.error(libc::ENXIO),
                    None => reply.error(libc::EIO),
                }
            }
            Job::Xattr { name, room, reply } => {
                let Some(open) = self.noting(node, member, opened) else {
                    return reply.error(libc::EIO);
                };
                let mut xattrs = self.preview.xattrs(&open.entry);
                let value = match name {
                    Some(name) => xattrs.remove(&name),
                    None => {
                        Some(xattrs.keys().flat_map(|it| it.iter().chain(&[0])).copied().collect())
                    }
                };
                reply_with_xattr(value.as_deref(), room, reply);
            }
        }
    }

    fn open(&self, node: usize, member: &Member) -> Result<Arc<OpenMember>, Error> {
        const MAX_RECENT: usize = 32;
        /// The map of one sparse member may take many megabytes.
        const MAX_REGIONS: usize = 1 << 16;
        let mut recent = lock(&self.recent);
        let known = recent.iter().position(|it| it.0 == node).and_then(|at| recent.remove(at));
        drop(recent);
        let open = known.map_or_else(|| self.readers.open(member), |(_, open)| Ok(open))?;
        if open.provenance == Provenance::List && lock(&self.noticed).insert((node, false)) {
            self.has_told_of_damage.store(true, Ordering::Relaxed);
            (self.notify)(Notice::HeaderDamaged(&member.name));
        }
        let mut recent = lock(&self.recent);
        recent.truncate(MAX_RECENT - 1);
        recent.push_front((node, open.clone()));
        while recent.len() > 2
            && recent.iter().map(|(_, open)| open.region_count()).sum::<usize>() > MAX_REGIONS
        {
            recent.pop_back();
        }
        Ok(open)
    }

    /// The kernel takes a short answer for the end of the file, so it gets all or an error.
    fn read(
        &self,
        open: &Arc<OpenMember>,
        offset: u64,
        len: u32,
        buffer: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let len = open.entry.member.size.saturating_sub(offset).min(len.into()) as usize;
        buffer.clear();
        while buffer.len() < len {
            self.readers.read(open, offset + buffer.len() as u64, |bytes| {
                let taken = bytes.len().min(len - buffer.len());
                assert!(taken > 0, "a member has bytes up to its size");
                buffer.extend_from_slice(&bytes[..taken]);
                Ok((taken, ()))
            })?;
        }
        Ok(())
    }

    /// Gives notice of a failure, or of a repair.
    fn noting<T>(&self, node: usize, member: &Member, result: Result<T, Error>) -> Option<T> {
        let is_first = || !self.has_told_of_damage.swap(true, Ordering::Relaxed);
        match &result {
            Err(error) if lock(&self.noticed).insert((node, true)) => {
                is_first();
                (self.notify)(Notice::Unreadable(&member.name, error));
            }
            Ok(_) if self.readers.has_met_damage() && is_first() => (self.notify)(Notice::Repaired),
            _ => {}
        }
        result.ok()
    }
}

/// As `SEEK_HOLE` and `SEEK_DATA`: the end of a file counts as a hole.
fn seek(open: &OpenMember, offset: u64, wants_hole: bool) -> Option<u64> {
    if offset >= open.entry.member.size {
        return None;
    }
    if !wants_hole {
        return open.next_data(offset).map(|data| data.start);
    }
    let mut end = offset;
    while let Some(data) = open.next_data(end).filter(|data| data.start == end) {
        end = data.end;
    }
    Some(end)
}

/// A caller with no room asks how much it needs.
pub(crate) fn reply_with_xattr(value: Option<&[u8]>, room: u32, reply: ReplyXattr) {
    match value {
        None => reply.error(libc::ENODATA),
        Some(value) if room == 0 => reply.size(value.len() as u32),
        Some(value) if value.len() > room as usize => reply.error(libc::ERANGE),
        Some(value) => reply.data(value),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
