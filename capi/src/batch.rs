//! Many stripes in one call, on the threads of a pool.

use crate::buffers::{Input, Output, with_buffers};
use crate::code::Code;
use crate::decoder::Decoder;
use crate::helper::Helper;
use crate::memory::{list, list_up_to, required};
use crate::plan::Plan;
use crate::pool::Pool;
use crate::status::{Result, Status, guard};

const MAX_STRIPES: usize = 1 << 16;

/// The buffers of one stripe of a batch, in the order that the call for one stripe takes them.
///
/// A batch has up to 65536 stripes, which may differ in length and offset. No output may overlap
/// another buffer of any stripe. All are checked before any is written. They, and the parts of
/// large ones, are then shared among the pool's threads, and the call waits for them.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Stripe {
    /// Where the piece starts in each shard, which is 0 for whole shards.
    pub offset: u64,
    /// The buffers that are read.
    pub inputs: *const Input,
    /// How many there are.
    pub inputs_count: usize,
    /// The buffers that are written.
    pub outputs: *const Output,
    /// How many there are.
    pub outputs_count: usize,
}

/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
unsafe fn run(
    pool: Option<&Pool>,
    stripes: *const Stripe,
    count: usize,
    batch: impl FnOnce(&mut [rackcode::Stripe<'_>]) -> rackcode::Result<()> + Send,
) -> Result {
    let threads = required(pool, "pool")?.threads()?;
    // SAFETY: the caller's promise.
    let stripes = Vec::from_iter(unsafe { list_up_to(MAX_STRIPES, stripes, count, "stripes")? });
    let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
    for stripe in &stripes {
        // SAFETY: the caller's promise.
        unsafe {
            inputs.push(list(stripe.inputs, stripe.inputs_count, "stripe.inputs")?);
            outputs.push(list(
                stripe.outputs,
                stripe.outputs_count,
                "stripe.outputs",
            )?);
        }
    }
    let inputs = Vec::from_iter(inputs.into_iter().flatten());
    let outputs = Vec::from_iter(outputs.into_iter().flatten());
    // SAFETY: the caller's promise.
    unsafe {
        with_buffers(inputs, outputs, |inputs, outputs| {
            let mut inputs = inputs.iter().map(AsRef::as_ref);
            let mut outputs = outputs.iter_mut().map(AsMut::as_mut);
            let mut stripes = Vec::from_iter(stripes.iter().map(|stripe| {
                rackcode::Stripe::at(
                    stripe.offset,
                    inputs.by_ref().take(stripe.inputs_count),
                    outputs.by_ref().take(stripe.outputs_count),
                )
            }));
            threads.install(|| batch(&mut stripes))
        })
    }
}

/// `rackcode_encode` for many stripes. A stripe's inputs are its data, and its outputs its parity.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_encode_batch(
    code: Option<&Code>,
    pool: Option<&Pool>,
    stripes: *const Stripe,
    stripes_count: usize,
) -> Status {
    guard(|| {
        let code = &required(code, "code")?.inner;
        // SAFETY: the caller's promise.
        unsafe { run(pool, stripes, stripes_count, |all| code.encode_batch(all)) }
    })
}

/// `rackcode_decode` for many stripes. A stripe's inputs are the shards read, and its outputs the
/// lost ones.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_decode_batch(
    decoder: Option<&Decoder>,
    pool: Option<&Pool>,
    stripes: *const Stripe,
    stripes_count: usize,
) -> Status {
    guard(|| {
        let decoder = &required(decoder, "decoder")?.0;
        // SAFETY: the caller's promise.
        unsafe { run(pool, stripes, stripes_count, |all| decoder.run_batch(all)) }
    })
}

/// `rackcode_helper_run` for many stripes. A stripe's one output is its message.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_helper_run_batch(
    helper: Option<&Helper>,
    pool: Option<&Pool>,
    stripes: *const Stripe,
    stripes_count: usize,
) -> Status {
    guard(|| {
        let helper = &required(helper, "helper")?.0;
        // SAFETY: the caller's promise.
        unsafe { run(pool, stripes, stripes_count, |all| helper.run_batch(all)) }
    })
}

/// `rackcode_rebuild` for many stripes. A stripe's inputs are its messages, then its survivors.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_rebuild_batch(
    plan: Option<&Plan>,
    pool: Option<&Pool>,
    stripes: *const Stripe,
    stripes_count: usize,
) -> Status {
    guard(|| {
        let plan = &required(plan, "plan")?.inner;
        // SAFETY: the caller's promise.
        unsafe { run(pool, stripes, stripes_count, |all| plan.rebuild_batch(all)) }
    })
}
