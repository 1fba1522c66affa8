//! The worker threads, and the tasks that they take.
//!
//! Each kind of work has a *lane*, whose width is how many of its tasks may run at once. Workspaces
//! belong to lanes and not to threads, so memory follows from the widths alone.
//!
//! A thread that waits for a task runs it itself if no worker is free. So a short task never waits
//! behind long ones, and all work gets done even if the system grants no thread.
//!
//! Little here is generic. A copy for each kind of job would add much code, and the program's own
//! pages count towards a memory limit.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::memory::lock;
use super::workspace::{Cores, Workspace};
use crate::Error;

/// A unit of work. It carries its input to a thread and its result back.
pub trait Job: Any + Send {
    /// Does the work, on any thread.
    fn run(&mut self, workspace: &mut Workspace);

    /// Whether handing it to another thread would take longer than running it.
    fn is_trivial(&self) -> bool;
}

/// How many threads the process can run at once.
pub fn available_threads() -> usize {
    // Asking reads several files, which would show in a run over many small ones.
    static CORES: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Workers, which start when there is work for them. They are joined when the last clone is dropped,
/// so a job must not hold one.
#[derive(Clone)]
pub struct Pool(Arc<Owner>);

struct Owner(Arc<Shared>);

struct Shared {
    max_threads: usize,
    state: Mutex<State>,
    has_work: Condvar,
    /// Signalled when a task starts or ends, since a waiting thread may then have to run its own.
    has_changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The tasks that workers may take, the oldest first.
    offered: VecDeque<Arc<Cell>>,
    threads: Vec<JoinHandle<()>>,
    /// How many workers have no task, and how many other threads wait for one to end.
    idle: usize,
    waiting: usize,
    is_closed: bool,
}

#[derive(Default)]
struct LaneState {
    cores: Cores,
    /// These change only under the pool's lock.
    running: AtomicUsize,
    offered: AtomicUsize,
    workspaces: Mutex<Vec<Workspace>>,
}

struct Cell {
    lane: Arc<LaneState>,
    is_trivial: bool,
    /// It changes only under the pool's lock.
    stage: Mutex<Stage>,
}

enum Stage {
    Waiting(Box<dyn Job>),
    Running,
    Done(Result<Box<dyn Job>, Error>),
    Gone,
}

impl LaneState {
    fn free_slots(&self) -> usize {
        self.cores.width().saturating_sub(self.running.load(Relaxed))
    }
}

impl State {
    fn withdraw(&mut self, cell: &Arc<Cell>) {
        if let Some(place) = self.offered.iter().position(|other| Arc::ptr_eq(other, cell)) {
            self.offered.remove(place);
            cell.lane.offered.fetch_sub(1, Relaxed);
        }
    }

    /// The oldest task of the lane that has the fewest running.
    fn next_task(&self) -> Option<Arc<Cell>> {
        let startable = self.offered.iter().filter(|cell| cell.lane.free_slots() > 0);
        startable.min_by_key(|cell| cell.lane.running.load(Relaxed)).cloned()
    }

    fn startable_count(&self) -> usize {
        let mut lanes: Vec<&Arc<LaneState>> = Vec::new();
        for cell in &self.offered {
            if !lanes.iter().any(|lane| Arc::ptr_eq(lane, &cell.lane)) {
                lanes.push(&cell.lane);
            }
        }
        lanes.iter().map(|lane| lane.free_slots().min(lane.offered.load(Relaxed))).sum()
    }
}

impl Shared {
    /// Finds workers for the offered tasks. The first threads start only for `least` tasks.
    fn dispatch(self: &Arc<Self>, state: &mut State, least: usize) {
        let wanted = state.startable_count();
        if wanted == 0 || state.threads.is_empty() && state.offered.len() < least {
            return;
        }
        while state.idle < wanted && state.threads.len() < self.max_threads {
            let shared = self.clone();
            let builder = thread::Builder::new().name("bwz worker".into());
            let Ok(thread) = builder.spawn(move || shared.serve()) else { break };
            state.threads.push(thread);
            state.idle += 1;
        }
        self.has_work.notify_one();
    }

    fn serve(&self) {
        let mut state = lock(&self.state);
        while !state.is_closed {
            let Some(cell) = state.next_task() else {
                state = self.has_work.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            state.idle -= 1;
            state = self.run(state, &cell);
            state.idle += 1;
        }
    }

    /// Runs a waiting task, without the lock meanwhile. A panic becomes an error.
    fn run<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        cell: &Arc<Cell>,
    ) -> MutexGuard<'a, State> {
        let Stage::Waiting(mut job) = std::mem::replace(&mut *lock(&cell.stage), Stage::Running)
        else {
            unreachable!("only a waiting task is run");
        };
        state.withdraw(cell);
        let lane = &cell.lane;
        lane.running.fetch_add(1, Relaxed);
        let kept = lock(&lane.workspaces).pop();
        self.announce(&state);
        drop(state);

        let mut workspace = kept.unwrap_or_else(|| Workspace::new(lane.cores.clone()));
        let result = catch_unwind(AssertUnwindSafe(|| job.run(&mut workspace)));
        let outcome = result.map(|()| job).map_err(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref().copied()).unwrap_or("a worker panicked");
            Error::Internal(text.into())
        });

        let state = lock(&self.state);
        let mut workspaces = lock(&lane.workspaces);
        if lane.running.fetch_sub(1, Relaxed) + workspaces.len() <= lane.cores.width() {
            workspaces.push(workspace);
        }
        lane.cores.finish_job();
        *lock(&cell.stage) = Stage::Done(outcome);
        if state.waiting > 0 {
            self.has_changed.notify_all();
        }
        state
    }

    /// Tells other threads of a change that may give them something to run.
    fn announce(&self, state: &State) {
        if state.waiting > 0 && state.idle == 0 {
            self.has_changed.notify_all();
        }
        if state.idle > 0 && state.next_task().is_some() {
            self.has_work.notify_one();
        }
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let mut state = lock(&self.0.state);
        state.is_closed = true;
        let threads = std::mem::take(&mut state.threads);
        drop(state);
        self.0.has_work.notify_all();
        for thread in threads {
            // Jobs' panics are caught, so there is nothing to report.
            let _ = thread.join();
        }
    }
}

