//! Multiplication modulo a binary polynomial, and the test and the search for irreducible ones.
//!
//! x^(2^k) − x is the product of the irreducible polynomials whose degrees divide k. So f of
//! degree m is irreducible when x^(2^m) = x mod f, and f is coprime to x^(2^k) − x for every
//! proper divisor k of m (Rabin's test).

use rackcode_kernels::{Backend, WideField};
use smallvec::{SmallVec, smallvec};

use super::{Element, binary};
use crate::error::{Error, Result};

/// Moduli without their x^m that are taken on trust at run time, and checked by a test: the usual
/// one for bytes, those of the tower codes, and the widest, which are slow to search for.
pub(super) const BUILT_IN: [(usize, u64); 5] = [
    (8, 0x1d),
    (840, 0x823),
    (1155, 0x2043),
    (9240, 0x1aab),
    (16384, 0x800_0000_2041),
];

/// The search divides each candidate by the irreducible polynomials up to this degree.
const SIEVE_DEGREE: usize = 10;

/// The polynomials over GF(2) modulo one of them, which need not be irreducible.
pub(super) struct Ring {
    pub modulus: Element,
    pub wide: WideField,
}

type Scratch = SmallVec<[u64; 20]>;

impl Ring {
    /// `modulus` has degree 1 or more.
    pub fn new(modulus: Element) -> Result<Self> {
        let degree = modulus.bit_len() - 1;
        let mut low = (Element::from_bits([degree]) + &modulus).words().to_vec();
        low.resize(degree.div_ceil(64), 0);
        let wide = WideField::new(degree, &low, Backend::detect())
            .map_err(|error| Error::parameter("modulus", error.to_string()))?;
        Ok(Self { modulus, wide })
    }

    fn padded(&self, value: &Element) -> Scratch {
        let mut words = Scratch::from_slice(value.words());
        words.resize(self.wide.words(), 0);
        words
    }

    /// The product of two reduced elements.
    pub fn mul(&self, a: &Element, b: &Element) -> Element {
        let mut product: Scratch = smallvec![0; self.wide.words()];
        self.wide
            .mul(&self.padded(a), &self.padded(b), &mut product)
            .expect("the operands are padded to the field's size");
        Element::from_words(&product)
    }

    /// A reduced `value` to the power 2^`times`.
    pub fn square(&self, value: &Element, times: usize) -> Element {
        let (mut first, mut second) = (self.padded(value), self.padded(value));
        let (mut power, mut next) = (&mut first[..], &mut second[..]);
        for _ in 0..times {
            self.wide
                .square(power, next)
                .expect("the operand is padded to the field's size");
            std::mem::swap(&mut power, &mut next);
        }
        Element::from_words(power)
    }

    /// Whether the modulus is irreducible, which makes this ring a field.
    pub fn is_field(&self) -> bool {
        let degree = self.modulus.bit_len() - 1;
        let x = binary::remainder(&Element::from_u64(2), &self.modulus);
        // Most reducible polynomials have a small factor, and looking for one first spares them
        // the m squarings.
        let small = degree / 128;
        let (mut power, mut product, mut done) = (x.clone(), Element::one(), 0);
        for k in (1..degree).filter(|&k| k <= small || degree.is_multiple_of(k)) {
            power = self.square(&power, k - done);
            product = self.mul(&product, &(&power + &x));
            done = k;
            if k == small && !self.is_unit(&product) {
                return false;
            }
        }
        self.square(&power, degree - done) == x && self.is_unit(&product)
    }

    fn is_unit(&self, value: &Element) -> bool {
        binary::inverse(&self.modulus, value).is_some()
    }
}

/// x^`degree` + `low`.
pub(super) fn with_low_terms(degree: usize, low: u64) -> Element {
    Element::from_bits([degree]) + &Element::from_u64(low)
}

/// The ring of the least irreducible polynomial of this degree with a constant term. All its
/// lower terms lie in one word, which makes reduction cheap.
pub(super) fn search(degree: usize) -> Result<Ring> {
    // Pairs of a small irreducible p and x^degree mod p.
    let mut sieve: Vec<(u64, u64)> = Vec::new();
    for small in 2..2 << SIEVE_DEGREE.min(degree / 64) {
        if sieve.iter().all(|&(p, _)| word_remainder(small, p) != 0) {
            let top = (0..degree).fold(1, |power, _| word_remainder(power << 1, small));
            sieve.push((small, top));
        }
    }
    let mut low = 1;
    loop {
        if sieve.iter().all(|&(p, top)| word_remainder(low, p) != top) {
            let ring = Ring::new(with_low_terms(degree, low))?;
            if ring.is_field() {
                return Ok(ring);
            }
        }
        low += 2;
    }
}

fn word_remainder(mut value: u64, divisor: u64) -> u64 {
    while let Some(shift) = divisor.leading_zeros().checked_sub(value.leading_zeros()) {
        value ^= divisor << shift;
    }
    value
}
