//! A member's name as a path beneath a directory.

use bwz::internal::NameKey;
use bwz_tar::components;

use crate::{Cause, system};

/// Components that all lead down, with one slash between them. It is empty for the directory itself.
#[derive(Clone, Debug)]
pub(crate) struct LocalPath(Vec<u8>);

impl LocalPath {
    /// `None` if stripping leaves nothing. As in tar, `.` counts among the stripped components.
    pub fn new(name: &[u8], strip_components: usize) -> Result<Option<Self>, Cause> {
        let all = name.split(|&byte| byte == b'/').filter(|component| !component.is_empty());
        let mut rest = all.skip(strip_components).peekable();
        if strip_components > 0 && rest.peek().is_none() {
            return Ok(None);
        }
        let mut path = Vec::with_capacity(name.len());
        for component in rest.filter(|component| *component != b".") {
            if component == b".." {
                return Err(Cause::Refused("the path has .. in it"));
            }
            if !system::is_valid_name(component) {
                return Err(Cause::Refused("this system has no such names"));
            }
            path.extend((!path.is_empty()).then_some(b'/'));
            path.extend(component);
        }
        Ok(Some(Self(path)))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn key(&self) -> NameKey {
        NameKey::of(&self.0)
    }

    pub fn depth(&self) -> usize {
        components(&self.0).count()
    }

    /// The path of its directory, and its name there: `.` for the top directory.
    pub fn split(&self) -> (&[u8], &[u8]) {
        match self.0.iter().rposition(|&byte| byte == b'/') {
            Some(slash) => (&self.0[..slash], &self.0[slash + 1..]),
            None if self.0.is_empty() => (b"", b"."),
            None => (b"", &self.0),
        }
    }
}
