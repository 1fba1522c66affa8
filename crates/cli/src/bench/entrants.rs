//! Who races, and by which commands. Every command is a filter, so none ever sees a file's name.

use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bwz::Format;

use super::Settings;
use crate::report::failure::Failure;
use crate::report::text;
use crate::system;
use crate::system::machine;

pub const RIVALS_HELP: &str = "Rivals in place of gzip and bzip2, such as xz,zstd:3,zstd:19, from gzip, \
    pigz, libdeflate, bzip2, lbzip2, pbz2, bzip3, xz, 7z, zstd, zstd:long and lrzip; or any filter, as 'NAME=COMPRESS::DECOMPRESS'";

#[derive(Debug)]
pub struct Program {
    name: &'static str,
    /// The name of its file.
    file: &'static str,
    version_flag: &'static str,
    /// What comes first to compress, and to decompress.
    verbs: [&'static [&'static str]; 2],
    /// A word after the name that picks this row, as in `zstd:long`.
    mode: Option<&'static str>,
    /// What makes it a filter, both ways.
    flags: &'static [&'static str],
    levels: RangeInclusive<u32>,
    default_level: u32,
    /// What the level and the thread count are appended to. No thread flag means one thread.
    level_flag: &'static str,
    thread_flag: Option<&'static str>,
    /// Whether it uses all cores unless told otherwise. Like bwz, it then races at one and at all.
    is_parallel: bool,
}

