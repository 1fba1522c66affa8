//! Requests that wait for a thread.
//!
//! Those for one file are served one at a time and in order. The kernel asks ahead, and a second
//! thread that took the next request would decode much of what the first is decoding.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::contents::{Contents, Job};

pub(crate) struct Queue {
    state: Mutex<State>,
    has_changed: Condvar,
}

#[derive(Default)]
struct State {
    /// Each with its node.
    jobs: VecDeque<(usize, Job)>,
    /// The nodes that threads are working on.
    busy: Vec<usize>,
    is_closed: bool,
}

pub(crate) struct Closing<'a>(&'a Queue);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        self.0.lock().is_closed = true;
        self.0.has_changed.notify_all();
    }
}

impl Queue {
    pub fn new() -> Self {
        Self { state: Mutex::default(), has_changed: Condvar::new() }
    }

    pub fn close_on_drop(&self) -> Closing<'_> {
        Closing(self)
    }

    pub fn push(&self, node: usize, job: Job) {
        let mut state = self.lock();
        state.jobs.push_back((node, job));
        let is_due = !state.busy.contains(&node);
        drop(state);
        if is_due {
            self.has_changed.notify_one();
        }
    }

    /// Serves requests until the queue is closed.
    pub fn work<R: std::io::Read + std::io::Seek + Send + 'static>(&self, contents: &Contents<R>) {
        let (mut state, mut buffer) = (self.lock(), Vec::new());
        while !state.is_closed {
            let due = state.jobs.iter().position(|(node, _)| !state.busy.contains(node));
            let Some((node, job)) = due.and_then(|at| state.jobs.remove(at)) else {
                state = self.has_changed.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            state.busy.push(node);
            drop(state);
            // A reply that is dropped says EIO, so after a bug nobody waits for ever.
            let _ = catch_unwind(AssertUnwindSafe(|| contents.answer(node, job, &mut buffer)));
            state = self.lock();
            state.busy.retain(|&other| other != node);
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
