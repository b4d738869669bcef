//! Products and traces as maps on bits, in fields of up to 64 bits.

use rackcode_kernels::terms::times_x;

use super::{Element, Field};

/// `factor` · x^k for each k below the field's degree.
pub(crate) fn multiples(field: &Field, factor: u64) -> impl Iterator<Item = u64> {
    let (degree, modulus) = (field.degree(), field.modulus().low());
    let next = move |&value: &u64| Some(times_x(value, degree, modulus));
    std::iter::successors(Some(factor), next).take(degree)
}

pub(crate) fn parity(bits: u64) -> u64 {
    u64::from(bits.count_ones() & 1)
}

/// A word whose bit k is item k of `bits`.
pub(crate) fn word(bits: impl Iterator<Item = u64>) -> u64 {
    bits.enumerate().fold(0, |word, (at, bit)| word | bit << at)
}

/// Tr(z) is the parity of z & mask.
pub(crate) fn trace_mask(field: &Field) -> u64 {
    word((0..field.degree()).map(|power| {
        let (mut conjugate, mut trace) = (Element::from_u64(1 << power), 0);
        for _ in 0..field.degree() {
            trace ^= conjugate.low();
            conjugate = field.square(&conjugate);
        }
        trace
    }))
}

/// Tr(`factor`·z) is the parity of z & the result. `trace` is the field's [`trace_mask`].
pub(crate) fn trace_of_product(field: &Field, trace: u64, factor: u64) -> u64 {
    word(multiples(field, factor).map(|multiple| parity(multiple & trace)))
}
