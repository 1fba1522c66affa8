//! What the flags ask for.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use bwz::{EncoderOptions, Format};
use bwz_archive::{ExtractOptions, PackOptions, Patterns};
use clap::ArgMatches;
use clap::error::ErrorKind;
use clap::parser::ValueSource;

use super::flags::{self, LEVELS, command};
use super::manual::Page;
use super::mode::Mode;
use super::name_list::{self, Listed};
use super::scope::Verdict;
use crate::archives::settings::ArchiveSettings;
use crate::bench;
use crate::files::names;
use crate::operations::settings::{Destination, Operation, Settings, Verbosity, warn_for_library};
use crate::report::text;
use crate::system;

pub enum Task {
    Files(Settings),
    List(Settings),
    Archive(ArchiveSettings),
    Extract(ArchiveSettings),
    Members(ArchiveSettings),
    Diff(ArchiveSettings),
    /// Its files are the archive and the directory.
    Mount(ArchiveSettings),
    Bench(bench::Settings),
    Generate(Page),
}

pub fn parse(args: Vec<OsString>) -> Result<Task, clap::Error> {
    let flags = Flags(flags::matches(&args)?);
    let mode = flags.mode();
    let warnings = flags.warnings(mode)?;
    let task = flags.task(mode)?;
    if flags.verbosity() > Verbosity::Quiet {
        warnings.iter().for_each(|warning| text::say(format_args!("bwz: warning: {warning}")));
    }
    Ok(task)
}

fn misuse(message: String) -> clap::Error {
    command().error(ErrorKind::ArgumentConflict, message)
}

fn read_list(list: &Path, separator: u8) -> Result<Vec<Listed>, clap::Error> {
    name_list::read(list, separator)
        .map_err(|failure| clap::Error::raw(ErrorKind::Io, format!("{failure}\n")))
}

/// The time for a reproducible archive.
fn source_date() -> Result<i64, clap::Error> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else {
        return Ok(0);
    };
    let seconds = text.to_str().and_then(|text| text.trim().parse().ok());
    seconds.ok_or_else(|| misuse("SOURCE_DATE_EPOCH must be a whole number of seconds".into()))
}

struct Flags(ArgMatches);

impl Flags {
    /// The matches, if they have that flag. They may not even know of one that was not given.
    fn with(&self, name: &str) -> Option<&ArgMatches> {
        debug_assert!(flags::is_defined(name), "{name}");
        self.0.try_contains_id(name).is_ok_and(|is_there| is_there).then_some(&self.0)
    }

    fn has(&self, name: &str) -> bool {
        let source = self.with(name).and_then(|matches| matches.value_source(name));
        source == Some(ValueSource::CommandLine)
    }

