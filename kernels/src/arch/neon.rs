//! AArch64: NEON and PMULL.

use core::arch::aarch64::*;

use bytemuck::cast;

use super::Kernel;
use super::nibbles::{Nibbles, Shuffle};
use crate::Costs;
use crate::program::TableOps;
use crate::vector::{Carryless, Vector};
use crate::wide::CarrylessOps;

// The three-way XOR comes with the SHA-3 instructions.
pub(super) const SHUFFLE_XOR3: Kernel<TableOps> =
    table_kernel!("neon-sha3", 128, Nibbles<uint8x16_t, true>, ["sha3"]);
// NEON is part of the target, so there is nothing to detect. PMULL is detected as `aes`.
pub(super) const SHUFFLE: Kernel<TableOps> = table_kernel!("neon", 128, Nibbles<uint8x16_t>, []);
pub(super) const CARRYLESS: Kernel<CarrylessOps> =
    carryless_kernel!("pmull", 128, uint8x16_t, uint8x16_t, ["aes"]);

impl Vector for uint8x16_t {
    intrinsics! {
        fn xor(self, other: Self) -> Self { veorq_u8(self, other) }
        fn and(self, other: Self) -> Self { vandq_u8(self, other) }
        fn zip(self, other: Self) -> [Self; 2] { [vzip1q_u8(self, other), vzip2q_u8(self, other)] }
        fn unzip(self, other: Self) -> [Self; 2] { [vuzp1q_u8(self, other), vuzp2q_u8(self, other)] }
        fn lows(self, other: Self) -> Self { cast(vzip1q_u64(cast(self), cast(other))) }
        fn highs(self, other: Self) -> Self { cast(vzip2q_u64(cast(self), cast(other))) }
        fn shift_right(self, bits: u32) -> Self {
            cast(vshlq_u64(cast(self), vdupq_n_s64(-i64::from(bits))))
        }
        fn shift_halves_right(self, bits: u32) -> Self {
            cast(vshlq_u32(cast(self), vdupq_n_s32(-(bits as i32))))
        }
    }
}

impl Shuffle for uint8x16_t {
    /// The split into nibbles needs no mask for the high ones.
    const COSTS: Costs = Costs {
        product: 4,
        operand: 2,
        xor: 1,
        has_three_way_xor: false,
        load: 2,
        store: 3,
        height: 10,
        crossing_outputs: 20,
    };

    intrinsics! {
        fn nibbles(self) -> [Self; 2] { [vandq_u8(self, vdupq_n_u8(0x0f)), vshrq_n_u8::<4>(self)] }
        fn look_up(self, indices: Self) -> Self { vqtbl1q_u8(self, indices) }
    }
}

impl Carryless for uint8x16_t {
    intrinsics! {
        fn mul_lows(self, other: Self) -> Self { mul_lows(self, other) }
        fn mul_highs(self, other: Self) -> Self { mul_highs(self, other) }
    }
}

// These intrinsics are inlined only into a function that itself enables their feature.
#[inline]
#[target_feature(enable = "neon,aes")]
fn mul_lows(left: uint8x16_t, right: uint8x16_t) -> uint8x16_t {
    cast(vmull_p64(
        vgetq_lane_u64::<0>(cast(left)),
        vgetq_lane_u64::<0>(cast(right)),
    ))
}

#[inline]
#[target_feature(enable = "neon,aes")]
fn mul_highs(left: uint8x16_t, right: uint8x16_t) -> uint8x16_t {
    cast(vmull_high_p64(
        vreinterpretq_p64_u8(left),
        vreinterpretq_p64_u8(right),
    ))
}
