//! One buffer times one constant, for symbols of one or two bytes.
//!
//! The constant changes from call to call, so nothing is compiled: its tables are written on the
//! stack, and two-byte symbols are split into their bytes and joined again in registers.

use crate::vector::{LINE, Mapper, Vector};
use crate::{Backend, ByteMap, Error, Mode};

/// The most bytes in any back end's table of one map.
const TABLE_BYTES: usize = 32;
/// The kernel takes multiples of this many bytes: two of the widest vectors.
const STEP: usize = 2 * LINE;

/// A linear map on symbols, in one back end's form.
pub(crate) struct Region {
    symbol_bytes: usize,
    /// For each byte of the result, the map of each byte of the symbol.
    tables: [[u8; TABLE_BYTES]; 4],
}

/// Applies the `symbol_bytes × symbol_bytes` block of `maps` to every symbol of `input`.
pub(crate) fn apply(
    backend: Backend,
    symbol_bytes: usize,
    maps: impl Iterator<Item = ByteMap>,
    input: &[u8],
    output: &mut [u8],
    mode: Mode,
) -> Result<(), Error> {
    let (expected, actual) = (input.len(), output.len());
    if actual != expected {
        return Err(Error::Length {
            what: "output",
            index: 0,
            expected,
            actual,
        });
    }
    Error::check_symbols(input.len(), symbol_bytes)?;
    let (ops, tables) = (backend.table_ops(), [[0; TABLE_BYTES]; 4]);
    let mut region = Region {
        symbol_bytes,
        tables,
    };
    for (table, map) in region.tables.iter_mut().zip(maps) {
        (ops.write_table)(map, &mut table[..ops.table_bytes]);
    }
    // SAFETY: a `Backend` is supported by the CPU, and the tables are its own.
    let run = |from: &[u8], to: &mut [u8]| unsafe { (ops.region)(&region, from, to, mode) };
    run(input, output);
    let (done, rest) = (input.len() - input.len() % STEP, input.len() % STEP);
    if rest > 0 {
        let (mut from, mut to) = ([0; STEP], [0; STEP]);
        from[..rest].copy_from_slice(&input[done..]);
        to[..rest].copy_from_slice(&output[done..]);
        run(&from, &mut to);
        output[done..].copy_from_slice(&to[..rest]);
    }
    Ok(())
}

/// Computes the whole steps that both buffers have.
///
/// # Safety
/// The CPU must support `M`.
#[inline(always)]
pub(crate) unsafe fn run<M: Mapper>(region: &Region, input: &[u8], output: &mut [u8], mode: Mode) {
    // SAFETY: the caller's contract. Constant arguments take the tests out of the loop.
    unsafe {
        match (region.symbol_bytes, mode) {
            (1, Mode::Overwrite) => run_as::<M, false>(region, input, output, Mode::Overwrite),
            (1, Mode::Accumulate) => run_as::<M, false>(region, input, output, Mode::Accumulate),
            (_, Mode::Overwrite) => run_as::<M, true>(region, input, output, Mode::Overwrite),
            (_, Mode::Accumulate) => run_as::<M, true>(region, input, output, Mode::Accumulate),
        }
    }
}

#[inline(always)]
unsafe fn run_as<M: Mapper, const TWO_BYTES: bool>(
    region: &Region,
    input: &[u8],
    output: &mut [u8],
    mode: Mode,
) {
    const { assert!(M::TABLE_BYTES <= TABLE_BYTES) };
    let (len, width) = (input.len().min(output.len()), M::Vector::BYTES);
    // SAFETY: the caller vouches for the CPU, each table has room for the back end's, and a step is
    // a whole number of pairs of vectors.
    unsafe {
        let mut tables = [M::table(region.tables[0].as_ptr()); 4];
        for (table, bytes) in tables.iter_mut().zip(&region.tables) {
            *table = M::table(bytes.as_ptr());
        }
        for position in (0..len - len % STEP).step_by(2 * width) {
            let (from, to) = (
                input.as_ptr().add(position),
                output.as_mut_ptr().add(position),
            );
            let (first, second) = (M::Vector::load(from), M::Vector::load(from.add(width)));
            let [first, second] = if TWO_BYTES {
                let [low, high] = first.unzip(second);
                let (low, high) = (M::operand(low), M::operand(high));
                let new_low = M::apply(tables[0], low).xor(M::apply(tables[1], high));
                new_low.zip(M::apply(tables[2], low).xor(M::apply(tables[3], high)))
            } else {
                [
                    M::apply(tables[0], M::operand(first)),
                    M::apply(tables[0], M::operand(second)),
                ]
            };
            first.put(to, mode);
            second.put(to.add(width), mode);
        }
    }
}
