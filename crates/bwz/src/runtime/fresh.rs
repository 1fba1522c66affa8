//! Buffers whose pages the workers have touched.
//!
//! The system clears a page when it is first written to, which takes longer than filling it. Where
//! one thread reads the input for many workers, that would be most of its work.

use bwz_buffer::{Buffer, OutOfMemory};

use super::{Capacity, Job, Pipeline, Pool, Workspace, memory};
use crate::Error;

pub(crate) struct FreshBuffers(Pipeline<Touch>);

struct Touch {
    len: usize,
    buffer: Result<Buffer, OutOfMemory>,
}

impl Job for Touch {
    fn run(&mut self, _: &mut Workspace) {
        const SMALLEST_PAGE: usize = 4096;
        let mut buffer = Buffer::new();
        self.buffer = buffer.reserve_exact(self.len).map(|()| {
            buffer.scratch::<u8>(self.len).iter_mut().step_by(SMALLEST_PAGE).for_each(|at| *at = 1);
            buffer
        });
    }

    fn is_trivial(&self) -> bool {
        false
    }
}

impl FreshBuffers {
    pub fn new(pool: &Pool) -> Self {
        Self(Pipeline::new(pool, Capacity::SOLO))
    }

    /// An empty buffer with room for `len` bytes. Unless `capacity` is that of a lone thread, workers
    /// go on to prepare more of that length.
    pub fn take(&mut self, len: usize, capacity: Capacity) -> Result<Buffer, Error> {
        self.0.resize(capacity);
        let ready = self.0.pop()?.map(|touch| touch.buffer).transpose();
        while capacity.threads > 1 && !self.0.is_full() {
            self.0.push(Touch { len, buffer: Ok(Buffer::new()) });
        }
        let mut buffer = ready.map_err(memory::refused)?.unwrap_or_default();
        buffer.resize(0);
        buffer.reserve_exact(len).map_err(memory::refused)?;
        Ok(buffer)
    }
}