impl Pool {
    /// With one thread, callers do all the work.
    pub(crate) fn new(threads: usize) -> Self {
        Self(Arc::new(Owner(Arc::new(Shared {
            max_threads: if threads > 1 { threads } else { 0 },
            state: Mutex::default(),
            has_work: Condvar::new(),
            has_changed: Condvar::new(),
        }))))
    }

    fn shared(&self) -> &Arc<Shared> {
        &self.0.0
    }

    #[cfg(test)]
    pub(super) fn thread_count(&self) -> usize {
        lock(&self.shared().state).threads.len()
    }
}

/// One kind of work on a pool. At a width of 1, its tasks run on the threads that wait for them.
pub(crate) struct Lane {
    pool: Pool,
    state: Arc<LaneState>,
}

impl Lane {
    pub fn new(pool: &Pool, width: usize) -> Self {
        let state = Arc::<LaneState>::default();
        state.cores.set_width(width);
        Self { pool: pool.clone(), state }
    }

    /// Tasks that are running finish first. The workspaces that no task needs any more are freed.
    pub fn set_width(&self, width: usize) {
        if width != self.state.cores.width() {
            let _pool = lock(&self.pool.shared().state);
            self.state.cores.set_width(width);
            lock(&self.state.workspaces).truncate(self.state.free_slots());
        }
    }

    pub fn free_workspaces(&self) {
        lock(&self.state.workspaces).clear();
    }

    /// Threads start with the second task that is worth one, so a small input starts none.
    pub fn start(&self, job: Box<dyn Job>) -> Task {
        let (lane, is_trivial) = (self.state.clone(), job.is_trivial());
        lane.cores.add_job();
        let cell = Arc::new(Cell { lane, is_trivial, stage: Mutex::new(Stage::Waiting(job)) });
        if !is_trivial && self.state.cores.width() > 1 {
            let mut state = lock(&self.pool.shared().state);
            state.offered.push_back(cell.clone());
            self.state.offered.fetch_add(1, Relaxed);
            self.pool.shared().dispatch(&mut state, 2);
        }
        Task { pool: self.pool.clone(), cell }
    }
}

/// A job on its way. Dropping it cancels the job, unless that has started.
pub(crate) struct Task {
    pool: Pool,
    cell: Arc<Cell>,
}

impl Task {
    /// Waits for the job and takes it. Call this once.
    pub fn finish<J: Job>(&self) -> Result<J, Error> {
        let job: Box<dyn Any> = self.take()?;
        Ok(*job.downcast().expect("a task gives the job that it was given"))
    }

