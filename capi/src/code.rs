//! Codes: making and describing them, encoding, updating and verifying.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;

use rackcode::{Backend, Descriptor, Verdict};

use crate::memory::{
    Buffers, Input, Output, answer, bytes, copy_out, create, list, release, required, string,
};
use crate::status::{Failure, RACKCODE_ERROR_BACKEND, Status, c_string, guard};
use crate::values::{Shape, Shard};

/// The stripe is a codeword.
pub const RACKCODE_HEALTHY: i32 = 0;
/// One shard is corrupt, and the others agree.
pub const RACKCODE_CORRUPT: i32 = 1;
/// The stripe is not a codeword, and no one shard can be blamed.
pub const RACKCODE_INCONSISTENT: i32 = 2;

/// An erasure code of one shape and family.
pub struct Code {
    pub(crate) inner: rackcode::Code,
    family: CString,
    backend: CString,
}

impl From<rackcode::Code> for Code {
    fn from(inner: rackcode::Code) -> Self {
        Self {
            family: c_string(inner.family().name()),
            backend: c_string(inner.backend().name()),
            inner,
        }
    }
}

/// Makes a code. `family` is "plain", "rotating" or "tower", or NULL for "plain". `max_layers`
/// limits the layers of a rotating code, and 0 is the default.
///
/// # Safety
/// `family` is NULL or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_new(
    shape: Shape,
    family: *const c_char,
    max_layers: usize,
    out: Option<&mut MaybeUninit<*mut Code>>,
) -> Status {
    create(out, || {
        let shape = rackcode::Shape::new(
            shape.racks,
            shape.data_racks,
            shape.rack_size,
            shape.local_parity,
        )?;
        let mut builder = rackcode::Code::builder(shape);
        // SAFETY: the caller's promise.
        if let Some(family) = unsafe { string(family) } {
            builder = builder.family(family.parse()?);
        }
        if max_layers > 0 {
            builder = builder.max_layers(max_layers);
        }
        Ok(builder.build()?.into())
    })
}

/// Makes the code that `rackcode_code_descriptor` described, in this release or an earlier one.
///
/// # Safety
/// `data` points to `len` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_from_descriptor(
    data: *const u8,
    len: usize,
    out: Option<&mut MaybeUninit<*mut Code>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller's promise.
        let data = unsafe { bytes(data, len, "data")? };
        Ok(rackcode::Code::from_descriptor(&Descriptor::from_bytes(data)?)?.into())
    })
}

/// Makes the same code on another back end, such as "avx2" or "scalar". Its bytes do not change.
///
/// # Safety
/// `backend` is NULL or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_with_backend(
    code: Option<&Code>,
    backend: *const c_char,
    out: Option<&mut MaybeUninit<*mut Code>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller's promise.
        let name = required(unsafe { string(backend) }, "backend")?;
        let backend = Backend::from_name(&name)
            .map_err(|error| Failure::new(RACKCODE_ERROR_BACKEND, error.to_string()))?;
        Ok(required(code, "code")?.inner.with_backend(backend)?.into())
    })
}

/// Releases a code. NULL is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_free(code: Option<Box<Code>>) {
    release(code);
}

/// Copies the bytes that define the code. Store them with the data: a default may change, but what
/// a descriptor means does not.
///
/// # Safety
/// `out` has room for `capacity` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_descriptor(
    code: Option<&Code>,
    out: *mut u8,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        copy_out(code, out, capacity, count, |code| {
            code.inner.descriptor().to_bytes()
        })
    }
}

/// The code's shape.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_shape(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<Shape>>,
) -> Status {
    answer(code, out, |code| {
        let shape = code.inner.shape();
        Ok(Shape {
            racks: shape.racks(),
            data_racks: shape.data_racks(),
            rack_size: shape.rack_size(),
            local_parity: shape.local_parity(),
        })
    })
}

/// The name of the code's family. The string lasts as long as the code.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_family(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> Status {
    answer(code, out, |code| Ok(code.family.as_ptr()))
}

/// The name of the code's back end. The string lasts as long as the code.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_backend(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> Status {
    answer(code, out, |code| Ok(code.backend.as_ptr()))
}

/// What every offset and length must be a multiple of, in bytes.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_granularity(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    answer(code, out, |code| Ok(code.inner.granularity()))
}

/// Copies the list of the shards that hold data unchanged.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_data_shards(
    code: Option<&Code>,
    out: *mut Shard,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        copy_out(code, out, capacity, count, |code| {
            code.inner.shape().data_ids().map(Shard::from).collect()
        })
    }
}

/// Copies the list of the shards that hold parity.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_parity_shards(
    code: Option<&Code>,
    out: *mut Shard,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        copy_out(code, out, capacity, count, |code| {
            code.inner.shape().parity_ids().map(Shard::from).collect()
        })
    }
}

/// Computes the parity shards from the data shards. The buffers have one length, and hold the piece
/// of each shard that starts at `offset`, which is 0 for whole shards.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_encode(
    code: Option<&Code>,
    offset: u64,
    data: *const Input,
    data_count: usize,
    parity: *const Output,
    parity_count: usize,
) -> Status {
    guard(|| {
        let code = required(code, "code")?;
        // SAFETY: the caller's promise.
        let mut buffers = unsafe {
            Buffers::new(
                &list(data, data_count, "data")?,
                &list(parity, parity_count, "parity")?,
            )?
        };
        Ok(code
            .inner
            .encode_at(offset, &buffers.inputs, &mut buffers.outputs)?)
    })
}

/// Brings the piece at `offset` of every parity shard up to date, after that piece of one data
/// `shard` has changed from `before` to `after`.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_update(
    code: Option<&Code>,
    offset: u64,
    shard: Shard,
    before: Input,
    after: Input,
    parity: *const Output,
    parity_count: usize,
) -> Status {
    guard(|| {
        let code = required(code, "code")?;
        // SAFETY: the caller's promise.
        let mut buffers =
            unsafe { Buffers::new(&[before, after], &list(parity, parity_count, "parity")?)? };
        let (before, after) = (buffers.inputs[0], buffers.inputs[1]);
        Ok(code
            .inner
            .update_at(offset, shard.into(), before, after, &mut buffers.outputs)?)
    })
}

/// Checks the piece at `offset` of all the shards of a stripe against one another. Sets `*verdict`
/// to `RACKCODE_HEALTHY`, `RACKCODE_CORRUPT` or `RACKCODE_INCONSISTENT`. With `RACKCODE_CORRUPT` it
/// also sets `*corrupt`, unless that is NULL.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_verify(
    code: Option<&Code>,
    offset: u64,
    shards: *const Input,
    shards_count: usize,
    verdict: Option<&mut MaybeUninit<i32>>,
    corrupt: Option<&mut MaybeUninit<Shard>>,
) -> Status {
    guard(|| {
        let code = required(code, "code")?;
        // SAFETY: the caller's promise.
        let buffers = unsafe { Buffers::new(&list(shards, shards_count, "shards")?, &[])? };
        let verdict = required(verdict, "verdict")?;
        verdict.write(match code.inner.verify_at(offset, &buffers.inputs)? {
            Verdict::Healthy => RACKCODE_HEALTHY,
            Verdict::Corrupt(shard) => {
                if let Some(corrupt) = corrupt {
                    corrupt.write(shard.into());
                }
                RACKCODE_CORRUPT
            }
            _ => RACKCODE_INCONSISTENT,
        });
        Ok(())
    })
}
