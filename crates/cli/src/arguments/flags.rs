//! The flags: the one definition that help, the man page, completions and the warnings about flags
//! that have no effect come from.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use bwz::Format;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue};
use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint, value_parser};

use super::manual;
use super::mode::Mode::{self, *};
use super::mode::Modes;
use super::scope::Scope;
use crate::bench;
use crate::report::{size, text};

/// The flags of levels 1 to 9.
pub(super) const LEVELS: [&str; 9] = ["fast", "2", "3", "4", "5", "6", "7", "8", "best"];

const AFTER_HELP: &str = "\
Sizes read alike as 64M, 64m, 64MB and 64MiB. Of two flags that conflict, the last wins.
BWZ_LEVEL sets the level, unless a flag does. BWZ_CPU=portable uses no optional CPU instructions.
Under the name bzip2, bunzip2 or bzcat, bwz behaves as that program.

Exit status: 0 done; 1 usage, file or system trouble; 2 damaged or foreign data; 3 a bug in bwz.";

/// What follows a flag: the value's name in the help, and how it is read.
type Value = (&'static str, fn(Arg) -> Arg);

pub(super) struct Flag {
    pub name: &'static str,
    pub scope: Scope,
    /// The operation that it asks for.
    pub mode: Option<Mode>,
    letter: Option<char>,
    value: Option<Value>,
    /// `None` for one that is hidden, and has only its letter.
    help: Option<&'static str>,
}

const fn switch(name: &'static str, scope: Scope, help: &'static str) -> Flag {
    Flag { name, scope, mode: None, letter: None, value: None, help: Some(help) }
}

const fn option(name: &'static str, scope: Scope, value: Value, help: &'static str) -> Flag {
    Flag { value: Some(value), ..switch(name, scope, help) }
}

const fn operation(name: &'static str, mode: Mode, help: &'static str) -> Flag {
    Flag { mode: Some(mode), ..switch(name, ANY, help) }
}

const fn middle_level(level: u8) -> Flag {
    let flag = switch(LEVELS[level as usize - 1], RACED, "");
    Flag { help: None, ..flag.short((b'0' + level) as char) }
}

impl Flag {
    const fn short(self, letter: char) -> Self {
        Self { letter: Some(letter), ..self }
    }

    /// How a message names it.
    pub fn spelling(&self) -> String {
        format!("{}{}", if self.help.is_some() { "--" } else { "-" }, self.name)
    }

    fn to_arg(&self) -> Arg {
        let arg = Arg::new(self.name).short(self.letter);
        let arg = match self.help {
            Some(help) => arg.long(self.name).help(help),
            None => arg.hide(true),
        };
        match self.value {
            Some((name, finish)) => finish(arg.value_name(name)),
            None => arg.action(ArgAction::SetTrue),
        }
    }

    fn may_be_in(&self, word: &[u8]) -> bool {
        match word {
            [b'-', b'-', name @ ..] => name.starts_with(self.name.as_bytes()),
            [b'-', letters @ ..] => self.letter.is_some_and(|own| letters.contains(&(own as u8))),
            _ => false,
        }
    }
}

const FILE: Value = ("FILE", path);
const SIZE: Value = ("SIZE", |arg| arg.value_parser(size::parse));

/// The modes that go through files one by one, those that read an archive, and those that write files.
const EACH_FILE: Modes =
    Modes::of(&[Compress, Decompress, Test, List, Range, Recover, Repair, Convert]);
const READERS: Modes = Modes::of(&[Extract, Concatenate, Members, Diff]);
const WRITERS: Modes = EACH_FILE.without(&[Test, List]).and(&[Archive, Extract, Concatenate]);
const WORKERS: Modes = Modes::ALL.without(&[Generate]);

const ANY: Scope = Scope::within(WORKERS);
/// `tar -I 'bwz -9'` and the like decompress by adding `-d` to the command that compresses.
const ENCODING: Scope = Scope::of(&[Compress, Archive, Convert]).expected_in(&[Decompress]);
/// The same, for those that `--bench` hands on.
const RACED: Scope = Scope::of(&[Compress, Archive, Convert, Bench]).expected_in(&[Decompress]);
const PARTIAL: Scope = Scope::of(&[Range, Recover]).only_with("-d");
const PACKING: Scope = Scope::of(&[Archive]).only_with("-a");
const WALKING: Scope = Scope::of(&[Archive, Diff]).only_with("-a or --diff");
const PLACING: Scope = Scope::of(&[Extract, Diff, Mount])
    .only_with_or_idle_in("-x, --diff or --mount", &[Concatenate]);
const ANY_ARCHIVE: &str = "-a, -x, --members, --diff or --mount";
const RACING: Scope = Scope::of(&[Bench]).only_with("--bench");

#[rustfmt::skip]
static GROUPS: [(&str, &[Flag]); 6] = [
    ("What to do", &[
        operation("compress", Compress, "Compress FILE to FILE.bwz (the default)").short('z'),
        operation("decompress", Decompress, "Decompress; the format is known from the content").short('d'),
        operation("test", Test, "Check that the files decompress, and write nothing").short('t'),
        operation("list", List, "Show sizes, ratio, blocks and the memory needed to decode").short('l'),
        operation("archive", Archive, "Pack directories and files into one NAME.tar.bwz").short('a'),
        operation("extract", Extract, "Unpack the tar FILE, plain or as bwz, bz2, gzip, xz or zstd: all of it, or the members named after it").short('x'),
        operation("members", Members, "List the members of the archive FILE; -v tells more"),
        operation("diff", Diff, "Compare the archive FILE with the tree here or in --root; exit 1 if they differ"),
        operation("mount", Mount, "Show the archive FILE as a read-only tree in the directory named after it, until that is unmounted (Linux)"),
        operation("repair", Repair, "Repair a damaged file that has parity, in place or to -o"),
        operation("convert", Convert, "Write the same contents in a new coding: another level, parity, --base or none"),
        operation("bench", Bench, "Race bwz and other compressors on the files, and on a tar of each directory"),
        option("range", PARTIAL, ("OFFSET:LENGTH", |arg| arg.value_parser(size::parse_range)),
            "With -d: only those bytes, to standard output or -o"),
        switch("recover", PARTIAL, "With -d: save all that is intact in a damaged file"),
        option("generate", Scope::of(&[Generate]), ("WHAT", |arg| one_of(arg, &manual::PAGES)),
            "Print the man page or a shell's completions"),
    ]),
    ("Files", &[
        switch("stdout", Scope::within(WRITERS).expected_in(&[Test, List, Members, Diff, Bench, Generate]),
            "Write to standard output").short('c'),
        option("output", Scope::within(WRITERS), FILE, "Write to this file").short('o'),
        option("directory", Scope::within(WRITERS.without(&[Range]).and(&[Diff])),
            ("DIR", path), "Put outputs into this directory; with -r, mirror the tree").short('C'),
        option("suffix", Scope::within(EACH_FILE.and(&[Archive])),
            ("SUFFIX", |arg| arg.value_parser(parse_suffix)),
            "End compressed files' names with this, both ways").short('S'),
        option("base", Scope::within(WORKERS.without(&[Bench])), FILE,
            "Store the changes to this earlier file; when reading, where to find it, or its directory"),
        switch("keep", Scope::of(&[Compress, Decompress, Convert]).expected_in(&[Test, List, Range, Recover, Archive, Extract, Concatenate]),
            "Keep the input (the default)").short('k'),
        switch("rm", Scope::of(&[Compress, Decompress, Convert]).only_with_or_idle_in("-z, -d or --convert", &[Test, List, Range, Recover, Bench]),
            "Remove the input once the output is safely on disk"),
        switch("force", Scope::within(WORKERS.without(&[Bench])),
            "Overwrite files, and write compressed data to a terminal").short('f'),
        switch("recursive", Scope::within(EACH_FILE.and(&[Bench])),
            "Work on the files in directories").short('r'),
        option("exclude", ANY, ("GLOB", |arg| arg.action(ArgAction::Append).value_parser(value_parser!(OsString))),
            "With -r and archives: leave out what matches; may be repeated"),
        option("exclude-from", ANY, ("FILE", |arg| path(arg).action(ArgAction::Append)),
            "Take more patterns for --exclude from this file, one a line"),
        option("files-from", ANY, FILE, "Take more names from this file, one a line; - is standard input"),
        switch("null", ANY, "With --files-from: names end in NUL").short('0'),
        switch("no-sync", Scope::within(WRITERS.without(&[Extract])),
            "Do not wait for the disk before removing or replacing a file"),
        switch("no-sparse", Scope::within(WRITERS), "Write zeros, not holes"),
        switch("no-name", Scope::of(&[]).expected_in(&[Compress, Decompress, Test, Archive]),
            "As in gzip; no name or time is ever stored").short('n'),
        switch("quiet", Scope::within(Modes::ALL), "Show errors only").short('q'),
        switch("verbose", Scope::within(WORKERS.without(&[List])),
            "Report on each file").short('v'),
        switch("json", Scope::of(&[List, Members, Bench]).only_with("--list, --members or --bench"),
            "Give --list, --members or --bench as JSON"),
    ]),
    ("Archives", &[
        option("root", Scope::of(&[Archive, Diff]).only_with("-a or --diff; -C says where -x extracts to"),
            ("DIR", path), "With -a and --diff: take the paths from this directory, as tar -C does"),
        switch("one-file-system", WALKING, "With -a and --new-files: do not go into other file systems"),
        switch("dereference", WALKING, "With -a and --diff: take what symbolic links lead to"),
        switch("no-recursion", PACKING, "With -a: pack directories without what is in them"),
        switch("gitignore", WALKING, "With -a and --new-files: leave out what git ignores"),
        switch("new-files", Scope::of(&[Diff]).only_with("--diff"), "With --diff: also report files that the archive lacks"),
        switch("precise-times", PACKING, "With -a: keep the nanoseconds of times"),
        switch("reproducible", PACKING, "With -a: owner 0, no attributes, and every time SOURCE_DATE_EPOCH or 0"),
        option("strip-components", PLACING, ("N", |arg| arg.value_parser(value_parser!(usize))),
            "With -x: take this many leading components off each name"),
        switch("no-same-owner", PLACING, "With -x: do not give files to their owners, as root otherwise does"),
        switch("preserve-permissions", Scope::of(&[Extract, Mount]).only_with_or_idle_in("-x or --mount", &[Concatenate]),
            "With -x: exact modes, with no umask, as root always gets").short('p'),
        switch("wildcards", Scope::within(READERS).only_with("-x, --members or --diff"), "The names of members are shell patterns"),
        switch("ignore-zeros", Scope::within(READERS.and(&[Mount])).only_with("-x, --members, --diff or --mount"),
            "Read on after the end mark of a tar, for tars that were joined"),
        switch("numeric-owner", Scope::of(&[Archive, Extract, Members, Diff, Mount]).only_with_or_idle_in(ANY_ARCHIVE, &[Concatenate]),
            "Go by the numbers of users and groups, not their names"),
        switch("no-xattrs", Scope::of(&[Archive, Extract, Diff, Mount]).only_with_or_idle_in(ANY_ARCHIVE, &[Concatenate, Members]),
            "Leave out extended attributes and access control lists"),
    ]),
    ("Compression", &[
        switch("fast", RACED, "Fastest; -2 to -8 lie between, and the default is -4 (-9 for bz2)").short('1'),
        switch("best", RACED, "Smallest").short('9'),
        option("format", RACED, ("FORMAT", |arg| one_of(arg, &[("bwz", Format::Bwz), ("bz2", Format::Bz2)])),
            "What to write; -o NAME.bz2 implies bz2"),
        option("block-size", RACED, SIZE, "64K to 1G, in place of the level's own (bwz only)"),
        option("window", RACED, SIZE,
            "How far back repeats are found; 0 for independent blocks [default: 128M; 1G at -8, -9, --recompress]"),
        option("parity", RACED, ("PERCENT", |arg| arg.value_parser(value_parser!(u32).range(1..=100))),
            "Add this much repair data, from 1 to 100 (bwz only)"),
        switch("recompress", RACED, "See through zip, gzip, PNG and PDF; slower both ways [default at -8, -9]"),
        switch("no-recompress", RACED, "Leave deflate streams as they are"),
        switch("rsyncable", ENCODING, "End blocks where the content says, so that a small change changes few"),
        option("flush-after", Scope::of(&[Compress]).expected_in(&[Decompress]),
            ("SECONDS", |arg| arg.value_parser(parse_seconds)),
            "Write input from a pipe once it has waited this long"),
        switch("verify", ENCODING, "Decode each block as it is written, and compare"),
        middle_level(2), middle_level(3), middle_level(4), middle_level(5),
        middle_level(6), middle_level(7), middle_level(8),
    ]),
    ("Resources", &[
        option(THREADS, ANY, ("N", threads), "Threads to use; 0, the default, is all that are allowed").short('T'),
        option("memory", ANY, SIZE, "Use fewer threads and a smaller window to fit; the default follows the machine"),
    ]),
    ("Benchmark", &[
        option("against", RACING, ("RIVALS", |arg| arg.action(ArgAction::Append).value_parser(bench::parse_rivals)),
            bench::RIVALS_HELP),
        option("runs", RACING, ("N", |arg| arg.value_parser(value_parser!(u32).range(1..))),
            "How many turns each entrant takes [default: 3]"),
        option("plot", RACING, ("FILE.svg", path), "Draw ratio against speed"),
    ]),
];

/// The one flag that the environment can give too.
const THREADS: &str = "threads";
const FILES: &str = "files";

pub fn command() -> Command {
    command_with(|_| true)
}

/// Building every flag would show in the time for a small file. So the first try is with those that
/// the words may name, and only help and errors need the rest.
pub(super) fn matches(words: &[OsString]) -> Result<ArgMatches, clap::Error> {
    let is_needed = |flag: &Flag| {
        flag.name == THREADS || words.iter().any(|word| flag.may_be_in(word.as_encoded_bytes()))
    };
    let first_try = command_with(is_needed).try_get_matches_from(words);
    first_try.or_else(|_| command().try_get_matches_from(words)).map_err(with_safe_text)
}

/// clap quotes the words that it refuses, which may be any file's name.
fn with_safe_text(mut error: clap::Error) -> clap::Error {
    let quoted = error.context().filter_map(|(kind, value)| match value {
        ContextValue::String(word) => {
            Some((kind, text::shown(word))).filter(|(_, shown)| shown != word)
        }
        _ => None,
    });
    for (kind, shown) in quoted.collect::<Vec<_>>() {
        error.insert(kind, ContextValue::String(shown));
        // The tips repeat the word.
        error.remove(ContextKind::Suggested);
    }
    error
}

pub(super) fn all() -> impl Iterator<Item = &'static Flag> {
    GROUPS.iter().flat_map(|(_, flags)| *flags)
}

