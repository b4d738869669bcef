//! A matrix times buffers of symbols of any size, one symbol to a lane.
//!
//! Scaling a symbol to the top of its limbs is a matter of loading it from a few bytes early and
//! masking those bytes off. That reaches outside the symbol, so blocks of each buffer are first
//! copied to scratch memory that has room before them.

use core::{array, ptr};

use super::limbs::{DotProduct, Limb, limb, reduce};
use super::{Job, Modulus, packed};
use crate::Mode;
use crate::vector::{Carryless, LANE, LINE};

/// The places in a run's scratch memory, sized for the widest vector.
pub(super) struct Layout {
    /// Bytes of a buffer that are staged at a time: a whole number of vectors of symbols.
    block: usize,
    /// From one buffer's staged block to the next.
    stride: usize,
    /// Where the limbs start: those of each input, then the sum, then the reduction's work area.
    limbs: usize,
    pub bytes: usize,
}

impl Layout {
    pub(super) fn new(modulus: &Modulus, inputs: usize, outputs: usize) -> Self {
        let group = modulus.degree / 8 * (LINE / LANE);
        let block = group * (512 / group).max(1);
        let stride = LINE + block.next_multiple_of(LINE);
        let limbs = (inputs + outputs) * stride;
        Self {
            block,
            stride,
            limbs,
            bytes: limbs + (inputs + 2) * modulus.limbs * 2 * LINE,
        }
    }
}

/// # Safety
/// The CPU must support `V`, and the job be as its fields describe.
#[inline(always)]
pub(crate) unsafe fn run<V: Carryless>(job: &Job<'_>) {
    // SAFETY: the caller's contract. The constant lets the loops over limbs fold away.
    unsafe {
        match job.matrix.field.degree() {
            32 => packed::run::<V, 32>(job),
            64 => packed::run::<V, 64>(job),
            128 => packed::run::<V, 128>(job),
            ..128 => run_blocks::<V>(job, 1),
            _ => run_blocks::<V>(job, job.matrix.field.modulus.limbs),
        }
    }
}

#[inline(always)]
unsafe fn run_blocks<V: Carryless>(job: &Job<'_>, limbs: usize) {
    let (matrix, layout) = (job.matrix, job.matrix.layout());
    let (inputs, outputs) = job.buffers.split_at(matrix.inputs);
    let modulus = &*matrix.field.modulus;
    let (size, early) = (modulus.degree / 8, modulus.scale() / 8);
    let mask: [u8; LANE] = array::from_fn(|byte| if byte < early { 0 } else { 0xff });
    let staged = |buffer: usize| job.scratch.wrapping_add(buffer * layout.stride + LINE);
    // SAFETY: only `len` bytes of a block touch a buffer. Everything else stays in the scratch: a
    // staged block has `LINE > early` bytes before it and holds whole groups, and is zeroed so that
    // no lane is ever uninitialized.
    unsafe {
        job.scratch.write_bytes(0, inputs.len() * layout.stride);
        let variables = job.scratch.add(layout.limbs).cast::<Limb<V>>();
        let work = variables.add(inputs.len() * limbs);
        let sum = work.add(limbs).cast::<V>();
        let mask = V::splat(mask.as_ptr());

        for position in (0..job.len).step_by(layout.block) {
            let len = layout.block.min(job.len - position);
            for (index, input) in inputs.iter().enumerate() {
                ptr::copy_nonoverlapping(input.add(position), staged(index), len);
            }
            // Backwards, because storing a symbol also writes zeros over the end of the one before.
            for group in (0..len.div_ceil(V::LANES * size)).rev() {
                let first_limb =
                    |buffer: usize| staged(buffer).add(group * V::LANES * size).sub(early);
                for input in 0..inputs.len() {
                    for index in 0..limbs {
                        let value = V::load_lanes(first_limb(input).add(index * LANE), size);
                        let value = if index == 0 { value.and(mask) } else { value };
                        variables.add(input * limbs + index).write(limb(value));
                    }
                }
                for (output, row) in matrix.rows.iter().enumerate() {
                    sum.write_bytes(0, 2 * limbs);
                    if !row.products.is_empty() {
                        let starts = &matrix.starts[row.products.clone()];
                        let constants = matrix.constants.as_ptr().add(row.constants);
                        let product = DotProduct {
                            variables,
                            limbs,
                            starts,
                            constants,
                            constant_limbs: limbs,
                        };
                        product.add_columns(0..2 * limbs - 1, sum);
                        reduce(modulus, limbs, sum, work);
                    }
                    for index in 0..limbs {
                        let mut value = *sum.add(index);
                        for &start in &matrix.starts[row.plain.clone()] {
                            value = value.xor((*variables.add(start as usize + index))[0]);
                        }
                        value
                            .store_lanes(first_limb(inputs.len() + output).add(index * LANE), size);
                    }
                }
            }
            for (index, output) in outputs.iter().enumerate() {
                put::<V>(
                    staged(inputs.len() + index),
                    output.add(position),
                    len,
                    job.mode,
                );
            }
        }
    }
}

/// Copies or adds `len` bytes.
#[inline(always)]
unsafe fn put<V: Carryless>(from: *const u8, to: *mut u8, len: usize, mode: Mode) {
    // SAFETY: the caller vouches for the CPU and for `len` bytes on each side, which do not overlap.
    unsafe {
        if mode == Mode::Overwrite {
            return ptr::copy_nonoverlapping(from, to, len);
        }
        let whole = len - len % V::BYTES;
        for offset in (0..whole).step_by(V::BYTES) {
            V::load(from.add(offset)).put(to.add(offset), mode);
        }
        for offset in whole..len {
            *to.add(offset) ^= *from.add(offset);
        }
    }
}
