//! The C library. These comments become those of `include/rackcode.h`.
//!
//! A pointer to one value is an `Option` of a reference, which has the same ABI and cannot be used
//! without a check for NULL. Arrays and strings are raw pointers, and only `memory` and `buffers`
//! read them. Every function that can fail runs inside `status::guard`, which stops panics.

#[cfg(panic = "abort")]
compile_error!("the C library turns panics into error codes, so it needs panic = \"unwind\"");

mod batch;
mod buffers;
mod code;
mod code_options;
mod cost;
mod decoder;
mod direct;
mod helper;
mod memory;
mod overlap;
#[cfg(all(target_arch = "x86_64", target_pointer_width = "64"))]
mod pairs;
mod plan;
mod plan_options;
mod pool;
mod progressive;
mod ranges;
mod status;
mod stripe;
mod values;
mod version;

use status::{Status, guard};

/// Checks the back end that new codes use against known answers. Call it once at start-up.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_self_test() -> Status {
    guard(|| Ok(rackcode::self_test(rackcode::default_backend()?)?))
}
