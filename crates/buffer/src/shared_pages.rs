//! Laying buffers end to end on huge pages.
//!
//! Linux supplies a huge page in the time that it takes for thirty small ones. Buffers that have
//! huge pages to themselves would waste the rest of each, but those that share them waste only the
//! end of the last. That is up to 2 MiB more than was asked for, so a program must allow it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::pages::{Pages, huge_page_bytes};

/// Address space is taken this much at a time.
const SPAN_BYTES: usize = 64 << 20;
/// A smaller buffer is not worth a huge page, and a larger one fills its own.
const SHARING_BYTES: std::ops::Range<usize> = 128 << 10..SPAN_BYTES / 4;
/// The first to share must pay for a whole huge page by itself, since it may be the only one.
const LEAST_FIRST_BYTES: usize = 256 << 10;

static IS_ALLOWED: AtomicBool = AtomicBool::new(false);
static UNUSED: Mutex<Option<Pages>> = Mutex::new(None);

/// For a program with no tight limit on memory or address space.
pub fn allow_shared_pages() {
    // A larger huge page would cost more to clear than a small input takes in all.
    IS_ALLOWED.store(huge_page_bytes() <= 2 << 20, Ordering::Relaxed);
}

pub(crate) fn take(len: usize) -> Option<Pages> {
    if !IS_ALLOWED.load(Ordering::Relaxed) || !SHARING_BYTES.contains(&len) {
        return None;
    }
    let mut unused = UNUSED.lock().unwrap_or_else(PoisonError::into_inner);
    if unused.is_none() && len < LEAST_FIRST_BYTES {
        return None;
    }
    unused.as_mut().and_then(|unused| unused.split_off_front(len)).or_else(|| {
        let span = unused.insert(Pages::new(SPAN_BYTES)?);
        // Older kernels do not align it.
        span.split_off_front(span.bytes().as_ptr().addr().wrapping_neg() % huge_page_bytes());
        span.split_off_front(len)
    })
}
