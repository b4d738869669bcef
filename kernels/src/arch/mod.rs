//! The instruction sets, and the lists that [`Backend`](crate::Backend) chooses from.
//!
//! A back end is a few trait methods and one use of a macro below. The macro takes one list of
//! features, and uses it both to compile the generic kernels and to test the CPU, so the two cannot
//! disagree.

use crate::program::TableOps;
use crate::wide::CarrylessOps;

/// A compiled kernel, and the test that must pass before its `ops` are called.
pub(crate) struct Kernel<Ops> {
    pub name: &'static str,
    pub register_bits: usize,
    /// Whether it is a model of another kernel, for tests. No model is ever listed or detected.
    pub is_model: bool,
    pub supported: fn() -> bool,
    pub ops: Ops,
}

macro_rules! cpu_has {
    () => {
        || true
    };
    ($($feature:tt),+) => {{
        cpufeatures::new!(features, $($feature),+);
        features::get
    }};
}

/// Compiles the generic function `$body` with the features enabled.
macro_rules! entry_point {
    ([$($feature:tt),*], $body:expr, ($($argument:ident: $type:ty),*)) => {{
        $(#[target_feature(enable = $feature)])*
        unsafe fn entry($($argument: $type),*) {
            // SAFETY: the caller upholds the contract of the generic function.
            unsafe { $body($($argument),*) }
        }
        entry
    }};
}

/// Both forms of the tile kernel `$run`, whose last generic argument says which form it is.
macro_rules! tile_kernels {
    ($features:tt, $($run:ident)::+ [$($generic:tt)*]) => {
        Kernels {
            lean: entry_point!($features, $($run)::+::<$($generic)*, false>, (tile: &Tile, addresses: &[Slot], work: &Work)),
            general: entry_point!($features, $($run)::+::<$($generic)*, true>, (tile: &Tile, addresses: &[Slot], work: &Work)),
        }
    };
}

macro_rules! matrix_kernels {
    ($mapper:ty, $features:tt, $($rows:literal)*) => {
        [$(tile_kernels!($features, matrix::run[$mapper, $rows])),*]
    };
}

macro_rules! network_kernels {
    ($mapper:ty, $features:tt, $($network:ident)*) => {
        [$(tile_kernels!($features, fused::run[$mapper, $crate::network::$network])),*]
    };
}

macro_rules! table_kernel {
    ($name:literal, $bits:literal, $mapper:ty, [$($feature:tt),*]) => {{
        use $crate::Mode;
        use $crate::program::{Kernels, Slot, TableOps, Tile, Transpose, Work, fused, matrix, transpose};
        use $crate::region::{self, Region};
        use $crate::vector::Mapper;
        type Bytes = <$mapper as Mapper>::Vector;
        $crate::arch::Kernel {
            name: $name,
            register_bits: $bits,
            is_model: false,
            supported: cpu_has!($($feature),*),
            ops: TableOps {
                table_bytes: <$mapper>::TABLE_BYTES,
                costs: <$mapper>::COSTS,
                vector_bytes: size_of::<Bytes>(),
                write_table: <$mapper>::write_table,
                matrices: matrix_kernels!($mapper, [$($feature),*], 0 1 2 3 4 5 6 7 8 9 10),
                unrolled_sources: matrix::unrolled_sources::<$mapper>,
                networks: $crate::network::with_networks!(network_kernels!($mapper, [$($feature),*],)),
                region: entry_point!([$($feature),*], region::run::<$mapper>,
                    (region: &Region, input: &[u8], output: &mut [u8], mode: Mode)),
                split: entry_point!([$($feature),*], transpose::split::<Bytes>,
                    (job: &Transpose, symbols: *const u8)),
                join: entry_point!([$($feature),*], transpose::join::<Bytes>,
                    (job: &Transpose, symbols: *mut u8, mode: Mode)),
            },
        }
    }};
}

/// `$lane` is a vector of one lane, for single elements.
macro_rules! carryless_kernel {
    ($name:literal, $bits:literal, $vector:ty, $lane:ty, [$($feature:tt),*]) => {{
        use $crate::wide::{CarrylessOps, Job, Modulus, limbs, symbols};
        $crate::arch::Kernel {
            name: $name,
            register_bits: $bits,
            is_model: false,
            supported: cpu_has!($($feature),*),
            ops: CarrylessOps {
                multiply: entry_point!([$($feature),*], limbs::multiply::<$lane>,
                    (modulus: &Modulus, left: &[u64], right: Option<&[u64]>, product: &mut [u64], scratch: *mut u8)),
                run: entry_point!([$($feature),*], symbols::run::<$vector>, (job: &Job<'_>)),
            },
        }
    }};
}

/// Defines trait methods that each wrap a few intrinsics.
#[cfg(any(
    target_arch = "x86_64",
    all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    )
))]
macro_rules! intrinsics {
    ($(fn $name:ident($($arguments:tt)*) $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        unsafe fn $name($($arguments)*) $(-> $result)? {
            // SAFETY: the trait's contract has the caller vouch for the CPU and for any pointer.
            unsafe { $body }
        }
    )*};
}

#[cfg(any(
    target_arch = "x86_64",
    all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    )
))]
mod nibbles;
mod portable;

#[cfg(target_arch = "x86_64")]
mod x86;
#[cfg(all(target_arch = "x86_64", feature = "_model"))]
pub use x86::model::intrinsics;
#[cfg(target_arch = "x86_64")]
pub(crate) use x86::{fence, prefetch};

#[cfg(all(
    target_arch = "aarch64",
    target_feature = "neon",
    target_endian = "little"
))]
mod neon;

/// Orders non-temporal stores, which only x86 kernels make.
#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn fence() {}

/// Asks for a cache line early. Only x86 kernels do: elsewhere the gain is not measured.
#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
pub(crate) fn prefetch(_line: *const u8) {}

/// Best first.
pub(crate) static TABLE_KERNELS: &[Kernel<TableOps>] = &[
    #[cfg(target_arch = "x86_64")]
    x86::avx512::GFNI,
    #[cfg(target_arch = "x86_64")]
    x86::avx2::GFNI,
    #[cfg(target_arch = "x86_64")]
    x86::avx512::SHUFFLE,
    #[cfg(target_arch = "x86_64")]
    x86::avx2::SHUFFLE,
    #[cfg(target_arch = "x86_64")]
    x86::sse::SHUFFLE,
    #[cfg(all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    ))]
    neon::SHUFFLE_XOR3,
    #[cfg(all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    ))]
    neon::SHUFFLE,
    #[cfg(all(target_arch = "x86_64", feature = "_model"))]
    x86::model::AVX512_GFNI,
    #[cfg(all(target_arch = "x86_64", feature = "_model"))]
    x86::model::AVX2_GFNI,
    portable::SCALAR,
];

/// Best first.
pub(crate) static CARRYLESS_KERNELS: &[Kernel<CarrylessOps>] = &[
    #[cfg(target_arch = "x86_64")]
    x86::avx512::CARRYLESS,
    #[cfg(target_arch = "x86_64")]
    x86::avx2::CARRYLESS,
    #[cfg(target_arch = "x86_64")]
    x86::sse::CARRYLESS,
    #[cfg(all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    ))]
    neon::CARRYLESS,
    #[cfg(all(target_arch = "x86_64", feature = "_model"))]
    x86::model::VPCLMUL512,
    #[cfg(all(target_arch = "x86_64", feature = "_model"))]
    x86::model::VPCLMUL256,
    portable::CARRYLESS,
];
