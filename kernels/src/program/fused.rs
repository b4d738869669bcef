//! Runs a [network](crate::network) in registers, written once for every instruction set.
//!
//! ```text
//! for each position in the span:
//!     sums = 0
//!     for each block:
//!         x = load(the block's sources, position)
//!         add the block's share to sums, with the block's tables
//!         store(the block's side output, position)        if the tile stores sides
//!     turn the sums into outputs
//!     store(destination[output], position)                for each output
//! ```
//!
//! It is made fast as the [matrix loop](super::matrix) is. It also holds a few fixed tables in registers.

#![expect(
    clippy::needless_range_loop,
    reason = "iterators take far longer to compile away"
)]

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ops::Range;

use bytemuck::Zeroable;

use super::Slot;
use super::tile::{SPARED, Tile, Work, each_below, unrolled};
use crate::network::{Arithmetic, MAX_OUTPUTS, Pattern};
use crate::vector::{LINE, Mapper, Vector};

/// The most registers that are given to tables.
const MAX_HELD: usize = 8;

/// Arithmetic on vectors. One exists only while [`run`] does, whose caller vouches for the CPU.
struct Vectors<M: Mapper, P> {
    /// The tile's tables.
    tables: *const u8,
    /// The fixed ones in registers, if it [`HOLDS`](Self::HOLDS) them.
    held: [MaybeUninit<M::Table>; MAX_HELD],
    /// `tables`, moved on by the tables of the blocks before the current one.
    block_tables: *const u8,
    pattern: PhantomData<P>,
}

impl<M: Mapper, P: Pattern> Vectors<M, P> {
    /// A crossing with no side outputs is one of cosets. It uses each fixed table once, and has no
    /// registers to spare.
    const HOLDS: bool = P::SIZES.fixed_maps * size_of::<M::Table>() <= MAX_HELD * M::Vector::BYTES
        && P::SIZES.fixed_maps <= MAX_HELD
        && (!P::SIZES.repeats() || P::SIZES.has_sides);
}

impl<M: Mapper, P: Pattern> Arithmetic for Vectors<M, P> {
    type Value = M::Vector;
    type Operand = M::Operand;

    #[inline(always)]
    fn xor(&mut self, left: M::Vector, right: M::Vector) -> M::Vector {
        // SAFETY: the CPU supports `M`.
        unsafe { left.xor(right) }
    }

    #[inline(always)]
    fn operand(&mut self, value: M::Vector) -> M::Operand {
        // SAFETY: the CPU supports `M`.
        unsafe { M::operand(value) }
    }

    #[inline(always)]
    fn xor_operands(&mut self, left: M::Operand, right: M::Operand) -> M::Operand {
        // SAFETY: the CPU supports `M`.
        unsafe { M::xor_operands(left, right) }
    }

    #[inline(always)]
    fn product(&mut self, map: usize, operand: M::Operand) -> M::Vector {
        // The number is a constant, so this costs nothing.
        assert!(map < P::SIZES.fixed_maps + P::SIZES.block_maps);
        // SAFETY: the CPU supports `M`. The tile has the fixed tables and those of the current block,
        // and `run_range` has written those that are held.
        unsafe {
            let table = match map < P::SIZES.fixed_maps {
                true if Self::HOLDS => self.held[map].assume_init(),
                true => M::table(self.tables.add(map * M::TABLE_BYTES)),
                false => M::table(self.block_tables.add(map * M::TABLE_BYTES)),
            };
            M::apply(table, operand)
        }
    }
}

/// The vectors of each source that a step of `P` takes.
const fn width<M: Mapper, P: Pattern>() -> usize {
    match (M::Vector::BYTES, P::TAKES_LINES) {
        (LINE, _) if M::PAIRED && !P::SIZES.is_crossing() => 2,
        (32, true) => 2,
        _ => 1,
    }
}

/// How many blocks after the first have load instructions of their own. A crossing gains by that
/// only where a product is one instruction.
const fn unrolled_blocks<M: Mapper, P: Pattern>() -> usize {
    match P::SIZES.is_crossing() {
        true if M::COSTS.operand > 0 => 1,
        // A crossing of a coupled code reads up to 12 cells.
        true if P::SIZES.has_sides => 11,
        true => 7,
        false if P::TAKES_LINES && M::UNROLLED_ROWS > 0 => 4,
        false => 1,
    }
}

/// Runs a network tile.
///
/// # Safety
/// The CPU must support `M`, and `work` be as its type describes for `tile`, whose network is `P` and
/// takes its number of sources.
#[inline(always)]
pub(crate) unsafe fn run<M: Mapper, P: Pattern, const GENERAL: bool>(
    tile: &Tile,
    addresses: &[Slot],
    work: &Work,
) {
    let [wide, rest] = work.split(const { width::<M, P>() * M::Vector::BYTES });
    // SAFETY: the caller's contract. The wide step divides its range, and one vector divides a line.
    // Constant tests keep unused shapes from being compiled.
    unsafe {
        if const { !M::COSTS.runs(P::SIZES) } {
            unreachable!("a program has only the networks that its back end runs");
        } else if const { width::<M, P>() == 1 } {
            run_range::<M, P, 1, GENERAL, true>(*tile, addresses, *work, wide);
        } else {
            run_range::<M, P, 2, GENERAL, true>(*tile, addresses, *work, wide);
            if const { M::Vector::BYTES == LINE } {
                run_range::<M, P, 1, GENERAL, false>(*tile, addresses, *work, rest);
            }
        }
    }
}

