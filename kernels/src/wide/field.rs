//! A field's modulus, and products of single elements.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::fmt;

use super::limbs::{Factor, multiply_scratch_bytes};
use super::{bit_len, shifted_word};
use crate::scratch::Scratch;
use crate::{Backend, Error, Mode, WideMatrix};

/// The constants of Barrett reduction by the scaled modulus `g = x^M + low`, with `M = 128·limbs`.
///
/// Both lists drop their leading zero limbs. They have the same degree, so the usual modulus with a
/// few small exponents costs a limb or two of each.
pub(crate) struct Modulus {
    pub(super) degree: usize,
    pub(super) limbs: usize,
    pub(super) low: Vec<Factor>,
    /// `x^(2·M) / g`, without its leading term `x^M`.
    pub(super) reciprocal: Vec<Factor>,
}

/// `numerator · x^bits / (x^bits + low)`, without the remainder, by long division.
fn quotient(numerator: &[u64], low: &[u64], bits: usize) -> Vec<u64> {
    let words = (bits + bit_len(numerator)).div_ceil(64) + 1;
    let mut rest: Vec<u64> = (0..words)
        .map(|index| shifted_word(numerator, bits, index))
        .collect();
    let mut quotient = vec![0; numerator.len()];
    let low_words = bit_len(low).div_ceil(64);
    for place in (0..bit_len(numerator)).rev() {
        if rest[(bits + place) / 64] >> ((bits + place) % 64) & 1 == 1 {
            quotient[place / 64] |= 1 << (place % 64);
            for (index, word) in rest
                .iter_mut()
                .enumerate()
                .skip(place / 64)
                .take(low_words + 1)
            {
                *word ^= shifted_word(low, place, index);
            }
        }
    }
    quotient
}

impl Modulus {
    fn new(degree: usize, low: &[u64]) -> Self {
        let limbs = degree.div_ceil(128);
        let low: Vec<u64> = (0..2 * limbs)
            .map(|index| shifted_word(low, 128 * limbs - degree, index))
            .collect();
        let factors = |words: &[u64]| {
            (0..bit_len(words).div_ceil(128))
                .map(|limb| Factor::new(words, limb))
                .collect()
        };
        Self {
            degree,
            limbs,
            reciprocal: factors(&quotient(&low, &low, 128 * limbs)),
            low: factors(&low),
        }
    }

    /// The power of `x` that elements are scaled by.
    #[inline]
    pub(super) fn scale(&self) -> usize {
        128 * self.limbs - self.degree
    }
}

/// GF(2^m) for `m` up to 16,384, with a given modulus. Cloning is cheap.
///
/// An element is [`words`](Self::words) 64-bit words, least significant first; bit `i` is the
/// coefficient of `x^i`. The modulus is not tested: a reducible one gives a ring, whose products
/// are still right.
///
/// ```
/// use rackcode_kernels::{Backend, WideField};
///
/// // x^127 + x + 1
/// let field = WideField::new(127, &[0b11], Backend::detect())?;
/// let mut product = [0; 2];
/// field.mul(&[0, 1 << 62], &[0b10, 0], &mut product)?;
/// assert_eq!(product, [0b11, 0]);
/// # Ok::<(), rackcode_kernels::Error>(())
/// ```
#[derive(Clone)]
pub struct WideField {
    pub(super) modulus: Arc<Modulus>,
    backend: Backend,
}

impl WideField {
    /// The greatest degree.
    pub const MAX_DEGREE: usize = 16384;

    /// The field whose modulus is `x^degree + modulus_low`. `modulus_low` may have any number of words.
    ///
    /// # Errors
    /// If `degree` is not in `1..=16384`, or `modulus_low` reaches `x^degree`.
    pub fn new(degree: usize, modulus_low: &[u64], backend: Backend) -> Result<Self, Error> {
        Error::check_range("the degree", degree, 1, Self::MAX_DEGREE)?;
        check_bits("the modulus without its leading term", modulus_low, degree)?;
        Ok(Self::from_checked(degree, modulus_low, backend))
    }

    pub(crate) fn from_checked(degree: usize, modulus_low: &[u64], backend: Backend) -> Self {
        Self {
            modulus: Arc::new(Modulus::new(degree, modulus_low)),
            backend,
        }
    }

    /// The `m` of GF(2^m).
    pub fn degree(&self) -> usize {
        self.modulus.degree
    }

    /// The number of words in an element.
    pub fn words(&self) -> usize {
        self.degree().div_ceil(64)
    }

    /// The back end that does the arithmetic.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Sets `product` to `left · right`, without allocating.
    ///
    /// # Errors
    /// If a slice is not [`words`](Self::words) long, or a factor reaches `x^degree`.
    pub fn mul(&self, left: &[u64], right: &[u64], product: &mut [u64]) -> Result<(), Error> {
        self.check_element(right)?;
        self.check_operands(left, product)?;
        self.multiply(left, Some(right), product);
        Ok(())
    }

    /// Sets `square` to `element²`. With a sparse modulus this takes time linear in the degree.
    ///
    /// # Errors
    /// As [`mul`](Self::mul).
    pub fn square(&self, element: &[u64], square: &mut [u64]) -> Result<(), Error> {
        self.check_operands(element, square)?;
        self.multiply(element, None, square);
        Ok(())
    }

    /// Sets `output` to `constant · input`, where symbols are as in a [`WideMatrix`]. This compiles
    /// the constant on every call: for many short regions, keep a 1 × 1 matrix.
    ///
    /// # Errors
    /// As [`WideMatrix::new`] and [`WideMatrix::run`].
    pub fn mul_region(
        &self,
        constant: &[u64],
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        WideMatrix::new(self, 1, 1, constant)?.run(&[input], &mut [output], Mode::Overwrite)
    }

    /// Adds `constant · input` to `output`.
    ///
    /// # Errors
    /// As [`mul_region`](Self::mul_region).
    pub fn mul_add_region(
        &self,
        constant: &[u64],
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        WideMatrix::new(self, 1, 1, constant)?.run(&[input], &mut [output], Mode::Accumulate)
    }

    /// Multiplies elements of the field, or squares `left`. Missing words count as zeros.
    pub(crate) fn multiply(&self, left: &[u64], right: Option<&[u64]>, product: &mut [u64]) {
        let multiply = self.backend.carryless_ops().multiply;
        let mut scratch = Scratch::new();
        let scratch = scratch.take(multiply_scratch_bytes(self.modulus.limbs), None);
        // SAFETY: a `Backend` is supported by the CPU, and the scratch has the size asked for.
        unsafe { multiply(&self.modulus, left, right, product, scratch) }
    }

    fn check_operands(&self, factor: &[u64], product: &[u64]) -> Result<(), Error> {
        self.check_element(factor)?;
        Error::check_count("words in the product", self.words(), product.len())
    }

    pub(super) fn check_element(&self, element: &[u64]) -> Result<(), Error> {
        Error::check_count("words in an element", self.words(), element.len())?;
        check_bits("an element", element, self.degree())
    }
}

fn check_bits(what: &'static str, words: &[u64], degree: usize) -> Result<(), Error> {
    let bits = bit_len(words);
    if bits > degree {
        Err(Error::Element { what, bits, degree })
    } else {
        Ok(())
    }
}

impl fmt::Debug for WideField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "WideField(GF(2^{}), {:#})", self.degree(), self.backend)
    }
}
