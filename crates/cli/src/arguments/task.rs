//! What the flags ask for.

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bwz::{EncoderOptions, Format};
use bwz_archive::{ExtractOptions, PackOptions, Patterns};
use clap::ArgMatches;
use clap::error::ErrorKind;
use clap::parser::ValueSource;

use super::flags::{self, LEVELS, command};
use super::name_list::{self, Listed};
use crate::archives::settings::ArchiveSettings;
use crate::bench;
use crate::files::names;
use crate::operations::settings::{Destination, Operation, Settings, Verbosity};
use crate::report::text;
use crate::system;

pub enum Task {
    Files(Settings),
    List(Settings),
    Archive(ArchiveSettings),
    Extract(ArchiveSettings),
    Members(ArchiveSettings),
    Diff(ArchiveSettings),
    Bench(bench::Settings),
    Generate(String),
}

pub fn parse(args: Vec<OsString>) -> Result<Task, clap::Error> {
    let flags = Flags(flags::matches(&args)?);
    if let Some(what) = flags.value("generate") {
        return Ok(Task::Generate(what));
    }
    let mode = flags.last_of(&[
        "compress",
        "decompress",
        "test",
        "list",
        "bench",
        "archive",
        "extract",
        "members",
        "diff",
        "repair",
    ]);
    let partial = flags.last_of(&["range", "recover"]);
    let mode = mode.unwrap_or(if partial.is_some() { "decompress" } else { "compress" });
    let needs = [
        ("range", mode == "decompress", "-d"),
        ("recover", mode == "decompress", "-d"),
        ("json", matches!(mode, "list" | "members" | "bench"), "--list, --members or --bench"),
        ("null", flags.has("files-from"), "--files-from"),
        ("rm", !matches!(mode, "archive" | "extract" | "members" | "diff" | "repair"), "-z or -d"),
        ("against", mode == "bench", "--bench"),
        ("runs", mode == "bench", "--bench"),
        ("plot", mode == "bench", "--bench"),
    ];
    let reads_archive = matches!(mode, "extract" | "members" | "diff");
    let archive_needs: [(&[&str], bool, &str); 6] = [
        (
            &["root"],
            matches!(mode, "archive" | "diff"),
            "-a or --diff; -C says where -x extracts to",
        ),
        (
            &[
                "one-file-system",
                "dereference",
                "no-recursion",
                "gitignore",
                "precise-times",
                "reproducible",
            ],
            mode == "archive",
            "-a",
        ),
        (
            &["strip-components", "no-same-owner"],
            matches!(mode, "extract" | "diff"),
            "-x or --diff",
        ),
        (&["preserve-permissions"], mode == "extract", "-x"),
        (&["wildcards", "ignore-zeros"], reads_archive, "-x, --members or --diff"),
        (
            &["numeric-owner", "no-xattrs"],
            reads_archive || mode == "archive",
            "-a, -x, --members or --diff",
        ),
    ];
    let archive_needs = archive_needs
        .into_iter()
        .flat_map(|(names, is_met, other)| names.iter().map(move |&name| (name, is_met, other)));
    if let Some((flag, _, other)) =
        needs.into_iter().chain(archive_needs).find(|(flag, is_met, _)| !is_met && flags.has(flag))
    {
        return Err(misuse(format!("--{flag} goes with {other}")));
    }
    let operation = match (mode, partial) {
        ("compress" | "archive", _) => Operation::Compress,
        ("extract" | "members" | "diff", _) => Operation::Decompress,
        ("repair", _) => Operation::Repair,
        (_, Some("range")) => {
            Operation::Range(flags.value::<Range<u64>>("range").expect("it was given"))
        }
        (_, Some(_)) => Operation::Recover,
        ("decompress", _) => Operation::Decompress,
        _ => Operation::Test,
    };
    if mode == "bench" {
        return flags.bench().map(Task::Bench);
    }
    let (names, patterns) = (flags.names()?, flags.patterns()?);
    let settings = flags.settings(operation, names.as_deref(), &patterns)?;
    let for_archive = |settings| flags.archive_settings(settings, names, &patterns, mode);
    let is_many = settings.files.len() > 1
        || settings.recursive && settings.files.iter().any(|path| path.is_dir());
    match mode {
        "archive" if !flags.has("files") && !flags.has("files-from") => {
            Err(misuse("-a needs the directories or files to pack".into()))
        }
        "archive" => for_archive(settings).map(Task::Archive),
        "extract" => for_archive(settings).map(Task::Extract),
        "members" => for_archive(settings).map(Task::Members),
        "diff" => for_archive(settings).map(Task::Diff),
        _ if is_many && matches!(settings.destination, Destination::File(_)) => {
            Err(misuse("-o takes the output of one file; to join several, use -c".into()))
        }
        "list" => Ok(Task::List(settings)),
        _ => Ok(Task::Files(settings)),
    }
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

    fn levels(&self, is_chosen: impl Fn(&str) -> bool) -> Vec<u32> {
        (1..).zip(LEVELS).filter(|(_, name)| is_chosen(name)).map(|(level, _)| level).collect()
    }

    fn format(&self) -> Option<Format> {
        self.value::<String>("format")
            .map(|name| if name == "bz2" { Format::Bz2 } else { Format::Bwz })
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
        mode: &str,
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
        extract.strip_components = self.value("strip-components").unwrap_or(0);
        extract.same_owner = (extract.same_owner || mode == "diff") && !self.has("no-same-owner");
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

    fn destination(&self, operation: &Operation) -> Destination {
        match self
            .last_of(&["stdout", "output", "directory"])
            .map(|flag| (flag, if flag == "stdout" { None } else { self.value::<PathBuf>(flag) }))
        {
            Some(("output", Some(path))) if path.as_os_str() != "-" => Destination::File(path),
            _ if matches!(operation, Operation::Range(_)) => Destination::Stdout,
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
            None if self.value::<Duration>("flush-after").is_some() => options,
            None => options.usual_recompression(),
        };
        if let Some(window) = window {
            options = options.window(window);
        }
        if let Some(block_size) = self.value("block-size") {
            options = options.block_size(block_size);
        }
        options.check().map_err(|error| misuse(error.to_string()))?;
        Ok(options)
    }

    fn settings(
        &self,
        operation: Operation,
        names: Option<&[Listed]>,
        patterns: &[Vec<u8>],
    ) -> Result<Settings, clap::Error> {
        let destination = self.destination(&operation);
        let implied =
            if let Destination::File(path) = &destination { names::format_of(path) } else { None };
        let format = self.format().or(implied).unwrap_or_default();
        let usual = Settings::new(format, self.value("threads").unwrap_or(0), self.value("memory"));
        Ok(Settings {
            files: names
                .map(|names| self.paths(names))
                .transpose()?
                .map_or(usual.files, Into::into),
            encoder: if operation == Operation::Compress {
                self.encoder(usual.encoder, format)?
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
            levels: self.levels(|name| self.has(name)),
            format: self.format(),
            threads: self.value("threads"),
            bwz_flags: ["block-size", "window"]
                .into_iter()
                .filter_map(size_flag)
                .chain(self.value::<u32>("parity").map(|percent| format!("--parity={percent}")))
                .chain(
                    self.last_of(&["recompress", "no-recompress"]).map(|flag| format!("--{flag}")),
                )
                .collect(),
            own_command: None,
            memory_flag: size_flag("memory"),
            rivals: self.has("against").then(|| self.values::<Vec<_>>("against").concat()),
            runs: self.value("runs").unwrap_or(3),
            plot: self.value("plot"),
            json: self.has("json"),
            verbosity: self.verbosity(),
        })
    }
}