/// # Safety
/// As [`run`], and `range` must be whole steps that end by the work's `len`.
#[inline(always)]
unsafe fn run_range<
    M: Mapper,
    P: Pattern,
    const WIDTH: usize,
    const GENERAL: bool,
    const UNROLL: bool,
>(
    tile: Tile,
    addresses: &[Slot],
    work: Work,
    range: Range<usize>,
) {
    let Tile::Network {
        sources, values, ..
    } = tile
    else {
        unreachable!("a network kernel runs only networks");
    };
    debug_assert!(P::SIZES.takes(sources));
    let sizes = P::SIZES;
    let sources = if const { P::SIZES.repeats() } {
        sources
    } else {
        sizes.inputs
    };
    let mut with = Vectors::<M, P> {
        tables: work.tables,
        held: [MaybeUninit::uninit(); MAX_HELD],
        block_tables: work.tables,
        pattern: PhantomData,
    };
    for map in 0..if Vectors::<M, P>::HOLDS {
        sizes.fixed_maps
    } else {
        0
    } {
        // SAFETY: the CPU supports `M`, and the fixed tables come first.
        with.held[map].write(unsafe { M::table(work.tables.add(map * M::TABLE_BYTES)) });
    }

    let (zero, mut position) = (M::Vector::zeroed(), range.start);
    while position < range.end {
        let mut sums = [[zero; MAX_OUTPUTS]; WIDTH];
        // The sources from the current block on, and the operand that takes its side output.
        // SAFETY: the tile's operands start with its sources.
        let (mut left, mut side) = (
            unsafe { addresses.get_unchecked(..sources) },
            sources + sizes.outputs,
        );
        with.block_tables = work.tables;
        // In each column, loads `$count` sources of the current block from `$first` on, for `$work`.
        macro_rules! each_column {
            (($first:expr, $count:expr), $settles:expr, |$x:ident, $sums:ident| $work:expr) => {
                for column in 0..WIDTH {
                    let (mut $x, $sums) = ([zero; 4], &mut sums[column]);
                    for input in 0..$count {
                        // SAFETY: the current block has that source, and the step lies in the range.
                        $x[input] = unsafe { work.load::<_, GENERAL>(left, $first + input, position, column) };
                    }
                    let ($x, value) = P::open(&mut with, $x);
                    if let Some(value) = value && values > sizes.outputs {
                        let position = position + column * M::Vector::BYTES;
                        // SAFETY: a tile with more values than outputs has a destination for each side.
                        unsafe { work.store::<_, 1, GENERAL>(addresses, side, position, [value]) };
                    }
                    $work;
                    // Left alone, the compiler loads every column at once, and runs out of registers.
                    for output in 0..if WIDTH > 1 && $settles { sizes.outputs } else { 0 } {
                        // SAFETY: the CPU supports `M`.
                        $sums[output] = unsafe { $sums[output].settle() };
                    }
                }
            };
        }
        macro_rules! block {
            () => {{
                let stage = |number: usize| P::STAGES[number % P::STAGES.len()];
                each_column!((stage(0).0, stage(0).1), P::STAGES.len() == 1, |x, sums| {
                    P::block(&mut with, x, sums)
                });
                if const { P::STAGES.len() > 1 } {
                    each_column!((stage(1).0, stage(1).1), true, |x, sums| P::stage(
                        &mut with, 1, x, sums
                    ));
                }
                if const { P::STAGES.len() > 2 } {
                    each_column!((stage(2).0, stage(2).1), true, |x, sums| P::stage(
                        &mut with, 2, x, sums
                    ));
                }
                // SAFETY: the block was a whole one.
                (left, side) = (unsafe { left.get_unchecked(sizes.inputs..) }, side + 1);
                with.block_tables = with
                    .block_tables
                    .wrapping_add(sizes.block_maps * M::TABLE_BYTES);
            }};
        }
        block!();
        if const { P::SIZES.repeats() } {
            unrolled!(if UNROLL { unrolled_blocks::<M, P>() } else { 1 }, until left.len() < sizes.inputs, block!());
        }
        if const { P::SIZES.halves } && !left.is_empty() {
            each_column!((0, sizes.inputs / 2), true, |x, sums| P::half(
                &mut with, x, sums
            ));
        }
        // The first block is then the current one again, so that every map has a table.
        with.block_tables = work.tables;
        for column in 0..WIDTH {
            P::finish(&mut with, &mut sums[column]);
        }
        each_below!(
            P::SIZES.outputs,
            |output| if output + SPARED < sizes.outputs || output < values {
                let mut row = [zero; WIDTH];
                for column in 0..WIDTH {
                    row[column] = sums[column][output];
                }
                // SAFETY: the tile has a destination for each of its first `values`, which this is among.
                unsafe {
                    work.store::<_, WIDTH, GENERAL>(addresses, sources + output, position, row)
                };
            }
        );
        position += WIDTH * M::Vector::BYTES;
    }
}