    fn take(&self) -> Result<Box<dyn Job>, Error> {
        let shared = self.pool.shared();
        let mut state = self.wait_until(None, |state| self.is_at_hand(state));
        if self.is_waiting() {
            state = shared.run(state, &self.cell);
            // The slot that was just freed may be what an offered task waits for.
            shared.announce(&state);
        }
        match std::mem::replace(&mut *lock(&self.cell.stage), Stage::Gone) {
            Stage::Done(outcome) => outcome,
            _ => Err(Error::Internal("a job was taken twice".into())),
        }
    }

    /// For a caller whose input has stalled: waits a moment, and tells whether the job can now be
    /// had without waiting for another thread.
    pub fn is_ready(&self) -> bool {
        const MOMENT: Duration = Duration::from_millis(1);
        let shared = self.pool.shared();
        shared.dispatch(&mut lock(&shared.state), 1);
        self.is_at_hand(&self.wait_until(Some(MOMENT), |state| self.is_at_hand(state)))
    }

    /// Cancels the job, or waits for its end if it has started.
    pub fn stop(&self) {
        self.cancel();
        drop(self.wait_until(None, |_| !matches!(*lock(&self.cell.stage), Stage::Running)));
    }

    fn cancel(&self) {
        let mut state = lock(&self.pool.shared().state);
        if self.is_waiting() {
            state.withdraw(&self.cell);
            self.cell.lane.cores.finish_job();
            *lock(&self.cell.stage) = Stage::Gone;
            self.pool.shared().announce(&state);
        }
    }

    fn is_waiting(&self) -> bool {
        matches!(*lock(&self.cell.stage), Stage::Waiting(_))
    }

    /// Whether the job is done, or is this thread's to run. A trivial one needs little memory, and
    /// so no slot in its lane.
    fn is_at_hand(&self, state: &State) -> bool {
        let is_offered = || state.offered.iter().any(|cell| Arc::ptr_eq(cell, &self.cell));
        match *lock(&self.cell.stage) {
            Stage::Waiting(_) if self.cell.is_trivial => true,
            Stage::Waiting(_) => {
                self.cell.lane.free_slots() > 0 && (state.idle == 0 || !is_offered())
            }
            Stage::Running => false,
            Stage::Done(_) | Stage::Gone => true,
        }
    }

    fn wait_until(
        &self,
        longest: Option<Duration>,
        is_met: impl Fn(&State) -> bool,
    ) -> MutexGuard<'_, State> {
        let (shared, deadline) = (self.pool.shared(), longest.map(|time| Instant::now() + time));
        let mut state = lock(&shared.state);
        while !is_met(&state) && deadline.is_none_or(|deadline| Instant::now() < deadline) {
            state.waiting += 1;
            state = match longest {
                Some(time) => {
                    let woken = shared.has_changed.wait_timeout(state, time);
                    woken.unwrap_or_else(PoisonError::into_inner).0
                }
                None => shared.has_changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
            state.waiting -= 1;
        }
        state
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.cancel();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Counts how many of its kind run at once.
    struct Crowd(Arc<[AtomicUsize; 2]>, u64);

    impl Job for Crowd {
        fn run(&mut self, _: &mut Workspace) {
            let [now, most] = &*self.0;
            most.fetch_max(now.fetch_add(1, Relaxed) + 1, Relaxed);
            thread::sleep(Duration::from_micros(self.1));
            now.fetch_sub(1, Relaxed);
        }

        fn is_trivial(&self) -> bool {
            false
        }
    }

    #[test]
    fn lanes_keep_their_widths_while_threads_start_finish_and_drop_tasks() {
        for seed in 0..20 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let threads = rng.usize(1..6);
            let pool = Pool::new(threads);
            let lanes = [1, 2, 4].map(|width| (Lane::new(&pool, width), Arc::default(), width));
            let caller = |mut rng: fastrand::Rng| {
                let mut tasks = Vec::new();
                for _ in 0..60 {
                    let (lane, counts, _) = &lanes[rng.usize(..lanes.len())];
                    tasks.push(lane.start(Box::new(Crowd(Arc::clone(counts), rng.u64(..200)))));
                    while !tasks.is_empty() && rng.bool() {
                        let task = tasks.swap_remove(rng.usize(..tasks.len()));
                        assert!(rng.u8(..4) == 0 || task.finish::<Crowd>().is_ok());
                    }
                }
            };
            thread::scope(|scope| {
                for rng in [(); 3].map(|()| rng.fork()) {
                    scope.spawn(|| caller(rng));
                }
            });
            assert!(pool.thread_count() <= threads);
            for (_, counts, width) in &lanes {
                assert!((1..=*width).contains(&counts[1].load(Relaxed)), "seed {seed}");
            }
        }
    }
}
