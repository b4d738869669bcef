//! The buffers of a call, which become slices once they have passed every check.
//!
//! The caller's lists are copied first, so an output may even cover the list that names it. The
//! copy is then checked in up to three steps, of which the first two can only accept a call:
//!
//! 1. The pass that copies finds whether the buffers lie one after another in memory.
//! 2. If they do not, and they are few, `pairs` compares all pairs of them with AVX2.
//! 3. If that leaves a doubt, the exact check decides, and words the refusal.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::NonNull;
use std::slice;

use smallvec::SmallVec;

use crate::memory::{MAX_BYTES, extent};
use crate::overlap::{self, Extent};
#[cfg(all(target_arch = "x86_64", target_pointer_width = "64"))]
use crate::pairs::are_far_apart;
use crate::status::Result;

/// The most buffers that are listed in the frame of the call, and compared pair by pair.
const FEW: usize = 64;
/// The most buffers of a call on one stripe: an update takes two inputs and up to 1023 outputs.
const MANY: usize = rackcode::Shape::MAX_SHARDS + 1;

/// So small that [`MANY`] gaps and lengths of this size do not reach the end of memory.
const MAX_GAP: usize = usize::MAX >> 12;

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

impl From<Input> for Output {
    /// For lists that hold both kinds. Nothing is written through the result.
    fn from(Input { data, len }: Input) -> Self {
        let data = data.cast_mut();
        Self { data, len }
    }
}

impl Extent for Output {
    fn addresses(&self) -> Range<usize> {
        self.data.addr()..self.data.addr() + self.len
    }
}

/// An input that has passed its checks.
#[repr(transparent)]
pub(crate) struct Readable(Output);

/// An output that has passed its checks.
#[repr(transparent)]
pub(crate) struct Writable(Output);

impl AsRef<[u8]> for Readable {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        // SAFETY: it is short enough for a slice, not NULL, and apart from every output. The rest
        // is the promise of the caller who made it.
        unsafe { slice::from_raw_parts(self.0.data, self.0.len) }
    }
}

impl AsMut<[u8]> for Writable {
    #[inline]
    fn as_mut(&mut self) -> &mut [u8] {
        // SAFETY: it is short enough for a slice, not NULL, and apart from every other buffer. The
        // rest is the promise of the caller who made it.
        unsafe { slice::from_raw_parts_mut(self.0.data, self.0.len) }
    }
}

/// Checks the buffers of one call, and runs `body` on them. Each iterator must know its length.
///
/// # Safety
/// Unless it is refused, each buffer is as long as it says. Until this returns, nothing else writes
/// to an input or touches an output.
#[inline(always)]
pub(crate) unsafe fn with_buffers<T>(
    inputs: impl IntoIterator<Item = Input>,
    outputs: impl IntoIterator<Item = Output>,
    body: impl FnOnce(&[Readable], &mut [Writable]) -> rackcode::Result<T>,
) -> Result<T> {
    let (inputs, outputs) = (inputs.into_iter().map(Output::from), outputs.into_iter());
    let count = inputs.size_hint().0 + outputs.size_hint().0;
    // SAFETY: the caller's promise.
    unsafe {
        match count {
            ..=FEW => run_in(&mut [MaybeUninit::uninit(); FEW], inputs, outputs, body),
            _ => with_long_list(count, |room| run_in(room, inputs, outputs, body)),
        }
    }
}

/// Apart, so that the usual call does not pay for its stack.
#[inline(never)]
fn with_long_list<T>(count: usize, body: impl FnOnce(&mut [MaybeUninit<Output>]) -> T) -> T {
    let (mut stack, mut heap) = ([MaybeUninit::uninit(); MANY], None);
    body(match count {
        ..=MANY => &mut stack,
        _ => heap.insert(Box::new_uninit_slice(count)),
    })
}

/// [`with_buffers`], with `room` for the copy of both lists.
///
/// # Safety
/// As [`with_buffers`].
#[inline(always)]
unsafe fn run_in<T>(
    room: &mut [MaybeUninit<Output>],
    inputs: impl Iterator<Item = Output>,
    outputs: impl Iterator<Item = Output>,
    body: impl FnOnce(&[Readable], &mut [Writable]) -> rackcode::Result<T>,
) -> Result<T> {
    let mut summary = Summary {
        lens: 0,
        gaps: 0,
        end: 1,
    };
    let reads = summary.copy(inputs, room);
    let count = reads + summary.copy(outputs, &mut room[reads..]);
    // SAFETY: the first `count` entries were just written.
    let all: &mut [Output] = unsafe { slice::from_raw_parts_mut(room.as_mut_ptr().cast(), count) };
    let are_rising = summary.gaps <= MAX_GAP && count <= MANY;
    let are_short = summary.lens <= MAX_BYTES.min(MAX_GAP);
    if !(are_short && (are_rising || (count <= FEW && are_far_apart(all, reads, summary.lens)))) {
        check(all, reads)?;
    }
    let (inputs, outputs) = all.split_at_mut(reads);
    // SAFETY: both types have the layout of an `Output`, and the buffers have passed their checks.
    let (inputs, outputs) = unsafe {
        (
            slice::from_raw_parts(inputs.as_ptr().cast(), inputs.len()),
            slice::from_raw_parts_mut(outputs.as_mut_ptr().cast(), outputs.len()),
        )
    };
    Ok(body(inputs, outputs)?)
}

