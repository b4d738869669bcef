//! Tiles, and what the kernel of a tile is given.
//!
//! A *tile* is a piece of a program that fits in registers: it loads its sources, computes, and stores
//! its results. Its *operands* are the planes that it loads and stores, each named by a slot number.

use core::ops::Range;

use super::Slot;
use crate::arch::prefetch;
use crate::network::Network;
use crate::vector::{LINE, Vector};
use crate::{Costs, Mode};

/// How many of its last outputs a network need not store. Those are often rows that only fill a coset.
pub(super) const SPARED: usize = 3;

/// What a tile computes, which gives the order of its operands and of its tables.
#[derive(Clone, Copy)]
pub(crate) enum Tile {
    /// Sums that share their sources.
    ///
    /// The operands are the `sources`, which are multiplied; then `rounds` of one term for each row,
    /// which are XORed in as they are; and then a destination for each row, `copies` times over. A sum
    /// that is an output, and that a later tile reads too, has two copies. There is a table for each
    /// row, source after source.
    Matrix {
        rows: usize,
        sources: usize,
        rounds: usize,
        copies: usize,
    },
    /// A [network](crate::network).
    ///
    /// The operands are the `sources`, and then a destination for each of its first so many `values`. It
    /// may leave out up to [`SPARED`] outputs, and has either all of its side outputs or none. There is a
    /// table for each map.
    Network {
        network: Network,
        sources: usize,
        values: usize,
    },
}

impl Tile {
    /// The number of operands that it loads, and the number that it stores.
    pub(super) fn operands(self) -> (usize, usize) {
        match self {
            Self::Matrix {
                rows,
                sources,
                rounds,
                copies,
            } => (sources + rounds * rows, copies * rows),
            Self::Network {
                sources, values, ..
            } => (sources, values),
        }
    }

    pub(super) fn cost(self, costs: Costs) -> usize {
        match self {
            Self::Matrix {
                rows,
                sources,
                rounds,
                copies,
            } => costs.matrix(rows, sources, rounds) + (copies - 1) * rows * costs.store,
            Self::Network {
                network,
                sources,
                values,
            } => costs.network(network, sources, values),
        }
    }

    /// The number of its tables.
    pub(super) fn tables(self) -> usize {
        match self {
            Self::Matrix { rows, sources, .. } => rows * sources,
            Self::Network {
                network, sources, ..
            } => network.sizes().maps(sources),
        }
    }
}

/// How results reach the outputs. Temporaries are always stored plainly.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Store {
    Plain,
    /// Past the cache. Every output must be aligned to a cache line.
    Stream,
    Add,
}

/// One tile's work on one span of the planes.
///
/// A kernel relies on these things, which [`Steps::check`](super::Steps::check) and the run see to:
///
/// - its list of addresses and `slots` have an entry for each of the tile's operands, and `tables` has its tables;
/// - each address is valid for `len` bytes, which are whole lines, and is writable if it is a destination;
/// - with [`Store::Stream`], the address of each output is aligned to a line.
#[derive(Clone, Copy)]
pub(crate) struct Work {
    pub(super) slots: *const u32,
    pub(super) tables: *const u8,
    pub(super) len: usize,
    pub(super) store: Store,
    /// Slots from this number on are not the caller's buffers.
    pub(super) buffers: u32,
    /// How far ahead of its loads a general kernel asks for lines.
    pub(super) ahead: usize,
}

/// The loop of one kind of tile, compiled for one back end. It takes the addresses as a slice, which tells
/// the compiler that no store changes them.
pub(crate) type Kernel = unsafe fn(&Tile, &[Slot], &Work);

/// The two forms of a kernel.
#[derive(Clone, Copy)]
pub(crate) struct Kernels {
    /// Does not prefetch, and stores plainly whatever the work says.
    pub lean: Kernel,
    pub general: Kernel,
}

