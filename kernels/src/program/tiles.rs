//! The hot loop: outputs = matrix of byte maps × inputs, written once for every instruction set.
//!
//! A tile keeps `ROWS × WIDTH` sums in registers. For each source it loads `WIDTH` vectors and
//! `ROWS` tables, and makes `ROWS × WIDTH` products from them.

use bytemuck::Zeroable;

use super::{Row, STRIP, Slot, Steps};
use crate::arch::prefetch;
use crate::vector::{LINE, Mapper, Vector};

/// How far ahead of its loads a streaming run prefetches.
const PREFETCH_BYTES: usize = 512;

/// How sums reach the outputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Store {
    Plain,
    /// Past the cache. Every output must be aligned to a cache line.
    Stream,
    Add,
}

/// A run of every tile over the strips in `start..end`.
pub(crate) struct Pass<'a> {
    pub(super) steps: &'a Steps,
    pub(super) slots: *const Slot,
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) store: Store,
    pub(super) prefetch: bool,
}

/// The next unread entries of the lists in [`Steps`].
#[derive(Clone, Copy)]
struct Cursor {
    rows: *const Row,
    sources: *const u32,
    tables: *const u8,
}

/// One strip of a pass.
#[derive(Clone, Copy)]
struct Strip {
    slots: *const Slot,
    position: usize,
    store: Store,
    prefetch: bool,
}

impl Strip {
    #[inline(always)]
    unsafe fn slot(self, index: u32) -> Slot {
        // SAFETY: the caller takes the index from the steps, which name only slots of the pass.
        unsafe { *self.slots.add(index as usize) }
    }
}

/// # Safety
/// The CPU must support `M`, and the steps be scheduled for it. Every slot that they name must be
/// valid for each strip of `start..end`, which must be a whole number of strips.
#[inline(always)]
pub(crate) unsafe fn run<M: Mapper>(pass: &Pass<'_>) {
    let &Pass {
        steps,
        slots,
        start,
        end,
        store,
        prefetch,
    } = pass;
    debug_assert!((end - start).is_multiple_of(STRIP));
    let tiles = &steps.tiles[..];
    let first = Cursor {
        rows: steps.rows.as_ptr(),
        sources: steps.sources.as_ptr(),
        tables: steps.tables.as_ptr(),
    };
    let mut strip = Strip {
        slots,
        position: start,
        store,
        prefetch,
    };
    while strip.position < end {
        let mut cursor = first;
        for tile in tiles {
            let sources = tile.sources as usize;
            // The constant tests keep shapes that a back end never uses from being compiled.
            macro_rules! by_rows {
                ($($rows:literal)*) => {
                    match tile.rows {
                        $($rows => if const { $rows <= M::ROWS_OF_FOUR } {
                            run_tile::<M, $rows, 4>(strip, cursor, sources)
                        } else if const { $rows <= M::ROWS_OF_TWO } {
                            run_tile::<M, $rows, 2>(strip, cursor, sources)
                        } else {
                            unreachable!("the schedule keeps to the back end's tile size")
                        },)*
                        _ => unreachable!("no back end has tiles this tall"),
                    }
                };
            }
            // SAFETY: the cursor is at this tile, and the caller vouches for the rest.
            cursor = unsafe { by_rows!(1 2 3 4 5 6 7 8 9 10) };
        }
        strip.position += STRIP;
    }
}

/// Runs the tile at `tile` over one strip, and returns the cursor of the next tile.
#[inline(always)]
unsafe fn run_tile<M: Mapper, const ROWS: usize, const WIDTH: usize>(
    strip: Strip,
    tile: Cursor,
    sources: usize,
) -> Cursor {
    let mut offset = 0;
    loop {
        let mut cursor = tile;
        let mut sums = [[M::Vector::zeroed(); WIDTH]; ROWS];
        // SAFETY: the cursor takes exactly the entries that the schedule wrote for this tile, and
        // `WIDTH` vectors divide a strip.
        unsafe {
            let last = cursor.sources.add(sources);
            if M::PAIRED {
                if sources % 2 == 1 {
                    add_products::<M, ROWS, WIDTH, 1>(&mut sums, strip, offset, &mut cursor);
                }
                while cursor.sources != last {
                    add_products::<M, ROWS, WIDTH, 2>(&mut sums, strip, offset, &mut cursor);
                }
            } else {
                while cursor.sources != last {
                    add_products::<M, ROWS, WIDTH, 1>(&mut sums, strip, offset, &mut cursor);
                }
            }
            // Written out, because the compiler leaves a loop this large rolled, and that would put
            // the sums in memory.
            macro_rules! each_row {
                ($($row:literal)*) => {$(
                    if let Some(&sum) = sums.get($row) {
                        finish_row(sum, strip, offset, &mut cursor);
                    }
                )*};
            }
            each_row!(0 1 2 3 4 5 6 7 8 9);
        }
        offset += WIDTH * M::Vector::BYTES;
        if offset == STRIP {
            return cursor;
        }
    }
}

