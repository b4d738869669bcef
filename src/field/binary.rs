//! Division, short products and Euclid's algorithm for polynomials over GF(2), by shifts and XORs.

use rackcode_kernels::terms::times_x;

use super::Element;
use super::element::bit_len;

/// A polynomial with room to grow, and its length in bits.
struct Register {
    words: Vec<u64>,
    len: usize,
}

impl Register {
    fn new(value: &Element, bits: usize) -> Self {
        let mut words = value.words().to_vec();
        // A shifted term spills into one word past its last.
        words.resize(bits / 64 + 2, 0);
        let len = value.bit_len();
        Self { words, len }
    }

    /// Adds `term`·x^`shift`.
    fn add_shifted(&mut self, term: &Self, shift: usize) {
        let (skip, bits) = (shift / 64, shift % 64);
        let mut carry = 0;
        let source = &term.words[..=term.len.div_ceil(64)];
        for (sum, &word) in self.words[skip..].iter_mut().zip(source) {
            *sum ^= word << bits | carry;
            carry = word >> 1 >> (63 - bits);
        }
        self.len = bit_len(&self.words[..self.len.max(term.len + shift).div_ceil(64)]);
    }

    fn value(&self) -> Element {
        Element::from_words(&self.words)
    }
}

/// `dividend` modulo a `divisor` that is not zero.
pub(super) fn remainder(dividend: &Element, divisor: &Element) -> Element {
    let divisor = Register::new(divisor, divisor.bit_len() + 64);
    let mut rest = Register::new(dividend, dividend.bit_len());
    while rest.len >= divisor.len {
        rest.add_shifted(&divisor, rest.len - divisor.len);
    }
    rest.value()
}

/// Runs Euclid's algorithm on `modulus` and a shorter `value`, as far as the first remainder of
/// at most `stop` bits. Returns that remainder, and t such that it is t·`value` mod `modulus`.
pub(super) fn euclid(modulus: &Element, value: &Element, stop: usize) -> (Element, Element) {
    let register = |value: &Element| Register::new(value, modulus.bit_len() + 64);
    let mut long = (register(modulus), register(&Element::zero()));
    let mut short = (register(value), register(&Element::one()));
    while short.0.len > stop {
        while let Some(shift) = long.0.len.checked_sub(short.0.len) {
            long.0.add_shifted(&short.0, shift);
            long.1.add_shifted(&short.1, shift);
        }
        std::mem::swap(&mut long, &mut short);
    }
    (short.0.value(), short.1.value())
}

/// The inverse of a shorter `value` modulo `modulus`, unless the two have a common factor.
pub(super) fn inverse(modulus: &Element, value: &Element) -> Option<Element> {
    let (remainder, cofactor) = euclid(modulus, value, 1);
    remainder.is_one().then_some(cofactor)
}

/// Bit k is the sum of the k-th powers of the roots of `polynomial`, for k below `count`. If it
/// is irreducible, that is the trace of the k-th power of a root.
pub(super) fn power_sums(polynomial: &Element, count: usize) -> Element {
    // Newton's identities: p_k = k·e_k + Σ e_i·p_(k−i) over 0 < i < k, and p_0 is the degree.
    let degree = polynomial.bit_len() - 1;
    let taps: Vec<usize> = (1..=degree)
        .filter(|i| polynomial.bit(degree - i))
        .collect();
    let mut sums = vec![degree % 2 == 1];
    for k in 1..count {
        let terms = taps.iter().take_while(|&&i| i <= k);
        let odd = |&&i: &&usize| if i == k { k % 2 == 1 } else { sums[k - i] };
        sums.push(terms.filter(odd).count() % 2 == 1);
    }
    Element::from_bits((0..count).filter(|&k| sums[k]))
}

/// a·b in a field of at most 64 bits, given the lowest word of its modulus.
#[inline]
pub(super) fn mul_word(mut a: u64, mut b: u64, degree: usize, modulus: u64) -> u64 {
    let mut product = 0;
    while b != 0 {
        product ^= a & (b & 1).wrapping_neg();
        (a, b) = (times_x(a, degree, modulus), b >> 1);
    }
    product
}

/// Sets entry i of `table`, whose length is a power of two and whose entry 0 is zero, to i·`factor`
/// in such a field. Returns `factor` times x to the power of the bits in an index.
#[inline]
pub(super) fn fill_multiples(
    table: &mut [u64],
    mut factor: u64,
    degree: usize,
    modulus: u64,
) -> u64 {
    for bit in (0..table.len().ilog2()).map(|bit| 1 << bit) {
        for lower in 0..bit {
            table[bit + lower] = table[lower] ^ factor;
        }
        factor = times_x(factor, degree, modulus);
    }
    factor
}
