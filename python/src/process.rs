//! State that does not survive `fork`: a child has none of its parent's worker threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// For what one thread uses at a time.
pub type PerProcess<T> = ProcessBound<Mutex<T>>;

pub struct ProcessBound<T> {
    process: u32,
    /// `None` only while it is dropped.
    state: Option<T>,
}

impl<T> ProcessBound<T> {
    pub fn new(state: impl Into<T>) -> Self {
        Self { process: std::process::id(), state: Some(state.into()) }
    }

    pub fn get(&self) -> &T {
        self.state.as_ref().expect("not dropped")
    }
}

impl<T> PerProcess<T> {
    /// After a panic, which Python has seen as an exception, the checksums still guard the data.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.get().lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Drop for ProcessBound<T> {
    /// In a child the state is leaked, since dropping it would wait for threads that are not there.
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.state.take());
        }
    }
}
