//! Running a program over buffers of any length and alignment.
//!
//! Tiles only ever see whole strips. Byte symbols are read and written in place. Wider symbols, and
//! a last piece that is shorter than a strip, are staged: copied to planes in scratch memory,
//! computed there and copied back, so no kernel reaches past the end of a buffer.

use core::ops::Range;
use core::{ptr, slice};

use super::tiles::{Pass, Store};
use super::{Program, STRIP, Transpose};
use crate::vector::LINE;
use crate::{Error, Mode};

/// Jobs that touch this many bytes do not stay in the last-level cache.
const STREAM_BYTES: usize = 16 << 20;
/// Runs this long are worth one more strip that brings the rest onto cache-line boundaries.
const ALIGN_BYTES: usize = 2048;

#[repr(align(64))]
struct Strip([u8; STRIP]);
static ZEROS: Strip = Strip([0; STRIP]);

/// Where a plane lies: the strip at position `p` of a run is at `base + (p & mask)`.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    base: *mut u8,
    mask: usize,
}

impl Slot {
    /// A buffer that the run moves along.
    #[inline]
    pub(crate) fn moving(base: *mut u8) -> Self {
        Self {
            base,
            mask: usize::MAX,
        }
    }

    /// One strip that serves every position.
    #[inline]
    fn fixed(base: *mut u8) -> Self {
        Self { base, mask: 0 }
    }

    /// An input of zeros, or an output that is never written.
    #[inline]
    pub(crate) fn absent() -> Self {
        Self::fixed(ZEROS.0.as_ptr().cast_mut())
    }

    #[inline(always)]
    pub(crate) fn is_absent(self) -> bool {
        ptr::eq(self.base, ZEROS.0.as_ptr())
    }

    #[inline(always)]
    pub(crate) fn at(self, position: usize) -> *mut u8 {
        self.base.wrapping_add(position & self.mask)
    }
}

/// How a job uses memory.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    mode: Mode,
    working_set: usize,
}

impl Access {
    #[inline]
    pub(crate) fn new(mode: Mode, working_set: usize) -> Self {
        Self { mode, working_set }
    }

    /// Whether the job may make non-temporal stores, and so must end with a fence.
    #[inline]
    pub(crate) fn streams(self) -> bool {
        self.mode == Mode::Overwrite && self.working_set >= STREAM_BYTES
    }
}

/// The sizes of the two scratch areas of a run.
pub(super) struct Layout {
    buffers: usize,
    symbol_bytes: usize,
    temporaries: usize,
}

fn slot_bytes(slots: usize) -> usize {
    (slots * size_of::<Slot>()).next_multiple_of(LINE)
}

impl Layout {
    pub(super) fn new(buffers: usize, symbol_bytes: usize, temporaries: usize) -> Self {
        Self {
            buffers,
            symbol_bytes,
            temporaries,
        }
    }

    /// A slot for each buffer. Byte symbols add a slot and a strip for each temporary.
    pub(super) fn direct_bytes(&self) -> usize {
        let temporaries = if self.symbol_bytes == 1 {
            self.temporaries
        } else {
            0
        };
        slot_bytes(self.buffers + temporaries) + temporaries * STRIP
    }

    fn planes(&self) -> usize {
        self.buffers * self.symbol_bytes + self.temporaries
    }

    /// A slot and a strip for each plane, a strip of symbols, and the transposition's work area.
    pub(super) fn staged_bytes(&self) -> usize {
        slot_bytes(self.planes()) + (self.planes() + 2 * self.symbol_bytes) * STRIP
    }
}

impl Program {
    fn layout(&self) -> Layout {
        Layout::new(
            self.inputs + self.outputs,
            self.symbol_bytes,
            self.steps.temporaries,
        )
    }

    /// Runs on the buffers that `bind` chooses.
    ///
    /// # Safety
    /// `bind` gets room for a slot for each input and then each output. If it succeeds it must have
    /// written them all, each absent or valid for the length that it returns, with no output
    /// overlapping an input. The caller must fence if the access that it returns streams.
    #[inline]
    pub(crate) unsafe fn run_bound(
        &self,
        mut bind: impl FnMut(*mut Slot) -> Result<(usize, Access), Error>,
    ) -> Result<(), Error> {
        let mut result = Ok(());
        self.pool
            .with(self.layout().direct_bytes(), &mut |scratch| {
                result = bind(scratch.cast()).and_then(|(len, access)| {
                    Error::check_symbols(len, self.symbol_bytes)?;
                    // SAFETY: the scratch has the direct layout, and `bind` filled its first slots.
                    unsafe { self.execute(scratch.cast(), len, access) };
                    Ok(())
                });
            });
        result
    }

    /// # Safety
    /// `slots` must start the direct scratch area, and be bound to buffers of `len` bytes.
    unsafe fn execute(&self, slots: *mut Slot, len: usize, access: Access) {
        if self.outputs == 0 {
            return;
        }
        let mut done = 0;
        if self.symbol_bytes == 1 && len >= STRIP {
            // SAFETY: the caller's contract, and the conditions just tested.
            done = unsafe { self.run_in_place(slots, len, access) };
        }
        if done < len {
            // SAFETY: the caller bound this many slots.
            let buffers = unsafe { slice::from_raw_parts(slots, self.inputs + self.outputs) };
            self.pool
                .with(self.layout().staged_bytes(), &mut |scratch| {
                    // SAFETY: the scratch has the staged layout, and the range lies in the buffers.
                    unsafe { self.run_staged(buffers, done..len, access.mode, scratch) }
                });
        }
    }

