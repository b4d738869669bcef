//! A quick proof that the few buffers of a call do not overlap, whatever their order in memory.
//!
//! It counts the pairs of an output and a buffer whose starts are close, eight pairs at a time. Each
//! output makes one such pair with itself, so any more is a doubt, which `overlap` must settle.
//!
//! Only the low 32 bits of the addresses are compared, and unused lanes hold address 0. Both can raise
//! a needless doubt, and neither can hide an overlap.

use std::arch::x86_64::*;

use crate::buffers::Output;

const LANES: usize = 8;

/// True only if every buffer starts in the lower half of memory and is not NULL, and each output
/// starts at least `longest` bytes from the start of every other buffer. The first `reads` of `all`
/// are inputs.
#[inline]
pub(crate) fn are_far_apart(all: &[Output], reads: usize, longest: usize) -> bool {
    (1..1 << 30).contains(&longest)
        && is_x86_feature_detected!("avx2")
        // SAFETY: the CPU has AVX2.
        && unsafe { compare(all, reads, longest as i32) }
}

#[target_feature(enable = "avx2")]
fn compare(all: &[Output], reads: usize, longest: i32) -> bool {
    let longest = _mm256_set1_epi32(longest);
    let (mut counts, mut signs) = (_mm256_setzero_si256(), _mm256_setzero_si256());
    for (block, buffers) in all.chunks(LANES).enumerate() {
        // The addresses of buffers `at` and `at + 1`, in the first and the third quarter of a vector.
        let mut load = |at: i64| {
            let numbers = _mm256_setr_epi64x(at, i64::MAX, at + 1, i64::MAX);
            let mask = _mm256_cmpgt_epi64(_mm256_set1_epi64x(buffers.len() as i64), numbers);
            let first = buffers.as_ptr().wrapping_add(at as usize);
            // SAFETY: the mask reads only the `data` of entries that `buffers` has.
            let addresses = unsafe { _mm256_maskload_epi64(first.cast(), mask) };
            // Adding the mask takes 1 from each, which puts NULL in the upper half of memory.
            signs = _mm256_or_si256(signs, _mm256_add_epi64(addresses, mask));
            addresses
        };
        let low = _mm256_unpacklo_epi32(load(0), load(2));
        let high = _mm256_unpacklo_epi32(load(4), load(6));
        let starts = _mm256_unpacklo_epi64(low, high);
        // An output before this block has met the block's outputs in its own turn.
        for output in &all[reads.max(block * LANES)..] {
            let gaps = _mm256_sub_epi32(starts, _mm256_set1_epi32(output.data.addr() as i32));
            counts = _mm256_sub_epi32(counts, _mm256_cmpgt_epi32(longest, _mm256_abs_epi32(gaps)));
        }
    }
    let counts = _mm_add_epi32(
        _mm256_castsi256_si128(counts),
        _mm256_extracti128_si256::<1>(counts),
    );
    let counts = _mm_add_epi32(counts, _mm_shuffle_epi32::<0b01_00_11_10>(counts));
    let pairs = (_mm_cvtsi128_si32(counts) + _mm_extract_epi32::<1>(counts)) as usize;
    pairs == all.len() - reads && _mm256_movemask_pd(_mm256_castsi256_pd(signs)) == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_with_an_output_is_compared() {
        if !is_x86_feature_detected!("avx2") {
            return;
        }
        let buffer = |start| Output {
            data: std::ptr::without_provenance_mut(start),
            len: 100,
        };
        for count in [2, 15, 16, 17, 33, 64] {
            let falling = Vec::from_iter((0..count).map(|at| buffer(10_000 - 100 * at)));
            let reads = count / 2;
            assert!(are_far_apart(&falling, reads, 100));
            for (moved, onto) in (0..count * count).map(|pair| (pair / count, pair % count)) {
                let mut all = falling.clone();
                all[onto] = buffer(50_000);
                for (start, is_apart) in [(49_900, true), (49_901, false), (50_099, false)] {
                    all[moved] = buffer(start);
                    let is_fine = is_apart || moved == onto || moved.max(onto) < reads;
                    assert_eq!(are_far_apart(&all, reads, 100), is_fine);
                }
            }
        }
    }
}
