//! What the flags for archives ask for.

use std::path::PathBuf;

use bwz_archive::{ExtractOptions, PackOptions};

use crate::arguments::name_list::Listed;
use crate::operations::settings::Settings;

pub struct ArchiveSettings {
    pub common: Settings,
    /// Its `root` and its `exclude` serve the other tasks too.
    pub pack: PackOptions,
    pub extract: ExtractOptions,
    /// The members that are named after the archive.
    pub members: Vec<Listed>,
    pub wildcards: bool,
    pub ignore_zeros: bool,
    /// What `-C` gave, even if a later flag overrides it; but not beside `--root`.
    pub directory: Option<PathBuf>,
    /// Whether `-o` or `-c` was given.
    pub names_output: bool,
}
