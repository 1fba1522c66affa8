//! Working through the files that were named.

use std::path::Path;

use super::item::Item;
use super::settings::{Destination, Operation, Settings};
use super::{convert, one_file, side_by_side};
use crate::files::syncs::Syncs;
use crate::files::{names, walk};
use crate::report::failure::{Failure, Status};
use crate::report::text;
use crate::system;

pub fn run(settings: &Settings) -> Status {
    let syncs = Syncs::new("bwz", settings.syncs);
    let mut worst = Status::Done;
    // Each directory is listed only when its turn has come, and before any of its files is touched.
    for named in settings.files.chunk_by(|a, b| !settings.recursive || !a.is_dir() && !b.is_dir()) {
        let items =
            named.iter().flat_map(|named| items(settings, named, &mut worst)).collect::<Vec<_>>();
        worst = worst.max(side_by_side::run(settings, &items, &|settings, item| match settings
            .operation
        {
            Operation::Convert => convert::process(settings, item, &syncs),
            _ => one_file::process(settings, item, &syncs),
        }));
    }
    worst.max(syncs.finish())
}

/// Does `work` on each file, goes on after a failure, and returns the worst status.
pub fn for_each(
    settings: &Settings,
    mut work: impl FnMut(&Path) -> Result<Status, Failure>,
) -> Status {
    let mut worst = Status::Done;
    for named in settings.files.iter() {
        for item in items(settings, named, &mut worst) {
            worst = worst.max(work(&item.path).unwrap_or_else(|failure| failure.report("bwz")));
        }
    }
    worst
}

/// The files that one name stands for.
fn items(settings: &Settings, named: &Path, worst: &mut Status) -> Vec<Item> {
    let metadata = Some(named)
        .filter(|named| named.as_os_str() != "-")
        .and_then(|named| named.metadata().ok());
    if metadata.is_some() && settings.exclusions.matches(named.as_os_str().as_encoded_bytes()) {
        return Vec::new();
    }
    if metadata.as_ref().is_some_and(system::is_endless) && !asks_for_streams(settings, named) {
        settings.warn(
            &text::shown(named),
            "not a regular file, so it is skipped; -c, -o or -f reads it",
        );
        return Vec::new();
    }
    if !(settings.recursive && metadata.as_ref().is_some_and(|metadata| metadata.is_dir())) {
        let len = metadata.filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        return vec![Item { path: named.to_owned(), len, depth: 0 }];
    }
    // In a directory, compressed files are the ones to decode and the ones not to compress again.
    let suits = |path: &Path| match settings.operation {
        Operation::Convert => convert::suits(settings, path),
        Operation::Compress => !names::is_compressed(path, settings.suffix.as_deref()),
        _ => names::is_compressed(path, settings.suffix.as_deref()),
    };
    let above = named.components().count() + usize::from(named.file_name().is_none());
    let found = walk::files_in(named, &settings.exclusions).filter_map(|found| {
        found
            .map_err(|failure| *worst = failure.report("bwz").max(*worst))
            .ok()
            .filter(|(path, _)| suits(path))
    });
    found
        .map(|(path, len)| Item { depth: path.components().count() - above, path, len: Some(len) })
        .collect()
}

/// Whether a FIFO or the like was meant, and not just caught by a pattern such as `*`.
fn asks_for_streams(settings: &Settings, path: &Path) -> bool {
    let writes_nothing = settings.operation == Operation::Test;
    settings.force
        || path == "/dev/stdin"
        || matches!(settings.destination, Destination::Stdout | Destination::File(_))
        || writes_nothing
            && (settings.files.len() == 1
                || path.starts_with("/dev/fd")
                || path.starts_with("/proc"))
}
