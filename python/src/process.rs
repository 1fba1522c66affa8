//! State that does not survive `fork`: a child has none of its parent's worker threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct PerProcess<T> {
    process: u32,
    /// `None` only while it is dropped.
    state: Option<Mutex<T>>,
}

impl<T> PerProcess<T> {
    pub fn new(state: T) -> Self {
        Self { process: std::process::id(), state: Some(state.into()) }
    }

    /// After a panic, which Python has seen as an exception, the checksums still guard the data.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.state.as_ref().expect("not dropped").lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Drop for PerProcess<T> {
    /// In a child the state is leaked, since dropping it would wait for threads that are not there.
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.state.take());
        }
    }
}
