//! What a thread brings to each job.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bwz_buffer::Buffer;

use super::memory::make_room;
use crate::Error;

/// The memory that a thread reuses from job to job.
#[derive(Default)]
pub struct Workspace {
    /// A second block, for the stages that cannot work in place.
    pub other: Buffer,
    pub(crate) scratch: Scratch,
}

#[derive(Default)]
pub(crate) struct Scratch {
    /// For sorting, and for the stages after it.
    pub large: Buffer,
    /// For the coder's model, and for trials of filters.
    pub small: Buffer,
    pub cores: Cores,
}

impl Workspace {
    pub(super) fn new(cores: Cores) -> Self {
        Self { other: Buffer::new(), scratch: Scratch { cores, ..Scratch::default() } }
    }

    /// Gets the memory to code a block of `len` bytes, so that no stage has to. The sort needs a word
    /// for each byte and one more; with room for the inverse too, that one could cost a huge page.
    pub fn make_room_to_encode(&mut self, len: usize) -> Result<(), Error> {
        make_room(&mut self.other, len)?;
        make_room(&mut self.scratch.large, 4 * (len + 1))
    }

    /// The same to decode one.
    pub fn make_room_to_decode(&mut self, len: usize) -> Result<(), Error> {
        make_room(&mut self.other, len)?;
        make_room(&mut self.scratch.large, bwz_bwt::scratch_bytes(len))
    }
}

/// Tells a job how many of its lane's threads have nothing to do.
#[derive(Clone, Default)]
pub(crate) struct Cores(Arc<Load>);

#[derive(Default)]
struct Load {
    width: AtomicUsize,
    unfinished_jobs: AtomicUsize,
}

impl Cores {
    pub fn idle(&self) -> usize {
        self.width().saturating_sub(self.0.unfinished_jobs.load(Ordering::Relaxed))
    }

    pub(super) fn width(&self) -> usize {
        self.0.width.load(Ordering::Relaxed)
    }

    pub(super) fn set_width(&self, width: usize) {
        self.0.width.store(width, Ordering::Relaxed);
    }

    pub(super) fn add_job(&self) {
        self.0.unfinished_jobs.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn finish_job(&self) {
        self.0.unfinished_jobs.fetch_sub(1, Ordering::Relaxed);
    }
}
