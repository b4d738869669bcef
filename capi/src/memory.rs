//! The caller's memory, checked as far as it can be before Rust sees it.
//!
//! NULL, impossible lengths and overlaps are refused. That a pointer leads to as much live memory
//! as its length says is the one thing left to the caller.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::{ptr, slice};

use crate::status::{
    Failure, RACKCODE_ERROR_COUNT, RACKCODE_ERROR_LENGTH, RACKCODE_ERROR_NULL,
    RACKCODE_ERROR_OVERLAP, Result, Status, guard,
};

/// 1 TiB. A longer buffer is taken for a negative or uninitialized length.
const MAX_BYTES: u64 = 1 << 40;

/// A buffer that a call reads. Inputs may overlap one another, and need no alignment.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Input {
    /// The first byte.
    pub data: *const u8,
    /// The number of bytes.
    pub len: usize,
}

/// A buffer that a call writes. It overlaps no other buffer of that call, and needs no alignment.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Output {
    /// The first byte.
    pub data: *mut u8,
    /// The number of bytes.
    pub len: usize,
}

fn null(name: &str) -> Failure {
    Failure::new(RACKCODE_ERROR_NULL, format!("`{name}` is NULL"))
}

pub(crate) fn required<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| null(name))
}

/// The body of a function that computes one value from a handle.
pub(crate) fn answer<H, T>(
    handle: Option<&H>,
    out: Option<&mut MaybeUninit<T>>,
    compute: impl FnOnce(&H) -> Result<T>,
) -> Status {
    guard(|| {
        required(out, "out")?.write(compute(required(handle, "handle")?)?);
        Ok(())
    })
}

/// The body of a function that makes a handle. `*out` is NULL if it fails.
pub(crate) fn create<H>(
    out: Option<&mut MaybeUninit<*mut H>>,
    build: impl FnOnce() -> Result<H>,
) -> Status {
    guard(|| {
        let out = required(out, "out")?.write(ptr::null_mut());
        *out = Box::into_raw(Box::new(build()?));
        Ok(())
    })
}

/// The body of a function that frees a handle.
pub(crate) fn release<H>(handle: Option<Box<H>>) {
    guard(|| {
        drop(handle);
        Ok(())
    });
}

pub(crate) fn check_len(len: usize, name: &str) -> Result {
    let limit = MAX_BYTES.min(isize::MAX as u64);
    if len as u64 <= limit {
        return Ok(());
    }
    let message = format!("{len} bytes for `{name}` are past the limit of {limit}");
    Err(Failure::new(RACKCODE_ERROR_LENGTH, message))
}

/// The addresses of `len` bytes at `data`, if there can be such a buffer.
fn extent(data: *const u8, len: usize, name: &str) -> Result<Range<usize>> {
    if data.is_null() && len > 0 {
        return Err(null(name));
    }
    check_len(len, name)?;
    let end = data.addr().checked_add(len).ok_or_else(|| {
        let message = format!("{len} bytes for `{name}` run past the end of memory");
        Failure::new(RACKCODE_ERROR_LENGTH, message)
    })?;
    Ok(data.addr()..end)
}

/// # Safety
/// Unless it is refused, `data` points to `len` bytes that nothing changes during `'a`.
pub(crate) unsafe fn bytes<'a>(data: *const u8, len: usize, name: &str) -> Result<&'a [u8]> {
    if extent(data, len, name)?.is_empty() {
        return Ok(&[]);
    }
    // SAFETY: not NULL, and short enough for a slice. The rest is the caller's promise.
    Ok(unsafe { slice::from_raw_parts(data, len) })
}

/// A copy of a list with at most one entry for each shard of a stripe.
///
/// # Safety
/// Unless it is refused, `entries` points to `count` values.
pub(crate) unsafe fn list<T: Copy>(entries: *const T, count: usize, name: &str) -> Result<Vec<T>> {
    let limit = rackcode::Shape::MAX_SHARDS;
    if count > limit {
        let message = format!("`{name}` has {count} entries, past the limit of {limit}");
        return Err(Failure::new(RACKCODE_ERROR_COUNT, message));
    }
    extent(entries.cast(), count * size_of::<T>(), name)?;
    // SAFETY: each index is below `count`, and then `entries` is not NULL.
    let read = |index: usize| unsafe { entries.add(index).read_unaligned() };
    Ok((0..count).map(read).collect())
}

