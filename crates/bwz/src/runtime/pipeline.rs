//! Runs jobs on several threads and hands them back in order. Both formats use it, both ways.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};

use super::memory::Capacity;
use super::workspace::{Cores, Workspace};
use crate::Error;

/// The work on one block. It carries its input there and its result back.
pub trait Job: Send + 'static {
    /// Does the work, on any thread.
    fn run(&mut self, workspace: &mut Workspace);

    /// Whether handing it to another thread would take longer than running it.
    fn is_trivial(&self) -> bool;
}

type Channel<T> = (Sender<T>, Receiver<T>);

type Outcome<J> = Result<J, Error>;
type Request<J> = (J, Sender<Outcome<J>>);

enum Slot<J> {
    /// To be run by the caller when its turn comes.
    Held(J),
    Sent(Receiver<Outcome<J>>),
    Done(Outcome<J>),
}

/// Threads start with the second job that is worth one, so a small input starts none.
pub struct Pipeline<J> {
    capacity: Capacity,
    slots: VecDeque<Slot<J>>,
    own: Workspace,
    requests: Option<Channel<Request<J>>>,
    workers: Vec<JoinHandle<()>>,
}

impl<J: Job> Pipeline<J> {
    /// A pipeline that has started no thread yet.
    pub fn new(capacity: Capacity) -> Self {
        let cores = Cores { threads: capacity.threads, ..Cores::default() };
        let own = Workspace::new(cores);
        Self { capacity, slots: VecDeque::new(), own, requests: None, workers: Vec::new() }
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
        self.start_workers();
        // If the system grants no thread, the caller does the work.
        let Some((requests, _)) = self.requests.as_ref().filter(|_| !self.workers.is_empty())
        else {
            return;
        };
        for slot in self.slots.iter_mut().filter(|slot| is_worth_a_thread(slot)) {
            let (reply, outcome) = crossbeam_channel::bounded(1);
            if let Slot::Held(job) = std::mem::replace(slot, Slot::Sent(outcome)) {
                requests.send((job, reply)).expect("the pipeline holds a receiver");
            }
        }
    }

    /// Waits for the oldest job; `None` if there is none.
    pub fn pop(&mut self) -> Result<Option<J>, Error> {
        let lost = |_| Err(Error::Internal("a worker has stopped".into()));
        let outcome = self.slots.pop_front().map(|slot| match slot {
            Slot::Held(job) => run(job, &mut self.own),
            Slot::Sent(outcome) => outcome.recv().unwrap_or_else(lost),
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
        if let Slot::Sent(outcome) = oldest {
            match outcome.recv_timeout(MOMENT) {
                Ok(outcome) => *oldest = Slot::Done(outcome),
                Err(error) => return error.is_disconnected(),
            }
        }
        true
    }

    /// Runs a job out of turn. Once there are workers the caller has no memory for that itself.
    pub fn run_now(&mut self, job: J) -> Outcome<J> {
        self.own.scratch.cores.unfinished_jobs.fetch_add(1, Ordering::Relaxed);
        self.slots.push_front(Slot::Held(job));
        if !self.workers.is_empty() {
            self.send_held(1);
        }
        Ok(self.pop()?.expect("it was just added"))
    }

    fn start_workers(&mut self) {
        let cores = self.own.scratch.cores.clone();
        if self.requests.is_none() {
            // From now on the caller runs only trivial jobs, and needs little memory for those.
            self.own = Workspace::new(cores.clone());
        }
        let (_, requests) = self.requests.get_or_insert_with(crossbeam_channel::unbounded);
        while self.workers.len() < self.capacity.threads.min(self.slots.len()) {
            let mut workspace = Workspace::new(cores.clone());
            let requests = requests.clone();
            let work = move || {
                for (job, reply) in requests {
                    // Nobody listens once the pipeline is being dropped.
                    let _ = reply.send(run(job, &mut workspace));
                }
            };
            let Ok(worker) = thread::Builder::new().name("bwz worker".into()).spawn(work) else {
                break;
            };
            self.workers.push(worker);
        }
    }
}

fn run<J: Job>(mut job: J, workspace: &mut Workspace) -> Outcome<J> {
    let result = catch_unwind(AssertUnwindSafe(|| job.run(workspace)));
    workspace.scratch.cores.unfinished_jobs.fetch_sub(1, Ordering::Relaxed);
    result.map(|()| job).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        Error::Internal(
            text.or(panic.downcast_ref().copied()).unwrap_or("a worker panicked").into(),
        )
    })
}

impl<J> Drop for Pipeline<J> {
    /// Drops the jobs that have not started and waits for those that have.
    fn drop(&mut self) {
        if let Some((_, unstarted)) = self.requests.take() {
            unstarted.try_iter().for_each(drop);
        }
        for worker in self.workers.drain(..) {
            // Jobs' panics are caught, so there is nothing to report.
            let _ = worker.join();
        }
    }
}

#[cfg(test)]
mod tests {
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
