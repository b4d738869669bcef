//! The options of a code, behind a handle so that more can be added.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use rackcode::{Backend, Family, Matrix};

use crate::memory::{change, create, release, string};
use crate::status::{Failure, RACKCODE_ERROR_BACKEND, Result, Status};
use crate::values::Shape;

/// Choices for `rackcode_code_from_options`. A setter that fails changes nothing. No other thread
/// may use them while they are being set.
#[derive(Default)]
pub struct CodeOptions {
    pub(crate) shape: rackcode::Shape,
    pub(crate) family: Option<Family>,
    /// 0 for the default.
    pub(crate) max_layers: usize,
    /// 0 for the default.
    pub(crate) unit: usize,
    pub(crate) matrix: Option<Matrix>,
    pub(crate) backend: Option<Backend>,
}

impl CodeOptions {
    pub(crate) fn build(&self) -> Result<rackcode::Code> {
        let mut builder = rackcode::Code::builder(self.shape);
        if let Some(family) = self.family {
            builder = builder.family(family);
        }
        if self.max_layers > 0 {
            builder = builder.max_layers(self.max_layers);
        }
        if self.unit > 0 {
            builder = builder.unit(self.unit);
        }
        if let Some(matrix) = self.matrix {
            builder = builder.matrix(matrix);
        }
        if let Some(backend) = self.backend {
            builder = builder.backend(backend);
        }
        Ok(builder.build()?)
    }
}

pub(crate) fn backend_named(name: &str) -> Result<Backend> {
    Backend::from_name(name)
        .map_err(|error| Failure::new(RACKCODE_ERROR_BACKEND, error.to_string()))
}

/// Makes the default options: a plain code of 6 racks, 4 of data, rack size 5 and local parity 1.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_options_new(
    out: Option<&mut MaybeUninit<*mut CodeOptions>>,
) -> Status {
    create(out, || Ok(CodeOptions::default()))
}

/// Releases options. NULL is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_options_free(options: Option<Box<CodeOptions>>) {
    release(options);
}

/// Replaces the shape by one whose data fills `shape.data_racks` racks.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_options_set_shape(
    options: Option<&mut CodeOptions>,
    shape: Shape,
) -> Status {
    change(options, |options| {
        options.shape = shape.try_into()?;
        Ok(())
    })
}

/// Replaces the shape by one with any number of data shards. They sit on the first
/// `rack_size - local_parity` nodes of each rack in turn, and need not fill the last.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_options_set_shape_with_data_shards(
    options: Option<&mut CodeOptions>,
    racks: usize,
    data_shards: usize,
    rack_size: usize,
    local_parity: usize,
) -> Status {
    change(options, |options| {
        options.shape =
            rackcode::Shape::with_data_shards(racks, data_shards, rack_size, local_parity)?;
        Ok(())
    })
}

/// Replaces the shape by a Reed-Solomon code's. Shard i is rack i, node 0, and the data comes first.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_options_set_reed_solomon(
    options: Option<&mut CodeOptions>,
    data_shards: usize,
    parity_shards: usize,
) -> Status {
    change(options, |options| {
        options.shape = rackcode::Shape::reed_solomon(data_shards, parity_shards)?;
        Ok(())
    })
}

/// Sets the family: "plain", "coupled", "rotating" or "tower", or NULL for "plain".
///
/// # Safety
/// `family` is NULL or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_options_set_family(
    options: Option<&mut CodeOptions>,
    family: *const c_char,
) -> Status {
    change(options, |options| {
        // SAFETY: the caller's promise.
        let name = unsafe { string(family) };
        options.family = name.as_deref().map(str::parse).transpose()?;
        Ok(())
    })
}

/// Limits the layers of a family that has them. 0 is the default.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_options_set_max_layers(
    options: Option<&mut CodeOptions>,
    max_layers: usize,
) -> Status {
    change(options, |options| {
        options.max_layers = max_layers;
        Ok(())
    })
}

/// Sets the bytes of a coupled code's shard that lie in one layer before the next takes over, up to
/// 64 MiB. 0 is the default, 4096.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_code_options_set_unit(
    options: Option<&mut CodeOptions>,
    unit: usize,
) -> Status {
    change(options, |options| {
        options.unit = unit;
        Ok(())
    })
}

/// Gives a plain Reed-Solomon code of up to 256 shards another library's bytes: "cauchy" for
/// ISA-L's `gf_gen_cauchy1_matrix`, or "vandermonde" for the reed-solomon-erasure crate. NULL is
/// the default, our own points.
///
/// # Safety
/// `matrix` is NULL or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_options_set_matrix(
    options: Option<&mut CodeOptions>,
    matrix: *const c_char,
) -> Status {
    change(options, |options| {
        // SAFETY: the caller's promise.
        let name = unsafe { string(matrix) };
        options.matrix = name.as_deref().map(str::parse).transpose()?;
        Ok(())
    })
}

/// Sets the back end, such as "avx2" or "scalar", or NULL for the default. It changes no byte.
///
/// # Safety
/// `backend` is NULL or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_code_options_set_backend(
    options: Option<&mut CodeOptions>,
    backend: *const c_char,
) -> Status {
    change(options, |options| {
        // SAFETY: the caller's promise.
        let name = unsafe { string(backend) };
        options.backend = name.as_deref().map(backend_named).transpose()?;
        Ok(())
    })
}