    /// Computes a prefix of the buffers where they lie, and returns its length.
    ///
    /// # Safety
    /// As `execute`, with byte symbols and at least a strip of them.
    unsafe fn run_in_place(&self, slots: *mut Slot, len: usize, access: Access) -> usize {
        let (buffers, temporaries) = (self.inputs + self.outputs, self.steps.temporaries);
        // SAFETY: the direct layout has these slots, and the temporaries' strips after them.
        let outputs = unsafe {
            let strips = slots.cast::<u8>().add(slot_bytes(buffers + temporaries));
            for index in 0..temporaries {
                slots
                    .add(buffers + index)
                    .write(Slot::fixed(strips.add(index * STRIP)));
            }
            slice::from_raw_parts(slots.add(self.inputs), self.outputs)
        };
        let run = |start: usize, end: usize, store: Store| {
            debug_assert!(end <= len);
            let prefetch = access.working_set >= STREAM_BYTES;
            // SAFETY: the program's back end is supported, and each range below is whole strips.
            unsafe {
                (self.ops.run)(&Pass {
                    steps: &self.steps,
                    slots,
                    start,
                    end,
                    store,
                    prefetch,
                })
            }
        };
        if access.mode == Mode::Accumulate {
            run(0, len - len % STRIP, Store::Add);
            return len - len % STRIP;
        }

        // Overwriting twice does no harm, so ragged ends are covered by strips that overlap the body.
        let mut present = outputs.iter().filter(|slot| !slot.is_absent());
        let skew = present
            .clone()
            .next()
            .map_or(0, |slot| slot.base.addr().wrapping_neg() % LINE);
        let start = if len >= ALIGN_BYTES { skew } else { 0 };
        let end = len - (len - start) % STRIP;
        if start > 0 {
            run(0, STRIP, Store::Plain);
        }
        if end < len {
            run(len - STRIP, len, Store::Plain);
        }
        let streams =
            access.streams() && present.all(|slot| slot.at(start).addr().is_multiple_of(LINE));
        run(
            start,
            end,
            if streams { Store::Stream } else { Store::Plain },
        );
        len
    }

    /// Computes `range` of the buffers through planes in `scratch`.
    ///
    /// # Safety
    /// `scratch` must have the staged layout, and `range` be whole symbols inside every buffer.
    unsafe fn run_staged(
        &self,
        buffers: &[Slot],
        range: Range<usize>,
        mode: Mode,
        scratch: *mut u8,
    ) {
        let (planes, symbol_bytes) = (self.layout().planes(), self.symbol_bytes);
        let block = symbol_bytes * STRIP;
        let slots = scratch.cast::<Slot>();
        // SAFETY: the offsets follow `staged_bytes`. A whole block goes straight between a buffer
        // and the planes; a shorter one goes through `padded`, and only its `len` bytes touch the
        // buffer. Tiles write every output plane before it is read.
        unsafe {
            let strips = scratch.add(slot_bytes(planes));
            let padded = strips.add(planes * STRIP);
            let work = padded.add(block);
            for plane in 0..planes {
                let absent = buffers
                    .get(plane / symbol_bytes)
                    .is_some_and(|slot| slot.is_absent());
                let slot = Slot::fixed(strips.add(plane * STRIP));
                slots
                    .add(plane)
                    .write(if absent { Slot::absent() } else { slot });
            }
            let pass = Pass {
                steps: &self.steps,
                slots,
                start: 0,
                end: STRIP,
                store: Store::Plain,
                prefetch: false,
            };
            let transpose = |buffer: usize| Transpose {
                symbol_bytes,
                planes: strips.add(buffer * block),
                work,
            };
            let present =
                |range: Range<usize>| range.filter(|&buffer| !buffers[buffer].is_absent());

            for position in range.clone().step_by(block) {
                let len = block.min(range.end - position);
                if len < block {
                    padded.write_bytes(0, block);
                }
                for input in present(0..self.inputs) {
                    let mut symbols = buffers[input].at(position);
                    if len < block {
                        ptr::copy_nonoverlapping(symbols, padded, len);
                        symbols = padded;
                    }
                    (self.ops.split)(&transpose(input), symbols);
                }
                (self.ops.run)(&pass);
                for output in present(self.inputs..buffers.len()) {
                    let symbols = buffers[output].at(position);
                    if len == block {
                        (self.ops.join)(&transpose(output), symbols, mode);
                        continue;
                    }
                    if mode == Mode::Accumulate {
                        ptr::copy_nonoverlapping(symbols, padded, len);
                    }
                    (self.ops.join)(&transpose(output), padded, mode);
                    ptr::copy_nonoverlapping(padded, symbols, len);
                }
            }
        }
    }
}
