//! The registers and intrinsics that the x86 back ends use, under the names of `core::arch`.
//!
//! Those that compute are never inlined: a tile holds hundreds of them, and calls compile quickly.

#![allow(non_camel_case_types, reason = "the names are Intel's")]

use bytemuck::{Pod, Zeroable, cast};

use super::lanes::{self, Lane};

/// Defines a register, and the intrinsics that every width has.
macro_rules! register {
    (
        $register:ident, $bytes:literal, $stream:ident, $set1_16:ident, $srli_16:ident,
        $srl_32:ident, $srl_64:ident
    ) => {
        #[derive(Clone, Copy)]
        #[repr(C, align($bytes))]
        pub struct $register([Lane; $bytes / 16]);

        // SAFETY: it is only bytes.
        unsafe impl Zeroable for $register {}
        // SAFETY: it is only bytes, as many as its alignment, so it has no padding.
        unsafe impl Pod for $register {}

        /// Panics where the instruction faults.
        ///
        /// # Safety
        /// `to` must be valid for a register.
        #[inline(never)]
        pub unsafe fn $stream(to: *mut $register, a: $register) {
            assert!(to.is_aligned(), "a non-temporal store is misaligned");
            // SAFETY: the caller vouches for the bytes, and they are aligned.
            unsafe { to.write(a) }
        }

        pub fn $set1_16(element: i16) -> $register {
            cast([element; $bytes / 2])
        }

        #[inline(never)]
        pub fn $srli_16<const COUNT: u64>(a: $register) -> $register {
            $register(a.0.map(|lane| lanes::shift_right::<16>(lane, COUNT)))
        }

        #[inline(never)]
        pub fn $srl_32(a: $register, count: __m128i) -> $register {
            $register(a.0.map(|lane| lanes::shift_right::<32>(lane, low_word(count))))
        }

        #[inline(never)]
        pub fn $srl_64(a: $register, count: __m128i) -> $register {
            $register(a.0.map(|lane| lanes::shift_right::<64>(lane, low_word(count))))
        }
    };
}

register! {
    __m128i, 16, stream128, _mm_set1_epi16, _mm_srli_epi16, _mm_srl_epi32, _mm_srl_epi64
}
register! {
    __m256i, 32, stream256, _mm256_set1_epi16, _mm256_srli_epi16, _mm256_srl_epi32,
    _mm256_srl_epi64
}
register! {
    __m512i, 64, stream512, _mm512_set1_epi16, _mm512_srli_epi16, _mm512_srl_epi32,
    _mm512_srl_epi64
}

/// Defines intrinsics that apply a function to each pair of lanes of two registers.
macro_rules! by_lane {
    ($($function:expr => $($name:ident $(<$immediate:ident>)?: $register:ident),+;)*) => {$($(
        #[inline(never)]
        pub fn $name $(<const $immediate: i32>)? (a: $register, b: $register) -> $register {
            let mut result = a;
            for lane in 0..result.0.len() {
                result.0[lane] = $function(a.0[lane], b.0[lane]);
            }
            result
        }
    )+)*};
}

by_lane! {
    lanes::xor =>
        _mm_xor_si128: __m128i, _mm256_xor_si256: __m256i, _mm512_xor_si512: __m512i;
    lanes::and =>
        _mm_and_si128: __m128i, _mm256_and_si256: __m256i, _mm512_and_si512: __m512i;
    lanes::unpack::<1, 0> =>
        _mm_unpacklo_epi8: __m128i, _mm256_unpacklo_epi8: __m256i, _mm512_unpacklo_epi8: __m512i;
    lanes::unpack::<1, 1> =>
        _mm_unpackhi_epi8: __m128i, _mm256_unpackhi_epi8: __m256i, _mm512_unpackhi_epi8: __m512i;
    lanes::unpack::<8, 0> =>
        _mm_unpacklo_epi64: __m128i, _mm256_unpacklo_epi64: __m256i, _mm512_unpacklo_epi64: __m512i;
    lanes::unpack::<8, 1> =>
        _mm_unpackhi_epi64: __m128i, _mm256_unpackhi_epi64: __m256i, _mm512_unpackhi_epi64: __m512i;
    lanes::pack_unsigned =>
        _mm_packus_epi16: __m128i, _mm256_packus_epi16: __m256i, _mm512_packus_epi16: __m512i;
    lanes::shuffle =>
        _mm_shuffle_epi8: __m128i, _mm256_shuffle_epi8: __m256i, _mm512_shuffle_epi8: __m512i;
    lanes::carryless_product::<CHOICE> =>
        _mm_clmulepi64_si128<CHOICE>: __m128i,
        _mm256_clmulepi64_epi128<CHOICE>: __m256i,
        _mm512_clmulepi64_epi128<CHOICE>: __m512i;
    lanes::affine::<CONSTANT> =>
        _mm256_gf2p8affine_epi64_epi8<CONSTANT>: __m256i,
        _mm512_gf2p8affine_epi64_epi8<CONSTANT>: __m512i;
}

/// The count of a shift.
fn low_word(a: __m128i) -> u64 {
    cast::<_, [u64; 2]>(a)[0]
}

pub fn _mm_cvtsi32_si128(element: i32) -> __m128i {
    cast([element, 0, 0, 0])
}

#[inline(never)]
pub fn _mm256_set1_epi64x(word: i64) -> __m256i {
    cast([word; 4])
}

#[inline(never)]
pub fn _mm512_set1_epi64(word: i64) -> __m512i {
    cast([word; 8])
}

#[inline(never)]
pub fn _mm512_broadcast_i32x4(a: __m128i) -> __m512i {
    cast([a; 4])
}

pub fn _mm256_set_m128i(high: __m128i, low: __m128i) -> __m256i {
    cast([low, high])
}

pub fn _mm256_extracti128_si256<const HALF: usize>(a: __m256i) -> __m128i {
    cast::<_, [__m128i; 2]>(a)[HALF]
}

pub fn _mm256_castsi256_si128(a: __m256i) -> __m128i {
    _mm256_extracti128_si256::<0>(a)
}

pub fn _mm512_extracti64x4_epi64<const HALF: usize>(a: __m512i) -> __m256i {
    cast::<_, [__m256i; 2]>(a)[HALF]
}

pub fn _mm512_castsi512_si256(a: __m512i) -> __m256i {
    _mm512_extracti64x4_epi64::<0>(a)
}

pub fn _mm512_inserti64x4<const HALF: usize>(a: __m512i, b: __m256i) -> __m512i {
    let mut halves: [__m256i; 2] = cast(a);
    halves[HALF] = b;
    cast(halves)
}

/// The upper half is undefined, so the model fills it with bytes that no kernel could want.
pub fn _mm512_castsi256_si512(a: __m256i) -> __m512i {
    cast([a, cast([0xa7_u8; 32])])
}

/// The real one only orders the compiler's work.
pub(crate) fn settle(value: __m256i) -> __m256i {
    value
}