const fn program(
    name: &'static str,
    (levels, default_level, level_flag): (RangeInclusive<u32>, u32, &'static str),
    thread_flag: Option<&'static str>,
    is_parallel: bool,
) -> Program {
    Program {
        name,
        file: name,
        version_flag: "--version",
        verbs: [&[], &["-d"]],
        mode: None,
        flags: &["-c"],
        levels,
        default_level,
        level_flag,
        thread_flag,
        is_parallel,
    }
}

static PROGRAMS: [Program; 12] = [
    program("gzip", (1..=9, 6, "-"), None, false),
    program("pigz", (1..=9, 6, "-"), Some("-p"), true),
    Program {
        file: "libdeflate-gzip",
        version_flag: "-V",
        ..program("libdeflate", (1..=12, 6, "-"), None, false)
    },
    program("bzip2", (1..=9, 9, "-"), None, false),
    program("lbzip2", (1..=9, 9, "-"), Some("-n"), true),
    program("pbz2", (1..=9, 9, "-"), Some("-n"), true),
    // Its "level" is its block size in MiB.
    program("bzip3", (1..=511, 16, "-b"), Some("-j"), false),
    program("xz", (0..=9, 6, "-"), Some("-T"), false),
    // Its own format cannot go through a pipe, so its LZMA2 goes into that of xz.
    Program {
        version_flag: "i",
        verbs: [&["a", "-an"], &["x"]],
        flags: &["-txz", "-si", "-so"],
        ..program("7z", (1..=9, 5, "-mx="), Some("-mmt="), true)
    },
    program("zstd", (1..=19, 3, "-"), Some("-T"), false),
    Program {
        mode: Some("long"),
        flags: &["-c", "--long=30"],
        ..program("zstd", (1..=19, 9, "-"), Some("-T"), false)
    },
    Program { flags: &["-q", "-o", "-"], ..program("lrzip", (1..=9, 7, "-L"), Some("-p"), true) },
];

#[derive(Clone, Debug)]
pub enum Rival {
    Known(&'static Program, u32),
    Filter { name: String, compress: String, decompress: String },
}

pub fn parse_rivals(text: &str) -> Result<Vec<Rival>, String> {
    if let Some((name, commands)) = text.split_once('=') {
        let (compress, decompress) =
            commands.split_once("::").ok_or("expected NAME=COMPRESS::DECOMPRESS")?;
        return Ok(vec![Rival::Filter {
            name: text::shown(name),
            compress: compress.into(),
            decompress: decompress.into(),
        }]);
    }
    let known = |word: &str| {
        let mut parts = word.trim().splitn(3, [':', '-']).peekable();
        let name = parts.next().unwrap_or_default();
        let mode = parts.next_if(|part| PROGRAMS.iter().any(|program| program.mode == Some(part)));
        let level = parts.map(str::to_owned).reduce(|level, more| level + ":" + &more);
        let program =
            PROGRAMS.iter().find(|program| (program.name, program.mode) == (name.trim(), mode));
        let program = program
            .ok_or_else(|| format!("{} is not a known rival; see --help", text::shown(name)))?;
        let level = level.map_or(Some(program.default_level), |level| level.parse().ok());
        let (first, last) = (program.levels.start(), program.levels.end());
        let level = level.filter(|level| program.levels.contains(level));
        level
            .map(|level| Rival::Known(program, level))
            .ok_or_else(|| format!("{name} has levels {first} to {last}"))
    };
    text.split(',').map(known).collect()
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entrant {
    /// Such as `gzip`; `bwz` for both formats.
    pub program: String,
    /// Such as `gzip -6`.
    pub name: String,
    pub level: Option<u32>,
    /// Unknown for a user's own filter.
    pub threads: Option<usize>,
    pub version: Option<String>,
    pub compress: Vec<OsString>,
    pub decompress: Vec<OsString>,
}

/// The entrants, and the names of the rivals that are not installed.
pub fn line_up(settings: &Settings) -> Result<(Vec<Entrant>, Vec<String>), Failure> {
    let own_path =
        std::env::current_exe().map_err(|error| Failure::io("bwz's own program", &error))?;
    let chosen =
        settings.threads.map(|threads| if threads == 0 { machine::cores() } else { threads });
    let thread_counts = |is_parallel| {
        chosen.map_or(vec![1, if is_parallel { machine::cores() } else { 1 }], |count| vec![count])
    };
    let mut entrants = Vec::new();
    for (format, level) in own_levels(settings) {
        entrants.extend(
            thread_counts(true).into_iter().map(|threads| own(settings, format, level, threads)),
        );
    }
    let mut skipped = Vec::new();
    for rival in settings
        .rivals
        .clone()
        .unwrap_or_else(|| parse_rivals("gzip,bzip2").expect("both are known"))
    {
        match rival {
            Rival::Known(program, level) => match find(program, &own_path) {
                Some(path) => {
                    let counts = thread_counts(program.is_parallel).into_iter();
                    entrants.extend(counts.map(|threads| known(program, &path, level, threads)));
                }
                None => skipped.push(program.name.to_owned()),
            },
            Rival::Filter { name, compress, decompress } => entrants.push(Entrant {
                program: name.clone(),
                name,
                level: None,
                threads: None,
                version: None,
                compress: system::shell(&compress),
                decompress: system::shell(&decompress),
            }),
        }
    }
    entrants.dedup();
    skipped.dedup();
    Ok((entrants, skipped))
}

fn own_levels(settings: &Settings) -> Vec<(Format, u32)> {
    let typical = [1, Format::Bwz.default_level(), 7, 9].map(|level| (Format::Bwz, level));
    let typical = typical.into_iter().chain([(Format::Bz2, 9)]);
    if settings.levels.is_empty() {
        typical
            .filter(|&(format, _)| settings.format.is_none_or(|chosen| chosen == format))
            .collect()
    } else {
        settings.levels.iter().map(|&level| (settings.format.unwrap_or_default(), level)).collect()
    }
}

fn command(start: &[OsString], flags: &[&[String]]) -> Vec<OsString> {
    start.iter().cloned().chain(flags.concat().into_iter().map(OsString::from)).collect()
}

fn own(settings: &Settings, format: Format, level: u32, threads: usize) -> Entrant {
    let common: Vec<_> = ["-c".into(), format!("-T{threads}")]
        .into_iter()
        .chain(settings.memory_flag.clone())
        .collect();
    let mut how = vec![format!("-{level}"), format!("--format={}", format.extension())];
    how.extend(settings.bwz_flags.iter().filter(|_| format == Format::Bwz).cloned());
    let [compress, decompress] =
        [&how[..], &["-d".into()]].map(|way| command(&settings.own_command, &[&common, way]));
    let mut name = format!("bwz {}-{level}", if format == Format::Bz2 { ".bz2 " } else { "" });
    name.extend(
        how.iter().filter(|flag| flag.ends_with("recompress")).map(|flag| format!(" {flag}")),
    );
    let version = Some(env!("CARGO_PKG_VERSION").into());
    Entrant {
        program: "bwz".into(),
        name,
        level: Some(level),
        threads: Some(threads),
        version,
        compress,
        decompress,
    }
}

fn known(program: &Program, path: &Path, level: u32, threads: usize) -> Entrant {
    let common = match program.thread_flag {
        // With `-T1` zstd would still read and write on a second thread.
        Some(_) if program.name == "zstd" && threads == 1 => vec!["--single-thread".into()],
        Some(flag) => vec![format!("{flag}{threads}")],
        None => Vec::new(),
    };
    let level_flag = format!("{}{level}", program.level_flag);
    let mode = program.mode.map_or(String::new(), |mode| format!(" --{mode}"));
    let name = format!("{} {level_flag}{mode}", program.name);
    let owned = |words: &[&str]| words.iter().map(|&word| word.to_owned()).collect::<Vec<_>>();
    let ([packs, unpacks], flags) = (program.verbs.map(owned), owned(program.flags));
    let compress = command(&[path.into()], &[&packs, &flags, &common, &[level_flag]]);
    let decompress = command(&[path.into()], &[&unpacks, &flags, &common]);
    let threads = Some(if common.is_empty() { 1 } else { threads });
    Entrant {
        program: program.name.into(),
        name,
        level: Some(level),
        threads,
        version: version(program, path),
        compress,
        decompress,
    }
}

/// The first such program on the path that is not bwz standing in for it.
fn find(program: &Program, own_path: &Path) -> Option<PathBuf> {
    let own = own_path.metadata().ok()?;
    let directories = std::env::var_os("PATH")?;
    let mut paths = std::env::split_paths(&directories).map(|directory| {
        directory.join(program.file).with_extension(std::env::consts::EXE_EXTENSION)
    });
    paths.find(|path| {
        path.metadata()
            .is_ok_and(|found| system::is_executable(&found) && !system::is_same_file(&found, &own))
            && !version_text(program, path).starts_with("bwz ")
    })
}

fn version_text(program: &Program, path: &Path) -> String {
    let output = Command::new(path).arg(program.version_flag).stdin(Stdio::null()).output();
    output.map_or(String::new(), |output| {
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
    })
}

/// The first dotted number that the program prints about itself.
fn version(program: &Program, path: &Path) -> Option<String> {
    let text = version_text(program, path);
    let mut numbers = text
        .split(|c: char| !c.is_ascii_digit() && c != '.')
        .map(|number| number.trim_matches('.'));
    numbers.find(|number| number.contains('.')).map(String::from)
}
