//! A matrix times buffers of 32-bit, 64-bit or 128-bit symbols, which fill a vector as they lie.
//!
//! In GF(2^64) and GF(2^128), Barrett's method reduces the summed products. A modulus of GF(2^128)
//! whose other terms fit in a word, as the usual one's do, takes two multiplications instead of six.
//!
//! In GF(2^32) each entry `c` is stored as the first 64 places of the fraction `c / f`, where `f` is
//! the modulus. Bits 32..64 of its product with a symbol `a` are then the first 32 places `t` of the
//! fractional part of `a·c / f`, and the remainder is the top half of `t·f`: one shift for each term
//! of `f`, after the whole dot product has been summed.

use bytemuck::cast;

use super::limbs::{Factor, Products, limb};
use super::{Job, Modulus};
use crate::Mode;
use crate::program::Slot;
use crate::terms::times_x;
use crate::vector::{Carryless, LANE, Vector};

/// Vectors that share the work of walking a row.
const WIDTH: usize = 4;
/// Bytes of each input that stay in the first-level cache while every output reads them.
const BLOCK: usize = 2048;

/// The only limb of a constant of the scaled modulus.
fn only_limb(constant: &[Factor]) -> Factor {
    constant.first().copied().unwrap_or(Factor::new(&[], 0))
}

/// The top word of such a constant, which is the top of the unscaled one.
fn top_word(constant: &Factor) -> u64 {
    (u128::from_le_bytes(constant.0) >> 64) as u64
}

/// The first 64 places of `entry / (x^32 + low)`, by long division.
fn fraction(entry: u64, low: u64) -> u64 {
    // Kept at the top of a word, the remainder drops its leading term as it is shifted.
    let (mut rest, mut places) = (entry << 32, 0);
    for _ in 0..64 {
        let bit = rest >> 63;
        (rest, places) = (times_x(rest, 64, low << 32), places << 1 | bit);
    }
    places
}

/// Limb `limb` of a matrix entry, in the form that the field's kernel reads.
pub(super) fn factor(modulus: &Modulus, entry: &[u64], limb: usize) -> Factor {
    let word = match modulus.degree {
        32 => fraction(entry[0], top_word(&only_limb(&modulus.low)) >> 32),
        64 => entry[0],
        _ => return Factor::new(entry, limb),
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
    let (modulus, step) = (&job.matrix.field.modulus, WIDTH * V::BYTES);
    let (inputs, outputs) = job.buffers.split_at(job.matrix.inputs);
    for block in (0..job.len).step_by(BLOCK) {
        let end = job.len.min(block + BLOCK);
        for (row, output) in job.matrix.rows.iter().zip(outputs) {
            let dot = Dot {
                inputs,
                products: &job.matrix.starts[row.products.clone()],
                plain: &job.matrix.starts[row.plain.clone()],
                constants: &job.matrix.constants[row.constants..],
                low: only_limb(&modulus.low),
                reciprocal: only_limb(&modulus.reciprocal),
            };
            let mut position = block;
            // SAFETY: each step touches only bytes between its position and `end`.
            unsafe {
                macro_rules! whole_steps {
                    ($single:literal) => {
                        while end - position >= step {
                            let sums = dot.sums::<V, BITS, WIDTH, $single>(position, V::BYTES);
                            for (column, sum) in sums.into_iter().enumerate() {
                                sum.put(output.add(position + column * V::BYTES), job.mode);
                            }
                            position += step;
                        }
                    };
                }
                if dot.products.len() == 1 {
                    whole_steps!(true);
                } else {
                    whole_steps!(false);
                }
                while position < end {
                    let len = V::BYTES.min(end - position);
                    let [mut sum] = dot.sums::<V, BITS, 1, false>(position, len);
                    if job.mode == Mode::Accumulate {
                        sum = sum.xor(load(output.add(position), len));
                    }
                    output
                        .add(position)
                        .copy_from_nonoverlapping((&raw const sum).cast(), len);
                    position += len;
                }
            }
        }
    }
}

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
    low: Factor,
    reciprocal: Factor,
}

