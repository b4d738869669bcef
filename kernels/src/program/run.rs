//! Running a program on byte symbols where they lie, in buffers of any length and alignment.
//!
//! ```text
//! for each span of the buffers:
//!     for each tile:
//!         look up the address of each of its operands
//!         run its kernel over the span
//! ```
//!
//! A *span* is short enough that the temporaries, and the inputs that several tiles read, stay in cache.
//! A program of one pass has neither, so its span is the whole run.

use core::ops::Range;
use core::slice;

use super::pace::{Job, PAGE};
use super::steps::Step;
use super::tile::{Store, Work};
use super::{Program, Slot};
use crate::scratch::Scratch;
use crate::vector::LINE;
use crate::{Error, Mode, arch};

/// Runs this long are worth one more line that brings the rest onto cache-line boundaries.
const ALIGN_BYTES: usize = 2048;

#[repr(align(64))]
struct Zeros([u8; PAGE]);
static ZEROS: Zeros = Zeros([0; PAGE]);

impl Program {
    /// Runs on the buffers that `bind` chooses, as a part of `job`, or else as a job of its own.
    ///
    /// # Safety
    /// `bind` gets room for a slot for each input and then each output. If it succeeds it must have
    /// written them all, each valid for the length that it returns, with no output overlapping an
    /// input. In a part of a job a slot may be null instead, and the caller must fence if the job streams.
    #[inline(always)]
    pub(crate) unsafe fn run_bound<E: From<Error>>(
        &self,
        bind: impl FnOnce(*mut Slot) -> Result<usize, E>,
        mode: Mode,
        job: Option<Job>,
    ) -> Result<(), E> {
        let mut scratch = Scratch::new();
        let slots = scratch
            .take(self.slot_bytes, self.pool.as_deref())
            .cast::<Slot>();
        let len = bind(slots)?;
        // SAFETY: `bind` has written this many slots.
        let buffers = unsafe { slice::from_raw_parts(slots, self.inputs + self.outputs) };
        // A fold, because a search that can stop early does not vectorize.
        let lacks = job.is_some() && buffers.iter().fold(false, |any, slot| any | slot.is_null());
        if self.symbol_bytes > 1 || len < LINE || lacks {
            Error::check_symbols(len, self.symbol_bytes)?;
            // SAFETY: the buffers are as `bind` promised, and hold whole symbols.
            unsafe { self.run_staged(buffers, len, mode) };
        } else if len < ALIGN_BYTES
            && len.is_multiple_of(LINE)
            && self.steps.is_one_pass()
            && job.is_none_or(|job| self.pace.ahead(job) == 0 && !job.streams(mode))
        {
            // A short call is worth a path of its own, with no spans and no ragged ends to look for.
            let store = if mode == Mode::Overwrite {
                Store::Plain
            } else {
                Store::Add
            };
            // SAFETY: the one step names only the buffers, which hold `len` bytes of whole lines.
            unsafe { self.run_step(&self.steps.list()[0], slots, len, store, 0) };
        } else {
            let own = Job {
                working_set: len.saturating_mul(buffers.len()),
                read_ahead: 0,
            };
            // SAFETY: the symbols are bytes, there is a line of them, and no slot is null.
            unsafe { self.run_in_place(slots, len, mode, job.unwrap_or(own)) };
            if job.is_none() && own.streams(mode) {
                arch::fence();
            }
        }
        Ok(())
    }

    /// Runs every tile on the first `len` bytes of the planes. Those that lead prefetch, unless `ahead` is 0.
    ///
    /// # Safety
    /// `slots` must have room for the [addresses](super::Steps::addresses) of the steps. Each plane that the
    /// steps name must have its address there, valid for `len` bytes, which are whole lines. With
    /// [`Store::Stream`], the outputs must be aligned to a line.
    #[inline(always)]
    pub(super) unsafe fn run_tiles(
        &self,
        slots: *mut Slot,
        len: usize,
        store: Store,
        ahead: usize,
    ) {
        for step in self.steps.list() {
            // SAFETY: the caller's contract.
            unsafe { self.run_step(step, slots, len, store, ahead) };
        }
    }

    /// # Safety
    /// As [`run_tiles`](Self::run_tiles), and `step` must be the next of this program's.
    #[inline(always)]
    unsafe fn run_step(
        &self,
        step: &Step,
        slots: *mut Slot,
        len: usize,
        store: Store,
        ahead: usize,
    ) {
        let (planes, operands) = (
            self.steps.planes(),
            &self.steps.operands()[step.operands.clone()],
        );
        let addresses = if step.is_in_order {
            slots
        } else {
            slots.wrapping_add(planes.count())
        };
        if !step.is_in_order {
            for (place, &slot) in operands.iter().enumerate() {
                // SAFETY: checked steps name only planes, and there is room for the widest tile after those.
                unsafe { addresses.add(place).write(slots.add(slot as usize).read()) };
            }
        }
        let work = Work {
            slots: operands.as_ptr(),
            tables: self.steps.tables().as_ptr().wrapping_add(step.tables),
            len,
            store,
            buffers: planes.zeros() as u32,
            ahead,
        };
        let kernel = match (ahead != 0 && step.leads) || (store != Store::Plain && step.writes) {
            true => step.kernels.general,
            false => step.kernels.lean,
        };
        // SAFETY: the program's back end is supported. The check of the steps chose the kernel for the
        // tile, and found that it has its operands and tables and stores to no input.
        unsafe {
            kernel(
                &step.tile,
                slice::from_raw_parts(addresses, operands.len()),
                &work,
            )
        };
    }

