//! An archive as a read-only file system, through FUSE on Linux. It is for the `bwz` command alone,
//! and may change in any release.
//!
//! One thread takes the kernel's requests, and answers those about names and metadata from a tree in
//! memory. Whatever needs decoding goes into a queue, for threads that read side by side.
#![cfg(target_os = "linux")]

mod contents;
mod mount_point;
mod queue;
mod requests;

use std::io::{self, Read, Seek};
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;
use std::thread;

use bwz::internal::Readers;
use bwz_archive::internal::Preview;

use contents::Contents;
pub use contents::Notice;
pub use mount_point::{MountPoint, check_for_fuse};
use queue::Queue;
use requests::Requests;

/// Why an archive was not mounted, or is no longer served.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The kernel's device cannot be opened.
    #[error("FUSE is not available, since /dev/fuse cannot be opened")]
    NoDevice(#[source] io::Error),
    /// The program that mounts for users other than root cannot be found.
    #[error("FUSE is not available, since fusermount3 is missing")]
    NoHelper,
    /// The kernel or that program has refused.
    #[error("cannot mount")]
    Refused(#[source] io::Error),
    /// The connection to the kernel has failed, or no thread can be started.
    #[error("cannot serve the mount")]
    Failed(#[source] io::Error),
}

/// Mounts `preview` on `directory`, with the contents that `readers` give, and returns when it has
/// been unmounted. At most `threads` files are read at once.
pub fn serve<R: Read + Seek + Send + 'static>(
    preview: &Preview,
    readers: &Readers<R>,
    directory: &Path,
    threads: usize,
    on_mounted: impl FnOnce(&MountPoint),
    notify: &(dyn Fn(Notice) + Sync),
) -> Result<(), Error> {
    let contents = Contents::new(preview, readers, notify);
    let queue = Queue::new();
    thread::scope(|scope| {
        let _closing = queue.close_on_drop();
        let start = || thread::Builder::new().spawn_scoped(scope, || queue.work(&contents));
        start().map_err(Error::Failed)?;
        // Fewer threads do the same work.
        let _ = (1..threads).try_for_each(|_| start().map(drop));
        let (session, point) = mount_point::mount(Requests::new(preview, &queue), directory)?;
        // When dropped, fuser 0.16 unmounts the path once more, whatever is mounted there by then.
        let mut session = ManuallyDrop::new(session);
        on_mounted(&point);
        let served = catch_unwind(AssertUnwindSafe(|| session.run()));
        let unmounted = point.unmount();
        served.unwrap_or_else(|panic| resume_unwind(panic)).and(unmounted).map_err(Error::Failed)
    })
}
