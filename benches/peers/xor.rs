//! The least work that moves an encoder's bytes: every output is the XOR of all inputs.

use rackcode_kernels::{Backend, ByteMap, Mode, ProgramBuilder};

use crate::race::Candidate;

pub const INPUTS: usize = 10;
pub const OUTPUTS: usize = 4;

/// Several such loops, since which is fastest depends on the machine.
pub fn candidates<'w>(backend: Backend) -> Vec<Candidate<'w>> {
    let mut builder = ProgramBuilder::new(INPUTS, 1);
    let sum = builder.sum(
        &(0..INPUTS)
            .map(|input| (input, ByteMap::IDENTITY))
            .collect::<Vec<_>>(),
    );
    let program = builder
        .build(&[sum; OUTPUTS], backend)
        .expect("the program is valid");
    let ours = Candidate::each("XOR only, as a program", move |stripe| {
        let (inputs, outputs) = stripe.split(INPUTS);
        program
            .run(inputs, outputs, Mode::Overwrite)
            .expect("the shards match");
    });
    #[cfg(target_arch = "x86_64")]
    return x86::candidates(backend).into_iter().chain([ours]).collect();
    #[cfg(not(target_arch = "x86_64"))]
    vec![ours]
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Backend, Candidate, INPUTS, OUTPUTS};

    type Shards = [*mut u8; INPUTS + OUTPUTS];
    type Loop = unsafe fn(Shards, usize);

    /// Defines a loop with a load for each input and non-temporal stores, which prefetches `AHEAD`
    /// bytes ahead.
    macro_rules! xor_loop {
        ($name:ident, $feature:literal, $vector:ty, $zero:ident, $xor:ident, $stream:ident) => {
            #[target_feature(enable = $feature)]
            unsafe fn $name<const AHEAD: usize>(shards: Shards, len: usize) {
                for offset in (0..len).step_by(size_of::<$vector>()) {
                    let mut sum = $zero();
                    for input in &shards[..INPUTS] {
                        if AHEAD > 0 {
                            _mm_prefetch::<_MM_HINT_T0>(input.wrapping_add(offset + AHEAD).cast());
                        }
                        // SAFETY: the caller gives aligned shards of `len` bytes, in whole vectors.
                        sum = $xor(sum, unsafe { *input.add(offset).cast() });
                    }
                    for output in &shards[INPUTS..] {
                        // SAFETY: as above.
                        unsafe { $stream(output.add(offset).cast(), sum) };
                    }
                }
                _mm_sfence();
            }
        };
    }

    xor_loop! { avx2, "avx2", __m256i, _mm256_setzero_si256, _mm256_xor_si256, _mm256_stream_si256 }
    xor_loop! { avx512, "avx512f", __m512i, _mm512_setzero_si512, _mm512_xor_si512, _mm512_stream_si512 }

    /// The loops whose vectors are no wider than those of `backend`.
    pub fn candidates<'w>(backend: Backend) -> Vec<Candidate<'w>> {
        let mut loops: Vec<(&str, Loop)> = Vec::new();
        if is_x86_feature_detected!("avx2") {
            loops.push(("XOR only, AVX2", avx2::<0>));
            loops.push(("XOR only, AVX2, prefetching", avx2::<512>));
        }
        if is_x86_feature_detected!("avx512f") && backend.name().starts_with("avx512") {
            loops.push(("XOR only, AVX-512", avx512::<0>));
            loops.push(("XOR only, AVX-512, prefetching", avx512::<512>));
        }
        let candidate = |(name, xor): (&str, Loop)| {
            Candidate::each(name, move |stripe| {
                let (pointers, len) = stripe.pointers(INPUTS + OUTPUTS);
                assert!(
                    len.is_multiple_of(64)
                        && pointers.iter().all(|shard| shard.addr().is_multiple_of(64))
                );
                // SAFETY: the CPU has the loop's instructions, and the shards were just checked.
                unsafe { xor(std::array::from_fn(|shard| pointers[shard]), len) }
            })
        };
        loops.into_iter().map(candidate).collect()
    }
}
