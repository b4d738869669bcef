//! What a code does to one stripe: encoding, decoding in place, updating and verifying.

use std::mem::MaybeUninit;

use rackcode::Verdict;

use crate::buffers::{Input, Output, with_buffers};
use crate::code::Code;
use crate::direct::run_directly;
use crate::memory::{list, required};
use crate::status::{Status, guard};
use crate::values::{Shard, loss};

/// The stripe is a codeword.
pub const RACKCODE_HEALTHY: i32 = 0;
/// One shard is corrupt, and the others agree.
pub const RACKCODE_CORRUPT: i32 = 1;
/// The stripe is not a codeword, and no one shard can be blamed.
pub const RACKCODE_INCONSISTENT: i32 = 2;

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
        unsafe {
            if run_directly(
                code.inner.encoding_program(offset),
                (data, data_count),
                (parity, parity_count),
            ) {
                return Ok(());
            }
            with_buffers(
                list(data, data_count, "data")?,
                list(parity, parity_count, "parity")?,
                |data, parity| code.inner.encode_at(offset, data, parity),
            )
        }
    })
}

/// `rackcode_encode` among all the `shards` of a stripe, in order: it reads those that hold data,
/// and overwrites the rest. No two may overlap.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread touches a buffer meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_encode_stripe(
    code: Option<&Code>,
    offset: u64,
    shards: *const Output,
    shards_count: usize,
) -> Status {
    guard(|| {
        let code = required(code, "code")?;
        // SAFETY: the caller's promise.
        unsafe {
            with_buffers([], list(shards, shards_count, "shards")?, |_, shards| {
                code.inner.encode_stripe_at(offset, shards)
            })
        }
    })
}

/// Rebuilds the piece at `offset` of the `lost` shards in place, among all the `shards` of a
/// stripe, in order. No two may overlap. The buffers of the `unavailable` shards are not touched,
/// and may be empty. The code keeps the decoders of its last 2048 losses, in up to 32 MiB, so a
/// repeated loss is not solved again.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread touches a buffer meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_decode_stripe(
    code: Option<&Code>,
    offset: u64,
    lost: *const Shard,
    lost_count: usize,
    unavailable: *const Shard,
    unavailable_count: usize,
    shards: *const Output,
    shards_count: usize,
) -> Status {
    guard(|| {
        let code = required(code, "code")?;
        // SAFETY: the caller's promise.
        unsafe {
            let loss = loss(lost, lost_count, unavailable, unavailable_count)?;
            with_buffers([], list(shards, shards_count, "shards")?, |_, shards| {
                code.inner.decode_at(offset, &loss, shards)
            })
        }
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
        unsafe {
            let parity = list(parity, parity_count, "parity")?;
            with_buffers([before, after], parity, |data, parity| {
                let (before, after) = (data[0].as_ref(), data[1].as_ref());
                code.inner
                    .update_at(offset, shard.into(), before, after, parity)
            })
        }
    })
}

/// Checks the piece at `offset` of all the shards of a stripe against one another. Sets `*verdict`
/// to `RACKCODE_HEALTHY`, `RACKCODE_CORRUPT` or `RACKCODE_INCONSISTENT`. With `RACKCODE_CORRUPT` it
/// also sets `*corrupt`, unless that is NULL. It names a shard only if the distance is 3 or more.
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
        let verdict = required(verdict, "verdict")?;
        // SAFETY: the caller's promise.
        let found = unsafe {
            with_buffers(list(shards, shards_count, "shards")?, [], |shards, _| {
                code.inner.verify_at(offset, shards)
            })?
        };
        verdict.write(match found {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checking_buffers_allocates_nothing_in_any_order() {
        for (racks, data_racks, size) in [(6, 4, 5), (64, 62, 16)] {
            let shape = rackcode::Shape::new(racks, data_racks, size, 1).unwrap();
            let code = Code::from(rackcode::Code::new(shape).unwrap());
            let (code, n, k) = (Some(&code), shape.total_shards(), shape.data_shards());
            let mut memory = vec![0_u8; n * 64];
            let base = memory.as_mut_ptr();
            for step in [1, 7, n - 1] {
                let place = |at: usize| base.wrapping_add(at * step % n * 64);
                let all = Vec::from_iter((0..n).map(|at| Output {
                    data: place(at),
                    len: 64,
                }));
                let data = Vec::from_iter((0..k).map(|at| Input {
                    data: place(at),
                    len: 64,
                }));
                let (parity, all, lost) =
                    (all[k..].as_ptr(), all.as_ptr(), &Shard { rack: 1, node: 2 });
                // SAFETY: the lists are as long as their counts, and the buffers are in `memory`.
                let run = || unsafe {
                    assert_eq!(rackcode_encode(code, 0, data.as_ptr(), k, parity, n - k), 0);
                    assert_eq!(rackcode_encode_stripe(code, 0, all, n), 0);
                    assert_eq!(rackcode_decode_stripe(code, 0, lost, 1, lost, 1, all, n), 0);
                };
                // The first decode compiles its tables.
                run();
                assert_eq!(allocation_counter::measure(run).count_total, 0);
            }
        }
    }
}
