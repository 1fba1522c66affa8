//! `-a`: directories and files as one compressed tar.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use bwz::{Encoder, Error};
use bwz_archive::Event;
use bwz_archive::internal::{estimate_len, is_same_path};

use super::messages::{self, Messages};
use super::settings::ArchiveSettings;
use crate::files::names;
use crate::files::output::{Existing, Output};
use crate::files::syncs::Syncs;
use crate::operations::settings::{Destination, Settings, Verbosity};
use crate::operations::{bases, one_file};
use crate::report::failure::{Failure, Status};
use crate::report::progress::Meter;
use crate::report::{size, text};

pub fn run(archive_settings: &ArchiveSettings) -> Result<Status, Failure> {
    let (started, settings) = (Instant::now(), &archive_settings.common);
    warn_of_tar_habit(archive_settings);
    let mut options = archive_settings.pack.clone();
    refuse_own_input(settings, &options.root)?;
    let mut output = one_file::prepared(settings, create_output(settings, &options.root)?)?;
    options.skip = output.own_files();
    let name = output.sink.name().to_owned();
    let mut meter =
        Meter::new(settings.verbosity == Verbosity::Normal && !output.sink.is_terminal());
    let mut messages = Messages::new(archive_settings, &name);
    let report = |event: Event| match event {
        Event::Progress(done) => {
            meter.show(&name, done, || estimate_len(&settings.files, &options));
            Ok(())
        }
        Event::Member(_) => messages.report(event),
        _ => meter.aside(|| messages.report(event)),
    };
    let blame = |error| match error {
        Error::Io(error) => Failure::write(&name, &error),
        error => Failure::codec(&name, &error),
    };
    let mut encoder = Encoder::with_options(&mut output.sink, &settings.encoder).map_err(blame)?;
    bwz_archive::pack(&settings.files, &mut encoder, &options, report)
        .map_err(|error| messages::failure(error, blame))?;
    encoder.try_finish().map_err(blame)?;
    let [members, read, written] =
        [messages.members, encoder.total_in(), encoder.total_out()].map(size::grouped);
    let share = bases::share(settings, encoder.total_from_base());
    drop((encoder, meter));
    // An archive of nothing must not take the place of an old one by mistake.
    if messages.members > 0 || messages.worst == Status::Done {
        output.commit(None, false, &Syncs::new("bwz", settings.syncs))?;
    }
    if settings.verbosity == Verbosity::Verbose {
        let (plural, seconds) =
            (if messages.members == 1 { "" } else { "s" }, started.elapsed().as_secs_f64());
        text::say(format_args!(
            "{name}: {members} member{plural}, {read} -> {written} bytes in {seconds:.2} s{share}"
        ));
    }
    Ok(messages.worst)
}

/// In tar, `-C` says where the paths are. It was probably meant so if another flag overrides it, or
/// if the paths are there.
fn warn_of_tar_habit(settings: &ArchiveSettings) {
    let Some(directory) = &settings.directory else { return };
    let is_there = |path: &PathBuf| {
        path.is_relative() && path.file_name().is_some() && directory.join(path).exists()
    };
    if settings.names_output || settings.common.files.iter().any(is_there) {
        let advice = "-C names the directory for the output; --root takes the paths from a directory, as tar -C does";
        settings.common.warn(&text::shown(directory), advice);
    }
}

/// The archive never holds the file that it replaces. That is no loss where `*` has named an old
/// archive among other files, but it is if that file was all there was to pack.
fn refuse_own_input(settings: &Settings, root: &Path) -> Result<(), Failure> {
    match (&settings.destination, &settings.files[..]) {
        (Destination::File(output), [input])
            if output.is_file() && is_same_path(output, &root.join(input)) =>
        {
            Err(Failure::about(text::shown(output), "the output is the input"))
        }
        _ => Ok(()),
    }
}

/// Without `-o` or `-c`, the archive is named after its one path, which is taken from `root`.
fn create_output(settings: &Settings, root: &Path) -> Result<Output, Failure> {
    let existing = Existing::replace_if(settings.force);
    bases::refuse_needed_destination(settings, None)?;
    let file = |path: &Path| {
        bases::refuse_needed(settings, None, Some(path))?;
        Output::file(path, None, existing)
    };
    let directory = match &settings.destination {
        Destination::Stdout => return Output::stdout(None),
        Destination::File(path) => return Output::named(path, None, existing),
        Destination::Beside => None,
        Destination::Directory(directory) => Some(directory),
    };
    let [path] = &settings.files[..] else {
        return Err(Failure::trouble(
            "an archive of several paths needs a name; give one with -o, or use -c",
        ));
    };
    let failed = |error| Failure::io(text::shown(path), &error);
    let source = root.join(path);
    source.symlink_metadata().map_err(failed)?;
    // `.` and `..` go by their true names. Their archives stand here, as do those of another root.
    let stem: PathBuf = match path.file_name() {
        Some(_) if root == Path::new(".") => path.components().collect(),
        Some(name) => name.into(),
        None => {
            source.canonicalize().map_err(failed)?.file_name().unwrap_or("root".as_ref()).into()
        }
    };
    let target = names::compressed(
        &stem.with_added_extension("tar"),
        settings.format,
        settings.suffix.as_deref(),
    );
    let Some(directory) = directory else { return file(&target) };
    fs::create_dir_all(directory)
        .map_err(|error| Failure::write(text::shown(directory), &error))?;
    file(&directory.join(target.file_name().unwrap_or_default()))
}
