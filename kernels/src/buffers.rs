//! The safe boundary: turns the caller's slices into checked pointers.
//!
//! `as_ref` and `as_mut` are called exactly once for each buffer, and the length that is checked
//! belongs to the pointer that is used, so no implementation of those traits can cause a stray access.

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ptr::null_mut;
use core::{fmt, slice};

use crate::program::{Job, Slot};
use crate::scratch::Scratch;
use crate::{Error, Program, arch};

/// What a run does with the bytes that its outputs already hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// Replaces them.
    Overwrite,
    /// XORs the result into them.
    Accumulate,
}

/// A place in one of the buffers given to [`with_buffers`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Window {
    /// The buffer's position among the inputs, or among the outputs.
    pub buffer: usize,
    /// The first byte.
    pub offset: usize,
}

/// A borrowed buffer. Those of inputs are never written through.
#[derive(Clone, Copy)]
struct Span {
    start: *mut u8,
    len: usize,
}

/// Points a slot at each input and then each output, and returns the length that they share.
///
/// # Safety
/// `slots` must have room for all of them.
#[inline]
pub(crate) unsafe fn bind_whole(
    inputs: &[impl AsRef<[u8]>],
    outputs: &mut [impl AsMut<[u8]>],
    slots: *mut Slot,
) -> Result<usize, Error> {
    let mut expected = None;
    let mut bind =
        |what: &'static str, index: usize, slot: usize, start: *mut u8, actual: usize| {
            let expected = *expected.get_or_insert(actual);
            if actual != expected {
                return Err(Error::Length {
                    what,
                    index,
                    expected,
                    actual,
                });
            }
            // SAFETY: the caller gave room for every buffer.
            unsafe { slots.add(slot).write(start) };
            Ok(())
        };
    for (index, input) in inputs.iter().enumerate() {
        let bytes = input.as_ref();
        bind(
            "input",
            index,
            index,
            bytes.as_ptr().cast_mut(),
            bytes.len(),
        )?;
    }
    for (index, output) in outputs.iter_mut().enumerate() {
        let bytes = output.as_mut();
        bind(
            "output",
            index,
            inputs.len() + index,
            bytes.as_mut_ptr(),
            bytes.len(),
        )?;
    }
    Ok(expected.unwrap_or(0))
}

/// Borrows the buffers once, for many runs over windows of them.
///
/// `working_set` is the number of bytes that the whole job reads and writes, of which these buffers
/// may be a part. It changes only the speed: jobs too large for the cache prefetch their inputs and
/// store their outputs past it. The list of buffers takes working memory as a [`Program`]'s run
/// does. It is allocated past 20,480 buffers, or past 224 on a system with no virtual memory.
///
/// ```
/// use rackcode_kernels::{Backend, ByteMap, Mode, ProgramBuilder, Window, with_buffers};
///
/// let mut builder = ProgramBuilder::new(2, 1);
/// let sum = builder.sum(&[(0, ByteMap::IDENTITY), (1, ByteMap::IDENTITY)]);
/// let add = builder.build(&[sum], Backend::detect())?;
///
/// // Adds the two halves of one buffer.
/// let mut folded = [[0; 2]];
/// with_buffers(&[[1, 2, 4, 8]], &mut folded, Mode::Overwrite, 6, |buffers| {
///     let half = |index| Some(Window { buffer: 0, offset: 2 * index });
///     buffers.run(&add, 2, half, half)
/// })?;
/// assert_eq!(folded, [[5, 10]]);
/// # Ok::<(), rackcode_kernels::Error>(())
/// ```
pub fn with_buffers<T>(
    inputs: &[impl AsRef<[u8]>],
    outputs: &mut [impl AsMut<[u8]>],
    mode: Mode,
    working_set: usize,
    body: impl FnOnce(&mut Buffers<'_>) -> T,
) -> T {
    // Only lists of zero-sized buffers can saturate, and their allocation then fails.
    let count = inputs.len().saturating_add(outputs.len());
    let mut scratch = Scratch::new();
    let table = scratch
        .take(count.saturating_mul(size_of::<Span>()), None)
        .cast::<Span>();
    let reads = inputs
        .iter()
        .map(AsRef::as_ref)
        .map(|bytes| (bytes.as_ptr().cast_mut(), bytes.len()));
    let writes = outputs
        .iter_mut()
        .map(AsMut::as_mut)
        .map(|bytes| (bytes.as_mut_ptr(), bytes.len()));
    // SAFETY: the scratch holds `count` spans, and `index` is below that.
    reads
        .chain(writes)
        .enumerate()
        .for_each(|(index, (start, len))| unsafe { table.add(index).write(Span { start, len }) });
    // SAFETY: all of them were just written, and the scratch outlives the buffers.
    let (inputs, outputs) = unsafe { slice::from_raw_parts(table, count) }.split_at(inputs.len());
    body(&mut Buffers {
        inputs,
        outputs,
        mode,
        job: Job {
            working_set,
            read_ahead: 0,
        },
        invariant: PhantomData,
    })
}

/// The buffers borrowed by [`with_buffers`].
pub struct Buffers<'a> {
    inputs: &'a [Span],
    outputs: &'a [Span],
    mode: Mode,
    job: Job,
    /// Keeps two nested borrows from being swapped for each other.
    invariant: PhantomData<&'a mut &'a ()>,
}