/// Adds the products of the next `COUNT` sources to every row.
#[inline(always)]
unsafe fn add_products<M: Mapper, const ROWS: usize, const WIDTH: usize, const COUNT: usize>(
    sums: &mut [[M::Vector; WIDTH]; ROWS],
    strip: Strip,
    offset: usize,
    cursor: &mut Cursor,
) {
    // SAFETY: the tile has `COUNT` more sources, each with `ROWS` tables and valid for this strip.
    unsafe {
        let mut operands = [[M::operand(M::Vector::zeroed()); WIDTH]; COUNT];
        for (source, operands) in operands.iter_mut().enumerate() {
            let from = strip
                .slot(*cursor.sources.add(source))
                .at(strip.position)
                .add(offset);
            for (column, operand) in operands.iter_mut().enumerate() {
                let from = from.add(column * M::Vector::BYTES);
                *operand = M::operand(M::Vector::load(from));
                if strip.prefetch && (column * M::Vector::BYTES).is_multiple_of(LINE) {
                    prefetch(from.wrapping_add(PREFETCH_BYTES));
                }
            }
        }
        for (row, sums) in sums.iter_mut().enumerate() {
            for (source, operands) in operands.iter().enumerate() {
                let table = M::table(cursor.tables.add((source * ROWS + row) * M::TABLE_BYTES));
                for (sum, &operand) in sums.iter_mut().zip(operands) {
                    *sum = sum.xor(M::apply(table, operand));
                }
            }
        }
        cursor.sources = cursor.sources.add(COUNT);
        cursor.tables = cursor.tables.add(COUNT * ROWS * M::TABLE_BYTES);
    }
}

/// Adds the next row's plain sources to `sum`, and stores it.
#[inline(always)]
unsafe fn finish_row<V: Vector, const WIDTH: usize>(
    mut sum: [V; WIDTH],
    strip: Strip,
    offset: usize,
    cursor: &mut Cursor,
) {
    // SAFETY: the tile has another row, whose slots are valid for this strip. An absent output is
    // never written, and `Store::Stream` comes with aligned outputs.
    unsafe {
        let row = *cursor.rows;
        cursor.rows = cursor.rows.add(1);
        for _ in 0..row.plain {
            add_from(
                &mut sum,
                strip.slot(*cursor.sources).at(strip.position).add(offset),
            );
            cursor.sources = cursor.sources.add(1);
        }
        if row.keep != Row::NOWHERE {
            store_to(sum, strip.slot(row.keep).at(0).add(offset));
        }
        if row.output == Row::NOWHERE || strip.slot(row.output).is_absent() {
            return;
        }
        let to = strip.slot(row.output).at(strip.position).add(offset);
        if strip.store == Store::Stream {
            debug_assert!(to.addr().is_multiple_of(V::BYTES));
            for (column, vector) in sum.into_iter().enumerate() {
                vector.stream(to.add(column * V::BYTES));
            }
        } else {
            if strip.store == Store::Add {
                add_from(&mut sum, to);
            }
            store_to(sum, to);
        }
    }
}

#[inline(always)]
unsafe fn add_from<V: Vector, const WIDTH: usize>(sum: &mut [V; WIDTH], from: *const u8) {
    for (column, vector) in sum.iter_mut().enumerate() {
        // SAFETY: the caller vouches for `WIDTH` vectors.
        *vector = unsafe { vector.xor(V::load(from.add(column * V::BYTES))) };
    }
}

#[inline(always)]
unsafe fn store_to<V: Vector, const WIDTH: usize>(sum: [V; WIDTH], to: *mut u8) {
    for (column, vector) in sum.into_iter().enumerate() {
        // SAFETY: the caller vouches for `WIDTH` vectors.
        unsafe { vector.store(to.add(column * V::BYTES)) };
    }
}
