//! Listing members, extracting them, and reading any number of them in turns through one decoder.

use std::io::{Seek, SeekFrom};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use bwz::internal::Bookmark;
use bwz::{Error, Leftover, Member, MemberKind};
use bwz_archive::Cause;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use pyo3::{PyTraverseError, PyVisit};

use crate::errors::exception;
use crate::file::File;
use crate::interrupts::interruptible;
use crate::options::{Decoding, Extracting};
use crate::process::PerProcess;
use crate::reader::take;
use crate::trees::Report;

/// A member's name, link target, user and group; its kind; and its numbers.
type Description = ([Vec<u8>; 4], &'static str, (u64, u32, u64, u64, i64, u32, u64));

fn described(member: Member) -> Description {
    let Member { size, mode, uid, gid, modified: (seconds, nanos), offset, .. } = member;
    let texts = [member.name, member.link_target, member.user, member.group];
    (texts, member.kind.name(), (size, mode, uid, gid, seconds, nanos, offset))
}

/// An open member. Its headers are kept, so that each read can go straight to its place.
#[pyclass(frozen, module = "bwz._native")]
pub struct Contents {
    offset: u64,
    /// `None` during a read, which may never end if the process forks meanwhile.
    bookmark: Mutex<Option<Bookmark>>,
}

impl Contents {
    fn exchange(&self, bookmark: Option<Bookmark>) -> Option<Bookmark> {
        std::mem::replace(
            &mut self.bookmark.lock().unwrap_or_else(PoisonError::into_inner),
            bookmark,
        )
    }
}

#[pyclass(frozen, module = "bwz._native")]
pub struct Archive {
    archive: PerProcess<bwz::Archive<File>>,
    source: Arc<Py<PyAny>>,
    label: String,
}

impl Archive {
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut bwz::Archive<File>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        interruptible(py, || work(&mut self.archive.lock()))?
            .map_err(|error| exception(&self.label, error))
    }
}

#[pymethods]
impl Archive {
    #[new]
    fn new(
        py: Python,
        source: Py<PyAny>,
        label: String,
        decoding: Decoding,
        ignore_zeros: bool,
    ) -> PyResult<Self> {
        let source = Arc::new(source);
        let file = File::new(source.clone(), true);
        let mut archive =
            bwz::Archive::new(interruptible(py, || file.into_decoder(&decoding.options()))?);
        archive.ignore_zeros(ignore_zeros);
        Ok(Self { archive: PerProcess::new(archive), source, label })
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&*self.source)
    }

    fn members(&self, py: Python) -> PyResult<(Vec<Description>, Option<String>)> {
        self.with(py, |archive| {
            archive.select(Vec::<Vec<u8>>::new());
            let members = std::iter::from_fn(|| archive.next_member().transpose());
            let members = members.map(|member| member.map(described)).collect::<Result<_, _>>()?;
            let warning = |leftover: Leftover| Cause::AfterEnd(leftover).to_string();
            Ok((members, archive.leftover().map(warning)))
        })
    }

    fn find(&self, py: Python, name: &[u8]) -> PyResult<Option<u64>> {
        self.with(py, |archive| archive.find_offset(name))
    }

    fn link_origin(&self, py: Python, offset: u64) -> PyResult<Option<u64>> {
        self.with(py, |archive| archive.link_origin(offset))
    }

    fn open(&self, py: Python, offset: u64) -> PyResult<(Description, Option<Contents>)> {
        self.with(py, |archive| {
            let contents = archive.open_at(offset)?;
            let member = contents.entry().member.clone();
            let bookmark = Some(contents.suspend()).into();
            let contents =
                (member.kind == MemberKind::File).then_some(Contents { offset, bookmark });
            Ok((described(member), contents))
        })
    }

    fn read(
        &self,
        py: Python,
        open: &Contents,
        position: u64,
        limit: usize,
    ) -> PyResult<Py<PyBytes>> {
        self.with(py, |archive| {
            let mut contents = match open.exchange(None) {
                Some(bookmark) => archive.resume(bookmark),
                None => archive.open_at(open.offset)?,
            };
            contents.seek(SeekFrom::Start(position))?;
            let bytes = take(&mut contents, limit)?;
            open.exchange(Some(contents.suspend()));
            Ok(bytes)
        })
    }

    fn extract(&self, py: Python, directory: PathBuf, extracting: Extracting) -> PyResult<Report> {
        let ((selection, options), mut report) = (extracting.options(), Report::new());
        let result = interruptible(py, || {
            let archive = &mut *self.archive.lock();
            let hear = |event: bwz_archive::Event| report.hear(event);
            let result = bwz_archive::extract(archive, &selection, &directory, &options, hear);
            (result, archive.get_ref().has_met_damage())
        });
        let (result, is_repaired) = result?;
        if is_repaired && result.is_ok() {
            report.warnings.push(format!("{}damage was repaired from its parity", self.label));
        }
        Ok(report.end(py, &self.label, result))
    }
}