/// `None` for NULL.
///
/// # Safety
/// `text` is NULL or ends in a zero byte.
pub(crate) unsafe fn string(text: *const c_char) -> Option<String> {
    // SAFETY: not NULL, so it ends in a zero byte.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into())
}

/// The body of a function that copies a list out of a handle.
///
/// # Safety
/// Unless it is NULL, `out` has room for `capacity` values.
pub(crate) unsafe fn copy_out<H, T: Copy>(
    handle: Option<&H>,
    out: *mut T,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
    entries: impl FnOnce(&H) -> Vec<T>,
) -> Status {
    guard(|| {
        let entries = entries(required(handle, "handle")?);
        let count = required(count, "count")?.write(entries.len());
        if out.is_null() && capacity == 0 {
            return Ok(());
        }
        let room = extent(out.cast(), capacity.saturating_mul(size_of::<T>()), "out")?;
        if capacity < *count {
            let message = format!("`out` has room for {capacity} of {count} entries");
            return Err(Failure::new(RACKCODE_ERROR_COUNT, message));
        }
        let counter = extent(ptr::from_mut(count).cast(), size_of::<usize>(), "count")?;
        check_disjoint(vec![(room, true), (counter, true)])?;
        // SAFETY: `out` is not NULL and has room, and the entries are in memory of our own.
        unsafe { ptr::copy_nonoverlapping(entries.as_ptr(), out, entries.len()) };
        Ok(())
    })
}

/// The slices of one call.
pub(crate) struct Buffers<'a> {
    pub inputs: Vec<&'a [u8]>,
    pub outputs: Vec<&'a mut [u8]>,
}

impl Buffers<'_> {
    /// # Safety
    /// Unless it is refused, each buffer is as long as it says. While the result lives, nothing
    /// else writes to an input or touches an output.
    pub unsafe fn new(inputs: &[Input], outputs: &[Output]) -> Result<Self> {
        let read = inputs.iter().map(|b| (b.data, b.len, false));
        let written = outputs.iter().map(|b| (b.data.cast_const(), b.len, true));
        let extents = read.chain(written).map(|(data, len, writes)| {
            let name = if writes { "output.data" } else { "input.data" };
            Ok((extent(data, len, name)?, writes))
        });
        check_disjoint(extents.collect::<Result<_>>()?)?;
        // SAFETY: the caller's promise, and no output of this call overlaps it.
        let input = |buffer: &Input| unsafe { bytes(buffer.data, buffer.len, "input.data") };
        let output = |buffer: &Output| match buffer.len {
            0 => &mut [][..],
            // SAFETY: not NULL, short enough for a slice, and apart from every other buffer.
            len => unsafe { slice::from_raw_parts_mut(buffer.data, len) },
        };
        Ok(Self {
            inputs: inputs.iter().map(input).collect::<Result<_>>()?,
            outputs: outputs.iter().map(output).collect(),
        })
    }
}

/// Refuses an extent that is written (`true`) and shares a byte with any other.
fn check_disjoint(mut extents: Vec<(Range<usize>, bool)>) -> Result {
    extents.retain(|(extent, _)| !extent.is_empty());
    extents.sort_unstable_by_key(|(extent, _)| extent.start);
    let (mut any_end, mut written_end) = (0, 0);
    for (extent, written) in extents {
        if extent.start < if written { any_end } else { written_end } {
            let message = format!("an output overlaps another buffer at {:#x}", extent.start);
            return Err(Failure::new(RACKCODE_ERROR_OVERLAP, message));
        }
        any_end = any_end.max(extent.end);
        if written {
            written_end = extent.end;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sweep_finds_exactly_the_overlaps_that_involve_an_output() {
        let ranges = (0..5).flat_map(|start| (start..5).map(move |end| start..end));
        let all: Vec<_> = ranges
            .flat_map(|r| [(r.clone(), false), (r, true)])
            .collect();
        let clash = |a: &(Range<usize>, bool), b: &(Range<usize>, bool)| {
            (a.1 || b.1) && a.0.clone().any(|address| b.0.contains(&address))
        };
        for a in &all {
            for b in &all {
                for c in &all {
                    let refused = check_disjoint(vec![a.clone(), b.clone(), c.clone()]).is_err();
                    assert_eq!(refused, clash(a, b) || clash(a, c) || clash(b, c));
                }
            }
        }
    }
}
