//! The hot loop: outputs = matrix of byte maps × inputs, written once for every instruction set.
//!
//! ```text
//! for each position in the span:
//!     sums[row] = 0                                   for each row
//!     for each source:
//!         x = load(source, position)
//!         sums[row] ^= table[source][row] applied to x    for each row
//!     for each round:
//!         sums[row] ^= load(term[round][row], position)   for each row
//!     store(destination[row], position, sums[row])    for each row
//! ```
//!
//! These things make it fast:
//!
//! 1. The number of rows is a constant, so the sums stay in registers.
//! 2. A step takes `WIDTH` neighbouring vectors, its *columns*, so that a table is loaded once for all
//!    of them. The lines that this leaves at the end of a span go through a narrow copy of the loop.
//! 3. Where there is a three-way XOR, a step takes two sources, and one XOR adds both products.
//! 4. Where memory is the limit, the loop over sources is [unrolled].
//! 5. The first step is apart, so that the compiler sees that it adds to zeros.

#![expect(
    clippy::needless_range_loop,
    reason = "iterators take far longer to compile away"
)]

use core::ops::Range;

use bytemuck::Zeroable;

use super::Slot;
use super::tile::{Tile, Work, each_below, unrolled};
use crate::vector::{LINE, Mapper, Vector};

/// The height of the tallest matrix tile of any back end.
pub(crate) const MAX_ROWS: usize = 10;

/// How many sources of a tile of so many `rows` have load instructions of their own.
pub(crate) const fn unrolled_sources<M: Mapper>(rows: usize) -> usize {
    match rows <= M::UNROLLED_ROWS {
        true => 20,
        false => 2 << M::PAIRED as usize,
    }
}

/// Runs a matrix tile. A tile of one row and no source runs as `ROWS` = 0, which is wider.
///
/// # Safety
/// The CPU must support `M`, and `work` be as its type describes for `tile`, which has `ROWS` rows.
#[inline(always)]
pub(crate) unsafe fn run<M: Mapper, const ROWS: usize, const GENERAL: bool>(
    tile: &Tile,
    addresses: &[Slot],
    work: &Work,
) {
    // SAFETY: the caller's contract. Constant tests keep unused shapes from being compiled.
    unsafe {
        if const { ROWS > M::COSTS.height } {
            unreachable!("a program keeps to its back end's tile height");
        } else if const { ROWS == 0 && M::Vector::BYTES == LINE } {
            run_widths::<M, 1, 4, false, GENERAL>(tile, addresses, work);
        } else if const { ROWS == 0 } {
            run_widths::<M, 1, 8, false, GENERAL>(tile, addresses, work);
        } else if const { ROWS <= M::ROWS_OF_FOUR } {
            run_widths::<M, ROWS, 4, true, GENERAL>(tile, addresses, work);
        } else {
            run_widths::<M, ROWS, 2, true, GENERAL>(tile, addresses, work);
        }
    }
}

/// Runs steps of `WIDTH` vectors, and then narrow ones on the lines that are left.
///
/// # Safety
/// As [`run`]. The tile must have no source unless it `MULTIPLIES`.
#[inline(always)]
unsafe fn run_widths<
    M: Mapper,
    const ROWS: usize,
    const WIDTH: usize,
    const MULTIPLIES: bool,
    const GENERAL: bool,
>(
    tile: &Tile,
    addresses: &[Slot],
    work: &Work,
) {
    let [wide, rest] = work.split(WIDTH * M::Vector::BYTES);
    // SAFETY: the caller's contract. The wide step divides its range, and a narrow one divides a line.
    unsafe {
        run_range::<M, ROWS, WIDTH, MULTIPLIES, GENERAL, true>(*tile, addresses, *work, wide);
        if const { M::Vector::BYTES == LINE } {
            run_range::<M, ROWS, 1, MULTIPLIES, GENERAL, false>(*tile, addresses, *work, rest);
        } else if const { WIDTH * M::Vector::BYTES > LINE } {
            run_range::<M, ROWS, 2, MULTIPLIES, GENERAL, false>(*tile, addresses, *work, rest);
        }
    }
}

/// # Safety
/// As [`run_widths`], and `range` must be whole steps that end by the work's `len`.
#[inline(always)]
unsafe fn run_range<
    M: Mapper,
    const ROWS: usize,
    const WIDTH: usize,
    const MULTIPLIES: bool,
    const GENERAL: bool,
    const UNROLL: bool,