    fn value<T: Clone + Send + Sync + 'static>(&self, name: &str) -> Option<T> {
        self.with(name)?.get_one(name).cloned()
    }

    fn values<T: Clone + Send + Sync + 'static>(&self, name: &str) -> Vec<T> {
        let values = self.with(name).and_then(|matches| matches.get_many(name));
        values.into_iter().flatten().cloned().collect()
    }

    fn last_of(&self, names: &[&'static str]) -> Option<&'static str> {
        names.iter().copied().filter(|name| self.has(name)).max_by_key(|name| self.0.index_of(name))
    }

    fn mode(&self) -> Mode {
        if self.has("generate") {
            return Mode::Generate;
        }
        let asking = flags::all().filter(|flag| flag.mode.is_some() && self.has(flag.name));
        let asked = asking.max_by_key(|flag| self.0.index_of(flag.name)).and_then(|flag| flag.mode);
        match (asked, self.last_of(&["range", "recover"])) {
            (None | Some(Mode::Decompress), Some("range")) => Mode::Range,
            (None | Some(Mode::Decompress), Some(_)) => Mode::Recover,
            (Some(Mode::Extract), _) if self.has_one_output(Mode::Extract) => Mode::Concatenate,
            (asked, _) => asked.unwrap_or(Mode::Compress),
        }
    }

    fn has_one_output(&self, mode: Mode) -> bool {
        matches!(self.destination(mode), Destination::Stdout | Destination::File(_))
    }

    /// What to say of the flags that have no effect, or the error for one that is refused.
    fn warnings(&self, mode: Mode) -> Result<Vec<String>, clap::Error> {
        let mut warnings = Vec::new();
        for flag in flags::all().filter(|flag| self.has(flag.name)) {
            let spelling = flag.spelling();
            let beside = match flag.scope.verdict(mode) {
                Verdict::GoesWith(others) => {
                    return Err(misuse(format!("{spelling} goes with {others}")));
                }
                Verdict::HasNoEffect if mode == Mode::Compress => Some("when compressing".into()),
                Verdict::HasNoEffect => Some(format!("with {}", mode.spelling())),
                Verdict::Fits => self.cancellation(flag.name, mode).map(String::from),
            };
            warnings.extend(beside.map(|beside| format!("{spelling} has no effect {beside}")));
        }
        if mode == Mode::Generate {
            warnings.extend(self.has("files").then(|| "--generate reads no files".into()));
        } else if self.has("null") && !self.has("files-from") {
            return Err(misuse("--null goes with --files-from".into()));
        }
        Ok(warnings)
    }

    /// How other flags leave nothing to do for one that suits the operation.
    fn cancellation(&self, name: &str, mode: Mode) -> Option<&'static str> {
        let names_outputs = !matches!(mode, Mode::Test | Mode::List | Mode::Repair);
        match name {
            "rm" if self.destination(mode) == Destination::Stdout => Some("with -c"),
            "gitignore" | "one-file-system" if mode == Mode::Diff && !self.has("new-files") => {
                Some("with --diff, without --new-files")
            }
            "gitignore" | "one-file-system"
                if mode == Mode::Archive && self.has("no-recursion") =>
            {
                Some("with --no-recursion")
            }
            "directory" if mode == Mode::Diff && self.has("root") => Some("with --diff and --root"),
            "precise-times" if self.has("reproducible") => Some("with --reproducible"),
            "suffix" if self.has("recursive") && mode != Mode::Archive => None,
            "suffix" if !names_outputs => Some("here without -r"),
            "suffix" if self.has_one_output(mode) => Some("with -c or -o"),
            "block-size" | "window" | "parity" | "recompress"
                if mode == Mode::Bench && self.value("format") == Some(Format::Bz2) =>
            {
                Some("with --format bz2")
            }
            _ => None,
        }
    }

    fn task(&self, mode: Mode) -> Result<Task, clap::Error> {
        let each_file = |operation| {
            let names = self.names()?;
            let settings = self.settings(mode, operation, names.as_deref(), &self.patterns()?)?;
            let is_many = settings.files.len() > 1
                || settings.recursive && settings.files.iter().any(|path| path.is_dir());
            if is_many && matches!(settings.destination, Destination::File(_)) {
                return Err(misuse(
                    "-o takes the output of one file; to join several, use -c".into(),
                ));
            }
            let joins = settings.operation.encodes() && settings.destination == Destination::Stdout;
            if is_many && joins && settings.new_base().is_some() {
                return Err(misuse("files that have a base cannot be joined; leave out -c".into()));
            }
            Ok(settings)
        };
        let archive = |operation| {
            let (names, patterns) = (self.names()?, self.patterns()?);
            let settings = self.settings(mode, operation, names.as_deref(), &patterns)?;
            self.archive_settings(settings, names, &patterns, mode)
        };
        match mode {
            Mode::Compress => each_file(Operation::Compress).map(Task::Files),
            Mode::Decompress => each_file(Operation::Decompress).map(Task::Files),
            Mode::Test => each_file(Operation::Test).map(Task::Files),
            Mode::List => each_file(Operation::Test).map(Task::List),
            Mode::Range => each_file(Operation::Range(self.value("range").expect("it was given")))
                .map(Task::Files),
            Mode::Recover => each_file(Operation::Recover).map(Task::Files),
            Mode::Repair => each_file(Operation::Repair).map(Task::Files),
            Mode::Convert => each_file(Operation::Convert).map(Task::Files),
            Mode::Archive if !self.has("files") && !self.has("files-from") => {
                Err(misuse("-a needs the directories or files to pack".into()))
            }
            Mode::Archive => archive(Operation::Compress).map(Task::Archive),
            Mode::Extract | Mode::Concatenate => archive(Operation::Decompress).map(Task::Extract),
            Mode::Members => archive(Operation::Decompress).map(Task::Members),
            Mode::Diff => archive(Operation::Decompress).map(Task::Diff),
            Mode::Mount => match archive(Operation::Decompress)? {
                settings if settings.common.files.len() == 2 => Ok(Task::Mount(settings)),
                _ => Err(misuse("--mount needs an archive and a directory".into())),
            },
            Mode::Bench => self.bench().map(Task::Bench),
            Mode::Generate => Ok(Task::Generate(self.value("generate").expect("it was given"))),
        }
    }

    fn levels(&self, is_chosen: impl Fn(&str) -> bool) -> Vec<u32> {
        (1..).zip(LEVELS).filter(|(_, name)| is_chosen(name)).map(|(level, _)| level).collect()
    }

    fn verbosity(&self) -> Verbosity {
        match self.last_of(&["quiet", "verbose"]) {
            Some("quiet") => Verbosity::Quiet,
            Some(_) => Verbosity::Verbose,
            None => Verbosity::Normal,
        }
    }

    /// The names on the command line, and those in a list; `None` if there are neither.
    fn names(&self) -> Result<Option<Vec<Listed>>, clap::Error> {
        let exact = |path: PathBuf| Listed::exact(path.into_os_string().into_encoded_bytes());
        let mut names: Vec<Listed> = self.values("files").into_iter().map(exact).collect();
        if let Some(list) = self.value::<PathBuf>("files-from") {
            names.extend(read_list(&list, if self.has("null") { 0 } else { b'\n' })?);
        }
        Ok((self.has("files") || self.has("files-from")).then_some(names))
    }

    /// In a list, `-` is the file of that name, and not standard input.
    fn paths(&self, names: &[Listed]) -> Result<Vec<PathBuf>, clap::Error> {
        let (mut paths, root) = (self.values::<PathBuf>("files"), self.root());
        let exists = |name: &[u8]| {
            system::path_of(name).is_some_and(|path| root.join(path).symlink_metadata().is_ok())
        };
        for listed in &names[paths.len()..] {
            let name = match listed.meant(exists) {
                b"-" => b"./-",
                name => name,
            };
            let unfit =
                || misuse(format!("{}: this system has no such names", text::shown_bytes(name)));
            paths.push(system::path_of(name).ok_or_else(unfit)?.into());
        }
        Ok(paths)
    }

    fn root(&self) -> PathBuf {
        self.value("root").unwrap_or_else(|| ".".into())
    }

    fn patterns(&self) -> Result<Vec<Vec<u8>>, clap::Error> {
        let mut patterns: Vec<_> =
            self.values("exclude").into_iter().map(OsString::into_encoded_bytes).collect();
        for list in self.values::<PathBuf>("exclude-from") {
            patterns
                .extend(read_list(&list, b'\n')?.iter().map(|line| line.meant(|_| false).to_vec()));
        }
        Ok(patterns)
    }

    fn archive_settings(
        &self,
        common: Settings,
        names: Option<Vec<Listed>>,
        patterns: &[Vec<u8>],
        mode: Mode,
    ) -> Result<ArchiveSettings, clap::Error> {
        /// Under a tighter limit, all of the memory goes to blocks and the window.
        const MEMORY_FOR_FILE_THREADS: u64 = 256 << 20;
        let threads = if common.resources.memory < MEMORY_FOR_FILE_THREADS {
            1
        } else {
            common.resources.threads
        };
        let (numeric_owner, xattrs) = (self.has("numeric-owner"), !self.has("no-xattrs"));

        let mut pack = PackOptions::default();
        pack.root = self.root();
        pack.exclude = Patterns::new(patterns);
        pack.gitignore = self.has("gitignore");
        pack.recursive = !self.has("no-recursion");
        pack.one_file_system = self.has("one-file-system");
        pack.dereference = self.has("dereference");
        pack.precise_times = self.has("precise-times");
        pack.reproducible = self.has("reproducible").then(source_date).transpose()?;
        (pack.numeric_owner, pack.xattrs, pack.sparse, pack.threads) =
            (numeric_owner, xattrs, common.makes_holes, threads);

        let mut extract = ExtractOptions::default();
        extract.overwrite = common.force;
        extract.dereference = pack.dereference;
        extract.new_files = self.has("new-files").then(|| pack.clone());
        extract.strip_components = self.value("strip-components").unwrap_or(0);
        extract.same_owner =
            (extract.same_owner || mode == Mode::Diff) && !self.has("no-same-owner");
        extract.preserve_permissions |= self.has("preserve-permissions");
        (extract.numeric_owner, extract.xattrs, extract.sparse, extract.threads) =
            (numeric_owner, xattrs, common.makes_holes, threads);
        Ok(ArchiveSettings {
            common,
            pack,
            extract,
            members: names.into_iter().flatten().skip(1).collect(),
            wildcards: self.has("wildcards"),
            ignore_zeros: self.has("ignore-zeros"),
            directory: self.value("directory").filter(|_| !self.has("root")),
            names_output: self.has("output") || self.has("stdout"),
        })
    }

    fn destination(&self, mode: Mode) -> Destination {
        match self
            .last_of(&["stdout", "output", "directory"])
            .map(|flag| (flag, if flag == "stdout" { None } else { self.value::<PathBuf>(flag) }))
        {
            Some(("output", Some(path))) if path.as_os_str() != "-" => Destination::File(path),
            _ if mode == Mode::Range => Destination::Stdout,
            Some(("directory", Some(directory))) => Destination::Directory(directory),
            Some(_) => Destination::Stdout,
            None => Destination::Beside,
        }
    }

    fn level(&self, format: Format) -> Result<u32, clap::Error> {
        let inherited = std::env::var_os("BWZ_LEVEL").filter(|text| !text.is_empty());
        match (self.levels(|name| self.last_of(&LEVELS) == Some(name)).pop(), inherited) {
            (None, Some(text)) => {
                let level =
                    text.to_str().and_then(|text| text.trim().trim_start_matches('-').parse().ok());
                level
                    .filter(|level| (1..=9).contains(level))
                    .ok_or_else(|| misuse("BWZ_LEVEL must be from 1 to 9".into()))
            }
            (level, _) => Ok(level.unwrap_or(format.default_level())),
        }
    }

    fn encoder(
        &self,
        options: EncoderOptions,
        format: Format,
        mode: Mode,
    ) -> Result<EncoderOptions, clap::Error> {
        let level = self.level(format)?;
        let window = self.value("window");
        let is_rsyncable = self.has("rsyncable")
            && (window == Some(0) || self.last_of(&["rsyncable", "window"]) == Some("rsyncable"));
        let mut options = options
            .level(level)
            .format(format)
            .usual_window()
            .rsyncable(is_rsyncable)
            .parity(self.value("parity").unwrap_or(0))
            .verify(self.has("verify"));
        options = match self.last_of(&["recompress", "no-recompress"]) {
            Some(flag) => options.recompress(flag == "recompress"),
            // Recompression holds input back until it has seen how a stream goes on.
            None if self.has("flush-after") && mode == Mode::Compress => options,
            None => options.usual_recompression(),
        };
        if let Some(window) = window {
            options = options.window(window);
        }
        // A directory is only where the input's own base is looked for.
        let is_new_base = |base: &PathBuf| mode != Mode::Convert || !base.is_dir();
        if let Some(base) = self.value("base").filter(is_new_base) {
            options = options.base(base);
        }
        if let Some(block_size) = self.value("block-size") {
            options = options.block_size(block_size);
        }
        options.check().map_err(|error| misuse(error.to_string()))?;
        Ok(options)
    }

    fn settings(
        &self,
        mode: Mode,
        operation: Operation,
        names: Option<&[Listed]>,
        patterns: &[Vec<u8>],
    ) -> Result<Settings, clap::Error> {
        let destination = self.destination(mode);
        let implied =
            if let Destination::File(path) = &destination { names::format_of(path) } else { None };
        let format = self.value("format").or(implied).unwrap_or_default();
        let mut usual =
            Settings::new(format, self.value("threads").unwrap_or(0), self.value("memory"));
        if self.verbosity() > Verbosity::Quiet {
            usual.encoder = usual.encoder.on_warning(warn_for_library);
            usual.decoder = usual.decoder.on_warning(warn_for_library);
        }
        Ok(Settings {
            files: names
                .map(|names| self.paths(names))
                .transpose()?
                .map_or(usual.files, Into::into),
            encoder: if operation.encodes() {
                self.encoder(usual.encoder, format, mode)?
            } else {
                usual.encoder
            },
            copies_plain_data: self.has("force") && destination == Destination::Stdout,
            operation,
            destination,
            remove_input: self.last_of(&["keep", "rm"]) == Some("rm"),
            force: self.has("force"),
            recursive: self.has("recursive"),
            exclusions: Patterns::of_entries(patterns),
            suffix: self.value("suffix"),
            base: self.value("base"),
            adds_parity: self.has("parity"),
            flush_after: self.value("flush-after"),
            syncs: !self.has("no-sync"),
            makes_holes: !self.has("no-sparse"),
            json: self.has("json"),
            verbosity: self.verbosity(),
            ..usual
        })
    }

    fn bench(&self) -> Result<bench::Settings, clap::Error> {
        let names = self
            .names()?
            .ok_or_else(|| misuse("--bench needs the files or directories to race on".into()))?;
        let files = self.paths(&names)?;
        let size_flag = |name| self.value::<u64>(name).map(|size| format!("--{name}={size}"));
        Ok(bench::Settings {
            files,
            recursive: self.has("recursive"),
            exclusions: self.patterns()?,
            levels: self.levels(|name| self.has(name)),
            format: self.value("format"),
            threads: self.value("threads"),
            bwz_flags: ["block-size", "window"]
                .into_iter()
                .filter_map(size_flag)
                .chain(self.value::<u32>("parity").map(|percent| format!("--parity={percent}")))
                .chain(
                    self.last_of(&["recompress", "no-recompress"]).map(|flag| format!("--{flag}")),
                )
                .collect(),
            own_command: Vec::new(),
            memory_flag: size_flag("memory"),
            rivals: self.has("against").then(|| self.values::<Vec<_>>("against").concat()),
            runs: self.value("runs").unwrap_or(3),
            plot: self.value("plot"),
            json: self.has("json"),
            verbosity: self.verbosity(),
        })
    }
}
