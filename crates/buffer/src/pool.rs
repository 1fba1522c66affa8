//! Keeping the memory of dropped buffers for later ones.

use std::cell::RefCell;

use crate::storage::Storage;

/// One small call drops about six buffers.
const MAX_KEPT: usize = 16;

thread_local! {
    static LENT: RefCell<Option<Pool>> = const { RefCell::new(None) };
}

/// Memory that buffers have given up, the oldest first.
#[derive(Default)]
pub struct Pool(Vec<Storage>);

impl Pool {
    /// Runs `work`. Meanwhile this thread's buffers take their memory from the pool, and leave it there.
    pub fn serve<T>(&mut self, work: impl FnOnce() -> T) -> T {
        struct Loan<'a>(&'a mut Pool, Option<Pool>);
        impl Drop for Loan<'_> {
            fn drop(&mut self) {
                *self.0 = LENT.replace(self.1.take()).unwrap_or_default();
            }
        }
        let outer = LENT.replace(Some(std::mem::take(self)));
        let _loan = Loan(self, outer);
        work()
    }

    /// How much memory it holds.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(Storage::capacity).sum()
    }
}

fn with_lent<T>(work: impl FnOnce(&mut Vec<Storage>) -> Option<T>) -> Option<T> {
    LENT.try_with(|lent| work(&mut lent.borrow_mut().as_mut()?.0)).ok()?
}

/// The smallest kept memory of at least `capacity`.
pub(crate) fn take(capacity: usize) -> Option<Storage> {
    with_lent(|kept| {
        let fitting = (0..kept.len()).filter(|&at| kept[at].capacity() >= capacity);
        fitting.min_by_key(|&at| kept[at].capacity()).map(|at| kept.remove(at))
    })
}

pub(crate) fn give(storage: Storage) {
    if storage.capacity() > 0 {
        with_lent(|kept| {
            kept.push(storage);
            (kept.len() > MAX_KEPT).then(|| kept.remove(0))
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Buffer;

    #[test]
    fn memory_comes_back_while_the_pool_serves_but_never_as_zeros() {
        let mut pool = Pool::default();
        pool.serve(|| Buffer::new().scratch(1000).fill(7u8));
        assert!(pool.bytes() >= 1000);
        assert_eq!(Buffer::new().scratch::<u8>(900), [0; 900]);
        pool.serve(|| assert_eq!(*Buffer::zeroed(900).unwrap(), [0; 900]));
        pool.serve(|| assert_eq!(Buffer::new().scratch::<u8>(1000), [7; 1000]));
    }
}