pub(super) fn is_defined(name: &str) -> bool {
    name == FILES || all().any(|flag| flag.name == name)
}

fn command_with(is_needed: impl Fn(&Flag) -> bool) -> Command {
    let command = Command::new("bwz")
        .bin_name("bwz")
        .version(env!("CARGO_PKG_VERSION"))
        .about("A fast, parallel block-sorting compressor for .bwz and .bz2 files")
        .after_help(AFTER_HELP)
        .args_override_self(true)
        .max_term_width(100)
        .arg(
            path(Arg::new(FILES).value_name("FILE").action(ArgAction::Append))
                .help("Files to work on; none or - means standard input to standard output"),
        );
    GROUPS.iter().fold(command, |command, &(heading, flags)| {
        let needed = flags.iter().filter(|flag| is_needed(flag));
        command.next_help_heading(heading).args(needed.map(Flag::to_arg))
    })
}

fn path(arg: Arg) -> Arg {
    arg.value_parser(value_parser!(PathBuf)).value_hint(ValueHint::AnyPath)
}

/// A value that is one of a few words.
fn one_of<T: Copy + Send + Sync>(arg: Arg, choices: &'static [(&str, T)]) -> Arg {
    let meaning = |word: String| {
        choices.iter().find(|choice| choice.0 == word).expect("it is a possible value").1
    };
    arg.value_parser(PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).map(meaning))
}

fn threads(arg: Arg) -> Arg {
    let parse = |text: &str| if text.is_empty() { Ok(0) } else { text.parse::<usize>() };
    arg.env("BWZ_THREADS").hide_env_values(true).value_parser(parse)
}

fn parse_suffix(text: &str) -> Result<String, &'static str> {
    if text.is_empty() || text.contains(std::path::is_separator) {
        Err("expected the end of a name, such as .z")
    } else {
        Ok(text.into())
    }
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds, such as 5 or 0.2")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_flag_asks_for_it() {
        for flag in all() {
            let long = [format!("--{}", flag.name), format!("--{}=1", flag.name)];
            let short = flag.letter.map(|letter| [format!("-{letter}"), format!("-k{letter}1")]);
            for word in long.iter().chain(short.iter().flatten()) {
                assert!(flag.may_be_in(word.as_bytes()), "{word}");
            }
            assert!(!flag.may_be_in(flag.name.as_bytes()));
        }
    }

    #[test]
    fn errors_know_the_flags_that_were_not_given() {
        let error = matches(&["bwz".into(), "--recursve".into()]).unwrap_err();
        assert!(error.to_string().contains("--recursive"), "{error}");
    }
}