/// What one pass with no branch learns of some buffers.
struct Summary {
    /// The OR of the lengths, which no length is above.
    lens: usize,
    /// The OR of each address less the `end` of the buffer before. A step back wraps around to
    /// a huge gap. `end` is 1 at first, so NULL is a step back too.
    gaps: usize,
    end: usize,
}

impl Summary {
    /// Takes in `buffers` as it copies them to `room`, and returns their number.
    #[inline(always)]
    fn copy(
        &mut self,
        buffers: impl Iterator<Item = Output>,
        room: &mut [MaybeUninit<Output>],
    ) -> usize {
        let mut count = 0;
        for (entry, buffer) in room.iter_mut().zip(buffers) {
            let (start, len) = (entry.write(buffer).data.addr(), buffer.len);
            self.lens |= len;
            self.gaps |= start.wrapping_sub(self.end);
            self.end = start.wrapping_add(len);
            count += 1;
        }
        count
    }
}

/// Other CPUs take the exact check.
#[cfg(not(all(target_arch = "x86_64", target_pointer_width = "64")))]
fn are_far_apart(_: &[Output], _: usize, _: usize) -> bool {
    false
}

/// The exact check of `all` the buffers of a call, of which the first `reads` are inputs.
#[inline(never)]
fn check(all: &mut [Output], reads: usize) -> Result {
    let (inputs, outputs) = all.split_at_mut(reads);
    check_extents(inputs, "input.data")?;
    check_extents(outputs, "output.data")?;
    overlap::check(inputs, outputs)
}

/// Checks each buffer alone. An empty buffer may be NULL and a slice may not, so it replaces NULL.
fn check_extents(buffers: &mut [Output], name: &str) -> Result {
    for buffer in buffers {
        extent(buffer.data, buffer.len, name)?;
        buffer.data = NonNull::new(buffer.data)
            .unwrap_or(NonNull::dangling())
            .as_ptr();
    }
    Ok(())
}

/// Where the outputs of a progressive call lie, for checking the inputs that come later.
pub(crate) struct Reserved(Vec<Range<usize>>);

impl Reserved {
    /// Checks outputs that are kept past this call.
    ///
    /// # Safety
    /// Unless it is refused, each is as long as it says. While they are in use, nothing else
    /// touches them.
    pub unsafe fn new(outputs: impl Iterator<Item = Output>) -> Result<(Self, Vec<Writable>)> {
        let mut outputs = Vec::from_iter(outputs);
        check_extents(&mut outputs, "output.data")?;
        let mut sorted = Vec::from_iter(overlap::occupied(&outputs));
        overlap::sort_outputs(&mut sorted)?;
        Ok((Self(sorted), outputs.into_iter().map(Writable).collect()))
    }

    /// Checks `inputs`, and runs `body` on them.
    ///
    /// # Safety
    /// Unless it is refused, each is as long as it says. Until this returns, nothing writes to it.
    pub unsafe fn with_inputs<T>(
        &self,
        inputs: impl IntoIterator<Item = Input>,
        body: impl FnOnce(&[Readable]) -> Result<T>,
    ) -> Result<T> {
        // One input is added at a time. Only the start of a rebuild has more.
        let mut read = SmallVec::<[Output; 4]>::from_iter(inputs.into_iter().map(Output::from));
        check_extents(&mut read, "input.data")?;
        overlap::check_inputs(&read, &self.0)?;
        // SAFETY: a `Readable` has the layout of an `Output`, and these have passed their checks.
        body(unsafe { slice::from_raw_parts(read.as_ptr().cast(), read.len()) })
    }
}

#[cfg(test)]
mod tests {
    use std::ptr;

    use super::*;

    #[test]
    fn the_quick_checks_accept_nothing_that_the_exact_check_refuses() {
        let (half, far) = (isize::MAX as usize, (1_u64 << 32) as usize);
        let near = [0, 1, 64, 127, 128, 192, far + 64, far.wrapping_sub(32)];
        let starts = near.into_iter().chain([half / 2, half, usize::MAX - 9]);
        let lens = [0, 1, 64, 1 << 31, MAX_BYTES, MAX_BYTES + 1, usize::MAX];
        let buffer = |start, len| Output {
            data: ptr::without_provenance_mut(start),
            len,
        };
        let all = Vec::from_iter(starts.flat_map(|start| lens.map(|len| buffer(start, len))));
        for number in 0..all.len().pow(3) {
            let three = [0, 1, 2].map(|at| all[number / all.len().pow(at) % all.len()]);
            let (inputs, outputs) = three.split_at(number % 4);
            let (inputs, outputs) = (inputs.iter().copied(), outputs.iter().copied());
            let room = &mut [MaybeUninit::uninit(); 3];
            // SAFETY: the body looks at no buffer.
            let quick = unsafe { run_in(room, inputs, outputs, |_, _| Ok(())) };
            let exact = check(&mut { three }, number % 4);
            assert_eq!(quick.is_ok(), exact.is_ok(), "{number}");
        }
    }
}
