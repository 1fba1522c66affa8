//! The flags: the one definition that help, the man page and completions come from.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::error::{ContextKind, ContextValue};
use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint, value_parser};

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

struct Flag {
    name: &'static str,
    letter: Option<char>,
    value: Option<Value>,
    /// `None` for one that is hidden, and has only its letter.
    help: Option<&'static str>,
}

const fn switch(name: &'static str, help: &'static str) -> Flag {
    Flag { name, letter: None, value: None, help: Some(help) }
}

const fn option(name: &'static str, value: Value, help: &'static str) -> Flag {
    Flag { value: Some(value), ..switch(name, help) }
}

const fn middle_level(level: u8) -> Flag {
    let letter = Some((b'0' + level) as char);
    Flag { name: LEVELS[level as usize - 1], letter, value: None, help: None }
}

impl Flag {
    const fn short(self, letter: char) -> Self {
        Self { letter: Some(letter), ..self }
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

#[rustfmt::skip]
const GROUPS: [(&str, &[Flag]); 6] = [
    ("What to do", &[
        switch("compress", "Compress FILE to FILE.bwz (the default)").short('z'),
        switch("decompress", "Decompress; the format is known from the content").short('d'),
        switch("test", "Check that the files decompress, and write nothing").short('t'),
        switch("list", "Show sizes, ratio, blocks and the memory needed to decode").short('l'),
        switch("archive", "Pack directories and files into one NAME.tar.bwz").short('a'),
        switch("extract", "Unpack the archive FILE: all of it, or the members named after it").short('x'),
        switch("members", "List the members of the archive FILE; -v tells more"),
        switch("diff", "Compare the archive FILE with the tree here or in --root; exit 1 if they differ"),
        switch("repair", "Repair a damaged file that has parity, in place or to -o"),
        switch("bench", "Race bwz and other compressors on the files"),
        option("range", ("OFFSET:LENGTH", |arg| arg.value_parser(size::parse_range)),
            "With -d: only those bytes, to standard output or -o"),
        switch("recover", "With -d: save all that is intact in a damaged file"),
        option("generate", ("WHAT", |arg| arg.value_parser(["man", "bash", "zsh", "fish"])),
            "Print the man page or a shell's completions"),
    ]),
    ("Files", &[
        switch("stdout", "Write to standard output").short('c'),
        option("output", FILE, "Write to this file").short('o'),
        option("directory", ("DIR", path), "Put outputs into this directory; with -r, mirror the tree").short('C'),
        option("suffix", ("SUFFIX", |arg| arg.value_parser(parse_suffix)),
            "End compressed files' names with this, both ways").short('S'),
        switch("keep", "Keep the input (the default)").short('k'),
        switch("rm", "Remove the input once the output is safely on disk"),
        switch("force", "Overwrite files, and write compressed data to a terminal").short('f'),
        switch("recursive", "Work on the files in directories").short('r'),
        option("exclude", ("GLOB", |arg| arg.action(ArgAction::Append).value_parser(value_parser!(OsString))),
            "With -r and archives: leave out what matches; may be repeated"),
        option("exclude-from", ("FILE", |arg| path(arg).action(ArgAction::Append)),
            "Take more patterns for --exclude from this file, one a line"),
        option("files-from", FILE, "Take more names from this file, one a line; - is standard input"),
        switch("null", "With --files-from: names end in NUL").short('0'),
        switch("no-sync", "Do not wait for the disk before removing or replacing a file"),
        switch("no-sparse", "Write zeros, not holes"),
        switch("no-name", "As in gzip; no name or time is ever stored").short('n'),
        switch("quiet", "Show errors only").short('q'),
        switch("verbose", "Report on each file").short('v'),
        switch("json", "Give --list, --members or --bench as JSON"),
    ]),
    ("Archives", &[
        option("root", ("DIR", path), "With -a and --diff: take the paths from this directory, as tar -C does"),
        switch("one-file-system", "With -a: do not go into other file systems"),
        switch("dereference", "With -a: pack what symbolic links lead to"),
        switch("no-recursion", "With -a: pack directories without what is in them"),
        switch("gitignore", "With -a: leave out what .gitignore files name"),
        switch("precise-times", "With -a: keep the nanoseconds of times"),
        switch("reproducible", "With -a: owner 0, no attributes, and every time SOURCE_DATE_EPOCH or 0"),
        option("strip-components", ("N", |arg| arg.value_parser(value_parser!(usize))),
            "With -x: take this many leading components off each name"),
        switch("no-same-owner", "With -x: do not give files to their owners, as root otherwise does"),
        switch("preserve-permissions", "With -x: exact modes, with no umask, as root always gets").short('p'),
        switch("wildcards", "The names of members are shell patterns"),
        switch("ignore-zeros", "Read on after the end mark of a tar, for tars that were joined"),
        switch("numeric-owner", "Go by the numbers of users and groups, not their names"),
        switch("no-xattrs", "Leave out extended attributes and access control lists"),
    ]),
    ("Compression", &[
        switch("fast", "Fastest; -2 to -8 lie between, and the default is -4 (-9 for bz2)").short('1'),
        switch("best", "Smallest").short('9'),
        option("format", ("FORMAT", |arg| arg.value_parser(["bwz", "bz2"])),
            "What to write; -o NAME.bz2 implies bz2"),
        option("block-size", SIZE, "64K to 1G, in place of the level's own (bwz only)"),
        option("window", SIZE,
            "How far back repeats are found; 0 for independent blocks [default: 128M; 1G at -8, -9]"),
        option("parity", ("PERCENT", |arg| arg.value_parser(value_parser!(u32).range(1..=100))),
            "Add this much repair data, from 1 to 100 (bwz only)"),
        switch("recompress", "See through zip, gzip, PNG and PDF; slower both ways [default at -8, -9]"),
        switch("no-recompress", "Leave deflate streams as they are"),
        switch("rsyncable", "End blocks where the content says, so that a small change changes few"),
        option("flush-after", ("SECONDS", |arg| arg.value_parser(parse_seconds)),
            "Write input from a pipe once it has waited this long"),
        switch("verify", "Decode each block as it is written, and compare"),
        middle_level(2), middle_level(3), middle_level(4), middle_level(5),
        middle_level(6), middle_level(7), middle_level(8),
    ]),
    ("Resources", &[
        option(THREADS, ("N", threads), "Threads to use; 0, the default, is all that are allowed").short('T'),
        option("memory", SIZE, "Use fewer threads and a smaller window to fit; the default follows the machine"),
    ]),
    ("Benchmark", &[
        option("against", ("RIVALS", |arg| arg.action(ArgAction::Append).value_parser(bench::parse_rivals)),
            bench::RIVALS_HELP),
        option("runs", ("N", |arg| arg.value_parser(value_parser!(u32).range(1..))),
            "How many turns each entrant takes [default: 3]"),
        option("plot", ("FILE.svg", path), "Draw ratio against speed"),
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

pub(super) fn is_defined(name: &str) -> bool {
    name == FILES || GROUPS.iter().any(|(_, flags)| flags.iter().any(|flag| flag.name == name))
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
        for flag in GROUPS.iter().flat_map(|(_, flags)| *flags) {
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
