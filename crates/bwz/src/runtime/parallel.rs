//! A loop whose turns may run on several threads.

use std::sync::Mutex;

/// Calls `work` for each of `items`, on this thread and on up to `helpers` others. This thread
/// passes `own_state` along, and each helper one from `new_state`.
pub fn for_each_in_parallel<I: Iterator + Send, S>(
    items: I,
    helpers: usize,
    own_state: &mut S,
    new_state: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, I::Item) + Sync,
) {
    let queue = Mutex::new(items);
    let next = || queue.lock().expect("nothing panics under the lock").next();
    let serve = |state: &mut S| std::iter::from_fn(next).for_each(|item| work(state, item));
    std::thread::scope(|scope| {
        // If the system grants no thread, the loop just takes longer.
        let start =
            |_| std::thread::Builder::new().spawn_scoped(scope, || serve(&mut new_state())).ok();
        let threads: Vec<_> = (0..helpers).filter_map(start).collect();
        serve(own_state);
        // A scope waits only for the closures. Without a join, a thread could outlive this call.
        for thread in threads {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
    });
}
