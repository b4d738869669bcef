//! Running a program over buffers of any length and alignment.
//!
//! Tiles only ever see whole lines. Byte symbols are read and written in place. Wider symbols, and
//! a piece that is shorter than a line, are staged: copied to planes in scratch memory,
//! computed there and copied back, so no kernel reaches past the end of a buffer.

use core::mem::MaybeUninit;
use core::ops::Range;
use core::{ptr, slice};

use super::dense::{MAX_LIGHT_ROWS, Shared};
use super::tiles::{MAX_UNROLLED_SOURCES, Pass, Store, TileKernel};
use super::{Program, STRIP, Steps, Tile, Transpose};
use crate::scratch::{LOAN_BYTES, Loan};
use crate::vector::LINE;
use crate::{Error, Mode};

/// The span of a program that reads its inputs more than once, which must find them still in cache.
const SPAN: usize = 2 * STRIP;
const MAX_SPAN: usize = 8 * STRIP;
/// The span of a long run whose temporaries are on [`Loan`]. A page at a time suits the hardware's
/// prefetcher and starts few loops, which gains more than leaving the first-level cache costs.
const LONG_SPAN: usize = PAGE;
/// What a program of fused or XOR tiles gives the planes that it comes back to: half of the smallest
/// first-level cache.
const REVISITED_BYTES: usize = 16 << 10;
/// Jobs that touch this many bytes outgrow the second-level cache, and prefetch.
const PREFETCH_BYTES: usize = 768 << 10;
/// Jobs that touch this many bytes outgrow a core's share of the last-level cache, and store past it.
const STREAM_BYTES: usize = 4 << 20;
/// How far ahead of its loads a tile prefetches.
const AHEAD_BYTES: usize = 512;
/// The same for back ends with dense tiles, which take about twice as long over each line.
const DENSE_AHEAD_BYTES: usize = 256;
/// The same for a program that is one network, which leaves memory as its limit.
const NETWORK_AHEAD_BYTES: usize = 1024;
/// Runs this long are worth one more line that brings the rest onto cache-line boundaries.
const ALIGN_BYTES: usize = 2048;
const PAGE: usize = 4096;

#[repr(align(64))]
struct Zeros([u8; LONG_SPAN]);
static ZEROS: Zeros = Zeros([0; LONG_SPAN]);

/// The address of position 0 of a plane. Null stands for an input of zeros or a discarded output.
pub(crate) type Slot = *mut u8;

/// How a job uses memory.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    mode: Mode,
    working_set: usize,
    /// How much further than usual to prefetch.
    pub(crate) read_ahead: usize,
}

impl Access {
    #[inline]
    pub(crate) fn new(mode: Mode, working_set: usize) -> Self {
        Self {
            mode,
            working_set,
            read_ahead: 0,
        }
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
    span: usize,
}

/// The [`span`](Steps::span) and the [`long_span`](Steps::long_span) of `steps`, which read so many
/// input planes more than once.
pub(super) fn spans_for(steps: &Steps, reread: usize) -> (usize, usize) {
    if steps
        .tiles
        .iter()
        .all(|tile| tile.network.is_none() && !tile.is_xors())
    {
        return (SPAN, SPAN);
    }
    let fit = |bytes: usize, planes: usize, most: usize| {
        1 << (bytes / planes.max(1)).clamp(STRIP, most).ilog2()
    };
    (
        fit(REVISITED_BYTES, steps.temporaries + reread, MAX_SPAN),
        fit(LOAN_BYTES, steps.temporaries, LONG_SPAN),
    )
}

#[inline]
fn slot_bytes(slots: usize) -> usize {
    (slots * size_of::<Slot>()).next_multiple_of(LINE)
}

impl Layout {
    pub(super) fn new(buffers: usize, symbol_bytes: usize, steps: &Steps) -> Self {
        Self {
            buffers,
            symbol_bytes,
            temporaries: steps.temporaries,
            span: steps.span,
        }
    }

    /// A slot for each buffer and for the zeros. Byte symbols add a slot and a span for each temporary.
    pub(super) fn direct_bytes(&self) -> usize {
        let temporaries = if self.symbol_bytes == 1 {
            self.temporaries
        } else {
            0
        };
        slot_bytes(self.buffers + 1 + temporaries) + temporaries * self.span
    }

