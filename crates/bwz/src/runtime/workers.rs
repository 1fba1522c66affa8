//! The threads of a pipeline.
//!
//! Nothing here is generic. A copy of the channels for each kind of job would add a quarter of a
//! megabyte of code, and the program's own pages count towards a memory limit.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::workspace::{Cores, Workspace};
use crate::Error;

/// The work on one block. It carries its input there and its result back.
pub trait Job: Any + Send {
    /// Does the work, on any thread.
    fn run(&mut self, workspace: &mut Workspace);

    /// Whether handing it to another thread would take longer than running it.
    fn is_trivial(&self) -> bool;
}

pub(super) type Outcome = Result<Box<dyn Job>, Error>;
type Request = (Box<dyn Job>, Sender<Outcome>);

/// Runs `job` on this thread. A panic becomes an error.
pub(super) fn run(job: &mut dyn Job, workspace: &mut Workspace) -> Result<(), Error> {
    let result = catch_unwind(AssertUnwindSafe(|| job.run(workspace)));
    workspace.scratch.cores.unfinished_jobs.fetch_sub(1, Ordering::Relaxed);
    result.map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        Error::Internal(
            text.or(panic.downcast_ref().copied()).unwrap_or("a worker panicked").into(),
        )
    })
}

/// Where a job comes back from its worker.
pub(super) struct Reply(Receiver<Outcome>);

impl Reply {
    pub fn wait(self) -> Outcome {
        self.0.recv().unwrap_or_else(|_| Err(stopped()))
    }

    /// `None` if the job is still under way after `time`.
    pub fn wait_for(&self, time: Duration) -> Option<Outcome> {
        match self.0.recv_timeout(time) {
            Ok(outcome) => Some(outcome),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(Err(stopped())),
        }
    }
}

fn stopped() -> Error {
    Error::Internal("a worker has stopped".into())
}

#[derive(Default)]
pub(super) struct Workers {
    requests: Option<(Sender<Request>, Receiver<Request>)>,
    threads: Vec<JoinHandle<()>>,
}

impl Workers {
    pub fn is_empty(&self) -> bool {
        self.threads.is_empty()
    }

    /// Starts threads until there are `count`, or the system grants no more.
    pub fn grow_to(&mut self, count: usize, cores: &Cores) {
        let (_, requests) = self.requests.get_or_insert_with(crossbeam_channel::unbounded);
        while self.threads.len() < count {
            let (mut workspace, requests) = (Workspace::new(cores.clone()), requests.clone());
            let work = move || {
                for (mut job, reply) in requests {
                    // Nobody listens once the pipeline is being dropped.
                    let _ = reply.send(run(&mut *job, &mut workspace).map(|()| job));
                }
            };
            let Ok(thread) = thread::Builder::new().name("bwz worker".into()).spawn(work) else {
                break;
            };
            self.threads.push(thread);
        }
    }

    /// There must be a thread.
    pub fn send(&self, job: Box<dyn Job>) -> Reply {
        let (requests, _) = self.requests.as_ref().expect("a thread has been started");
        let (reply, outcome) = crossbeam_channel::bounded(1);
        requests.send((job, reply)).expect("a receiver is held here");
        Reply(outcome)
    }
}

impl Drop for Workers {
    /// Drops the jobs that have not started and waits for those that have.
    fn drop(&mut self) {
        if let Some((_, unstarted)) = self.requests.take() {
            unstarted.try_iter().for_each(drop);
        }
        for thread in self.threads.drain(..) {
            // Jobs' panics are caught, so there is nothing to report.
            let _ = thread.join();
        }
    }
}
