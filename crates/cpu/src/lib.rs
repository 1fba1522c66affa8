//! What the stages of bwz share: the choice of vector instructions, batches of [`runs`], the
//! [`matcher`], [`histogram`]s and [`varint`]s. It serves the bwz crates alone, and may change in any release.
//! [`Buffer`] and [`OutOfMemory`] are the exceptions: programs may name them by this path.
//!
//! The CPU is examined once. `BWZ_CPU=portable` in the environment turns every optional
//! instruction off; results are the same either way.

#![doc(hidden)]

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod compare;
pub mod histogram;
pub mod matcher;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
#[allow(unsafe_code)]
mod neon;
pub mod runs;
mod simd;
pub mod varint;

#[cfg(target_arch = "x86_64")]
pub use avx2::{Avx2, prefetch};
pub use bwz_buffer::{Buffer, OutOfMemory};
pub use compare::{common_prefix_len, common_suffix_len};
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
pub use neon::{Neon, prefetch};
pub use simd::{Portable, Simd, set_bits};

#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")
))]
fn may_use_vectors() -> bool {
    std::env::var_os("BWZ_CPU").is_none_or(|choice| choice != "portable")
}

/// Hints that `slice[index]` is needed soon. Any index is allowed.
#[cfg(not(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")
)))]
#[inline(always)]
pub fn prefetch<T>(_slice: &[T], _index: usize) {}

/// `dispatch!(simd => kernel(simd, …))` compiles the call once for each [`Simd`] back end and runs
/// the best one. Only code inlined into the call gets the back end's instructions, which is why
/// kernels are marked `#[inline(always)]`.
#[macro_export]
macro_rules! dispatch {
    ($simd:pat => $body:expr) => {
        'chosen: {
            #[cfg(target_arch = "x86_64")]
            if let Some(avx2) = $crate::Avx2::detect() {
                let $simd = avx2;
                break 'chosen $crate::with_avx2!(avx2, $body);
            }
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            if let Some(neon) = $crate::Neon::detect() {
                let $simd = neon;
                break 'chosen $body;
            }
            let $simd = $crate::Portable;
            break 'chosen $body;
        }
    };
}

/// `bytes`, all fetched by one load.
///
/// Where speculative store bypass is off, as in many virtual machines, a load waits until all earlier
/// stores have their addresses. A loop that loads a byte and then stores to the counter that it names
/// takes a load's latency for each byte there. With the bytes in a register, it takes that once.
#[inline(always)]
pub fn loaded_at_once(bytes: &[u8; 8]) -> [u8; 8] {
    let word = u64::from_le_bytes(*bytes);
    let byte = |place: u32| (word >> (8 * place)) as u8;
    [byte(0), byte(1), byte(2), byte(3), byte(4), byte(5), byte(6), byte(7)]
}

/// The same for words: all are fetched before any is used.
#[inline(always)]
pub fn words_at_once(words: &[u32; 8]) -> [u32; 8] {
    let words = *words;
    // Without this the compiler moves each load down to its use.
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
    words
}
