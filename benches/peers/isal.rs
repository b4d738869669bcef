//! ISA-L's encoder, on its own choice of instructions or held to AVX2.

use std::ffi::c_int;

use erasure_isa_l_sys::{ec_encode_data, ec_init_tables};
use rackcode_kernels::Backend;

use crate::race::Candidate;
use crate::stripes::{SLICE_BYTES, Stripe};

type Init = unsafe extern "C" fn(c_int, c_int, *mut u8, *mut u8);
type Encode = unsafe extern "C" fn(c_int, c_int, c_int, *mut u8, *mut *mut u8, *mut *mut u8);

#[cfg(target_arch = "x86_64")]
unsafe extern "C" {
    fn ec_init_tables_base(inputs: c_int, outputs: c_int, matrix: *mut u8, tables: *mut u8);
    fn ec_encode_data_avx2(
        len: c_int,
        inputs: c_int,
        outputs: c_int,
        tables: *mut u8,
        data: *mut *mut u8,
        parity: *mut *mut u8,
    );
}

/// An instruction set, as each side selects it.
#[derive(Clone, Copy)]
pub struct Level {
    pub backend: Backend,
    init: Init,
    encode: Encode,
}

impl Level {
    /// The best that the CPU has.
    pub fn best() -> Self {
        Self {
            backend: Backend::detect(),
            init: ec_init_tables,
            encode: ec_encode_data,
        }
    }

    /// AVX2 without GFNI, or `None` if the CPU lacks AVX2.
    pub fn avx2() -> Option<Self> {
        // The dispatched tables are GFNI matrices, from which this encoder makes wrong parity.
        #[cfg(target_arch = "x86_64")]
        if let Ok(backend) = Backend::from_name("avx2") {
            return Some(Self {
                backend,
                init: ec_init_tables_base,
                encode: ec_encode_data_avx2,
            });
        }
        None
    }
}

/// Multiplies `matrix` by the first `inputs` shards of a stripe into the next ones: in one call, and
/// if they are longer, in slices of 4 KiB, which suits ISA-L better on wide codes.
pub fn candidates<'w>(
    level: Level,
    inputs: usize,
    matrix: &[u8],
    len: usize,
) -> Vec<Candidate<'w>> {
    let outputs = matrix.len() / inputs;
    let encoder = || {
        let mut tables = aligned_vec::avec![[64]| 0_u8; 32 * matrix.len()];
        // SAFETY: the matrix is `outputs × inputs`, and ISA-L takes at most 32 bytes for each entry.
        unsafe {
            (level.init)(
                inputs as c_int,
                outputs as c_int,
                matrix.to_vec().as_mut_ptr(),
                tables.as_mut_ptr(),
            )
        };
        move |stripe: &mut Stripe<'_>| {
            let (pointers, len) = stripe.pointers(inputs + outputs);
            let (data, parity) = pointers.split_at_mut(inputs);
            // SAFETY: the level's instructions exist, the tables are its own, and each pointer is
            // to `len` bytes.
            unsafe {
                (level.encode)(
                    len as c_int,
                    inputs as c_int,
                    outputs as c_int,
                    tables.as_mut_ptr(),
                    data.as_mut_ptr(),
                    parity.as_mut_ptr(),
                );
            }
        }
    };
    let mut sliced = encoder();
    let sliced = Candidate::each("ISA-L, sliced", move |stripe| {
        stripe.in_slices(inputs + outputs, &mut sliced)
    });
    let sliced = (len > SLICE_BYTES).then_some(sliced);
    [Candidate::each("ISA-L", encoder())]
        .into_iter()
        .chain(sliced)
        .collect()
}
