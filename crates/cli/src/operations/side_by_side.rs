//! Working on many small files at once. A large file has blocks enough for all threads by itself.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, PoisonError};

use bwz::internal::for_each_in_parallel;
use bwz_archive::internal::spare_descriptors;

use super::item::Item;
use super::one_file;
use super::settings::{Destination, Operation, Settings};
use crate::report::failure::{Failure, Status};
use crate::report::text;
use crate::system;

/// Up to these lengths a file is a block or two: as it is, and compressed.
const SMALL_LEN: u64 = 6 << 20;
const SMALL_COMPRESSED_LEN: u64 = 1 << 20;
/// A thread that compresses needs this many times its file, window and `--verify` included, and this
/// much more, parity included.
const MEMORY_PER_BYTE: u64 = 12;
const MEMORY_PER_THREAD: u64 = 24 << 20;
/// A thread that decompresses gets a share of at least this. A file that needs more is done alone.
const MEMORY_TO_DECOMPRESS: u64 = 40 << 20;
/// An input, an output, its directory, and copies of those.
const DESCRIPTORS_PER_THREAD: u64 = 8;

type Work<'a> = &'a (dyn Fn(&Settings, &Item) -> Result<Status, Failure> + Sync);

/// Does `work` on each item, goes on after a failure, and returns the worst status. Messages come in
/// the order of the items.
pub fn run(settings: &Settings, mut items: &[Item], work: Work) -> Status {
    let mut worst = Status::Done;
    while !items.is_empty() {
        let (group, threads) = next_group(settings, items);
        items = &items[group.len()..];
        let alone = if threads > 1 {
            together(settings, group, threads, work, &mut worst)
        } else {
            group.iter().collect()
        };
        for item in alone {
            worst = worst.max(work(settings, item).unwrap_or_else(|failure| failure.report("bwz")));
        }
    }
    worst
}

/// The first items that are small and have nothing to do with each other, or else the first alone;
/// and how many threads they get.
fn next_group<'a>(settings: &Settings, items: &'a [Item]) -> (&'a [Item], usize) {
    let shares_output = matches!(settings.destination, Destination::Stdout | Destination::File(_));
    // One file may be the base of the next, and a base takes memory that a small file does not show.
    let has_base = settings.base.is_some() || settings.operation == Operation::Convert;
    if items.len() == 1 || has_base || shares_output && settings.operation != Operation::Test {
        return (items, 1);
    }
    let compresses = settings.operation == Operation::Compress;
    let (mut paths, small_len) =
        (HashSet::new(), if compresses { SMALL_LEN } else { SMALL_COMPRESSED_LEN });
    let joins = |item: &&Item| {
        item.len.is_some_and(|len| len <= small_len)
            && !(settings.remove_input && settings.force && is_link(item))
            && paths.insert(item.path.clone())
            && one_file::output_path(settings, item).is_none_or(|path| paths.insert(path))
    };
    let group = &items[..items.iter().take_while(joins).count().max(1)];
    let longest = group.iter().filter_map(|item| item.len).max().unwrap_or(0);
    let needed = if compresses {
        MEMORY_PER_BYTE.saturating_mul(longest).saturating_add(MEMORY_PER_THREAD)
    } else {
        MEMORY_TO_DECOMPRESS
    };
    let room = (settings.resources.memory / needed).min(group.len() as u64) as usize;
    let affordable =
        || (spare_descriptors() / DESCRIPTORS_PER_THREAD).clamp(1, room as u64) as usize;
    (group, if room > 1 { affordable().min(settings.resources.thread_count()) } else { 1 })
}

/// Removing one name of a file changes it for whoever is reading it by another.
fn is_link(item: &Item) -> bool {
    item.path.symlink_metadata().is_ok_and(|own| own.is_symlink() || system::other_links(&own) > 0)
}

/// Returns the items that need more than their share of the memory, or whose base another thread may have
/// been replacing.
fn together<'a>(
    settings: &Settings,
    items: &'a [Item],
    threads: usize,
    work: Work,
    worst: &mut Status,
) -> Vec<&'a Item> {
    // The encoder keeps the whole limit, since the window that it states follows from that.
    let settings = &Settings {
        encoder: settings.encoder.clone().threads(1),
        decoder: settings
            .decoder
            .clone()
            .threads(1)
            .memory_limit(settings.resources.memory / threads as u64),
        shows_progress: false,
        ..settings.clone()
    };
    let outcome = Mutex::new(Outcome { worst: *worst, ..Outcome::default() });
    for_each_in_parallel(
        items.iter().enumerate(),
        threads - 1,
        &mut (),
        || (),
        |(), (index, item)| {
            let (status, said) = text::holding_back(|| match work(settings, item) {
                Err(failure) if failure.wants_memory || failure.is_of_base => None,
                done => Some(done.unwrap_or_else(|failure| failure.report("bwz"))),
            });
            outcome.lock().unwrap_or_else(PoisonError::into_inner).add(index, status, said);
        },
    );
    let outcome = outcome.into_inner().unwrap_or_else(PoisonError::into_inner);
    *worst = outcome.worst;
    outcome.left_over.into_iter().map(|index| &items[index]).collect()
}

#[derive(Default)]
struct Outcome {
    worst: Status,
    /// The item whose messages are due, and those that are done before their turn.
    due: usize,
    early: BTreeMap<usize, (Option<Status>, String)>,
    left_over: Vec<usize>,
}

impl Outcome {
    fn add(&mut self, index: usize, status: Option<Status>, said: String) {
        self.early.insert(index, (status, said));
        while let Some((status, said)) = self.early.remove(&self.due) {
            text::say_lines(&said);
            match status {
                Some(status) => self.worst = self.worst.max(status),
                None => self.left_over.push(self.due),
            }
            self.due += 1;
        }
    }
}
