//! One archive for several threads.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use bwz_tar::Member;

use super::{Archive, Contents, OpenMember, Pass, disagreement};
use crate::runtime::Workspace;
use crate::runtime::memory::lock;
use crate::{Decoder, DecoderOptions, Error};

/// A file that several readers use, each at a position of its own; see [`Archive::shared`].
pub struct SharedFile<R> {
    /// With the position at which it stands, if that is known.
    file: Arc<Mutex<(R, Option<u64>)>>,
    origin: u64,
    position: u64,
}

impl<R: Seek> SharedFile<R> {
    fn new(mut file: R) -> io::Result<Self> {
        let origin = file.stream_position()?;
        Ok(Self { file: Arc::new(Mutex::new((file, Some(origin)))), origin, position: origin })
    }

    /// Another reader, which starts where the first did.
    fn reopen(&self) -> Self {
        Self { file: self.file.clone(), origin: self.origin, position: self.origin }
    }
}

impl<R: Read + Seek> Read for SharedFile<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (file, position) = &mut *lock(&self.file);
        if position.take() != Some(self.position) {
            file.seek(SeekFrom::Start(self.position))?;
        }
        let len = file.read(buffer)?;
        self.position += len as u64;
        *position = Some(self.position);
        Ok(len)
    }
}

impl<R: Seek> Seek for SharedFile<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(offset) => offset,
            SeekFrom::Current(distance) => {
                self.position.checked_add_signed(distance).ok_or(io::ErrorKind::InvalidInput)?
            }
            SeekFrom::End(_) => {
                let (file, position) = &mut *lock(&self.file);
                *position = None;
                file.seek(to)?
            }
        };
        Ok(self.position)
    }
}

impl<R> fmt::Debug for SharedFile<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedFile").field("position", &self.position).finish_non_exhaustive()
    }
}

impl<R: Read + Seek> Archive<SharedFile<R>> {
    /// An archive that can be cloned, so that several threads read members at once.
    ///
    /// The clones of a `.bwz` share their workers and one cache of blocks within the memory limit, so
    /// a block that several need is decoded once. Beyond the limit, each clone but the first may hold
    /// on to the block that it is in, and to the frames that it has rebuilt ahead. The clones of a `.bz2`, or
    /// of a file whose index is damaged, each decode for themselves.
    ///
    /// ```
    /// use std::io::{self, Cursor};
    ///
    /// let mut tar = tar::Builder::new(Vec::new());
    /// for name in ["one", "two"] {
    ///     let mut header = tar::Header::new_gnu();
    ///     header.set_size(3);
    ///     tar.append_data(&mut header, name, name.as_bytes())?;
    /// }
    /// let file = Cursor::new(bwz::compress(&tar.into_inner()?)?);
    ///
    /// let archive = bwz::Archive::shared(file, &bwz::DecoderOptions::new())?;
    /// std::thread::scope(|scope| {
    ///     for name in ["one", "two"] {
    ///         let mut archive = archive.clone();
    ///         scope.spawn(move || {
    ///             let member = archive.find(name.as_bytes()).unwrap().unwrap();
    ///             assert_eq!(io::read_to_string(archive.open(&member).unwrap()).unwrap(), name);
    ///         });
    ///     }
    /// });
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn shared(file: R, options: &DecoderOptions) -> Result<Self, Error> {
        let mut decoder = Decoder::seekable(SharedFile::new(file)?, options);
        decoder.share();
        Ok(Self::new(decoder))
    }
}

/// A clone starts at the first member, with all selected.
impl<R: Read + Seek> Clone for Archive<SharedFile<R>> {
    fn clone(&self) -> Self {
        self.fork(self.decoder.get_ref().reopen())
    }
}

impl<R: Read + Seek> Archive<R> {
    fn fork(&self, file: R) -> Self {
        Self {
            decoder: self.decoder.fork(file),
            pass: Pass::default(),
            ignores_zeros: self.ignores_zeros,
            entry: None,
            catalog: self.catalog.clone(),
            workspace: Workspace::default(),
        }
    }
}

/// Lends clones of an archive to threads that come and go, as many as the memory plan allows.
pub struct Readers<R> {
    state: Mutex<Lending<R>>,
    has_returned: Condvar,
}

struct Lending<R> {
    /// Makes one more clone, if the plan has room for that many.
    clone: Box<dyn FnMut(usize) -> Option<Archive<R>> + Send>,
    /// Each with the turn at which it came back.
    idle: Vec<(Archive<R>, u64)>,
    lent: usize,
    turn: u64,
    survives_damage: bool,
    has_met_damage: bool,
}

/// Gives the clone back, also after a panic.
struct Loan<'a, R>(&'a Readers<R>, Option<Archive<R>>);

impl<R> Drop for Loan<'_, R> {
    fn drop(&mut self) {
        let state = &mut *lock(&self.0.state);
        state.idle.extend(self.1.take().map(|archive| (archive, state.turn)));
        state.lent -= 1;
        self.0.has_returned.notify_one();
    }
}

