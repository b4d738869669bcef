//! 256-bit vectors: AVX2, alone and with GFNI or VPCLMULQDQ.

use core::arch::x86_64::*;

use crate::arch::Kernel;
use crate::arch::nibbles::Nibbles;
use crate::program::TableOps;
use crate::wide::CarrylessOps;

pub(crate) const GFNI: Kernel<TableOps> = table_kernel!("avx2-gfni", 256, Affine, ["avx2", "gfni"]);
pub(crate) const SHUFFLE: Kernel<TableOps> = table_kernel!("avx2", 256, Nibbles<__m256i>, ["avx2"]);
pub(crate) const CARRYLESS: Kernel<CarrylessOps> = carryless_kernel!(
    "vpclmul256",
    256,
    __m256i,
    __m128i,
    ["avx2", "pclmulqdq", "vpclmulqdq"]
);

#[inline]
#[target_feature(enable = "avx")]
fn settle(mut value: __m256i) -> __m256i {
    // SAFETY: there is no instruction in it.
    unsafe {
        core::arch::asm!("/* {} */", inout(ymm_reg) value, options(nostack, preserves_flags))
    };
    value
}

streaming_store!(stream256, __m256i, ymm_reg, "avx", "vmovntdq");

with_model! {
    use crate::{ByteMap, Costs};
    use crate::arch::nibbles::Shuffle;
    use crate::byte_map::write_affine_matrix;
    use crate::vector::{Carryless, Mapper, Vector};

    impl Vector for __m256i {
        intrinsics! {
            fn stream(self, to: *mut u8) { stream256(to.cast(), self) }
            fn load_lanes(from: *const u8, stride: usize) -> Self {
                _mm256_set_m128i(__m128i::load(from.add(stride)), __m128i::load(from))
            }
            fn store_lanes(self, to: *mut u8, stride: usize) {
                _mm256_extracti128_si256::<1>(self).store(to.add(stride));
                _mm256_castsi256_si128(self).store(to)
            }
            fn settle(self) -> Self { settle(self) }
            fn xor(self, other: Self) -> Self { _mm256_xor_si256(self, other) }
            fn and(self, other: Self) -> Self { _mm256_and_si256(self, other) }
            fn zip(self, other: Self) -> [Self; 2] {
                [_mm256_unpacklo_epi8(self, other), _mm256_unpackhi_epi8(self, other)]
            }
            fn unzip(self, other: Self) -> [Self; 2] {
                let even = _mm256_set1_epi16(0xff);
                [
                    _mm256_packus_epi16(self.and(even), other.and(even)),
                    _mm256_packus_epi16(
                        _mm256_srli_epi16::<8>(self),
                        _mm256_srli_epi16::<8>(other),
                    ),
                ]
            }
            fn lows(self, other: Self) -> Self { _mm256_unpacklo_epi64(self, other) }
            fn highs(self, other: Self) -> Self { _mm256_unpackhi_epi64(self, other) }
            fn shift_right(self, bits: u32) -> Self {
                _mm256_srl_epi64(self, _mm_cvtsi32_si128(bits as i32))
            }
            fn shift_halves_right(self, bits: u32) -> Self {
                _mm256_srl_epi32(self, _mm_cvtsi32_si128(bits as i32))
            }
        }
    }

    impl Shuffle for __m256i {
        intrinsics! {
            fn look_up(self, indices: Self) -> Self { _mm256_shuffle_epi8(self, indices) }
        }
    }

    impl Carryless for __m256i {
        intrinsics! {
            fn mul_lows(self, other: Self) -> Self { _mm256_clmulepi64_epi128::<0x00>(self, other) }
            fn mul_highs(self, other: Self) -> Self {
                _mm256_clmulepi64_epi128::<0x11>(self, other)
            }
        }
    }

    /// A byte map as one GFNI instruction.
    pub(in crate::arch::x86) struct Affine;

    impl Mapper for Affine {
        type Vector = __m256i;
        type Operand = __m256i;
        type Table = __m256i;

        const TABLE_BYTES: usize = 8;
        const ROWS_OF_FOUR: usize = 2;
        const UNROLLED_ROWS: usize = 4;
        /// A product is one instruction, on half of the units, and the others do its XOR. A crossing
        /// would take half a line at a time, and lose the other half where buffers share cache sets.
        const COSTS: Costs = Costs {
            product: 2,
            operand: 0,
            xor: 1,
            has_three_way_xor: false,
            load: 3,
            store: 4,
            height: 6,
            crossing_outputs: 0,
        };

        fn write_table(map: ByteMap, table: &mut [u8]) {
            write_affine_matrix(map, table);
        }

        #[inline(always)]
        unsafe fn operand(source: __m256i) -> __m256i {
            source
        }

        intrinsics! {
            fn table(from: *const u8) -> __m256i {
                _mm256_set1_epi64x(from.cast::<i64>().read_unaligned())
            }
            fn xor_operands(left: __m256i, right: __m256i) -> __m256i { left.xor(right) }
            fn apply(table: __m256i, operand: __m256i) -> __m256i {
                _mm256_gf2p8affine_epi64_epi8::<0>(operand, table)
            }
        }
    }
}
