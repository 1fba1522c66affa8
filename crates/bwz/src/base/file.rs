//! One file of a chain: how it is coded, and whether it has the contents that are wanted.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::chain::Layout;
use super::handle::Handle;
use super::identity::{Contents, Reference, Statement};
use super::source::{Loss, Source};
use super::spool::Spool;
use crate::error::is_bad_sector;
use crate::options::Budget;
use crate::{BaseProblem, Damage, Error, Place};

/// The decoders of the layer above. What they decode is a file's *data*: its changes if it has a base,
/// and otherwise its contents.
pub(crate) trait Codec: Send + Sync {
    /// `None` if the file is not compressed.
    fn describe(&self, path: &Path, file: Handle) -> Result<Option<Description>, Error>;

    /// For a file that has an index.
    fn open(&self, file: Handle, budget: Budget) -> Result<Box<dyn Cursor>, Error>;

    /// For any other: saves what it can. More than `max_len` bytes are an [`Error::OutputLimit`].
    fn decode_all(
        &self,
        file: Handle,
        has_changes: bool,
        max_len: Option<u64>,
    ) -> Result<Decoded, Error>;

    /// Passes on news that is no error.
    fn warn(&self, news: &Error);
}

/// A decoder that can seek.
pub(crate) trait Cursor: Send {
    /// As [`Source::read_at`]. It may work ahead up to `stop`.
    fn read_at(&mut self, at: u64, bytes: &mut [u8], stop: u64) -> Result<Vec<Loss>, Error>;

    /// Whether it has needed the file's parity.
    fn has_repaired(&self) -> bool;
}

/// What a compressed file tells without being decoded.
#[derive(Clone, Debug, Default)]
pub(crate) struct Description {
    pub index: Option<Indexed>,
    pub reference: Option<Reference>,
    pub statement: Option<Statement>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Indexed {
    pub data_len: u64,
    pub fingerprint: u32,
    /// The least limit under which it decodes.
    pub memory: u64,
}

impl Description {
    pub fn base(&self) -> Option<&Reference> {
        let stated = self.statement.as_ref().and_then(|it| it.changes.as_ref());
        stated.map(|changes| &changes.base).or(self.reference.as_ref())
    }

    /// `None` if it has no base.
    pub fn layout(&self) -> Option<Layout> {
        let stated = |it: &Statement| Some((it.changes.as_ref()?.directory_at, it.contents.len));
        Some(Layout::new(self.base()?.contents.len, self.statement.as_ref().and_then(stated)))
    }
}

/// All the data of a file, as far as it could be saved.
#[derive(Debug, Default)]
pub(crate) struct Decoded {
    pub bytes: Spool,
    /// In order.
    pub losses: Vec<Loss>,
    /// The first damage that was met.
    pub damage: Option<Arc<Error>>,
}

impl Source for Decoded {
    fn len(&self) -> u64 {
        self.bytes.len()
    }

    fn read_at(&self, at: u64, bytes: &mut [u8]) -> Result<Vec<Loss>, Error> {
        self.bytes.read_at(at, bytes)?;
        let span = at..at + bytes.len() as u64;
        Ok(self.losses.iter().filter_map(|loss| loss.moved(span.clone(), at)).collect())
    }

