//! A matrix times buffers of 32-bit or 64-bit symbols, packed several to a lane.
//!
//! In GF(2^64) a lane holds two symbols, and Barrett's method reduces their summed products.
//!
//! In GF(2^32) each entry `c` is stored as the first 64 places of the fraction `c / f`, where `f` is
//! the modulus. Bits 32..64 of its product with a symbol `a` are then the first 32 places `t` of the
//! fractional part of `a·c / f`, and the remainder is the top half of `t·f`: one shift for each term
//! of `f`, after the whole dot product has been summed.

use bytemuck::cast;

use super::field::quotient;
use super::limbs::Factor;
use super::{Job, Modulus};
use crate::Mode;
use crate::program::Slot;
use crate::vector::{Carryless, LANE, LINE, Vector};

/// Whether symbols of this field take the packed kernels.
pub(super) fn is_packed(modulus: &Modulus) -> bool {
    matches!(modulus.degree, 32 | 64)
}

/// The top word of a constant of the scaled modulus, which is the top of the unscaled one.
fn top_word(constant: &[Factor]) -> u64 {
    constant
        .first()
        .map_or(0, |factor| (u128::from_le_bytes(factor.0) >> 64) as u64)
}

/// A matrix entry in the form that the packed kernels read: the same word twice.
pub(super) fn factor(modulus: &Modulus, entry: u64) -> Factor {
    let word = match modulus.degree {
        32 => quotient(&[entry << 32], &[top_word(&modulus.low) >> 32], 32)[0],
        _ => entry,
    };
    Factor::new(&[word; 2], 0)
}

#[inline(always)]
unsafe fn splat_word<V: Vector>(word: u64) -> V {
    let lane: [u8; LANE] = cast([word.to_le(); 2]);
    // SAFETY: the caller vouches for the CPU, and `lane` fills a lane.
    unsafe { V::splat(lane.as_ptr()) }
}

/// # Safety
/// The CPU must support `V`, the job be as its fields describe, and `BITS` be the field's degree.
#[inline(always)]
pub(super) unsafe fn run<V: Carryless, const BITS: usize>(job: &Job<'_>) {
    let modulus = &job.matrix.field.modulus;
    let (low, reciprocal) = (top_word(&modulus.low), top_word(&modulus.reciprocal));
    let whole = job.len - job.len % V::BYTES;
    let (inputs, outputs) = job.buffers.split_at(job.matrix.inputs);
    for block in (0..job.len).step_by(BLOCK) {
        for (row, output) in job.matrix.rows.iter().zip(outputs) {
            let dot = Dot {
                inputs,
                products: &job.matrix.starts[row.products.clone()],
                plain: &job.matrix.starts[row.plain.clone()],
                constants: &job.matrix.constants[row.constants..],
                low,
                reciprocal,
            };
            // SAFETY: each step touches only the bytes from its position to the end of the buffers.
            unsafe {
                for position in (block..whole.min(block + BLOCK)).step_by(V::BYTES) {
                    dot.sum::<V, BITS>(position, V::BYTES)
                        .put(output.add(position), job.mode);
                }
                let len = job.len - whole;
                if len > 0 && whole < block + BLOCK {
                    let mut sum = dot.sum::<V, BITS>(whole, len);
                    if job.mode == Mode::Accumulate {
                        sum = sum.xor(load(output.add(whole), len));
                    }
                    output
                        .add(whole)
                        .copy_from_nonoverlapping((&raw const sum).cast(), len);
                }
            }
        }
    }
}

/// Bytes of each input that stay in the first-level cache while every output reads them.
const BLOCK: usize = 16 * LINE;

/// Loads `len` bytes, at most a vector, and pads them with zeros.
#[inline(always)]
unsafe fn load<V: Vector>(from: *const u8, len: usize) -> V {
    let mut vector = V::zeroed();
    // SAFETY: the caller vouches for `len` bytes, which fit in the vector.
    unsafe { from.copy_to_nonoverlapping((&raw mut vector).cast(), len) };
    vector
}

/// One output's dot product.
struct Dot<'a> {
    inputs: &'a [Slot],
    products: &'a [u32],
    plain: &'a [u32],
    constants: &'a [Factor],
    low: u64,
    reciprocal: u64,
}

impl Dot<'_> {
    /// The `len` bytes of the output at `position`.
    #[inline(always)]
    unsafe fn sum<V: Carryless, const BITS: usize>(&self, position: usize, len: usize) -> V {
        // SAFETY: the caller vouches for the CPU, and for `len` bytes of every input there.
        unsafe {
            let low_halves = splat_word::<V>(0xffff_ffff);
            let mut sums = [V::zeroed(); 4];
            for (&input, factor) in self.products.iter().zip(self.constants) {
                let symbols: V = load(self.inputs[input as usize].add(position), len);
                let constant = V::splat(factor.0.as_ptr());
                let even = if BITS == 32 {
                    symbols.and(low_halves)
                } else {
                    symbols
                };
                sums[0] = sums[0].xor(even.mul_lows(constant));
                sums[1] = sums[1].xor(even.mul_highs(constant));
                if BITS == 32 {
                    let odd = symbols.shift_right(32);
                    sums[2] = sums[2].xor(odd.mul_lows(constant));
                    sums[3] = sums[3].xor(odd.mul_highs(constant));
                }
            }

            let mut sum = sums[0].lows(sums[1]);
            if BITS == 32 {
                let odd = sums[2].lows(sums[3]);
                let fraction = sum.shift_right(32).xor(odd).xor(odd.and(low_halves));
                sum = fraction;
                // Bit `64 - s` of the scaled modulus asks for a shift by `s`; its constant term, none.
                let mut terms = self.low >> 33;
                while terms != 0 {
                    let shift = 31 - terms.trailing_zeros();
                    let kept = splat_word(u64::from(u32::MAX >> shift) * 0x1_0000_0001);
                    sum = sum.xor(fraction.shift_right(shift).and(kept));
                    terms &= terms - 1;
                }
            } else {
                let (low, reciprocal) = (splat_word(self.low), splat_word(self.reciprocal));
                let top = sums[0].highs(sums[1]);
                let quotient = top.xor(top.mul_lows(reciprocal).highs(top.mul_highs(reciprocal)));
                sum = sum.xor(quotient.mul_lows(low).lows(quotient.mul_highs(low)));
            }
            for &input in self.plain {
                sum = sum.xor(load(self.inputs[input as usize].add(position), len));
            }
            sum
        }
    }
}
