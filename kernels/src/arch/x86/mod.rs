//! x86-64: one file for each vector width.

use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch, _mm_sfence};

/// Compiles the items as they stand. Test builds compile them again in a module `modelled`, where
/// the names of registers and intrinsics are those of the plain Rust in `model::intrinsics`.
macro_rules! with_model {
    ($($item:item)*) => {
        $($item)*

        #[cfg(feature = "_model")]
        #[allow(unused_unsafe, reason = "most modelled intrinsics are safe")]
        pub(super) mod modelled {
            use crate::arch::x86::model::intrinsics::*;

            $($item)*
        }
    };
}

/// Defines a non-temporal store, which goes past the cache. The address must be aligned to the register.
///
/// The intrinsics of `core::arch` forbid any access to the same bytes until a fence, and the windows of a
/// job may overlap. The instruction itself has no such rule: the thread that makes the store sees it in
/// program order, as it does any other. Only other threads need the fence, and a job fences before its
/// borrow of the outputs ends.
macro_rules! streaming_store {
    ($name:ident, $register:ty, $class:ident, $feature:literal, $instruction:literal) => {
        #[inline]
        #[target_feature(enable = $feature)]
        unsafe fn $name(to: *mut $register, value: $register) {
            // SAFETY: the caller vouches for the bytes and their alignment, and fences as told above.
            unsafe {
                core::arch::asm!(
                    concat!($instruction, " [{}], {}"),
                    in(reg) to,
                    in($class) value,
                    options(nostack, preserves_flags),
                );
            }
        }
    };
}

pub(super) mod avx2;
pub(super) mod avx512;
#[cfg(feature = "_model")]
pub(super) mod model;
pub(super) mod sse;

/// Orders earlier non-temporal stores before whatever follows.
pub(crate) fn fence() {
    // SAFETY: every x86-64 CPU has SSE.
    unsafe { _mm_sfence() }
}

/// Asks for a cache line early. The address need not be valid.
#[inline(always)]
pub(crate) fn prefetch(line: *const u8) {
    // SAFETY: every x86-64 CPU has SSE, and a prefetch never faults.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(line.cast()) }
}
