//! Directories as archives: `-a`, `-x`, `--members`, `--diff` and `--mount`. The work is `bwz_archive`'s.

pub mod create;
pub mod diff;
pub mod extract;
pub mod members;
mod messages;
#[cfg(all(feature = "mount", target_os = "linux"))]
pub mod mount;
#[cfg(not(all(feature = "mount", target_os = "linux")))]
pub mod mount {
    use super::settings::ArchiveSettings;
    use crate::report::failure::{Failure, Status};

    pub fn run(_: &ArchiveSettings) -> Result<Status, Failure> {
        Err(Failure::trouble("--mount needs FUSE on Linux, and this bwz was built without it")
            .and("--members and -x look inside an archive"))
    }
}
mod reading;
pub mod settings;
