//! Codes: making and describing them.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::OnceLock;

use rackcode::Descriptor;

use crate::code_options::{CodeOptions, backend_named};
use crate::memory::{answer, bytes, copy_out, create, release, required, string};
use crate::status::{Status, c_string};
use crate::values::{Shape, Shard, loss};

/// An erasure code of one shape and family.
pub struct Code {
    pub(crate) inner: rackcode::Code,
    family: CString,
    backend: CString,
    /// Found on first use, since that places each matrix's points.
    matrix: OnceLock<Option<CString>>,
}

impl From<rackcode::Code> for Code {
    fn from(inner: rackcode::Code) -> Self {
        Self {
            family: c_string(inner.family().name()),
            backend: c_string(inner.backend().name()),
            matrix: OnceLock::new(),
            inner,
        }
    }
}

/// Makes a code. `family` is "plain", "coupled", "rotating" or "tower", or NULL for "plain".
/// `max_layers` limits the layers of a coupled or rotating code, and 0 is the default.
/// `rackcode_code_from_options` has more choices.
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
        // SAFETY: the caller's promise.
        let family = unsafe { string(family) };
        let options = CodeOptions {
            shape: shape.try_into()?,
            family: family.as_deref().map(str::parse).transpose()?,
            max_layers,
            ..CodeOptions::default()
        };
        Ok(options.build()?.into())
    })
}

/// Makes the code that `options` describe. Choices that do not go together are refused here.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_from_options(
    options: Option<&CodeOptions>,
    out: Option<&mut MaybeUninit<*mut Code>>,
) -> Status {
    create(out, || Ok(required(options, "options")?.build()?.into()))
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
        let backend = backend_named(&name)?;
        Ok(required(code, "code")?.inner.with_backend(backend)?.into())
    })
}

/// Makes the same coupled code with another unit, at almost no cost, since it shares the tables.
/// That serves a short last round, or the same few bytes of each unit of a round.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_with_unit(
    code: Option<&Code>,
    unit: usize,
    out: Option<&mut MaybeUninit<*mut Code>>,
) -> Status {
    create(out, || {
        Ok(required(code, "code")?.inner.with_unit(unit)?.into())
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

/// The format version of the code's descriptor: the first that can hold the code. A release that
/// reads only earlier versions refuses it with `RACKCODE_ERROR_VERSION`.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_format_version(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<u32>>,
) -> Status {
    answer(code, out, |code| {
        Ok(code.inner.descriptor().format_version())
    })
}

/// The code's shape. `data_racks` is the number of racks that hold any data: the data shards
/// divided by `rack_size - local_parity`, rounded up. If the data does not fill the last of them,
/// `rackcode_code_new` makes another code of this shape. So count the data shards with
/// `rackcode_code_data_shards`, and make a code again from its descriptor.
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

/// "cauchy" or "vandermonde" if that matrix gives the code's bytes, and otherwise NULL. The string
/// lasts as long as the code.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_matrix(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> Status {
    answer(code, out, |code| {
        let find = || code.inner.matrix().map(|matrix| c_string(matrix.name()));
        let name = code.matrix.get_or_init(find).as_ref();
        Ok(name.map_or(ptr::null(), |name| name.as_ptr()))
    })
}

/// The name of the code's back end. The string lasts as long as the code.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_backend(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> Status {
    answer(code, out, |code| Ok(code.backend.as_ptr()))
}

/// What every offset and length must be a multiple of, in bytes. In a coupled code it is a round:
/// one unit of every layer.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_granularity(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    answer(code, out, |code| Ok(code.inner.granularity()))
}

/// The number of layers, which is 1 unless the code is coupled or rotating.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_layers(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    answer(code, out, |code| Ok(code.inner.layers()))
}

/// The unit: the bytes of a shard that lie in one layer before the next takes over.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_unit(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    answer(code, out, |code| Ok(code.inner.layer_bytes()))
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

/// The code's distance: any loss of fewer shards than this is recoverable.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_distance(
    code: Option<&Code>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    answer(code, out, |code| Ok(code.inner.shape().distance()))
}

/// Sets `*out` to 1 if every `lost` shard can be rebuilt without the `unavailable` ones, and
/// otherwise to 0. From the distance up, it depends on which shards are gone.
///
/// # Safety
/// Each list is as long as its count says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_is_recoverable(
    code: Option<&Code>,
    lost: *const Shard,
    lost_count: usize,
    unavailable: *const Shard,
    unavailable_count: usize,
    out: Option<&mut MaybeUninit<i32>>,
) -> Status {
    answer(code, out, |code| {
        // SAFETY: the caller's promise.
        let loss = unsafe { loss(lost, lost_count, unavailable, unavailable_count)? };
        Ok(code.inner.is_recoverable(&loss)?.into())
    })
}
