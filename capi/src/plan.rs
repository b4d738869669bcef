//! Repair plans: what they cost, what they read, and the rebuild.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;

use crate::buffers::{Input, Output, with_buffers};
use crate::code::Code;
use crate::cost::figure;
use crate::memory::{answer, bytes, copy_out, create, list, release, required};
use crate::plan_options::PlanOptions;
use crate::status::{Failure, RACKCODE_ERROR_PARAMETER, Status, c_string, guard};
use crate::values::{Range, Ratio, Shard, loss, shards};

/// How to repair one pattern of losses: a message from each helper rack, then a rebuild.
pub struct Plan {
    pub(crate) inner: rackcode::Plan,
    scheme: CString,
}

impl From<rackcode::Plan> for Plan {
    fn from(inner: rackcode::Plan) -> Self {
        let scheme = c_string(inner.scheme().name());
        Self { inner, scheme }
    }
}

/// Plans the repair of the `lost` shards, without the `unavailable` ones, which are gone but not
/// wanted. `options` may be NULL. The same arguments give the same plan on every machine.
///
/// # Safety
/// Each list is as long as its count says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_new(
    code: Option<&Code>,
    lost: *const Shard,
    lost_count: usize,
    unavailable: *const Shard,
    unavailable_count: usize,
    options: Option<&PlanOptions>,
    out: Option<&mut MaybeUninit<*mut Plan>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller's promise.
        let loss = unsafe { loss(lost, lost_count, unavailable, unavailable_count)? };
        let code = &required(code, "code")?.inner;
        Ok(match options {
            Some(options) => code.plan_repair_with(&loss, &options.0)?.into(),
            None => code.plan_repair(&loss)?.into(),
        })
    })
}

/// Makes the plan that `rackcode_plan_to_bytes` wrote.
///
/// # Safety
/// `data` points to `len` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_from_bytes(
    data: *const u8,
    len: usize,
    out: Option<&mut MaybeUninit<*mut Plan>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller's promise.
        let data = unsafe { bytes(data, len, "data")? };
        Ok(rackcode::Plan::from_bytes(data)?.into())
    })
}

/// Makes the same repair in `rackcode_code_with_unit`. It shares the tables, and has its own id.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_with_unit(
    plan: Option<&Plan>,
    unit: usize,
    out: Option<&mut MaybeUninit<*mut Plan>>,
) -> Status {
    create(out, || {
        Ok(required(plan, "plan")?.inner.with_unit(unit)?.into())
    })
}

/// Releases a plan. NULL is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_free(plan: Option<Box<Plan>>) {
    release(plan);
}

/// Copies the plan, with its code, as bytes for another machine.
///
/// # Safety
/// `out` has room for `capacity` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_to_bytes(
    plan: Option<&Plan>,
    out: *mut u8,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe { copy_out(plan, out, capacity, count, |plan| plan.inner.to_bytes()) }
}

/// A hash of the plan. Send it with each message, to catch one that was made for another plan.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_id(
    plan: Option<&Plan>,
    out: Option<&mut MaybeUninit<u64>>,
) -> Status {
    answer(plan, out, |plan| Ok(plan.inner.id()))
}

/// The name of the plan's scheme. The string lasts as long as the plan.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_scheme(
    plan: Option<&Plan>,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> Status {
    answer(plan, out, |plan| Ok(plan.scheme.as_ptr()))
}

/// One figure of the plan, in shards. `kind` is one of the `RACKCODE_COST_` constants.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_cost(
    plan: Option<&Plan>,
    kind: i32,
    out: Option<&mut MaybeUninit<Ratio>>,
) -> Status {
    answer(plan, out, |plan| figure(plan.inner.cost(), kind))
}

/// The rack in which the rebuild runs.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_site(
    plan: Option<&Plan>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    answer(plan, out, |plan| Ok(plan.inner.site()))
}

/// Copies the list of the racks that send a message, in the order that `rackcode_rebuild` takes the
/// messages.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_helpers(
    plan: Option<&Plan>,
    out: *mut usize,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        copy_out(plan, out, capacity, count, |plan| {
            plan.inner
                .helpers()
                .iter()
                .map(rackcode::Helper::rack)
                .collect()
        })
    }
}

/// Copies the list of the shards of damaged racks that `rackcode_rebuild` reads, in order.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_survivors(
    plan: Option<&Plan>,
    out: *mut Shard,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        copy_out(plan, out, capacity, count, |plan| {
            shards(plan.inner.survivors())
        })
    }
}

/// Copies the list of the shards that `rackcode_rebuild` writes, in order.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_lost(
    plan: Option<&Plan>,
    out: *mut Shard,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe { copy_out(plan, out, capacity, count, |plan| shards(plan.inner.lost())) }
}

/// A piece starts at a multiple of this many bytes, and its length is a multiple too, unless it
/// ends the shard of a code that is not coupled.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_alignment(
    plan: Option<&Plan>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    answer(plan, out, |plan| Ok(plan.inner.alignment()))
}

/// The aligned piece that must be repaired to get the `wanted` bytes of a shard.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_plan_covering(
    plan: Option<&Plan>,
    wanted: Range,
    shard_len: u64,
    out: Option<&mut MaybeUninit<Range>>,
) -> Status {
    answer(plan, out, |plan| {
        let Range { start, end } = wanted;
        if start > end || end > shard_len {
            let message = format!("{start}..{end} is not a range of a shard of {shard_len} bytes");
            return Err(Failure::new(RACKCODE_ERROR_PARAMETER, message));
        }
        Ok(plan.inner.covering(start..end, shard_len).into())
    })
}

/// Computes the piece at `offset` of each lost shard, from the helpers' messages for that piece and
/// the same piece of each survivor.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_rebuild(
    plan: Option<&Plan>,
    offset: u64,
    messages: *const Input,
    messages_count: usize,
    survivors: *const Input,
    survivors_count: usize,
    lost: *const Output,
    lost_count: usize,
) -> Status {
    guard(|| {
        let plan = required(plan, "plan")?;
        // SAFETY: the caller's promise.
        unsafe {
            let messages = list(messages, messages_count, "messages")?;
            let inputs = messages.chain(list(survivors, survivors_count, "survivors")?);
            with_buffers(inputs, list(lost, lost_count, "lost")?, |inputs, lost| {
                let (messages, survivors) = inputs.split_at(messages_count);
                plan.inner.rebuild_at(offset, messages, survivors, lost)
            })
        }
    })
}
