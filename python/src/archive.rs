//! Listing members, extracting them, and reading any number of them, on any threads.

use std::path::PathBuf;
use std::sync::Arc;

use bwz::internal::{OpenMember, Readers};
use bwz::{Error, Leftover, Member, MemberKind};
use bwz_archive::internal::open_shared;
use bwz_archive::{Cause, Source};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use pyo3::{PyTraverseError, PyVisit};

use crate::errors::exception;
use crate::file::File;
use crate::interrupts::{interruptible, with_gil};
use crate::options::{Decoding, Extracting};
use crate::process::ProcessBound;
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
pub struct Contents(Arc<OpenMember>);

#[pyclass(frozen, module = "bwz._native")]
pub struct Archive {
    readers: ProcessBound<Readers<Source<'static>>>,
    source: Arc<Py<PyAny>>,
    label: String,
}

impl Archive {
    /// `offset` is where in the tar the work starts, if that is known.
    fn with<T: Send>(
        &self,
        py: Python,
        offset: Option<u64>,
        work: impl FnOnce(&mut bwz::Archive<Source<'static>>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        interruptible(py, || self.readers.get().with(offset, work))?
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
        let readers = interruptible(py, || open_shared(file, &decoding.options(), ignore_zeros))?
            .map_err(|error| exception(&label, error))?;
        Ok(Self { readers: ProcessBound::new(readers), source, label })
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&*self.source)
    }

    fn members(&self, py: Python) -> PyResult<(Vec<Description>, Option<String>)> {
        self.with(py, None, |archive| {
            archive.select(Vec::<Vec<u8>>::new());
            let members = std::iter::from_fn(|| archive.next_member().transpose());
            let members = members.map(|member| member.map(described)).collect::<Result<_, _>>()?;
            let warning = |leftover: Leftover| Cause::AfterEnd(leftover).to_string();
            Ok((members, archive.leftover().map(warning)))
        })
    }

    fn find(&self, py: Python, name: &[u8]) -> PyResult<Option<u64>> {
        self.with(py, None, |archive| archive.find_offset(name))
    }

    fn link_origin(&self, py: Python, offset: u64) -> PyResult<Option<u64>> {
        self.with(py, None, |archive| archive.link_origin(offset))
    }

    fn open(&self, py: Python, offset: u64) -> PyResult<(Description, Option<Contents>)> {
        self.with(py, Some(offset), |archive| {
            let open = archive.open_at(offset)?.member().clone();
            let member = open.entry.member.clone();
            let contents = (member.kind == MemberKind::File).then_some(Contents(open));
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
        let take = |bytes: &[u8]| {
            let bytes = &bytes[..bytes.len().min(limit)];
            with_gil(|py| Ok((bytes.len(), PyBytes::new(py, bytes).unbind())))
        };
        interruptible(py, || self.readers.get().read(&open.0, position, take))?
            .map_err(|error| exception(&self.label, error))
    }

    fn extract(&self, py: Python, directory: PathBuf, extracting: Extracting) -> PyResult<Report> {
        let ((selection, options), mut report) = (extracting.options(), Report::new());
        let result = interruptible(py, || {
            self.readers.get().with(Some(0), |archive| {
                let hear = |event: bwz_archive::Event| report.hear(event);
                let result = bwz_archive::extract(archive, &selection, &directory, &options, hear);
                (result, Source::with_outermost(archive, |decoder| decoder.has_met_damage()))
            })
        });
        let (result, is_repaired) = result?;
        if is_repaired && result.is_ok() {
            report.warnings.push(format!("{}damage was repaired from its parity", self.label));
        }
        Ok(report.end(py, &self.label, result))
    }
}
