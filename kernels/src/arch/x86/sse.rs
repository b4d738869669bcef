//! 128-bit vectors: SSSE3 and PCLMULQDQ. The plain vector operations need only SSE2.

use core::arch::x86_64::*;

use crate::arch::Kernel;
use crate::arch::nibbles::Nibbles;
use crate::program::TableOps;
use crate::wide::CarrylessOps;

pub(crate) const SHUFFLE: Kernel<TableOps> =
    table_kernel!("ssse3", 128, Nibbles<__m128i>, ["ssse3"]);
pub(crate) const CARRYLESS: Kernel<CarrylessOps> =
    carryless_kernel!("pclmul", 128, __m128i, __m128i, ["pclmulqdq"]);

streaming_store!(stream128, __m128i, xmm_reg, "sse2", "movntdq");

with_model! {
    use crate::arch::nibbles::Shuffle;
    use crate::vector::{Carryless, Vector};

    impl Vector for __m128i {
        intrinsics! {
            fn stream(self, to: *mut u8) { stream128(to.cast(), self) }
            fn xor(self, other: Self) -> Self { _mm_xor_si128(self, other) }
            fn and(self, other: Self) -> Self { _mm_and_si128(self, other) }
            fn zip(self, other: Self) -> [Self; 2] {
                [_mm_unpacklo_epi8(self, other), _mm_unpackhi_epi8(self, other)]
            }
            fn unzip(self, other: Self) -> [Self; 2] {
                let even = _mm_set1_epi16(0xff);
                [
                    _mm_packus_epi16(self.and(even), other.and(even)),
                    _mm_packus_epi16(_mm_srli_epi16::<8>(self), _mm_srli_epi16::<8>(other)),
                ]
            }
            fn lows(self, other: Self) -> Self { _mm_unpacklo_epi64(self, other) }
            fn highs(self, other: Self) -> Self { _mm_unpackhi_epi64(self, other) }
            fn shift_right(self, bits: u32) -> Self {
                _mm_srl_epi64(self, _mm_cvtsi32_si128(bits as i32))
            }
            fn shift_halves_right(self, bits: u32) -> Self {
                _mm_srl_epi32(self, _mm_cvtsi32_si128(bits as i32))
            }
        }
    }

    impl Shuffle for __m128i {
        intrinsics! {
            fn look_up(self, indices: Self) -> Self { _mm_shuffle_epi8(self, indices) }
        }
    }

    impl Carryless for __m128i {
        intrinsics! {
            fn mul_lows(self, other: Self) -> Self { _mm_clmulepi64_si128::<0x00>(self, other) }
            fn mul_highs(self, other: Self) -> Self { _mm_clmulepi64_si128::<0x11>(self, other) }
        }
    }
}
