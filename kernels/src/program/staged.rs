//! Running a program on copies of its buffers.
//!
//! Tiles only ever see whole lines of single bytes. Wider symbols, a piece that is shorter than a line,
//! and a run in which a buffer is absent are *staged*: a strip at a time is copied to planes in working
//! memory, computed there and copied back. So no kernel reaches past the end of a buffer.

use core::ptr;

use super::tile::Store;
use super::{Program, STRIP, Slot, Transpose};
use crate::Mode;
use crate::scratch::Scratch;
use crate::vector::LINE;

impl Program {
    /// The addresses of the steps, rounded up to a line.
    fn address_bytes(&self) -> usize {
        (self.steps.addresses() * size_of::<Slot>()).next_multiple_of(LINE)
    }

    /// The working memory of a staged run: the addresses, a strip for each plane, a strip of symbols,
    /// and the transposition's work area.
    pub(super) fn staged_bytes(&self) -> usize {
        self.address_bytes() + (self.steps.planes().count() + 2 * self.symbol_bytes) * STRIP
    }

    /// Computes the first `len` bytes of `buffers`.
    ///
    /// # Safety
    /// `buffers` must be the inputs and then the outputs, each null or valid for `len` bytes, which are
    /// whole symbols.
    #[inline(never)]
    pub(super) unsafe fn run_staged(&self, buffers: &[Slot], len: usize, mode: Mode) {
        let (planes, symbol_bytes) = (self.steps.planes().count(), self.symbol_bytes);
        let block = symbol_bytes * STRIP;
        let mut scratch = Scratch::new();
        let slots = scratch
            .take(self.staged_bytes(), self.pool.as_deref())
            .cast::<Slot>();
        // SAFETY: the offsets follow `staged_bytes`. The planes of the buffers come first, then the zeros.
        let (strips, padded, work) = unsafe {
            let strips = slots.cast::<u8>().add(self.address_bytes());
            for plane in 0..planes {
                slots.add(plane).write(strips.add(plane * STRIP));
            }
            strips.add(buffers.len() * block).write_bytes(0, STRIP);
            for input in (0..self.inputs).filter(|&input| buffers[input].is_null()) {
                strips.add(input * block).write_bytes(0, block);
            }
            (
                strips,
                strips.add(planes * STRIP),
                strips.add(planes * STRIP + block),
            )
        };
        // A transposition of wider symbols takes two vectors of each plane at a time.
        let step = match symbol_bytes {
            ..=2 => LINE,
            _ => LINE.max(2 * self.ops.vector_bytes),
        };
        let present =
            |first: usize, end: usize| (first..end).filter(|&buffer| !buffers[buffer].is_null());
        for position in (0..len).step_by(block) {
            let bytes = block.min(len - position);
            let symbols = if bytes == block {
                STRIP
            } else {
                (bytes / symbol_bytes).next_multiple_of(step)
            };
            let is_ragged = bytes < symbols * symbol_bytes;
            let transpose = |buffer: usize| Transpose {
                symbol_bytes,
                symbols,
                planes: strips.wrapping_add(buffer * block),
                work,
            };
            // SAFETY: whole steps go straight from a buffer to its planes. A ragged piece goes through
            // `padded`, which holds a block, so that only its `bytes` touch the buffer.
            unsafe {
                if is_ragged {
                    padded.write_bytes(0, symbols * symbol_bytes);
                }
                for input in present(0, self.inputs) {
                    let mut from = buffers[input].add(position);
                    if is_ragged {
                        ptr::copy_nonoverlapping(from, padded, bytes);
                        from = padded;
                    }
                    (self.ops.split)(&transpose(input), from);
                }
            }
            // SAFETY: every plane is a strip, and `symbols` is whole lines of it, filled in the inputs.
            unsafe { self.run_tiles(slots, symbols, Store::Plain, 0) };
            // SAFETY: the tiles have stored every output plane. The bytes are those of the split above.
            unsafe {
                for output in present(self.inputs, buffers.len()) {
                    let to = buffers[output].add(position);
                    if !is_ragged {
                        (self.ops.join)(&transpose(output), to, mode);
                        continue;
                    }
                    if mode == Mode::Accumulate {
                        ptr::copy_nonoverlapping(to, padded, bytes);
                    }
                    (self.ops.join)(&transpose(output), padded, mode);
                    ptr::copy_nonoverlapping(padded, to, bytes);
                }
            }
        }
    }
}