#[expect(
    clippy::needless_range_loop,
    reason = "iterators take far longer to compile away"
)]
impl Dot<'_> {
    /// `COUNT` vectors of the output from `position` on, of which each has `len` bytes.
    /// `SINGLE` says that there is exactly one product, which leaves no sums to keep in registers.
    #[inline(always)]
    unsafe fn sums<V: Carryless, const BITS: usize, const COUNT: usize, const SINGLE: bool>(
        &self,
        position: usize,
        len: usize,
    ) -> [V; COUNT] {
        // SAFETY: the caller vouches for the CPU, and for those bytes of every input.
        unsafe {
            let mut parts = [[V::zeroed(); 4]; COUNT];
            macro_rules! add_products {
                ($input:ident, $factor:ident) => {
                    let from = self.inputs[$input as usize].add(position);
                    for column in 0..COUNT {
                        let symbols = load(from.add(column * V::BYTES), len);
                        add_product::<V, BITS>(&mut parts[column], symbols, $factor);
                    }
                };
            }
            if const { SINGLE } {
                let (input, factor) = (self.products[0], &self.constants[0]);
                add_products!(input, factor);
            } else {
                for (&input, factor) in self.products.iter().zip(self.constants) {
                    add_products!(input, factor);
                }
            }
            let mut sums = [V::zeroed(); COUNT];
            for column in 0..COUNT {
                sums[column] = self.reduce::<V, BITS>(parts[column]);
            }
            if BITS == 32 {
                let fractions = sums;
                // The modulus's term `x^(32 - s)` asks for a shift by `s`; its constant term, none.
                let mut terms = top_word(&self.low) >> 33;
                while terms != 0 {
                    let shift = 31 - terms.trailing_zeros();
                    for column in 0..COUNT {
                        sums[column] =
                            sums[column].xor(fractions[column].shift_halves_right(shift));
                    }
                    terms &= terms - 1;
                }
            }
            for &input in self.plain {
                let from = self.inputs[input as usize].add(position);
                for column in 0..COUNT {
                    sums[column] = sums[column].xor(load(from.add(column * V::BYTES), len));
                }
            }
            sums
        }
    }

    /// The symbols that summed products stand for; in GF(2^32), their fractional parts.
    #[inline(always)]
    unsafe fn reduce<V: Carryless, const BITS: usize>(&self, parts: [V; 4]) -> V {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            if BITS == 128 {
                let [bottom, top] = Products([parts[0], parts[1], parts[2]]).halves();
                if top_word(&self.low) == 0 {
                    let (zero, low) = (V::zeroed(), V::splat(self.low.0.as_ptr()));
                    let upper = top.highs(top).mul_lows(low);
                    let lower = top.xor(upper.highs(zero)).mul_lows(low);
                    return bottom.xor(zero.lows(upper)).xor(lower);
                }
                let quotient = top.xor(Products::of(limb(top), &self.reciprocal).halves()[1]);
                return bottom.xor(Products::of(limb(quotient), &self.low).halves()[0]);
            }
            let bottom = parts[0].lows(parts[1]);
            if BITS == 32 {
                let odd = parts[2].lows(parts[3]).and(splat_word(0xffff_ffff << 32));
                return bottom.shift_right(32).xor(odd);
            }
            let (low, reciprocal) = (
                splat_word(top_word(&self.low)),
                splat_word(top_word(&self.reciprocal)),
            );
            let top = parts[0].highs(parts[1]);
            let quotient = top.xor(top.mul_lows(reciprocal).highs(top.mul_highs(reciprocal)));
            bottom.xor(quotient.mul_lows(low).lows(quotient.mul_highs(low)))
        }
    }
}

/// Adds the unreduced products of `symbols` and an entry to `parts`.
#[inline(always)]
unsafe fn add_product<V: Carryless, const BITS: usize>(
    parts: &mut [V; 4],
    symbols: V,
    factor: &Factor,
) {
    // SAFETY: the caller vouches for the CPU, and a factor's value fills a lane.
    unsafe {
        let (zero, constant) = (V::zeroed(), V::splat(factor.0.as_ptr()));
        let products = if BITS == 128 {
            let Products([low, middle, high]) = Products::of(limb(symbols), factor);
            [low, middle, high, zero]
        } else if BITS == 64 {
            [
                symbols.mul_lows(constant),
                symbols.mul_highs(constant),
                zero,
                zero,
            ]
        } else {
            let (even, odd) = (
                symbols.and(splat_word(0xffff_ffff)),
                symbols.shift_right(32),
            );
            [
                even.mul_lows(constant),
                even.mul_highs(constant),
                odd.mul_lows(constant),
                odd.mul_highs(constant),
            ]
        };
        for (part, product) in parts.iter_mut().zip(products) {
            *part = part.xor(product);
        }
    }
}
