//! What is raced on: files as they are, and one tar of each directory.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use bwz_archive::Patterns;
use indicatif::ProgressBar;

use super::Settings;
use super::track::Track;
use crate::files::walk;
use crate::report::failure::{Failure, Status};
use crate::report::text;
use crate::system;

pub struct Sample {
    /// As the user named it.
    pub path: PathBuf,
    /// For a directory, the tar that stands for it.
    pub tar: Option<PathBuf>,
    pub len: u64,
}

impl Sample {
    /// The file that the entrants read.
    pub fn data(&self) -> &Path {
        self.tar.as_ref().unwrap_or(&self.path)
    }

    pub fn label(&self) -> String {
        text::shown(&self.path) + if self.tar.is_some() { " as a tar" } else { "" }
    }
}

/// The status tells whether some tar lacks files that could not be read.
pub fn gather(
    settings: &Settings,
    track: &Track,
    bar: &ProgressBar,
) -> Result<(Vec<Sample>, Status), Failure> {
    let exclusions = Patterns::of_entries(&settings.exclusions);
    let (mut samples, mut has_data, mut status) = (Vec::new(), false, Status::Done);
    for path in &settings.files {
        let metadata = path.metadata().map_err(|error| Failure::io(text::shown(path), &error))?;
        let mut files = walk::files_in(path, &exclusions);
        if exclusions.matches(path.as_os_str().as_encoded_bytes()) {
            continue;
        } else if metadata.is_file() {
            samples.push(Sample { path: path.clone(), tar: None, len: metadata.len() });
        } else if !metadata.is_dir() {
            let cause = "--bench reads each file many times, so it must be a regular one";
            return Err(Failure::about(text::shown(path), cause));
        } else if settings.recursive {
            for found in files {
                samples.push(found.map(|(path, len)| Sample { path, tar: None, len })?);
            }
        } else {
            has_data |= files.any(|found| !matches!(found, Ok((_, 0))));
            bar.set_message(format!("making a tar of {}", text::shown(path)));
            let tar = track.path(&format!("{}.tar", samples.len()));
            status = status.max(make_tar(settings, path, &tar, track, bar)?);
            let len = tar.metadata().map_err(|error| Failure::io(text::shown(&tar), &error))?.len();
            samples.push(Sample { path: path.clone(), tar: Some(tar), len });
        }
    }
    if !has_data && samples.iter().all(|sample| sample.tar.is_some() || sample.len == 0) {
        return Err(Failure::trouble("there is no data to race on"));
    }
    Ok((samples, status))
}

/// Writes the tar that `bwz -a` would compress. Other processes do that, since an entrant's peak
/// memory is never reported below this one's.
fn make_tar(
    settings: &Settings,
    directory: &Path,
    tar: &Path,
    track: &Track,
    bar: &ProgressBar,
) -> Result<Status, Failure> {
    let failed = |error| Failure::io(text::shown(directory), &error).and("no tar was made of it");
    let command = |flags: &[&str]| -> Vec<OsString> {
        let flags = flags.iter().copied().chain(settings.memory_flag.as_deref());
        settings.own_command.iter().cloned().chain(flags.map(OsString::from)).collect()
    };
    let mut pack = command(&["-acq1", "--window=0", "--exclude", track.name()]);
    for pattern in settings.exclusions.iter().filter_map(|pattern| system::path_of(pattern)) {
        let mut flag = OsString::from("--exclude=");
        flag.push(pattern);
        pack.push(flag);
    }
    // `-a` would pack a link to a directory as a link, and takes `-` for standard input.
    let is_plain = !directory.components().as_path().is_symlink() && directory != "-";
    pack.extend([
        "--".into(),
        if is_plain { directory.into() } else { directory.join(".").into() },
    ]);

    let packed = track.path("compressed");
    let is_whole = track.run(&pack, None, &packed).map_err(failed)?.status.success();
    let said = track.messages().map_err(failed)?;
    bar.suspend(|| text::say_lines(&said));
    let unpacked = track.run(&command(&["-d", "--no-sparse"]), Some(&packed), tar);
    unpacked.and_then(|ended| track.check(&ended)).map_err(failed)?;
    Ok(if is_whole { Status::Done } else { Status::Trouble })
}
