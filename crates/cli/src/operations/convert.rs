//! `--convert`: the same contents in a new coding.

use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};

use bwz::{Decoder, DecoderOptions, Encoder, Error, Format};
use bwz_archive::Layer;

use super::bases;
use super::blame::{blame, with_advice};
use super::item::Item;
use super::settings::{Destination, Settings, Verbosity};
use super::{one_file, transfer};
use crate::files::input::Input;
use crate::files::names;
use crate::files::output::Output;
use crate::files::sink::Sink;
use crate::files::syncs::Syncs;
use crate::report::failure::{Failure, Status};
use crate::report::{size, text};
use crate::system;

pub fn process(settings: &Settings, item: &Item, syncs: &Syncs) -> Result<Status, Failure> {
    syncs.before_using(&item.path);
    let input = one_file::open(settings, &item.path)?;
    let mut output = one_file::create_output(settings, item, &input, syncs)?;
    let is_input = |file: &_| input.regular().is_some_and(|own| system::is_same_file(own, file));
    let replaces_input = output.own_files().iter().any(is_input);
    if replaces_input
        && item.depth > 0
        && let Some((thing, flag)) = would_lose(settings, &item.path)
    {
        let cause = format!("it has {thing}, so it is left as it is; name it, or give {flag}");
        settings.warn(&input.name, cause);
        return Ok(Status::Done);
    }
    let Recoded { hash, read, len_from_base, has_trailing_bytes } =
        recode(settings, &input, &mut output)?;
    if let Some(path) = output.temporary_path() {
        check(settings, &path, hash).map_err(|error| match error {
            Error::Io(_) | Error::Base { .. } | Error::MemoryLimit { .. } => {
                Failure::codec(output.sink.name(), &error)
            }
            _ => Failure::codec(output.sink.name(), &Error::Internal(error.to_string())),
        })?;
    }

    if output.is_file() && !replaces_input {
        refuse_other_contents(settings, item, hash)?;
    }

    let trouble = match () {
        () if input.has_changed() => Some("it changed while it was read"),
        () if has_trailing_bytes => Some("it has bytes after its last stream, which are left out"),
        () => None,
    };
    if let Some(trouble) = trouble {
        if replaces_input {
            return Err(Failure::about(input.name, trouble).and("so it is left as it is"));
        }
        settings.warn(&input.name, trouble);
    }
    let removes_input = settings.remove_input
        && output.is_file()
        && !replaces_input
        && trouble.is_none()
        && one_file::is_removable(settings, &input, &item.path)?;
    let (name, written) = (input.name.clone(), output.sink.len());
    output.commit(Some(input), removes_input, syncs)?;
    if settings.verbosity == Verbosity::Verbose {
        let (change, way) = (read.abs_diff(written), if written > read { "more" } else { "saved" });
        let [read, written, change] = [read, written, change].map(size::grouped);
        let share = bases::share(settings, len_from_base);
        text::say(format_args!("{name}: {read} -> {written} bytes, {change} {way}{share}"));
    }
    Ok(Status::Done)
}

/// What the file has and its new coding would lack, and the flag for that. `-f` may have been given for
/// another file's sake, so it is no leave to take this from one that `-r` has come upon.
fn would_lose(settings: &Settings, path: &Path) -> Option<(&'static str, &'static str)> {
    // Converting reports a file that cannot be read.
    let file = std::fs::File::open(path).ok()?;
    let summary = Decoder::summarize_from_index(file, &settings.decoder).ok()?;
    match () {
        () if summary.parity > 0 && !settings.adds_parity => Some(("parity", "--parity")),
        () if summary.base.is_some() && settings.base.is_none() => Some(("a base", "--base")),
        () => None,
    }
}

/// A name that follows from the input's may be that of another file, or of another input's output. `-f` is
/// needed to recode any `.bwz`, so it is no leave to destroy those.
fn refuse_other_contents(
    settings: &Settings,
    item: &Item,
    hash: blake3::Hash,
) -> Result<(), Failure> {
    let is_derived =
        matches!(settings.destination, Destination::Beside | Destination::Directory(_));
    let target = one_file::output_path(settings, item)
        .filter(|it| is_derived && it.symlink_metadata().is_ok());
    let is_same = |path: &Path| {
        path.is_file()
            && hash_of(path, reading_back(settings).base_beside(path))
                .is_ok_and(|(own, _)| own == hash)
    };
    match target {
        Some(target) if !is_same(&target) => {
            let cause =
                format!("{} exists, and does not have the same contents", text::shown(&target));
            Err(Failure::about(text::shown(&item.path), cause)
                .and("remove that, or name the output with -o"))
        }
        _ => Ok(()),
    }
}

struct Recoded {
    /// That of the contents.
    hash: blake3::Hash,
    read: u64,
    len_from_base: u64,
    has_trailing_bytes: bool,
}

