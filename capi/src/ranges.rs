//! Repair where no helper computes: the byte ranges that a plan needs, and the rebuild from them.

use std::mem::MaybeUninit;

use crate::buffers::{Input, Output, with_buffers};
use crate::helper::Helper;
use crate::memory::{copy_out, list, required, try_copy_out};
use crate::plan::Plan;
use crate::status::{Status, guard};
use crate::values::{Range, Shard, ShardRange, shards};

/// Copies the list of the shards that `rackcode_rebuild_from_ranges` reads, in order. A "slice" plan
/// reads parts of them. Any other reads the shards that a decoder would, whole.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_reads(
    plan: Option<&Plan>,
    out: *mut Shard,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        copy_out(plan, out, capacity, count, |plan| {
            shards(plan.inner.reads())
        })
    }
}

/// Copies the list of the ranges of `shard` that are needed to rebuild the aligned `piece` of the
/// lost shards, ascending and with neighbours joined. It lists up to 2^24 units.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_plan_ranges(
    plan: Option<&Plan>,
    shard: Shard,
    piece: Range,
    out: *mut Range,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        try_copy_out(plan, out, capacity, count, |plan| {
            let ranges = plan.inner.ranges(shard.into(), piece.start..piece.end)?;
            Ok(ranges.into_iter().map(Range::from).collect())
        })
    }
}

/// Copies the list of the ranges that the helper reads for the aligned `piece`. If a "slice" plan
/// repairs a whole rack, the helper's message is these ranges end to end, in this order.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_helper_ranges(
    helper: Option<&Helper>,
    piece: Range,
    out: *mut ShardRange,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        try_copy_out(helper, out, capacity, count, |helper| {
            let ranges = helper.0.ranges(piece.start..piece.end)?.into_iter();
            let entries = ranges.map(|(shard, range)| ShardRange {
                shard: shard.into(),
                range: range.into(),
            });
            Ok(entries.collect())
        })
    }
}

/// Computes the piece at `offset` of each lost shard, with no helper and no copy. `reads` has a
/// buffer for each of `rackcode_plan_reads`, which holds its `rackcode_plan_ranges` end to end.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_rebuild_from_ranges(
    plan: Option<&Plan>,
    offset: u64,
    reads: *const Input,
    reads_count: usize,
    lost: *const Output,
    lost_count: usize,
) -> Status {
    guard(|| {
        let plan = required(plan, "plan")?;
        // SAFETY: the caller's promise.
        unsafe {
            with_buffers(
                list(reads, reads_count, "reads")?,
                list(lost, lost_count, "lost")?,
                |reads, lost| plan.inner.rebuild_from_ranges(offset, reads, lost),
            )
        }
    })
}
