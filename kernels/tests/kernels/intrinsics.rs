//! The modelled intrinsics against known answers, and against each real one that this CPU has.

use std::arch::x86_64 as real;
use std::array::from_fn;

use bytemuck::{Pod, bytes_of, bytes_of_mut, cast};
use fastrand::Rng;
use rackcode_kernels::modelled_intrinsics::{self as model, *};

fn affine<const CONSTANT: i32>(matrix: u64, byte: u8) -> u8 {
    let matrices = _mm512_set1_epi64(matrix as i64);
    let result = _mm512_gf2p8affine_epi64_epi8::<CONSTANT>(cast([byte; 64]), matrices);
    assert_eq!(bytes_of(&result), [bytes_of(&result)[0]; 64]);
    bytes_of(&result)[0]
}

#[test]
fn the_affine_instruction_gives_known_answers() {
    for byte in 0..=255_u8 {
        assert_eq!(affine::<0>(0x0102_0408_1020_4080, byte), byte);
        assert_eq!(
            affine::<0>(0x8040_2010_0804_0201, byte),
            byte.reverse_bits()
        );
        // Other erasure coders double modulo 0x11d with this matrix.
        let doubled = (byte << 1) ^ ((byte >> 7) * 0x1d);
        assert_eq!(affine::<0>(0x8001_8284_8810_2040, byte), doubled);
    }
    // The AES S-box is this map of the inverses of 0x00, 0x01, 0x02 and 0x53.
    let substituted = [0x00, 0x01, 0x8d, 0xca].map(|x| affine::<0x63>(0xf1e3_c78f_1f3e_7cf8, x));
    assert_eq!(substituted, [0x63, 0x7c, 0x77, 0xed]);
}

#[test]
fn each_word_has_its_own_matrix() {
    // Word `i` has one bit, which takes bit 0 of a byte to bit `7 - i`.
    let matrices: [u64; 8] = from_fn(|word| 1 << (8 * word));
    let bytes: [u8; 64] = from_fn(|byte| byte as u8);
    let result = _mm512_gf2p8affine_epi64_epi8::<0>(cast(bytes), cast(matrices));
    assert_eq!(
        bytes_of(&result),
        bytes.map(|byte| (byte & 1) << (7 - byte / 8))
    );
}

#[test]
fn each_lane_has_its_own_carryless_product() {
    let a: __m512i = cast([3, 1, u64::MAX, 2, 1 << 63, 3, 0x57, 4_u64]);
    let b: __m512i = cast([3, 5, u64::MAX, 5, 1 << 63, 5, 0x83, 5_u64]);
    let lanes = cast::<__m512i, [u128; 4]>;
    assert_eq!(
        lanes(_mm512_clmulepi64_epi128::<0x00>(a, b)),
        [5, u128::MAX / 3, 1 << 126, 0x2b79]
    );
    assert_eq!(
        lanes(_mm512_clmulepi64_epi128::<0x11>(a, b)),
        [5, 10, 15, 20]
    );
}

#[test]
fn halves_of_the_widest_register_are_in_memory_order() {
    let (low, high): (__m256i, __m256i) = (cast([0, 1_u128]), cast([2, 3_u128]));
    let whole = _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high);
    assert_eq!(cast::<_, [u128; 4]>(whole), [0, 1, 2, 3]);
    assert_eq!(bytes_of(&_mm512_castsi512_si256(whole)), bytes_of(&low));
    assert_eq!(
        bytes_of(&_mm512_extracti64x4_epi64::<1>(whole)),
        bytes_of(&high)
    );
}

#[test]
#[should_panic = "misaligned"]
fn a_misaligned_streaming_store_faults() {
    let mut room = [_mm512_set1_epi16(0); 2];
    // SAFETY: 64 bytes from the middle of the first register lie inside the two.
    unsafe { stream512(room.as_mut_ptr().byte_add(32), _mm512_set1_epi16(1)) }
}

/// Random 64-bit words. Some are small, as the counts of shifts and unsaturated elements are.
fn random<T: Pod>(seed: u64) -> T {
    let (mut rng, mut value) = (Rng::with_seed(seed), T::zeroed());
    for bytes in bytes_of_mut(&mut value).chunks_mut(8) {
        let word = if rng.bool() {
            rng.u64(..)
        } else {
            rng.u64(..70)
        };
        bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
    }
    value
}