fn recode(settings: &Settings, input: &Input, output: &mut Output) -> Result<Recoded, Failure> {
    // Decoding and encoding go on side by side. A stream cannot be read back, so its blocks are verified.
    let half = settings.resources.memory / 2;
    let decoding = bases::decoder_options(settings, input).memory_limit(half);
    let mut encoding = settings.encoder.clone().memory_limit(half).state_contents();
    if !output.is_file() {
        encoding = encoding.verify(true);
    }
    let mut metered = transfer::metered(settings, input, &output.sink);
    let start = metered.peek_start(512).map_err(|error| Failure::io(&input.name, &error))?;
    refuse_lost_start(input, &start)?;
    let mut write = |contents: &mut dyn BufRead| {
        let mut encoder = Encoder::with_options(&mut output.sink, &encoding)?;
        let hash = copy(contents, &mut encoder)?;
        encoder.try_finish().map(|()| (hash, encoder.total_from_base()))
    };
    let failure = |error: &Error, sink: &Sink| match error {
        Error::MemoryLimit { needed, .. } => {
            let advice = format!("--memory {}M allows it", 2 * needed.div_ceil(1 << 20));
            Failure::about(&input.name, "converting needs more memory").and(advice)
        }
        _ => blame(error, input, sink),
    };
    let mut has_trailing_bytes = false;
    let (hash, len_from_base) = if is_for_decoder(input, &start) {
        let mut decoder = Decoder::seekable(&mut metered, &decoding);
        let written = write(&mut decoder)
            .map_err(|error| with_advice(failure(&error, &output.sink), &error, input, &decoder))?;
        if decoder.parity() > 0 && !settings.adds_parity {
            settings
                .warn(&input.name, "it has parity, and the new file has none; --parity adds it");
        }
        has_trailing_bytes = decoder.ignored_trailing_bytes();
        written
    } else {
        let contents = bwz_archive::unwrap(&mut metered, &decoding).map_err(Error::from);
        contents.and_then(|mut it| write(&mut it)).map_err(|error| failure(&error, &output.sink))?
    };
    let read = input.regular().map_or(metered.count(), |metadata| metadata.len());
    Ok(Recoded { hash, read, len_from_base, has_trailing_bytes })
}

/// Its path as given, and with links followed.
fn names_of(input: &Input) -> impl Iterator<Item = PathBuf> {
    input.path.iter().flat_map(|path| [Some(path.clone()), path.canonicalize().ok()]).flatten()
}

/// A file that is named as gzip, xz or zstd is not taken for a plain one, unless it is a tar.
fn refuse_lost_start(input: &Input, start: &[u8]) -> Result<(), Failure> {
    let claim =
        |path: PathBuf| names::unwrapped(&path).and(names::other_format_of(&path, Format::Bwz));
    let claimed =
        names_of(input).filter_map(claim).find(|&it| matches!(it, "gzip" | "xz" | "zstd"));
    match claimed {
        Some(claimed)
            if Layer::of(start).is_none()
                && Format::other_name(start).is_none()
                && !bwz_archive::internal::is_header(start) =>
        {
            let cause =
                format!("its name says {claimed}, but it does not start so; it may be damaged");
            Err(Failure::about(&input.name, cause).of_bad_data())
        }
        _ => Ok(()),
    }
}

/// Whether the input is bwz's own, or is to be refused as being in a format that bwz does not read. One
/// whose name says `.bwz` is never taken for a plain file: its start may be lost.
fn is_for_decoder(input: &Input, start: &[u8]) -> bool {
    let Some(layer) = Layer::of(start) else {
        let verdict = Decoder::summarize(start, &DecoderOptions::new());
        return matches!(verdict, Err(Error::Foreign { looks_like: Some(_), .. }))
            || names_of(input).any(|path| names::format_of(&path).is_some());
    };
    matches!(layer, Layer::Own(_))
}

/// Whether `-r` takes the file. Those that would replace themselves are taken only with `-f`.
pub fn suits(settings: &Settings, path: &Path) -> bool {
    let suffix = settings.suffix.as_deref();
    let stays = settings.destination == Destination::Beside
        && names::converted(path, settings.format, suffix) == path;
    (names::is_compressed(path, suffix) || names::unwrapped(path).is_some())
        && (settings.force || !stays)
}

/// Returns the hash of what it has copied.
fn copy(contents: &mut dyn BufRead, output: &mut impl Write) -> Result<blake3::Hash, Error> {
    let mut hasher = blake3::Hasher::new();
    while let bytes @ [_, ..] = contents.fill_buf()? {
        hasher.update(bytes);
        output.write_all(bytes)?;
        let len = bytes.len();
        contents.consume(len);
    }
    Ok(hasher.finalize())
}

fn reading_back(settings: &Settings) -> DecoderOptions {
    settings.base.iter().fold(settings.decoder.clone(), |it, base| it.possible_base(base))
}

/// The hash of a compressed file's contents, and whether it is damaged.
fn hash_of(path: &Path, options: DecoderOptions) -> Result<(blake3::Hash, bool), Error> {
    let mut decoder = Decoder::seekable(std::fs::File::open(path)?, &options);
    Ok((copy(&mut decoder, &mut io::sink())?, decoder.has_met_damage()))
}

/// Reads the new file back, through its own bases.
fn check(settings: &Settings, path: &Path, hash: blake3::Hash) -> Result<(), Error> {
    if hash_of(path, reading_back(settings))? != (hash, false) {
        return Err(Error::Internal("the new file does not have the same contents".into()));
    }
    Ok(())
}