    fn error_of(&self, damage: Damage) -> Error {
        self.damage.as_deref().map_or_else(|| damage.at(Place::START), Error::duplicate)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Likeness {
    Maybe,
    Sure,
}

#[derive(Clone, Debug)]
pub(super) struct BaseFile {
    /// As it was named or found.
    pub path: PathBuf,
    pub handle: Handle,
    /// `None` for a plain file.
    pub description: Option<Description>,
    /// For a compressed file that has no index.
    decoded: Arc<OnceLock<Decoded>>,
    /// What decoding such a file has shown it to hold, whether or not the data was kept.
    hashed: Arc<OnceLock<Contents>>,
    /// The length of the contents that are wanted of it. Decoding stops beyond that.
    wanted_len: Option<u64>,
}

impl BaseFile {
    pub fn examine(path: &Path, codec: &dyn Codec) -> Result<Self, Error> {
        let handle = Handle::open(path).map_err(|error| match error.kind() {
            ErrorKind::NotFound => Error::Base { path: path.into(), problem: BaseProblem::Missing },
            _ => Error::Io(error).of_base(path),
        })?;
        let description =
            codec.describe(path, handle.clone()).map_err(|error| error.of_base(path))?;
        Ok(Self {
            path: path.into(),
            handle,
            description,
            decoded: Arc::default(),
            hashed: Arc::default(),
            wanted_len: None,
        })
    }

    pub fn error(&self, problem: BaseProblem) -> Error {
        Error::Base { path: self.path.clone(), problem }
    }

    pub fn base(&self) -> Option<&Reference> {
        self.description.as_ref()?.base()
    }

    /// Its contents, if it states them.
    pub fn contents(&self) -> Option<Contents> {
        Some(self.description.as_ref()?.statement.as_ref()?.contents)
    }

    pub fn index(&self) -> Option<Indexed> {
        self.description.as_ref()?.index
    }

    /// The ways of reading it in which it may have the contents that are `wanted`. Those may be
    /// compressed data themselves, so a compressed file may be their plain form.
    pub fn readings(&self, wanted: &Reference) -> impl Iterator<Item = (Self, Likeness)> + use<> {
        let decoded = match (&self.description, self.contents(), self.index()) {
            (None, ..) => None,
            (_, Some(contents), _) => (contents == wanted.contents).then_some(Likeness::Sure),
            (_, _, Some(index)) if self.base().is_none() => {
                let is_same = index.fingerprint == wanted.fingerprint;
                let likeness = if is_same { Likeness::Sure } else { Likeness::Maybe };
                (index.data_len == wanted.contents.len).then_some(likeness)
            }
            _ => Some(Likeness::Maybe),
        };
        let plain = (self.handle.len() == wanted.contents.len)
            .then(|| (Self { description: None, ..self.clone() }, Likeness::Maybe));
        let wanted_len = Some(wanted.contents.len);
        decoded
            .map(|likeness| (Self { wanted_len, ..self.clone() }, likeness))
            .into_iter()
            .chain(plain)
    }

    /// Its data, if that can only be had by decoding all of it.
    pub fn decoded(&self, codec: &dyn Codec) -> Result<Option<&Decoded>, Error> {
        if self.description.is_none() || self.index().is_some() {
            return Ok(None);
        }
        if self.decoded.get().is_none() {
            let has_changes = self.base().is_some();
            let max_len = self.wanted_len.filter(|_| !has_changes);
            let decoded =
                codec.decode_all(self.handle.clone(), has_changes, max_len).map_err(|error| {
                    match error {
                        Error::OutputLimit { .. } => self.error(BaseProblem::Wrong),
                        error => error.of_base(&self.path),
                    }
                });
            let _ = self.decoded.set(decoded?);
        }
        Ok(self.decoded.get())
    }

    /// For a plain file. A sector that cannot be read costs the whole read.
    pub fn read_plain(&self, at: u64, bytes: &mut [u8]) -> Result<Vec<Loss>, Error> {
        let span = at..at + bytes.len() as u64;
        match self.handle.read_at(at, bytes) {
            Ok(len) if len == bytes.len() => Ok(Vec::new()),
            Ok(_) => Err(self.error(BaseProblem::Changed)),
            Err(error) if is_bad_sector(&error) => {
                Ok(vec![Loss { span, cause: Error::Io(error).of_base(&self.path).into() }])
            }
            Err(error) => Err(Error::Io(error).of_base(&self.path)),
        }
    }

    /// Whether any of its readings has the contents that are `wanted`. This may read all of it.
    pub fn confirm(
        &self,
        wanted: &Reference,
        codec: &dyn Codec,
        budget: Budget,
    ) -> Result<bool, Error> {
        for (mut file, likeness) in self.readings(wanted) {
            if likeness == Likeness::Sure || file.has(wanted.contents, codec, budget)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether this reading has these `contents`. Its decoded data is kept only if so. An error means that
    /// it could not be told, for want of disk space, say.
    pub fn has(
        &mut self,
        contents: Contents,
        codec: &dyn Codec,
        budget: Budget,
    ) -> Result<bool, Error> {
        let hashed = self.hashed.get().filter(|_| self.description.is_some());
        if self.base().is_some() || hashed.is_some_and(|own| *own != contents) {
            return Ok(false);
        }
        let trial = Self { decoded: Arc::default(), ..self.clone() };
        let own = match trial.hash(codec, budget) {
            Err(Error::Base {
                problem: BaseProblem::Wrong | BaseProblem::Changed | BaseProblem::Damaged(_),
                ..
            }) => None,
            hashed => hashed?,
        };
        if let Some(own) = own.filter(|_| self.description.is_some()) {
            let _ = self.hashed.set(own);
        }
        if own == Some(contents) {
            *self = trial;
        }
        Ok(own == Some(contents))
    }

    /// For a file with no base. `None` if some of its contents are lost.
    fn hash(&self, codec: &dyn Codec, budget: Budget) -> Result<Option<Contents>, Error> {
        const STEP: u64 = 1 << 20;
        let (decoded, named) = (self.decoded(codec)?, |error: Error| error.of_base(&self.path));
        let cursor = self.index().map(|_| codec.open(self.handle.clone(), budget));
        let mut cursor = cursor.transpose().map_err(named)?;
        let len = self.index().map(|index| index.data_len).or(decoded.map(Source::len));
        let (mut hasher, mut bytes) = (blake3::Hasher::new(), Vec::new());
        while let left @ 1.. = len.unwrap_or(self.handle.len()) - hasher.count() {
            bytes.resize(left.min(STEP) as usize, 0);
            let lost = match (&mut cursor, decoded) {
                (Some(cursor), _) => cursor.read_at(hasher.count(), &mut bytes, u64::MAX),
                (_, Some(decoded)) => decoded.read_at(hasher.count(), &mut bytes),
                _ => self.read_plain(hasher.count(), &mut bytes),
            };
            if !lost.map_err(named)?.is_empty() {
                return Ok(None);
            }
            hasher.update(&bytes);
        }
        Ok(Some(Contents::of(&hasher)))
    }
}
