//! The caller's memory, checked as far as it can be before Rust sees it.
//!
//! NULL and impossible lengths are refused here, and overlaps by `overlap`. That a pointer leads to
//! as much live memory as its length says is the one thing left to the caller.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::{ptr, slice};

use crate::overlap;
use crate::status::{
    Failure, RACKCODE_ERROR_COUNT, RACKCODE_ERROR_LENGTH, RACKCODE_ERROR_NULL, Result, Status,
    guard,
};

/// 1 TiB, or the most that a slice can hold. A longer buffer is taken for a negative or
/// uninitialized length.
pub(crate) const MAX_BYTES: usize = match usize::BITS {
    64.. => (1_u64 << 40) as usize,
    _ => isize::MAX as usize,
};

#[cold]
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

/// The body of a function that changes a handle. `edit` fails before it changes anything.
pub(crate) fn change<H>(handle: Option<&mut H>, edit: impl FnOnce(&mut H) -> Result) -> Status {
    guard(|| edit(required(handle, "handle")?))
}

/// The body of a function that frees a handle.
pub(crate) fn release<H>(handle: Option<Box<H>>) {
    guard(|| {
        drop(handle);
        Ok(())
    });
}

pub(crate) fn check_len(len: usize, name: &str) -> Result {
    match len {
        ..=MAX_BYTES => Ok(()),
        _ => Err(too_long(len, name)),
    }
}

#[cold]
fn too_long(len: usize, name: &str) -> Failure {
    let message = match len {
        ..=MAX_BYTES => format!("{len} bytes for `{name}` run past the end of memory"),
        _ => format!("{len} bytes for `{name}` are past the limit of {MAX_BYTES}"),
    };
    Failure::new(RACKCODE_ERROR_LENGTH, message)
}

/// The addresses of `len` bytes at `data`, if there can be such a buffer.
#[inline]
pub(crate) fn extent(data: *const u8, len: usize, name: &str) -> Result<Range<usize>> {
    if data.is_null() && len > 0 {
        return Err(null(name));
    }
    match data.addr().checked_add(len) {
        Some(end) if len <= MAX_BYTES => Ok(data.addr()..end),
        _ => Err(too_long(len, name)),
    }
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

/// [`list_up_to`] for at most one entry for each shard of a stripe.
///
/// # Safety
/// As [`list_up_to`].
#[inline]
pub(crate) unsafe fn list<T: Copy>(
    entries: *const T,
    count: usize,
    name: &'static str,
) -> Result<impl Iterator<Item = T>> {
    // SAFETY: the caller's promise.
    unsafe { list_up_to(rackcode::Shape::MAX_SHARDS, entries, count, name) }
}

/// The entries of a list of at most `limit`.
///
/// # Safety
/// Unless it is refused, `entries` points to `count` values for as long as the result is used.
#[inline]
pub(crate) unsafe fn list_up_to<T: Copy>(
    limit: usize,
    entries: *const T,
    count: usize,
    name: &'static str,
) -> Result<impl Iterator<Item = T>> {
    if count > limit {
        return Err(too_many(count, limit, name));
    }
    extent(entries.cast(), count * size_of::<T>(), name)?;
    // SAFETY: each index is below `count`, and then `entries` is not NULL.
    let read = move |index: usize| unsafe { entries.add(index).read_unaligned() };
    Ok((0..count).map(read))
}

#[cold]
fn too_many(count: usize, limit: usize, name: &str) -> Failure {
    let message = format!("`{name}` has {count} entries, past the limit of {limit}");
    Failure::new(RACKCODE_ERROR_COUNT, message)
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
    // SAFETY: the caller's promise.
    unsafe { try_copy_out(handle, out, capacity, count, |handle| Ok(entries(handle))) }
}

/// [`copy_out`] for a list that may be refused.
///
/// # Safety
/// As [`copy_out`].
pub(crate) unsafe fn try_copy_out<H, T: Copy>(
    handle: Option<&H>,
    out: *mut T,
    capacity: usize,
    count: Option<&mut MaybeUninit<usize>>,
    entries: impl FnOnce(&H) -> Result<Vec<T>>,
) -> Status {
    guard(|| {
        let entries = entries(required(handle, "handle")?)?;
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
        overlap::check(&[counter], &[room])?;
        // SAFETY: `out` is not NULL and has room, and the entries are in memory of our own.
        unsafe { ptr::copy_nonoverlapping(entries.as_ptr(), out, entries.len()) };
        Ok(())
    })
}
