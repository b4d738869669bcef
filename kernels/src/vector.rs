//! What the generic kernels need from an instruction set.
//!
//! Every kernel is written once over these traits and inlined into one entry point for each back
//! end, which enables that back end's CPU features. A vector is a row of 16-byte lanes.
//!
//! Every `unsafe fn` here requires that the CPU has the implementing type's features, and that
//! its pointers are valid for the bytes that it names. None but `stream` needs alignment.

use crate::{ByteMap, Costs, Mode};

/// Bytes in a lane.
pub(crate) const LANE: usize = 16;
/// Bytes in a cache line, and in the widest vector.
pub(crate) const LINE: usize = 64;

/// A register of bytes.
pub(crate) trait Vector: bytemuck::Pod {
    const BYTES: usize = size_of::<Self>();
    const LANES: usize = Self::BYTES / LANE;

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for `BYTES` bytes, and any bits are a valid `Pod`.
        unsafe { from.cast::<Self>().read_unaligned() }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8) {
        // SAFETY: the caller vouches for `BYTES` bytes.
        unsafe { to.cast::<Self>().write_unaligned(self) }
    }

    /// Stores, or XORs into what is there.
    #[inline(always)]
    unsafe fn put(self, to: *mut u8, mode: Mode) {
        // SAFETY: the caller vouches for the CPU and for `BYTES` bytes.
        unsafe {
            match mode {
                Mode::Overwrite => self.store(to),
                Mode::Accumulate => self.xor(Self::load(to)).store(to),
            }
        }
    }

    /// Stores past the cache where the instruction set can. `to` must be aligned to `BYTES`.
    #[inline(always)]
    unsafe fn stream(self, to: *mut u8) {
        // SAFETY: the caller vouches for `BYTES` bytes.
        unsafe { self.store(to) }
    }

    /// Loads lane `i` from `from + i * stride`.
    #[inline(always)]
    unsafe fn load_lanes(from: *const u8, _stride: usize) -> Self {
        debug_assert_eq!(Self::LANES, 1);
        // SAFETY: the only lane is the whole vector.
        unsafe { Self::load(from) }
    }

    /// Stores lane `i` at `to + i * stride`, last lane first.
    #[inline(always)]
    unsafe fn store_lanes(self, to: *mut u8, _stride: usize) {
        debug_assert_eq!(Self::LANES, 1);
        // SAFETY: the only lane is the whole vector.
        unsafe { self.store(to) }
    }

    /// Loads the same 16 bytes into every lane.
    #[inline(always)]
    unsafe fn splat(from: *const u8) -> Self {
        // SAFETY: every lane reads the 16 bytes that the caller vouches for.
        unsafe { Self::load_lanes(from, 0) }
    }

    /// The same value, which the compiler must finish before it starts on later loads.
    #[inline(always)]
    unsafe fn settle(self) -> Self {
        self
    }

    unsafe fn xor(self, other: Self) -> Self;
    unsafe fn and(self, other: Self) -> Self;
    /// In each lane, interleaves the bytes of the two vectors: the first 16, then the last 16.
    unsafe fn zip(self, other: Self) -> [Self; 2];
    /// Undoes `zip`: in each lane, the even bytes of both vectors, then the odd bytes.
    unsafe fn unzip(self, other: Self) -> [Self; 2];
    /// In each lane, the low 64 bits of `self`, then those of `other`.
    unsafe fn lows(self, other: Self) -> Self;
    /// In each lane, the high 64 bits of `self`, then those of `other`.
    unsafe fn highs(self, other: Self) -> Self;
    /// Shifts each 64-bit word right by `bits`, which is under 64.
    unsafe fn shift_right(self, bits: u32) -> Self;
    /// Shifts each 32-bit half of a word right by `bits`, which is under 32.
    unsafe fn shift_halves_right(self, bits: u32) -> Self;
}

/// A way to apply a [`ByteMap`] to every byte of a vector.
pub(crate) trait Mapper {
    type Vector: Vector;
    /// A source vector, with the work done that all maps of it share.
    type Operand: Copy;
    /// A map, in registers.
    type Table: Copy;

    /// Bytes that `write_table` fills.
    const TABLE_BYTES: usize;
    /// Its costs. Their `height` is the most sums that fit in registers two vectors at a time.
    const COSTS: Costs;
    /// The most sums that fit in registers four vectors at a time.
    const ROWS_OF_FOUR: usize;
    /// Whether to take two sources a step, so that one three-way XOR adds both products.
    const PAIRED: bool = false;
    /// Matrices up to this height wait on memory, so that unrolling them pays for its code.
    const UNROLLED_ROWS: usize;

    fn write_table(map: ByteMap, table: &mut [u8]);
    unsafe fn table(from: *const u8) -> Self::Table;
    unsafe fn operand(source: Self::Vector) -> Self::Operand;
    /// The operand of the sum of two sources.
    unsafe fn xor_operands(left: Self::Operand, right: Self::Operand) -> Self::Operand;
    unsafe fn apply(table: Self::Table, operand: Self::Operand) -> Self::Vector;
}

/// A vector with a 64 × 64 → 128-bit carry-less multiplication in each lane.
pub(crate) trait Carryless: Vector {
    /// The product of the low words.
    unsafe fn mul_lows(self, other: Self) -> Self;
    /// The product of the high words.
    unsafe fn mul_highs(self, other: Self) -> Self;
}
