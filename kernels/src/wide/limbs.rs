//! Products and reduction of polynomials held as 128-bit limbs, one polynomial to a lane.
//!
//! A product of limbs takes three carry-less multiplications (Karatsuba): with `a = a0 + a1·X` and
//! `X = x^64`, the middle term of `a·b` is `(a0 + a1)(b0 + b1) + a0·b0 + a1·b1`. The three are summed
//! separately over a whole column of a dot product, and put together once.

use core::ops::Range;
use core::slice;

use bytemuck::{Pod, Zeroable};

use super::{Modulus, shifted_word};
use crate::vector::{Carryless, LANE, Vector};

/// A limb of a constant, as little-endian bytes: its value, then the sum of its two words.
#[derive(Clone, Copy)]
pub(crate) struct Factor(pub(super) [u8; LANE], [u8; LANE]);

fn limb_bytes(low: u64, high: u64) -> [u8; LANE] {
    (u128::from(high) << 64 | u128::from(low)).to_le_bytes()
}

impl Factor {
    /// Limb `limb` of a polynomial.
    #[inline]
    pub(super) fn new(words: &[u64], limb: usize) -> Self {
        let [low, high] =
            [2 * limb, 2 * limb + 1].map(|index| words.get(index).copied().unwrap_or(0));
        Self(limb_bytes(low, high), limb_bytes(low ^ high, 0))
    }
}

/// A limb of a variable in each lane: its value, then the sum of its two words.
pub(super) type Limb<V> = [V; 2];

#[inline(always)]
pub(super) unsafe fn limb<V: Vector>(value: V) -> Limb<V> {
    // SAFETY: the caller vouches for the CPU.
    [value, unsafe { value.xor(value.highs(value)) }]
}

/// Sums of the three products of limbs: of the low words, of the folded words and of the high words.
#[derive(Clone, Copy)]
pub(super) struct Products<V>(pub [V; 3]);

impl<V: Carryless> Products<V> {
    #[inline(always)]
    pub(super) unsafe fn of([value, folded]: Limb<V>, factor: &Factor) -> Self {
        // SAFETY: the caller vouches for the CPU, and each half of a factor fills a lane.
        unsafe {
            let (constant, constant_folded) =
                (V::splat(factor.0.as_ptr()), V::splat(factor.1.as_ptr()));
            Self([
                value.mul_lows(constant),
                folded.mul_lows(constant_folded),
                value.mul_highs(constant),
            ])
        }
    }

    #[inline(always)]
    unsafe fn add(self, Self(other): Self) -> Self {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            Self([
                self.0[0].xor(other[0]),
                self.0[1].xor(other[1]),
                self.0[2].xor(other[2]),
            ])
        }
    }

    /// The low and the high limb of the sum.
    #[inline(always)]
    pub(super) unsafe fn halves(self) -> [V; 2] {
        let ([low, folded, high], zero) = (self.0, V::zeroed());
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            let middle = folded.xor(low).xor(high);
            [low.xor(zero.lows(middle)), high.xor(middle.highs(zero))]
        }
    }
}

/// The sum over `t` of `variable[starts[t]..][..limbs] · constant t`.
pub(super) struct DotProduct<'a, V> {
    pub variables: *const Limb<V>,
    pub limbs: usize,
    pub starts: &'a [u32],
    /// Limb `j` of constant `t` is at `j * starts.len() + t`.
    pub constants: *const Factor,
    pub constant_limbs: usize,
}

impl<V: Carryless> DotProduct<'_, V> {
    /// Adds each column `k` of the product, which is two limbs wide, to `sum[k]` and `sum[k + 1]`.
    ///
    /// # Safety
    /// The CPU must support `V`, and the pointers be valid for the limbs that the fields describe.
    #[inline(always)]
    pub(super) unsafe fn add_columns(&self, columns: Range<usize>, sum: *mut V) {
        for column in columns {
            let mut products = Products([V::zeroed(); 3]);
            // SAFETY: `index < limbs` and `column - index < constant_limbs`.
            unsafe {
                for index in
                    (column + 1).saturating_sub(self.constant_limbs)..self.limbs.min(column + 1)
                {
                    let constants = self.constants.add((column - index) * self.starts.len());
                    for (term, &start) in self.starts.iter().enumerate() {
                        let variable = *self.variables.add(start as usize + index);
                        products = products.add(Products::of(variable, &*constants.add(term)));
                    }
                }
                let ([low, high], pair) = (products.halves(), sum.add(column));
                *pair = (*pair).xor(low);
                *pair.add(1) = (*pair.add(1)).xor(high);
            }
        }
    }
}

