//! Products in fields that are too wide for logarithm tables and still fit in a word.

use super::binary::fill_multiples;

/// The widest such field: 15 ones can be summed in the four bits that each place has.
pub(super) const MAX_DEGREE: usize = 60;

/// For each byte of a product above x^m, the remainder of each of its values.
pub(super) struct WordField {
    degree: usize,
    remainders: Vec<[u64; 256]>,
}

impl WordField {
    /// `modulus` includes its leading term.
    pub(super) fn new(degree: usize, modulus: u64) -> Self {
        let mut remainders: Vec<[u64; 256]> = vec![[0; 256]; degree.div_ceil(8)];
        let mut power = modulus ^ 1 << degree;
        for table in &mut remainders {
            power = fill_multiples(table, power, degree, modulus);
        }
        Self { degree, remainders }
    }

    /// a·b. Integer products of every fourth bit keep their carries between the places that count.
    #[inline]
    pub(super) fn mul(&self, a: u64, b: u64) -> u64 {
        const EVERY_FOURTH: u128 = u128::MAX / 15;
        let part =
            |word: u64, phase: usize| u128::from(word & (EVERY_FOURTH as u64) << (phase % 4));
        let product = (0..4).fold(0, |product, phase| {
            let sum = (0..4).fold(0, |sum, at| sum ^ (part(a, at) * part(b, 4 + phase - at)));
            product | sum & EVERY_FOURTH << phase
        });
        let (low, high) = (
            product as u64 & !(u64::MAX << self.degree),
            (product >> self.degree) as u64,
        );
        let bytes = self.remainders.iter().zip(high.to_le_bytes());
        bytes.fold(low, |sum, (table, byte)| sum ^ table[usize::from(byte)])
    }
}
