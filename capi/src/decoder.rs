//! Decoding at one site, from whole pieces of the surviving shards.

use std::mem::MaybeUninit;

use crate::buffers::{Input, Output, with_buffers};
use crate::code::Code;
use crate::direct::run_directly;
use crate::memory::{answer, copy_out, create, list, release, required};
use crate::status::{Status, guard};
use crate::values::{Shard, loss, shards};

/// Computes chosen shards from others, for one pattern of losses.
pub struct Decoder(pub(crate) rackcode::Decoder);

/// Makes a decoder for the `lost` shards. It reads neither those nor the `unavailable` ones, which
/// are gone but not wanted.
///
/// # Safety
/// Each list is as long as its count says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_decoder_new(
    code: Option<&Code>,
    lost: *const Shard,
    lost_count: usize,
    unavailable: *const Shard,
    unavailable_count: usize,
    out: Option<&mut MaybeUninit<*mut Decoder>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller's promise.
        let loss = unsafe { loss(lost, lost_count, unavailable, unavailable_count)? };
        Ok(Decoder(required(code, "code")?.inner.decoder(&loss)?))
    })
}

/// Makes the decoder of the same loss in `rackcode_code_with_unit`. It shares the tables.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_decoder_with_unit(
    decoder: Option<&Decoder>,
    unit: usize,
    out: Option<&mut MaybeUninit<*mut Decoder>>,
) -> Status {
    create(out, || {
        Ok(Decoder(required(decoder, "decoder")?.0.with_unit(unit)?))
    })
}

/// What the decoder's offsets and lengths must be multiples of: `rackcode_code_granularity`, or 1
/// in a coupled code if each damaged rack repairs itself.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_decoder_granularity(
    decoder: Option<&Decoder>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    answer(decoder, out, |decoder| Ok(decoder.0.granularity()))
}

/// Releases a decoder. NULL is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_decoder_free(decoder: Option<Box<Decoder>>) {
    release(decoder);
}

/// Copies the list of the shards that `rackcode_decode` reads, in order.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_decoder_reads(
    decoder: Option<&Decoder>,
    out: *mut Shard,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        copy_out(decoder, out, capacity, count, |decoder| {
            shards(decoder.0.reads())
        })
    }
}

/// Copies the list of the shards that `rackcode_decode` writes, in order.
///
/// # Safety
/// `out` has room for `capacity` entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_decoder_lost(
    decoder: Option<&Decoder>,
    out: *mut Shard,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    // SAFETY: the caller's promise.
    unsafe {
        copy_out(decoder, out, capacity, count, |decoder| {
            shards(decoder.0.lost())
        })
    }
}

/// Computes the piece at `offset` of each lost shard from the same piece of each shard read.
///
/// # Safety
/// Each list and each buffer is as long as it says, and no other thread writes to an input or
/// touches an output meanwhile.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rackcode_decode(
    decoder: Option<&Decoder>,
    offset: u64,
    reads: *const Input,
    reads_count: usize,
    lost: *const Output,
    lost_count: usize,
) -> Status {
    guard(|| {
        let decoder = required(decoder, "decoder")?;
        // SAFETY: the caller's promise.
        unsafe {
            if run_directly(
                decoder.0.program(offset),
                (reads, reads_count),
                (lost, lost_count),
            ) {
                return Ok(());
            }
            with_buffers(
                list(reads, reads_count, "reads")?,
                list(lost, lost_count, "lost")?,
                |reads, lost| decoder.0.run_at(offset, reads, lost),
            )
        }
    })
}