/// Compares each intrinsic with the real one, if the CPU has the features. The numbers in
/// parentheses stand for its arguments.
macro_rules! compare {
    ($($feature:tt),+: $($name:ident $(<$immediate:literal>)? ($($argument:literal),+))+) => {
        if $(is_x86_feature_detected!($feature))&&+ {$(
            for seed in (0..1000).step_by(2) {
                // SAFETY: the CPU has the features, and these intrinsics touch no memory.
                let cpu = unsafe { real::$name $(::<$immediate>)? ($(random(seed + $argument)),+) };
                let modelled = model::$name $(::<$immediate>)? ($(random(seed + $argument)),+);
                assert_eq!(bytes_of(&modelled), bytes_of(&cpu), stringify!($name));
            }
        )+}
    };
}

/// Every width shares its lanes' definitions, so the narrow forms vouch for the wide ones.
#[test]
fn the_model_agrees_with_this_cpu() {
    compare! { "sse2":
        _mm_xor_si128(0, 1) _mm_and_si128(0, 1) _mm_packus_epi16(0, 1)
        _mm_unpacklo_epi8(0, 1) _mm_unpackhi_epi8(0, 1)
        _mm_unpacklo_epi64(0, 1) _mm_unpackhi_epi64(0, 1)
        _mm_srli_epi16<8>(0) _mm_srl_epi32(0, 1) _mm_srl_epi64(0, 1)
        _mm_set1_epi16(0) _mm_cvtsi32_si128(0)
    }
    compare! { "ssse3": _mm_shuffle_epi8(0, 1) }
    compare! { "pclmulqdq":
        _mm_clmulepi64_si128<0x00>(0, 1) _mm_clmulepi64_si128<0x01>(0, 1)
        _mm_clmulepi64_si128<0x10>(0, 1) _mm_clmulepi64_si128<0x11>(0, 1)
    }
    compare! { "avx2":
        _mm256_xor_si256(0, 1) _mm256_and_si256(0, 1) _mm256_packus_epi16(0, 1)
        _mm256_unpacklo_epi8(0, 1) _mm256_unpackhi_epi8(0, 1)
        _mm256_unpacklo_epi64(0, 1) _mm256_unpackhi_epi64(0, 1)
        _mm256_srli_epi16<8>(0) _mm256_srl_epi32(0, 1) _mm256_srl_epi64(0, 1)
        _mm256_set1_epi16(0) _mm256_set1_epi64x(0) _mm256_shuffle_epi8(0, 1)
        _mm256_set_m128i(0, 1) _mm256_extracti128_si256<1>(0) _mm256_castsi256_si128(0)
    }
    compare! { "avx2", "gfni": _mm256_gf2p8affine_epi64_epi8<0x63>(0, 1) }
    compare! { "avx2", "vpclmulqdq":
        _mm256_clmulepi64_epi128<0x00>(0, 1) _mm256_clmulepi64_epi128<0x11>(0, 1)
    }
    compare! { "avx512f", "avx512bw":
        _mm512_xor_si512(0, 1) _mm512_and_si512(0, 1) _mm512_packus_epi16(0, 1)
        _mm512_unpacklo_epi8(0, 1) _mm512_unpackhi_epi8(0, 1)
        _mm512_unpacklo_epi64(0, 1) _mm512_unpackhi_epi64(0, 1)
        _mm512_srli_epi16<8>(0) _mm512_srl_epi32(0, 1) _mm512_srl_epi64(0, 1)
        _mm512_set1_epi16(0) _mm512_set1_epi64(0) _mm512_shuffle_epi8(0, 1)
        _mm512_broadcast_i32x4(0) _mm512_inserti64x4<1>(0, 1)
        _mm512_extracti64x4_epi64<1>(0) _mm512_castsi512_si256(0)
    }
    compare! { "avx512f", "gfni": _mm512_gf2p8affine_epi64_epi8<0x63>(0, 1) }
    compare! { "avx512f", "vpclmulqdq":
        _mm512_clmulepi64_epi128<0x00>(0, 1) _mm512_clmulepi64_epi128<0x11>(0, 1)
    }
}
