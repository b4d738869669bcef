//! Byte maps by two table look-ups, for any instruction set with a 16-entry byte shuffle.
//!
//! A map is linear, so `map(byte) = map(byte & 0x0f) ^ map(byte & 0xf0)`.

use core::marker::PhantomData;

use crate::byte_map::write_nibble_tables;
use crate::vector::{LANE, Mapper, Vector};
use crate::{ByteMap, Costs};

/// A product is two shuffles and two XORs. No crossing fits in the registers beside its tables.
pub(super) const SIXTEEN_REGISTERS: Costs = Costs {
    product: 4,
    operand: 3,
    xor: 1,
    has_three_way_xor: false,
    load: 2,
    store: 2,
    height: 4,
    crossing_outputs: 0,
};

/// A vector whose lanes can serve as look-up tables.
pub(super) trait Shuffle: Vector {
    /// Its costs without a three-way XOR.
    const COSTS: Costs = SIXTEEN_REGISTERS;

    /// The low and the high nibble of each byte.
    #[inline(always)]
    unsafe fn nibbles(self) -> [Self; 2] {
        // SAFETY: the caller vouches for the CPU, and the mask fills a lane.
        unsafe {
            let mask = Self::splat([0x0f; LANE].as_ptr());
            [self.and(mask), self.shift_right(4).and(mask)]
        }
    }

    /// Replaces each index, which is under 16, by that byte of the same lane of `self`.
    unsafe fn look_up(self, indices: Self) -> Self;
}

/// With `XOR3` the CPU has a three-way XOR, into which the compiler merges the two of each product.
pub(super) struct Nibbles<V, const XOR3: bool = false>(PhantomData<V>);

impl<V: Shuffle, const XOR3: bool> Mapper for Nibbles<V, XOR3> {
    type Vector = V;
    type Operand = [V; 2];
    type Table = [V; 2];

    const TABLE_BYTES: usize = 2 * LANE;
    const COSTS: Costs = Costs {
        product: V::COSTS.product - XOR3 as usize,
        has_three_way_xor: XOR3,
        ..V::COSTS
    };
    const ROWS_OF_FOUR: usize = if V::COSTS.height > 4 { 4 } else { 1 };
    const UNROLLED_ROWS: usize = if V::BYTES > LANE { 4 } else { 0 };

    fn write_table(map: ByteMap, table: &mut [u8]) {
        write_nibble_tables(map, table);
    }

    #[inline(always)]
    unsafe fn table(from: *const u8) -> [V; 2] {
        // SAFETY: the caller vouches for the CPU and for two lanes.
        unsafe { [V::splat(from), V::splat(from.add(LANE))] }
    }

    #[inline(always)]
    unsafe fn operand(source: V) -> [V; 2] {
        // SAFETY: the caller vouches for the CPU.
        unsafe { source.nibbles() }
    }

    #[inline(always)]
    unsafe fn xor_operands(left: [V; 2], right: [V; 2]) -> [V; 2] {
        // SAFETY: the caller vouches for the CPU.
        unsafe { [left[0].xor(right[0]), left[1].xor(right[1])] }
    }

    #[inline(always)]
    unsafe fn apply(table: [V; 2], operand: [V; 2]) -> V {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            table[0]
                .look_up(operand[0])
                .xor(table[1].look_up(operand[1]))
        }
    }
}
