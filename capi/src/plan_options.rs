//! The options of a plan, behind a handle so that more can be added.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use crate::memory::{change, create, release, required, string};
use crate::status::{Result, Status};

/// Choices for `rackcode_plan_new` and `rackcode_cost_new`. No other thread may use them while they
/// are being set.
pub struct PlanOptions(pub(crate) rackcode::PlanOptions);

fn replace(
    options: Option<&mut PlanOptions>,
    edit: impl FnOnce(rackcode::PlanOptions) -> Result<rackcode::PlanOptions>,
) -> Status {
    change(options, |options| {
        options.0 = edit(options.0.clone())?;
        Ok(())
    })
}

/// Makes the default options: the cheapest scheme for long shards, with any number of helpers.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_options_new(
    out: Option<&mut MaybeUninit<*mut PlanOptions>>,
) -> Status {
    create(out, || Ok(PlanOptions(rackcode::PlanOptions::new())))
}

/// Releases options. NULL is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_options_free(options: Option<Box<PlanOptions>>) {
    release(options);
}

/// Forces a scheme: "local", "aggregate", "trace", "trace-all", "tower-joint", "tower-row",
/// "fold" or "slice".
///
/// # Safety
/// `scheme` is NULL or a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_options_set_scheme(
    options: Option<&mut PlanOptions>,
    scheme: *const c_char,
) -> Status {
    replace(options, |options| {
        // SAFETY: the caller's promise.
        let scheme = required(unsafe { string(scheme) }, "scheme")?;
        Ok(options.scheme(scheme.parse()?))
    })
}

/// Gives the length of a shard in bytes. Short shards change which scheme is the cheapest.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_options_set_length(
    options: Option<&mut PlanOptions>,
    shard_len: u64,
) -> Status {
    replace(options, |options| Ok(options.length(shard_len)))
}

/// Limits how many racks send a message.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_options_set_max_helpers(
    options: Option<&mut PlanOptions>,
    helpers: usize,
) -> Status {
    replace(options, |options| Ok(options.max_helpers(helpers)))
}
