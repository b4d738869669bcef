//! The C library. These comments become those of `include/rackcode.h`.
//!
//! A pointer to one value is an `Option` of a reference, which has the same ABI and cannot be used
//! without a check for NULL. Arrays and strings are raw pointers, and only `memory` reads them.
//! Every function that can fail runs inside `status::guard`, which stops panics.

#[cfg(panic = "abort")]
compile_error!("the C library turns panics into error codes, so it needs panic = \"unwind\"");

mod code;
mod decoder;
mod helper;
mod memory;
mod options;
mod plan;
mod status;
mod values;

use std::ffi::c_char;

use status::{Status, guard};

/// The library's version, such as "0.1.0". The string is never freed.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Checks the back end that new codes use against known answers. Call it once at start-up.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_self_test() -> Status {
    guard(|| Ok(rackcode::self_test(rackcode::default_backend()?)?))
}