    /// Covers `len` bytes with ranges of whole lines, and stages what those cannot cover.
    ///
    /// # Safety
    /// As [`Cursor::new`], and `len` must be at least a line.
    #[inline(never)]
    unsafe fn run_in_place(&self, slots: *mut Slot, len: usize, mode: Mode, job: Job) {
        // SAFETY: the caller has written this many slots.
        let buffers = unsafe { slice::from_raw_parts(slots, self.inputs + self.outputs) };
        let (start, store) = match mode {
            Mode::Accumulate => (0, Store::Add),
            Mode::Overwrite => self.alignment(buffers, len, job.streams(mode)),
        };
        let end = len - (len - start) % LINE;
        let ahead = self.pace.ahead(job);
        let mut scratch = Scratch::new();
        // SAFETY: the caller's contract. Each range is whole lines that end by `len`, and `alignment`
        // asks to stream only if that aligns every output.
        unsafe {
            let mut cursor = Cursor::new(self, slots, len, &mut scratch);
            // Overwriting twice does no harm, so ragged ends are covered by lines that overlap the body.
            if start > 0 {
                cursor.run(0..LINE, Store::Plain, 0);
            }
            if end < len && store != Store::Add {
                cursor.run(len - LINE..len, Store::Plain, 0);
            }
            cursor.run(start..end, store, ahead);
            if end < len && store == Store::Add {
                cursor.seek(end);
                drop(scratch);
                let buffers = slice::from_raw_parts(slots, self.inputs + self.outputs);
                self.run_staged(buffers, len - end, mode);
            }
        }
    }

    /// Where the body of a run that overwrites should start, and how it should store.
    fn alignment(&self, buffers: &[Slot], len: usize, streams: bool) -> (usize, Store) {
        let outputs = &buffers[self.inputs..];
        // Only aligned stores can stream. Otherwise the side with more accesses has its way.
        let is_load_heavy = !streams && self.inputs > 2 * self.outputs;
        let leader = if is_load_heavy { buffers } else { outputs }.first();
        let start = leader
            .filter(|_| len >= ALIGN_BYTES)
            .map_or(0, |leader| leader.addr().wrapping_neg() % LINE);
        let is_aligned = |output: &Slot| (output.addr() + start).is_multiple_of(LINE);
        // More than two streams at one offset in their pages stall a program that is short of arithmetic.
        let collide = || {
            let is_level =
                |output: &&Slot| (output.addr() ^ outputs[0].addr()).is_multiple_of(PAGE);
            outputs.iter().filter(is_level).count() > 2
        };
        match streams && outputs.iter().all(is_aligned) && (self.pace.is_light || !collide()) {
            true => (start, Store::Stream),
            false => (start, Store::Plain),
        }
    }
}

/// The planes of a run in place. The addresses of the buffers move from span to span, and the others stay.
struct Cursor<'a> {
    program: &'a Program,
    slots: *mut Slot,
    /// The position in the buffers that their addresses are of.
    position: usize,
    span: usize,
}

impl<'a> Cursor<'a> {
    /// # Safety
    /// The program's symbols must be bytes, and `slots` have room for the addresses of its steps. Those of
    /// the buffers must be there, each valid for `len` bytes. `scratch` must outlast every `run`.
    #[inline(always)]
    unsafe fn new(
        program: &'a Program,
        slots: *mut Slot,
        len: usize,
        scratch: &mut Scratch<'a>,
    ) -> Self {
        let (planes, mut span) = (program.steps.planes(), len);
        if !program.steps.is_one_pass() {
            span = program.pace.span.min(len - len % LINE);
            let temporaries = scratch.take(planes.temporaries * span, program.pool.as_deref());
            // SAFETY: there is a slot for each plane, and the scratch has a span for each temporary.
            // No span is longer than the zeros, to which nothing stores.
            unsafe {
                slots.add(planes.zeros()).write(ZEROS.0.as_ptr().cast_mut());
                for index in 0..planes.temporaries {
                    slots
                        .add(planes.zeros() + 1 + index)
                        .write(temporaries.add(index * span));
                }
            }
        }
        Self {
            program,
            slots,
            position: 0,
            span,
        }
    }

    /// Points the slots of the buffers at `position`.
    #[inline(always)]
    fn seek(&mut self, position: usize) {
        let distance = position.wrapping_sub(self.position);
        if distance != 0 {
            // SAFETY: `new` was given this many slots, and nothing else refers to them now.
            let buffers = unsafe {
                slice::from_raw_parts_mut(self.slots, self.program.steps.planes().zeros())
            };
            buffers
                .iter_mut()
                .for_each(|slot| *slot = slot.wrapping_add(distance));
        }
        self.position = position;
    }

    /// # Safety
    /// `range` must be whole lines inside the buffers. With [`Store::Stream`], each output must be aligned
    /// to a line at its start.
    unsafe fn run(&mut self, range: Range<usize>, store: Store, ahead: usize) {
        let mut start = range.start;
        while start < range.end {
            let len = self.span.min(range.end - start);
            self.seek(start);
            // SAFETY: the buffers hold `len` bytes from `start`, and every other plane holds a span.
            unsafe { self.program.run_tiles(self.slots, len, store, ahead) };
            start += len;
        }
    }
}
