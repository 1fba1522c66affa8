//! `--mount`: an archive as a read-only tree.

use std::error::Error as _;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use bwz::{Archive, Error};
use bwz_archive::internal::Preview;
use bwz_archive::{Cause, Source};
use bwz_mount::Notice;

use super::messages::{self, Messages};
use super::reading;
use super::settings::ArchiveSettings;
use crate::files::input::Input;
use crate::files::sink::Sink;
use crate::operations::settings::{Settings, Verbosity};
use crate::operations::transfer;
use crate::report::failure::{Failure, Status};
use crate::report::text;
use crate::system::cleanup;

/// One slow file should not hold up all others, and more readers than this gain nothing.
const READERS: std::ops::RangeInclusive<usize> = 2..=16;

pub fn run(archive_settings: &ArchiveSettings) -> Result<Status, Failure> {
    let settings = &archive_settings.common;
    let directory = &settings.files[1];
    let input = reading::open_input(settings)?;
    if !input.is_seekable() {
        return Err(not_at_random(&input, "it is no regular file"));
    }
    check_directory(settings, directory)?;
    bwz_mount::check_for_fuse().map_err(|error| explained(directory, &error))?;

    let file = Unchanged::new(&input.file).map_err(|error| Failure::io(&input.name, &error))?;
    let readers = reading::open_shared(archive_settings, &input, file)?;
    let (preview, worst) = readers.with(None, |it| preview(archive_settings, &input, it))?;

    let worst = Mutex::new(worst);
    let notify = |notice: Notice| match notice {
        Notice::Unreadable(name, error) => {
            let subject = format!("{}: {}", input.name, text::shown_bytes(name));
            let worst = &mut *worst.lock().unwrap_or_else(PoisonError::into_inner);
            *worst = Failure::codec(subject, error).report("bwz").max(*worst);
        }
        Notice::HeaderDamaged(name) => {
            settings.warn(&text::shown_bytes(name), Cause::HeaderDamaged)
        }
        Notice::Repaired => settings.warn(&input.name, transfer::REPAIRED),
    };
    let mut leftovers = cleanup::leftovers();
    let name = &input.name;
    let on_mounted = move |point: &bwz_mount::MountPoint| {
        let (point, shown) = (point.clone(), text::shown(directory));
        let said = format!("{name}: mounted on {shown}");
        leftovers.unmount = Some(Box::new(move || {
            if let Err(error) = point.unmount() {
                Failure::io(format_args!("{shown}: cannot unmount"), &error).report("bwz");
            }
        }));
        drop(leftovers);
        if settings.verbosity == Verbosity::Verbose {
            text::say(format_args!("{said}"));
        }
    };
    let threads = settings.resources.threads.clamp(*READERS.start(), *READERS.end());
    let served = bwz_mount::serve(&preview, &readers, directory, threads, on_mounted, &notify);
    cleanup::leftovers().unmount = None;
    served.map_err(|error| explained(directory, &error))?;
    Ok(worst.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// The tree, and the status for what it lacks.
fn preview(
    settings: &ArchiveSettings,
    input: &Input,
    archive: &mut Archive<Source>,
) -> Result<(Preview, Status), Failure> {
    let blame = |archive: &Archive<Source>, error: &Error| {
        reading::blame(archive, input, error, &Sink::nowhere())
    };
    if archive.get_ref().get_ref().is_layered() {
        return Err(not_at_random(input, "it is under gzip, xz, zstd or several layers"));
    }
    if !archive.can_jump().map_err(|error| blame(archive, &error))? {
        // It may be no archive at all.
        archive.next_member().map_err(|error| blame(archive, &error))?;
        let mut start = [0; 3];
        let failure = match input.file.read_exact_at(&mut start, 0) {
            Ok(()) if &start == b"BZh" => not_at_random(input, "it is a .bz2"),
            _ => {
                Failure::about(&input.name, "cannot be read at random, since its index is damaged")
                    .of_bad_data()
            }
        };
        return Err(failure.and("-x unpacks it as it is"));
    }
    archive.base_files().map_err(|error| blame(archive, &error))?;
    let mut messages = Messages::new(settings, &input.name);
    let (preview, damage) =
        Preview::new(archive, &settings.pack.exclude, &settings.extract, |it| messages.report(it))
            .map_err(|error| messages::failure(error, |error| blame(archive, &error)))?;
    let status = damage.map_or(Status::Done, |error| blame(archive, &error).report("bwz"));
    Ok((preview, status.max(messages.worst)))
}

fn not_at_random(input: &Input, reason: &str) -> Failure {
    Failure::about(&input.name, format_args!("cannot be read at random, since {reason}"))
        .and("--convert makes a .bwz that can be mounted")
}

fn check_directory(settings: &Settings, directory: &Path) -> Result<(), Failure> {
    let name = text::shown(directory);
    match fs::read_dir(directory).map(|mut entries| entries.next().is_some()) {
        Ok(true) if !settings.force => {
            Err(Failure::about(name, "it is not empty; -f mounts over what is in it"))
        }
        Ok(_) => Ok(()),
        Err(error) if error.kind() == ErrorKind::NotConnected => Err(Failure::io(name, &error)
            .and(format_args!("fusermount3 -u {} removes a stale mount", text::quoted(directory)))),
        Err(error) => Err(Failure::io(name, &error)),
    }
}

fn explained(directory: &Path, error: &bwz_mount::Error) -> Failure {
    let cause = error.source().and_then(|cause| cause.downcast_ref()).map(text::cause);
    let cause = cause.map(|cause| format!(": {}", text::shown(cause.trim()))).unwrap_or_default();
    let failure = Failure::about(text::shown(directory), format_args!("{error}{cause}"));
    match error {
        bwz_mount::Error::NoDevice(_) => failure.and(
            "it needs the kernel's module fuse, and a container must be given that device; -x unpacks without it",
        ),
        bwz_mount::Error::NoHelper => failure.and("it is in the package fuse3"),
        _ => failure,
    }
}

/// A file that fails to be read once it has been written to. The tree would no longer fit it, and the
/// bytes of another archive could pass for a member's.
struct Unchanged {
    file: File,
    stamp: (u64, SystemTime),
}

impl Unchanged {
    fn new(file: &File) -> io::Result<Self> {
        Ok(Self { file: file.try_clone()?, stamp: Self::stamp_of(file)? })
    }

    fn stamp_of(file: &File) -> io::Result<(u64, SystemTime)> {
        let metadata = file.metadata()?;
        Ok((metadata.len(), metadata.modified()?))
    }
}

impl Read for Unchanged {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.file.read(buffer)?;
        if Self::stamp_of(&self.file)? != self.stamp {
            return Err(io::Error::other("the archive has changed since it was mounted"));
        }
        Ok(len)
    }
}

impl Seek for Unchanged {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