    fn planes(&self) -> usize {
        self.buffers * self.symbol_bytes + 1 + self.temporaries
    }

    /// A slot and a strip for each plane, a strip of symbols, and the transposition's work area.
    pub(super) fn staged_bytes(&self) -> usize {
        slot_bytes(self.planes()) + (self.planes() + 2 * self.symbol_bytes) * STRIP
    }
}

impl Program {
    fn layout(&self) -> Layout {
        Layout::new(self.inputs + self.outputs, self.symbol_bytes, &self.steps)
    }

    /// Runs on the buffers that `bind` chooses.
    ///
    /// # Safety
    /// `bind` gets room for a slot for each input and then each output. If it succeeds it must have
    /// written them all, each null or valid for the length that it returns, with no output
    /// overlapping an input. The caller must fence if the access that it returns streams.
    #[inline]
    pub(crate) unsafe fn run_bound(
        &self,
        mut bind: impl FnMut(*mut Slot) -> Result<(usize, Access), Error>,
    ) -> Result<(), Error> {
        let mut result = Ok(());
        self.direct.with(&mut |scratch| {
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
        // SAFETY: the caller bound this many slots, and nothing writes to them again.
        let buffers = unsafe { slice::from_raw_parts(slots, self.inputs + self.outputs) };
        // A fold, because a search that can stop early does not vectorize.
        let any_absent = buffers.iter().fold(false, |any, slot| any | slot.is_null());
        let mut done = 0;
        if self.symbol_bytes == 1 && len >= LINE && !any_absent {
            // SAFETY: the caller's contract, and the conditions just tested.
            done = unsafe { self.run_in_place(slots, buffers, len, access) };
        }
        if done < len {
            self.staged.with(&mut |scratch| {
                // SAFETY: the scratch has the staged layout, and the range lies in the buffers.
                unsafe { self.run_staged(buffers, done..len, access.mode, scratch) }
            });
        }
    }

    fn pass(&self, slots: *const Slot, store: Store) -> Pass {
        let (operands, tables) = (self.steps.operands.as_ptr(), self.steps.tables.as_ptr());
        Pass {
            operands,
            tables,
            slots,
            shared: ptr::null_mut(),
            store,
            ahead: match &self.steps.tiles[..] {
                [tile] if tile.network.is_some() => NETWORK_AHEAD_BYTES,
                _ if self.ops.dense.is_some() => DENSE_AHEAD_BYTES,
                _ => AHEAD_BYTES,
            },
        }
    }

    /// Whether it does so little arithmetic that memory can be its limit.
    fn is_light(&self) -> bool {
        let is_low = |tile: &Tile| usize::from(tile.rows) <= MAX_LIGHT_ROWS;
        self.ops.dense.is_none() || matches!(&self.steps.tiles[..], [tile] if is_low(tile))
    }

    /// The rolled kernel of `tile`, for whole strips or else for whole lines.
    #[inline]
    fn kernel(&self, tile: &Tile, store: Store, prefetch: bool, in_strips: bool) -> TileKernel {
        let (height, prefetch) = (usize::from(tile.rows) - 1, prefetch && tile.leads);
        match (tile.network, &self.ops.dense, tile.dense) {
            (Some(network), ..) => {
                let is_general = prefetch || (store != Store::Plain && tile.final_rows != 0);
                self.ops.fused[network as usize][usize::from(is_general)]
            }
            _ if tile.is_xors() => self.ops.xors[usize::from(prefetch)],
            _ if !in_strips && height < self.ops.short_rows => self.ops.short[height],
            (_, Some(kernels), Some(operands)) => {
                kernels[height][operands as usize][usize::from(prefetch)]
            }
            _ => self.ops.tiles[height][usize::from(prefetch)],
        }
    }

    /// # Safety
    /// `range` must be whole lines, over which every slot of `pass` is valid.
    #[inline]
    unsafe fn run_tiles(&self, pass: &Pass, range: Range<usize>, prefetch: bool) {
        if self.steps.shares && pass.shared.is_null() {
            // SAFETY: the caller's contract.
            return unsafe { self.run_sharing_tiles(pass, range, prefetch) };
        }
        let in_strips = range.len().is_multiple_of(STRIP);
        for tile in &self.steps.tiles {
            let kernel = self.kernel(tile, pass.store, prefetch, in_strips);
            // SAFETY: the program's back end is supported, and the kernel suits the tile and the range.
            unsafe { kernel(tile, pass, range.start, range.end) };
        }
    }

    /// Apart, so that only programs that share operands take stack for them.
    ///
    /// # Safety
    /// As `run_tiles`.
    #[inline(never)]
    unsafe fn run_sharing_tiles(&self, pass: &Pass, range: Range<usize>, prefetch: bool) {
        let mut room = Shared(MaybeUninit::uninit());
        let shared = room.0.as_mut_ptr().cast();
        for start in range.clone().step_by(STRIP) {
            let strip = start..range.end.min(start + STRIP);
            // SAFETY: tiles that share run on one strip, in order, with the room that they need.
            unsafe { self.run_tiles(&Pass { shared, ..*pass }, strip, prefetch) };
        }
    }

    /// The unrolled kernel of a program's only `tile`, if it has one that suits the job.
    fn unrolled(&self, tile: &Tile, working_set: usize) -> Option<TileKernel> {
        let prefetch = working_set >= PREFETCH_BYTES;
        let is_short = (1..=MAX_UNROLLED_SOURCES).contains(&tile.sources)
            && (tile.segments, tile.plain, tile.derived) == (1, 0, 0);
        // The unrolled tile that prefetches is narrow, which suits memory but not the cache.
        let suits = working_set >= STREAM_BYTES || !(prefetch || tile.dense.is_some());
        let kernels = self
            .ops
            .unrolled
            .as_ref()
            .filter(|_| is_short && suits && self.is_light())?;
        Some(kernels.get(usize::from(tile.rows) - 1)?[usize::from(prefetch)])
    }

    /// Runs over `range` of the buffers, a span at a time.
    ///
    /// # Safety
    /// As `run_in_place`, and `range` must be whole lines inside the buffers.
    unsafe fn run_spans(
        &self,
        slots: *mut Slot,
        range: Range<usize>,
        store: Store,
        access: Access,
    ) {
        let mut pass = self.pass(slots, store);
        // A sum, so that whole pages ahead do not fall in the cache sets that are being read.
        pass.ahead = pass.ahead.wrapping_add(access.read_ahead);
        let prefetch = access.working_set >= PREFETCH_BYTES;
        let (zeros, temporaries, span) = (
            self.inputs + self.outputs,
            self.steps.temporaries,
            self.steps.span,
        );
        let strips_end = range.end - range.len() % STRIP;
        let mut start = range.start;
        if let [tile] = &self.steps.tiles[..]
            && (temporaries, self.steps.reads_zeros) == (0, false)
        {
            // A lone tile that names only the buffers can take the whole range at once.
            if start < strips_end {
                let kernel = self.unrolled(tile, access.working_set);
                let kernel = kernel.unwrap_or_else(|| self.kernel(tile, store, prefetch, true));
                // SAFETY: the tile is of the kind that the kernel takes, and the range is whole strips.
                unsafe { kernel(tile, &pass, start, strips_end) };
            }
            if strips_end < range.end {
                // SAFETY: the rest is whole lines.
                unsafe {
                    self.kernel(tile, store, false, false)(tile, &pass, strips_end, range.end)
                };
            }
            return;
        }

        let is_long = self.steps.long_span.min(range.len()) > span;
        let loan = is_long.then(Loan::take).flatten();
        let (span, prefetch) = match loan {
            Some(_) => (self.steps.long_span, false),
            None => (span, prefetch),
        };
        // SAFETY: the direct layout has these slots, and the temporaries' spans after them. A long span
        // that is above the least was chosen so that they all fit a loan. Each is set back by `start`,
        // so that the positions of this span fall inside it.
        unsafe {
            let spans = slots.cast::<u8>().add(slot_bytes(zeros + 1 + temporaries));
            let spans = loan.as_ref().map_or(spans, Loan::start);
            while start < range.end {
                let end = if start < strips_end {
                    strips_end.min(start + span)
                } else {
                    range.end
                };
                slots
                    .add(zeros)
                    .write(ZEROS.0.as_ptr().cast_mut().wrapping_sub(start));
                for index in 0..temporaries {
                    slots
                        .add(zeros + 1 + index)
                        .write(spans.add(index * span).wrapping_sub(start));
                }
                self.run_tiles(&pass, start..end, prefetch);
                start = end;
            }
        }
    }

    /// Computes a prefix of the buffers where they lie, and returns its length.
    ///
    /// # Safety
    /// As `execute`, with byte symbols, at least a line of them, and no null slot.
    unsafe fn run_in_place(
        &self,
        slots: *mut Slot,
        buffers: &[Slot],
        len: usize,
        access: Access,
    ) -> usize {
        // SAFETY: each range below is whole lines, and ends by `len`.
        let run = |range: Range<usize>, store: Store| unsafe {
            self.run_spans(slots, range, store, access)
        };
        if access.mode == Mode::Accumulate {
            run(0..len - len % LINE, Store::Add);
            return len - len % LINE;
        }

        // Overwriting twice does no harm, so ragged ends are covered by lines that overlap the body.
        let outputs = &buffers[self.inputs..];
        // Only aligned stores can stream. Otherwise the side with more accesses has its way.
        let is_load_heavy = !access.streams() && self.inputs > 2 * self.outputs;
        let start = if len >= ALIGN_BYTES {
            buffers[if is_load_heavy { 0 } else { self.inputs }]
                .addr()
                .wrapping_neg()
                % LINE
        } else {
            0
        };
        let end = len - (len - start) % LINE;
        if start > 0 {
            run(0..LINE, Store::Plain);
        }
        if end < len {
            run(len - LINE..len, Store::Plain);
        }
        let skews = || {
            outputs
                .iter()
                .fold(0, |skews, output| skews | (output.addr() + start))
        };
        // Many streams at one offset in their pages stall a program that is short of arithmetic.
        let collide = || {
            let is_level =
                |output: &&Slot| (output.addr() ^ outputs[0].addr()).is_multiple_of(PAGE);
            outputs.iter().filter(is_level).count() > MAX_LIGHT_ROWS
        };
        let streams =
            access.streams() && skews().is_multiple_of(LINE) && (self.is_light() || !collide());
        run(
            start..end,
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
        // SAFETY: the offsets follow `staged_bytes`. Whole steps go straight between a buffer
        // and the planes; a ragged piece goes through `padded`, and only its `len` bytes touch the
        // buffer. Tiles write every output plane before it is read.
        unsafe {
            let strips = scratch.add(slot_bytes(planes));
            let padded = strips.add(planes * STRIP);
            let work = padded.add(block);
            for plane in 0..planes {
                slots.add(plane).write(strips.add(plane * STRIP));
            }
            strips.add(buffers.len() * block).write_bytes(0, STRIP);
            for input in (0..self.inputs).filter(|&input| buffers[input].is_null()) {
                strips.add(input * block).write_bytes(0, block);
            }
            let pass = self.pass(slots, Store::Plain);
            let present = |range: Range<usize>| range.filter(|&buffer| !buffers[buffer].is_null());

            for position in range.clone().step_by(block) {
                let len = block.min(range.end - position);
                // A transposition of wider symbols takes two vectors of each plane at a time.
                let step = if symbol_bytes > 2 {
                    LINE.max(2 * self.ops.vector_bytes)
                } else {
                    LINE
                };
                let symbols = if len == block {
                    STRIP
                } else {
                    (len / symbol_bytes).next_multiple_of(step)
                };
                let is_ragged = len < symbols * symbol_bytes;
                let transpose = |buffer: usize| Transpose {
                    symbol_bytes,
                    symbols,
                    planes: strips.add(buffer * block),
                    work,
                };
                if is_ragged {
                    padded.write_bytes(0, symbols * symbol_bytes);
                }
                for input in present(0..self.inputs) {
                    let mut symbols = buffers[input].add(position);
                    if is_ragged {
                        ptr::copy_nonoverlapping(symbols, padded, len);
                        symbols = padded;
                    }
                    (self.ops.split)(&transpose(input), symbols);
                }
                self.run_tiles(&pass, 0..symbols, false);
                for output in present(self.inputs..buffers.len()) {
                    let symbols = buffers[output].add(position);
                    if !is_ragged {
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