impl Work {
    /// The positions that a loop of `step` bytes can take, and the whole lines that it leaves.
    #[inline(always)]
    pub(super) fn split(&self, step: usize) -> [Range<usize>; 2] {
        let end = self.len - self.len % step;
        [0..end, end..self.len]
    }

    /// Loads vector number `column` of the step at `position`, from `addresses[operand]`. A `GENERAL`
    /// kernel also prefetches, once for each line of the step.
    ///
    /// # Safety
    /// The CPU must support `V`. That address must exist and be one of the tile's, and the vector must end
    /// by `len`.
    #[inline(always)]
    pub(super) unsafe fn load<V: Vector, const GENERAL: bool>(
        &self,
        addresses: &[Slot],
        operand: usize,
        position: usize,
        column: usize,
    ) -> V {
        // SAFETY: the operand has an address, which is valid for `len` bytes.
        unsafe {
            let (start, offset) = (*addresses.get_unchecked(operand), column * V::BYTES);
            if GENERAL && offset.is_multiple_of(LINE) {
                prefetch(
                    start
                        .wrapping_add(position.wrapping_add(self.ahead))
                        .wrapping_add(offset),
                );
            }
            V::load(start.add(position + offset))
        }
    }

    /// Stores `row` from `position` on in the destination that is operand number `operand`.
    ///
    /// # Safety
    /// The CPU must support `V`, the tile have that destination, and the row end by `len`. `position`
    /// must be a multiple of the vector's size.
    #[inline(always)]
    #[expect(
        clippy::needless_range_loop,
        reason = "iterators take far longer to compile away"
    )]
    pub(super) unsafe fn store<V: Vector, const WIDTH: usize, const GENERAL: bool>(
        &self,
        addresses: &[Slot],
        operand: usize,
        position: usize,
        row: [V; WIDTH],
    ) {
        // SAFETY: the operand has a slot and an address, which is writable for `len` bytes. Only outputs
        // are streamed to, and they are then aligned.
        unsafe {
            let to = addresses.get_unchecked(operand).add(position);
            if !GENERAL
                || self.store == Store::Plain
                || self.slots.add(operand).read() >= self.buffers
            {
                for column in 0..WIDTH {
                    row[column].store(to.add(column * V::BYTES));
                }
            } else if self.store == Store::Stream {
                for column in 0..WIDTH {
                    row[column].stream(to.add(column * V::BYTES));
                }
            } else {
                for column in 0..WIDTH {
                    row[column].put(to.add(column * V::BYTES), Mode::Accumulate);
                }
            }
        }
    }
}

/// Repeats `$step` until `$is_done`, with up to 19 copies of it in the loop's body.
///
/// A hardware prefetcher learns the stride of each load instruction. In a rolled loop over sources, one
/// instruction visits every buffer, and what the prefetcher learns from it is useless or wrong. With a
/// copy of the step for each source, each instruction walks through one buffer.
macro_rules! unrolled {
    ($copies:expr, until $is_done:expr, $step:expr) => {
        $crate::program::tile::unrolled!(@ $copies, $is_done, $step, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18)
    };
    (@ $copies:expr, $is_done:expr, $step:expr, $($copy:literal)*) => {
        loop {$(
            if const { $copy < $copies } {
                if $is_done {
                    break;
                }
                $step;
            }
        )*}
    };
}
pub(super) use unrolled;

/// Repeats `$body` with `$index` as each constant below `$count`, which is at most 20. The compiler
/// would leave a loop that long rolled, and so keep in memory the array that it indexes.
macro_rules! each_below {
    ($count:expr, |$index:ident| $body:expr) => {
        $crate::program::tile::each_below!(@ $count, $index, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19)
    };
    (@ $count:expr, $index:ident, $body:expr, $($value:literal)*) => {$(
        if const { $value < $count } {
            let $index: usize = $value;
            $body;
        }
    )*};
}
pub(super) use each_below;