impl Buffers<'_> {
    /// Says that each run reads up to `bytes` of one input, in windows side by side, and that the
    /// next run reads what follows. Large jobs then prefetch past them. It changes only the speed.
    #[inline]
    pub fn read_ahead(&mut self, bytes: usize) {
        self.job.read_ahead = bytes;
    }

    /// Runs `program` on windows of `len` bytes.
    ///
    /// Input `i` of the program is read at `input(i)`, where `None` stands for zeros. Output `o` is
    /// written at `output(o)`, where `None` discards it. Where the output windows of one run
    /// overlap, the bytes that result are unspecified.
    ///
    /// # Errors
    /// If a window leaves its buffer, or `len` ends inside a symbol. Nothing is then written.
    pub fn run(
        &mut self,
        program: &Program,
        len: usize,
        input: impl Fn(usize) -> Option<Window>,
        output: impl Fn(usize) -> Option<Window>,
    ) -> Result<(), Error> {
        let bind = |slots: *mut MaybeUninit<Slot>| {
            // SAFETY: `run_bound` gives room for a slot for each input and output.
            let slots =
                unsafe { slice::from_raw_parts_mut(slots, program.inputs() + program.outputs()) };
            let (reads, writes) = slots.split_at_mut(program.inputs());
            locate("input", self.inputs, &input, len, reads)?;
            locate("output", self.outputs, &output, len, writes)?;
            Ok(len)
        };
        // SAFETY: `bind` fills every slot with `len` bytes of a borrowed buffer, or with null.
        // Dropping `self` fences.
        unsafe { program.run_bound(|slots| bind(slots.cast()), self.mode, Some(self.job)) }
    }
}

/// Points each slot at its window. Not inlined, so that `slots` is known to alias nothing, and
/// whatever `window` reads stays in registers.
#[inline(never)]
fn locate(
    what: &'static str,
    spans: &[Span],
    window: &impl Fn(usize) -> Option<Window>,
    len: usize,
    slots: &mut [MaybeUninit<Slot>],
) -> Result<(), Error> {
    for (index, slot) in slots.iter_mut().enumerate() {
        slot.write(match window(index) {
            None => null_mut(),
            Some(Window { buffer, offset }) => match spans.get(buffer) {
                Some(span) if len <= span.len && offset <= span.len - len => {
                    span.start.wrapping_add(offset)
                }
                _ => return Err(misplaced(what, spans, buffer, offset, len)),
            },
        });
    }
    Ok(())
}

#[cold]
fn misplaced(
    what: &'static str,
    spans: &[Span],
    buffer: usize,
    offset: usize,
    len: usize,
) -> Error {
    match spans.get(buffer) {
        Some(span) => Error::Window {
            what,
            buffer,
            offset,
            len,
            size: span.len,
        },
        None => Error::Index {
            what,
            index: buffer,
            count: spans.len(),
        },
    }
}

impl Drop for Buffers<'_> {
    fn drop(&mut self) {
        if self.job.streams(self.mode) {
            arch::fence();
        }
    }
}

impl fmt::Debug for Buffers<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (inputs, outputs) = (self.inputs.len(), self.outputs.len());
        write!(f, "Buffers({inputs} inputs, {outputs} outputs)")
    }
}
