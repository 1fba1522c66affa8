//! The options of `bwz/_options.py`, as the libraries take them.

use std::path::PathBuf;

use bwz::{DecoderOptions, EncoderOptions, Format};
use bwz_archive::internal::OTHER_FORMATS;
use bwz_archive::{ExtractOptions, PackOptions, Patterns, Selection};
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub struct Encoding {
    compresslevel: Option<u32>,
    format: String,
    pub threads: usize,
    window: Option<u64>,
    parity: u32,
    recompress: Option<bool>,
    base: Option<PathBuf>,
}

impl Encoding {
    pub fn options(&self) -> bwz::Result<EncoderOptions> {
        let format: Format = self.format.parse()?;
        let level = self.compresslevel.unwrap_or(format.default_level());
        let mut options = EncoderOptions::new().format(format).level(level).usual_window();
        if let Some(window) = self.window {
            options = options.window(window);
        }
        options = match self.recompress {
            Some(recompress) => options.recompress(recompress),
            None => options.usual_recompression(),
        };
        if let Some(base) = &self.base {
            options = options.base(base).other_formats(OTHER_FORMATS);
        }
        Ok(options.threads(self.threads).parity(self.parity))
    }
}

#[derive(FromPyObject)]
pub struct Decoding {
    threads: usize,
    memory_limit: Option<u64>,
    output_limit: Option<u64>,
    base: Option<PathBuf>,
}

impl Decoding {
    pub fn options(&self) -> DecoderOptions {
        let options = DecoderOptions::new()
            .threads(self.threads)
            .memory_limit(self.memory_limit.unwrap_or(u64::MAX))
            .output_limit(self.output_limit.unwrap_or(u64::MAX))
            .other_formats(OTHER_FORMATS);
        self.base.iter().fold(options, DecoderOptions::base)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Packing {
    root: PathBuf,
    exclude: Vec<Vec<u8>>,
    /// Files that are left out by their identity.
    skip: Vec<PathBuf>,
    gitignore: bool,
    recursive: bool,
    one_file_system: bool,
    dereference: bool,
    precise_times: bool,
    numeric_owner: bool,
    xattrs: bool,
    sparse: bool,
    reproducible: Option<i64>,
}

impl Packing {
    pub fn options(self, threads: usize) -> PackOptions {
        let mut options = PackOptions::default();
        options.root = self.root;
        options.exclude = Patterns::new(self.exclude);
        options.skip = self.skip.iter().filter_map(|path| path.metadata().ok()).collect();
        options.gitignore = self.gitignore;
        options.recursive = self.recursive;
        options.one_file_system = self.one_file_system;
        options.dereference = self.dereference;
        options.precise_times = self.precise_times;
        options.numeric_owner = self.numeric_owner;
        options.xattrs = self.xattrs;
        options.sparse = self.sparse;
        options.reproducible = self.reproducible;
        options.threads = threads;
        options
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Extracting {
    names: Vec<Vec<u8>>,
    wildcards: bool,
    exclude: Vec<Vec<u8>>,
    overwrite: bool,
    strip_components: usize,
    same_owner: Option<bool>,
    preserve_permissions: Option<bool>,
    numeric_owner: bool,
    xattrs: bool,
    sparse: bool,
    threads: usize,
}

impl Extracting {
    pub fn options(self) -> (Selection, ExtractOptions) {
        let (mut selection, mut options) = (Selection::default(), ExtractOptions::default());
        selection.names = self.names;
        selection.wildcards = self.wildcards;
        selection.exclude = Patterns::new(self.exclude);
        options.overwrite = self.overwrite;
        options.strip_components = self.strip_components;
        options.same_owner = self.same_owner.unwrap_or(options.same_owner);
        options.preserve_permissions =
            self.preserve_permissions.unwrap_or(options.preserve_permissions);
        options.numeric_owner = self.numeric_owner;
        options.xattrs = self.xattrs;
        options.sparse = self.sparse;
        options.threads = self.threads;
        (selection, options)
    }
}