impl<R: Read + Seek + Send + 'static> Readers<R> {
    /// `open` makes the first archive. If that turns out to be a `.bwz` with an index, further ones
    /// read it through what `wrap` makes.
    pub fn new<F: Seek + Send + 'static>(
        file: F,
        open: impl FnOnce(SharedFile<F>) -> Archive<R>,
        wrap: fn(SharedFile<F>) -> R,
    ) -> Result<Self, Error> {
        let file = SharedFile::new(file)?;
        let mut first = open(file.reopen());
        first.decoder.share();
        let model = first.fork(wrap(file.reopen()));
        let clone = move |count| {
            (count <= model.decoder.readers()).then(|| model.fork(wrap(file.reopen())))
        };
        let state = Lending {
            clone: Box::new(clone),
            idle: vec![(first, 0)],
            lent: 0,
            turn: 0,
            survives_damage: false,
            has_met_damage: false,
        };
        Ok(Self { state: Mutex::new(state), has_returned: Condvar::new() })
    }

    /// Does `work` on the clone that stands nearest before `offset` in the tar, or on any.
    pub fn with<T>(&self, offset: Option<u64>, work: impl FnOnce(&mut Archive<R>) -> T) -> T {
        let mut loan = Loan(self, Some(self.borrow(offset)));
        let archive = loan.1.as_mut().expect("just borrowed");
        let result = work(archive);
        if archive.decoder.has_met_damage() {
            lock(&self.state).has_met_damage = true;
        }
        result
    }

    /// From now on a read fails only if its own bytes are lost, and the member list stands in for a
    /// lost header.
    pub fn survive_damage(&self) {
        lock(&self.state).survives_damage = true;
    }

    /// Whether any clone [has met damage](Decoder::has_met_damage) in a file with parity.
    pub fn has_met_damage(&self) -> bool {
        lock(&self.state).has_met_damage
    }

    /// The headers of a listed member, which must agree with the list. If it comes soon after what a
    /// clone last read, the caller seems to go through the tar in order, and reads work ahead past its end.
    pub fn open(&self, member: &Member) -> Result<Arc<OpenMember>, Error> {
        self.with(Some(member.offset), |archive| {
            let reads_on = member.offset > 0 && archive.decoder.is_near(member.offset);
            (archive.entry, archive.pass.selected_until) =
                (None, if reads_on { u64::MAX } else { 0 });
            let open = archive.open(member)?.member().clone();
            if open.entry.member == *member { Ok(open) } else { Err(disagreement(member.offset)) }
        })
    }

    /// Hands `take` the member's next bytes from `position` on: at least one, unless it ends there.
    /// `take` returns how many it has used.
    pub fn read<T>(
        &self,
        member: &Arc<OpenMember>,
        position: u64,
        take: impl FnOnce(&[u8]) -> io::Result<(usize, T)>,
    ) -> Result<T, Error> {
        let offset = member.offset_of(position);
        self.with(Some(offset), |archive| {
            archive.entry = None;
            if !archive.decoder.is_near(offset) {
                archive.pass.selected_until = 0;
            }
            archive.decoder.stop_at(member.entry.member.end.max(archive.pass.selected_until));
            let mut contents = Contents::new(&mut archive.decoder, member.clone());
            contents.seek(SeekFrom::Start(position))?;
            let (len, taken) = take(contents.fill_buf()?)?;
            contents.consume(len);
            Ok(taken)
        })
    }

    fn borrow(&self, offset: Option<u64>) -> Archive<R> {
        /// A clone that has lain idle for this many turns gives up what it has decoded ahead.
        const MAX_IDLE_TURNS: u64 = 256;
        let mut state = lock(&self.state);
        state.turn += 1;
        loop {
            let Lending { clone, idle, lent, turn, survives_damage, .. } = &mut *state;
            if idle.len() > 1 && *turn - idle[0].1 > MAX_IDLE_TURNS {
                idle.remove(0);
            }
            let distance = |archive: &Archive<R>| match offset {
                Some(offset) => (archive.decoder.is_near(offset))
                    .then(|| offset.abs_diff(archive.decoder.position())),
                None => Some(0),
            };
            let near = (0..idle.len()).filter_map(|at| Some((distance(&idle[at].0)?, at))).min();
            // A clone that is elsewhere may be in the middle of another thread's member.
            let found = match near {
                Some((_, at)) => Some(idle.remove(at).0),
                None => clone(*lent + idle.len() + 1)
                    .or_else(|| (!idle.is_empty()).then(|| idle.remove(0).0)),
            };
            if let Some(mut archive) = found {
                *lent += 1;
                if *survives_damage && archive.pass.losses.is_none() {
                    archive.survive_damage();
                }
                return archive;
            }
            state = self.has_returned.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }
}
