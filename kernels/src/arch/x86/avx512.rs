//! 512-bit vectors: AVX-512F and AVX-512BW, alone and with GFNI or VPCLMULQDQ.

use core::arch::x86_64::*;

use crate::arch::Kernel;
use crate::arch::nibbles::Nibbles;
use crate::program::TableOps;
use crate::wide::CarrylessOps;

pub(crate) const GFNI: Kernel<TableOps> = table_kernel!(
    "avx512-gfni",
    512,
    Affine,
    ["avx2", "avx512f", "avx512bw", "gfni"]
);
pub(crate) const SHUFFLE: Kernel<TableOps> = table_kernel!(
    "avx512",
    512,
    Nibbles<__m512i, true>,
    ["avx2", "avx512f", "avx512bw"]
);
pub(crate) const CARRYLESS: Kernel<CarrylessOps> = carryless_kernel!(
    "vpclmul512",
    512,
    __m512i,
    __m128i,
    ["avx2", "avx512f", "avx512bw", "pclmulqdq", "vpclmulqdq"]
);

streaming_store!(stream512, __m512i, zmm_reg, "avx512f", "vmovntdq");

with_model! {
    use crate::{ByteMap, Costs};
    use crate::arch::nibbles::Shuffle;
    use crate::byte_map::write_affine_matrix;
    use crate::vector::{Carryless, Mapper, Vector};

    impl Vector for __m512i {
        intrinsics! {
            fn stream(self, to: *mut u8) { stream512(to.cast(), self) }
            fn load_lanes(from: *const u8, stride: usize) -> Self {
                let low = _mm512_castsi256_si512(__m256i::load_lanes(from, stride));
                _mm512_inserti64x4::<1>(low, __m256i::load_lanes(from.add(2 * stride), stride))
            }
            fn store_lanes(self, to: *mut u8, stride: usize) {
                _mm512_extracti64x4_epi64::<1>(self).store_lanes(to.add(2 * stride), stride);
                _mm512_castsi512_si256(self).store_lanes(to, stride)
            }
            fn splat(from: *const u8) -> Self { _mm512_broadcast_i32x4(__m128i::load(from)) }
            fn xor(self, other: Self) -> Self { _mm512_xor_si512(self, other) }
            fn and(self, other: Self) -> Self { _mm512_and_si512(self, other) }
            fn zip(self, other: Self) -> [Self; 2] {
                [_mm512_unpacklo_epi8(self, other), _mm512_unpackhi_epi8(self, other)]
            }
            fn unzip(self, other: Self) -> [Self; 2] {
                let even = _mm512_set1_epi16(0xff);
                [
                    _mm512_packus_epi16(self.and(even), other.and(even)),
                    _mm512_packus_epi16(
                        _mm512_srli_epi16::<8>(self),
                        _mm512_srli_epi16::<8>(other),
                    ),
                ]
            }
            fn lows(self, other: Self) -> Self { _mm512_unpacklo_epi64(self, other) }
            fn highs(self, other: Self) -> Self { _mm512_unpackhi_epi64(self, other) }
            fn shift_right(self, bits: u32) -> Self {
                _mm512_srl_epi64(self, _mm_cvtsi32_si128(bits as i32))
            }
            fn shift_halves_right(self, bits: u32) -> Self {
                _mm512_srl_epi32(self, _mm_cvtsi32_si128(bits as i32))
            }
        }
    }

    impl Shuffle for __m512i {
        const COSTS: Costs = Costs {
            product: 4,
            operand: 3,
            xor: 1,
            has_three_way_xor: false,
            load: 5,
            store: 7,
            height: 10,
            crossing_outputs: 20,
        };

        intrinsics! {
            fn look_up(self, indices: Self) -> Self { _mm512_shuffle_epi8(self, indices) }
        }
    }

    impl Carryless for __m512i {
        intrinsics! {
            fn mul_lows(self, other: Self) -> Self { _mm512_clmulepi64_epi128::<0x00>(self, other) }
            fn mul_highs(self, other: Self) -> Self {
                _mm512_clmulepi64_epi128::<0x11>(self, other)
            }
        }
    }

    /// A byte map as one GFNI instruction.
    pub(in crate::arch::x86) struct Affine;

    impl Mapper for Affine {
        type Vector = __m512i;
        type Operand = __m512i;
        type Table = __m512i;

        const TABLE_BYTES: usize = 8;
        const ROWS_OF_FOUR: usize = 4;
        const UNROLLED_ROWS: usize = 10;
        /// A product is one instruction, on half of the units, and the others do its XOR. A
        /// vector is a whole line, which mostly has to go through the second-level cache.
        const COSTS: Costs = Costs {
            product: 2,
            operand: 0,
            xor: 1,
            has_three_way_xor: true,
            load: 5,
            store: 7,
            height: 10,
            crossing_outputs: 20,
        };
        const PAIRED: bool = true;

        fn write_table(map: ByteMap, table: &mut [u8]) {
            write_affine_matrix(map, table);
        }

        #[inline(always)]
        unsafe fn operand(source: __m512i) -> __m512i {
            source
        }

        intrinsics! {
            fn table(from: *const u8) -> __m512i {
                _mm512_set1_epi64(from.cast::<i64>().read_unaligned())
            }
            fn xor_operands(left: __m512i, right: __m512i) -> __m512i { left.xor(right) }
            fn apply(table: __m512i, operand: __m512i) -> __m512i {
                _mm512_gf2p8affine_epi64_epi8::<0>(operand, table)
            }
        }
    }
}