/// Reduces the `2 * limbs` limbs at `sum`, and leaves the remainder in the first `limbs` of them.
///
/// By Barrett's method, which is exact for polynomials: the quotient is the top half of the product
/// of the sum's top half and the reciprocal.
///
/// # Safety
/// The CPU must support `V`, `limbs` be that of the modulus, and `work` have room for `limbs` limbs.
#[inline(always)]
pub(super) unsafe fn reduce<V: Carryless>(
    modulus: &Modulus,
    limbs: usize,
    sum: *mut V,
    work: *mut Limb<V>,
) {
    debug_assert_eq!(limbs, modulus.limbs);
    let by = |constant: &[Factor]| DotProduct {
        variables: work,
        limbs,
        starts: &[0],
        constants: constant.as_ptr(),
        constant_limbs: constant.len().min(limbs),
    };
    // SAFETY: the constants have at most `limbs` limbs, so no column passes `2 * limbs - 2`.
    unsafe {
        for index in 0..limbs {
            work.add(index).write(limb(*sum.add(limbs + index)));
        }
        // The lowest column that reaches the top half also spills into the bottom half.
        let spilled = *sum.add(limbs - 1);
        let reciprocal = by(&modulus.reciprocal);
        reciprocal.add_columns(limbs - 1..limbs - 1 + reciprocal.constant_limbs, sum);
        *sum.add(limbs - 1) = spilled;
        for index in 0..limbs {
            work.add(index).write(limb(*sum.add(limbs + index)));
        }
        by(&modulus.low).add_columns(0..limbs, sum);
    }
}

/// The sum, the variable and the constant of [`multiply`] each take two lanes a limb.
pub(super) fn multiply_scratch_bytes(limbs: usize) -> usize {
    6 * limbs * LANE
}

/// Sets `product` to `left · right`, or to `left²` if there is no `right`.
///
/// # Safety
/// The CPU must support `V`, which has one lane, and `scratch` hold [`multiply_scratch_bytes`].
#[inline(always)]
pub(crate) unsafe fn multiply<V: Carryless>(
    modulus: &Modulus,
    left: &[u64],
    right: Option<&[u64]>,
    product: &mut [u64],
    scratch: *mut u8,
) {
    debug_assert_eq!(V::LANES, 1);
    let (limbs, scale) = (modulus.limbs, modulus.scale());
    // A square takes half of the scale in each factor, and an odd bit afterwards.
    let left_scale = if right.is_some() { scale } else { scale / 2 };
    // SAFETY: the three areas divide the scratch, and each is written before it is read.
    unsafe {
        let sum = scratch.cast::<V>();
        let variables = sum.add(2 * limbs).cast::<Limb<V>>();
        let constants = variables.add(limbs).cast::<Factor>();
        for index in 0..limbs {
            let [low, high] =
                [2 * index, 2 * index + 1].map(|word| shifted_word(left, left_scale, word));
            let value = V::load(limb_bytes(low, high).as_ptr());
            if let Some(right) = right {
                variables.add(index).write(limb(value));
                constants.add(index).write(Factor::new(right, index));
                sum.add(2 * index)
                    .cast::<[V; 2]>()
                    .write(Zeroable::zeroed());
            } else {
                let mut halves = [value.mul_lows(value), value.mul_highs(value)];
                if scale % 2 == 1 {
                    // A square has only even exponents, so no bit leaves its byte.
                    bytemuck::bytes_of_mut(&mut halves)
                        .iter_mut()
                        .for_each(|byte| *byte <<= 1);
                }
                sum.add(2 * index).cast::<[V; 2]>().write(halves);
            }
        }
        if right.is_some() {
            let product = DotProduct {
                variables,
                limbs,
                starts: &[0],
                constants,
                constant_limbs: limbs,
            };
            product.add_columns(0..2 * limbs - 1, sum);
        }
        reduce(modulus, limbs, sum, variables);
        unscale(slice::from_raw_parts(sum, limbs), scale, product);
    }
}

/// Divides `limbs` by `x^scale`.
#[inline(always)]
fn unscale<V: Pod>(limbs: &[V], scale: usize, words: &mut [u64]) {
    let scaled: &[u64] = bytemuck::cast_slice(limbs);
    let word = |index: usize| {
        u128::from(
            scaled
                .get(index + scale / 64)
                .map_or(0, |&word| u64::from_le(word)),
        )
    };
    for (index, unscaled) in words.iter_mut().enumerate() {
        *unscaled = ((word(index + 1) << 64 | word(index)) >> (scale % 64)) as u64;
    }
}
