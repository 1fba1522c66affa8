//! Runs jobs on a pool and hands them back in order.

use std::collections::VecDeque;
use std::marker::PhantomData;

use super::pool::{Job, Lane, Pool, Task};
use crate::Error;

/// The size of a pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capacity {
    /// How many jobs may run at once.
    pub threads: usize,
    /// How many may be under way: waiting, running, or done and not yet taken.
    pub blocks: usize,
}

impl Capacity {
    /// The caller does all the work.
    pub const SOLO: Self = Self { threads: 1, blocks: 1 };
}

/// Dropping it cancels the jobs that have not started, and waits for those that have.
pub struct Pipeline<J> {
    capacity: Capacity,
    lane: Lane,
    tasks: VecDeque<Task>,
    job: PhantomData<fn(J) -> J>,
}

impl<J: Job> Pipeline<J> {
    /// A pipeline whose jobs run on `pool`.
    pub fn new(pool: &Pool, capacity: Capacity) -> Self {
        let lane = Lane::new(pool, capacity.threads);
        Self { capacity, lane, tasks: VecDeque::new(), job: PhantomData }
    }

    /// Its size.
    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    /// The jobs under way stay, so it may be more than full.
    pub(crate) fn resize(&mut self, capacity: Capacity) {
        self.capacity = capacity;
        self.lane.set_width(capacity.threads);
    }

    /// How many jobs have been pushed and not popped.
    pub(crate) fn len(&self) -> usize {
        self.tasks.len()
    }

    /// Whether there is no job to pop.
    pub fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    /// Whether a job should be popped before the next is pushed.
    pub fn is_full(&self) -> bool {
        self.len() >= self.capacity.blocks
    }

    /// Adds a job, which may start at once.
    pub fn push(&mut self, job: J) {
        self.tasks.push_back(self.lane.start(Box::new(job)));
    }

    /// Waits for the oldest job; `None` if there is none.
    pub fn pop(&mut self) -> Result<Option<J>, Error> {
        self.tasks.pop_front().map(|task| task.finish()).transpose()
    }

    /// For a caller whose input has stalled: waits a moment for the oldest job, and tells whether
    /// it can now be had without waiting for another thread.
    pub(crate) fn is_oldest_ready(&self) -> bool {
        self.tasks.front().is_some_and(Task::is_ready)
    }

    /// Runs a job out of turn.
    pub(crate) fn run_now(&self, job: J) -> Result<J, Error> {
        self.lane.start(Box::new(job)).finish()
    }
}

impl<J> Pipeline<J> {
    /// Drops all jobs. The newest go first, so that none starts meanwhile.
    pub(crate) fn clear(&mut self) {
        self.tasks.drain(..).rev().for_each(|task| task.stop());
    }
}

impl<J> Drop for Pipeline<J> {
    fn drop(&mut self) {
        self.clear();
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;
    use crate::runtime::Workspace;

    struct Square(u64, Option<thread::ThreadId>);

    impl Job for Square {
        fn run(&mut self, _: &mut Workspace) {
            assert!(self.0 != 1000, "unlucky");
            thread::sleep(std::time::Duration::from_micros(self.0 * 7919 % 500));
            *self = Self(self.0 * self.0, Some(thread::current().id()));
        }

        fn is_trivial(&self) -> bool {
            self.0 % 5 == 4
        }
    }

    fn pipeline_of(pool: &Pool, numbers: impl IntoIterator<Item = u64>) -> Pipeline<Square> {
        let mut pipeline = Pipeline::new(pool, Capacity { threads: 4, blocks: 100 });
        numbers.into_iter().for_each(|number| pipeline.push(Square(number, None)));
        pipeline
    }

    #[test]
    fn jobs_come_back_in_order_and_only_trivial_ones_run_on_the_caller() {
        let mut pipeline = pipeline_of(&Pool::new(4), 0..50);
        for number in 0..50 {
            let Square(square, thread) = pipeline.pop().unwrap().unwrap();
            assert_eq!(square, number * number);
            assert_eq!(thread == Some(thread::current().id()), number % 5 == 4);
        }
        assert!(pipeline.pop().unwrap().is_none());
    }

    #[test]
    fn a_lone_job_starts_no_thread() {
        let pool = Pool::new(4);
        assert_eq!(pipeline_of(&pool, [3]).pop().unwrap().unwrap().0, 9);
        assert_eq!(pool.thread_count(), 0);
    }

    #[test]
    fn a_panic_becomes_an_error_in_its_turn() {
        let mut pipeline = pipeline_of(&Pool::new(4), [1, 1000, 2]);
        assert!(pipeline.pop().is_ok());
        assert!(matches!(pipeline.pop(), Err(Error::Internal(text)) if text == "unlucky"));
    }
}
