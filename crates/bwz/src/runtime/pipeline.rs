//! Runs jobs on several threads and hands them back in order. Both formats use it, both ways.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::memory::Capacity;
use super::workers::{self, Job, Outcome, Reply, Workers};
use super::workspace::{Cores, Workspace};
use crate::Error;

enum Slot<J> {
    /// To be run by the caller when its turn comes.
    Held(J),
    Sent(Reply),
    Done(Result<J, Error>),
}

/// Threads start with the second job that is worth one, so a small input starts none.
pub struct Pipeline<J> {
    capacity: Capacity,
    workers: Workers,
    slots: VecDeque<Slot<J>>,
    own: Workspace,
}

impl<J: Job> Pipeline<J> {
    /// A pipeline that has started no thread yet.
    pub fn new(capacity: Capacity) -> Self {
        let cores = Cores { threads: capacity.threads, ..Cores::default() };
        let own = Workspace::new(cores);
        Self { capacity, workers: Workers::default(), slots: VecDeque::new(), own }
    }

    /// Its size.
    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    /// How many jobs have been pushed and not popped.
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether there is no job to pop.
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// Whether a job should be popped before the next is pushed.
    pub fn is_full(&self) -> bool {
        self.len() >= self.capacity.blocks
    }

    /// Adds a job, which may start at once.
    pub fn push(&mut self, job: J) {
        self.own.scratch.cores.unfinished_jobs.fetch_add(1, Ordering::Relaxed);
        self.slots.push_back(Slot::Held(job));
        self.send_held(if self.workers.is_empty() { 2 } else { 1 });
    }

    /// Hands the held jobs to workers, if at least `count` are worth it.
    fn send_held(&mut self, count: usize) {
        let is_worth_a_thread =
            |slot: &Slot<J>| matches!(slot, Slot::Held(job) if !job.is_trivial());
        if self.capacity.threads == 1
            || self.slots.iter().filter(|slot| is_worth_a_thread(slot)).count() < count
        {
            return;
        }
        let (cores, was_alone) = (self.own.scratch.cores.clone(), self.workers.is_empty());
        self.workers.grow_to(self.capacity.threads.min(self.slots.len()), &cores);
        // If the system grants no thread, the caller does the work.
        if self.workers.is_empty() {
            return;
        }
        if was_alone {
            // From now on the caller runs only trivial jobs, and needs little memory for those.
            self.own = Workspace::new(cores);
        }
        for at in 0..self.slots.len() {
            if is_worth_a_thread(&self.slots[at])
                && let Some(Slot::Held(job)) = self.slots.remove(at)
            {
                self.slots.insert(at, Slot::Sent(self.workers.send(Box::new(job))));
            }
        }
    }

    /// Waits for the oldest job; `None` if there is none.
    pub fn pop(&mut self) -> Result<Option<J>, Error> {
        let outcome = self.slots.pop_front().map(|slot| match slot {
            Slot::Held(mut job) => workers::run(&mut job, &mut self.own).map(|()| job),
            Slot::Sent(reply) => downcast(reply.wait()),
            Slot::Done(outcome) => outcome,
        });
        outcome.transpose()
    }

    /// For a caller whose input has stalled: waits a moment for the oldest job, and tells whether
    /// it can now be had without waiting for another thread.
    pub fn is_oldest_ready(&mut self) -> bool {
        const MOMENT: Duration = Duration::from_millis(1);
        self.send_held(1);
        let Some(oldest) = self.slots.front_mut() else { return false };
        if let Slot::Sent(reply) = oldest {
            let Some(outcome) = reply.wait_for(MOMENT) else { return false };
            *oldest = Slot::Done(downcast(outcome));
        }
        true
    }

    /// Runs a job out of turn. Once there are workers the caller has no memory for that itself.
    pub fn run_now(&mut self, job: J) -> Result<J, Error> {
        self.own.scratch.cores.unfinished_jobs.fetch_add(1, Ordering::Relaxed);
        self.slots.push_front(Slot::Held(job));
        if !self.workers.is_empty() {
            self.send_held(1);
        }
        Ok(self.pop()?.expect("it was just added"))
    }
}

fn downcast<J: Job>(outcome: Outcome) -> Result<J, Error> {
    let job: Box<dyn Any> = outcome?;
    Ok(*job.downcast().expect("a worker returns the job that it was given"))
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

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

    fn pipeline_of(numbers: impl IntoIterator<Item = u64>) -> Pipeline<Square> {
        let mut pipeline = Pipeline::new(Capacity { threads: 4, blocks: 100 });
        numbers.into_iter().for_each(|number| pipeline.push(Square(number, None)));
        pipeline
    }

    #[test]
    fn jobs_come_back_in_order_and_only_trivial_ones_run_on_the_caller() {
        let mut pipeline = pipeline_of(0..50);
        for number in 0..50 {
            let Square(square, thread) = pipeline.pop().unwrap().unwrap();
            assert_eq!(square, number * number);
            assert_eq!(thread == Some(thread::current().id()), number % 5 == 4);
        }
        assert!(pipeline.pop().unwrap().is_none());
    }

    #[test]
    fn a_lone_job_starts_no_thread() {
        assert!(pipeline_of([3]).workers.is_empty());
    }

    #[test]
    fn a_panic_becomes_an_error_in_its_turn() {
        let mut pipeline = pipeline_of([1, 1000, 2]);
        assert!(pipeline.pop().is_ok());
        assert!(matches!(pipeline.pop(), Err(Error::Internal(text)) if text == "unlucky"));
    }
}