>(
    tile: Tile,
    addresses: &[Slot],
    work: Work,
    range: Range<usize>,
) {
    let Tile::Matrix {
        rows,
        sources,
        rounds,
        copies,
    } = tile
    else {
        unreachable!("a matrix kernel runs only matrices");
    };
    debug_assert!(rows == ROWS && (MULTIPLIES || sources == 0));
    let (terms_end, mut position) = (sources + rounds * ROWS, range.start);
    while position < range.end {
        let mut sums = [[M::Vector::zeroed(); WIDTH]; ROWS];
        // The sources and the terms that are yet to be added, and the tables of the next source.
        // SAFETY: the tile's operands start with its sources, and go on with its terms.
        let (mut left, mut terms) = unsafe {
            (
                addresses.get_unchecked(..sources),
                addresses.get_unchecked(sources..terms_end),
            )
        };
        let mut tables = work.tables;
        macro_rules! multiply {
            ($count:literal) => {
                // SAFETY: each use below has seen that `$count` sources are left, each with `ROWS` tables.
                unsafe {
                    add_products::<M, ROWS, WIDTH, $count, GENERAL>(&mut sums, (left, tables), &work, position);
                    (left, tables) = (left.get_unchecked($count..), tables.add($count * ROWS * M::TABLE_BYTES));
                }
            };
        }
        if const { MULTIPLIES && M::PAIRED } {
            if left.len() >= 2 {
                multiply!(2);
                unrolled!(if UNROLL { unrolled_sources::<M>(ROWS) / 2 - 1 } else { 1 }, until left.len() < 2, multiply!(2));
            }
            if !left.is_empty() {
                // SAFETY: one source is left.
                unsafe {
                    add_products::<M, ROWS, WIDTH, 1, GENERAL>(
                        &mut sums,
                        (left, tables),
                        &work,
                        position,
                    )
                };
            }
        } else if const { MULTIPLIES } && !left.is_empty() {
            multiply!(1);
            unrolled!(if UNROLL { unrolled_sources::<M>(ROWS) - 1 } else { 1 }, until left.is_empty(), multiply!(1));
        }
        unrolled!(if MULTIPLIES || !UNROLL { 1 } else { 6 }, until terms.is_empty(), {
            // SAFETY: the terms that are left are whole rounds, and the step lies in the range.
            unsafe {
                for row in 0..ROWS {
                    for column in 0..WIDTH {
                        sums[row][column] = sums[row][column].xor(work.load::<_, GENERAL>(terms, row, position, column));
                    }
                }
                terms = terms.get_unchecked(ROWS..);
            }
        });
        for copy in 0..copies {
            let first = terms_end + copy * ROWS;
            // SAFETY: each copy has a destination for each row, after the terms.
            each_below!(ROWS, |row| unsafe {
                work.store::<_, WIDTH, GENERAL>(addresses, first + row, position, sums[row])
            });
        }
        position += WIDTH * M::Vector::BYTES;
    }
}

/// Adds the products of the first `COUNT` of `sources` to every row.
///
/// # Safety
/// As [`run_range`]. `tables` must be those of the sources, and a step start at `position`.
#[inline(always)]
unsafe fn add_products<
    M: Mapper,
    const ROWS: usize,
    const WIDTH: usize,
    const COUNT: usize,
    const GENERAL: bool,
>(
    sums: &mut [[M::Vector; WIDTH]; ROWS],
    (sources, tables): (&[Slot], *const u8),
    work: &Work,
    position: usize,
) {
    // SAFETY: the caller vouches for the CPU and for the sources, each of which has `ROWS` tables.
    unsafe {
        let mut operands = [[M::operand(M::Vector::zeroed()); WIDTH]; COUNT];
        for source in 0..COUNT {
            for column in 0..WIDTH {
                operands[source][column] =
                    M::operand(work.load::<_, GENERAL>(sources, source, position, column));
            }
        }
        for row in 0..ROWS {
            for source in 0..COUNT {
                let table = M::table(tables.add((source * ROWS + row) * M::TABLE_BYTES));
                for column in 0..WIDTH {
                    sums[row][column] =
                        sums[row][column].xor(M::apply(table, operands[source][column]));
                }
            }
        }
    }
}
