//! The choice of vector instructions for the stages of bwz. It serves the bwz crates alone, so it is
//! hidden, and may change in any release.
//!
//! The CPU is examined once. `BWZ_CPU=portable` in the environment turns every optional
//! instruction off; results are the same either way.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod compare;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
#[allow(unsafe_code)]
mod neon;
mod simd;

#[cfg(target_arch = "x86_64")]
#[doc(hidden)]
pub use avx2::{Avx2, prefetch};
pub use bwz_buffer::{Buffer, OutOfMemory};
#[doc(hidden)]
pub use compare::{common_prefix_len, common_suffix_len};
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
#[doc(hidden)]
pub use neon::{Neon, prefetch};
#[doc(hidden)]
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
#[doc(hidden)]
#[inline(always)]
pub fn prefetch<T>(_slice: &[T], _index: usize) {}

/// `dispatch!(simd => kernel(simd, …))` compiles the call once for each [`Simd`] back end and runs
/// the best one. Only code inlined into the call gets the back end's instructions, which is why
/// kernels are marked `#[inline(always)]`.
#[doc(hidden)]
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
