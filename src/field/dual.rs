//! Dual bases under the trace.
//!
//! The dual of a basis b over a subfield is the basis b* with Tr(b_i·b*_j) = 1 for i = j and 0
//! otherwise. It turns traces back into the element: a = Σ Tr(b_i·a)·b*_i.

use super::{BitMatrix, Element, Field, Span, binary};
use crate::error::{Error, Result};

/// Up to this dimension, elimination over the field is cheaper than elimination over GF(2).
const SMALL_DIMENSION: usize = 32;

impl Field {
    /// The dual of a `basis` of this field over the subfield GF(2^`subfield_degree`).
    ///
    /// # Errors
    /// [`Error::Parameter`] unless `subfield_degree` divides m, and `basis` is a basis.
    pub fn dual_basis(&self, basis: &[Element], subfield_degree: usize) -> Result<Vec<Element>> {
        let dimension = self.dimension_over(subfield_degree)?;
        let dual = if basis.len() != dimension {
            None
        } else if dimension <= SMALL_DIMENSION {
            self.dual_by_conjugates(basis, subfield_degree)
        } else {
            self.dual_by_bits(basis, &self.subfield_generator(subfield_degree)?)
        };
        dual.ok_or_else(|| {
            let reason = format!(
                "{self} needs {dimension} elements that are independent over \
                 GF(2^{subfield_degree}), and these {} are not such a list",
                basis.len()
            );
            Error::parameter("basis", reason)
        })
    }

    /// Σ b*_i·σ^k(b_i) is 1 for k = 0, and 0 for the other powers of the Frobenius map σ.
    fn dual_by_conjugates(
        &self,
        basis: &[Element],
        subfield_degree: usize,
    ) -> Option<Vec<Element>> {
        let mut span = Span::new(self, basis.len());
        for element in basis {
            let conjugates: Vec<Element> = self.conjugates(element, subfield_degree).collect();
            span.insert(&conjugates).then_some(())?;
        }
        let mut target = vec![Element::zero(); basis.len()];
        target[0] = Element::one();
        span.express(&target)
    }

    /// With g generating the subfield, the trace to GF(2) of g^k·b_i·b*_j is that of g^k in the
    /// subfield for i = j, and 0 otherwise: m equations in the m bits of b*_j.
    fn dual_by_bits(&self, basis: &[Element], generator: &Element) -> Option<Vec<Element>> {
        let (degree, subfield_degree) = (self.degree(), self.degree() / basis.len());
        let scales: Vec<Element> = self.powers(generator).take(subfield_degree).collect();
        let scaled = basis
            .iter()
            .flat_map(|element| scales.iter().map(|scale| self.mul(scale, element)));
        let rows = BitMatrix::from_rows(&scaled.collect::<Vec<_>>(), degree);
        let solutions = self.trace_form().mul(&rows.transpose()).inverse()?;
        let traces = binary::power_sums(&self.minimal_polynomial(generator), subfield_degree);
        let dual = |index: usize| {
            let picked = (0..subfield_degree).filter(|&k| traces.bit(k));
            picked
                .map(|k| Element::from_words(solutions.row(index * subfield_degree + k)))
                .sum()
        };
        Some((0..basis.len()).map(dual).collect())
    }

    /// The matrix of Tr(x^i·x^j) over GF(2): a row a times it gives the functional z ↦ Tr(a·z).
    pub(crate) fn trace_form(&self) -> BitMatrix {
        let degree = self.degree();
        let traces = binary::power_sums(self.modulus(), 2 * degree - 1);
        let mut form = BitMatrix::zero(degree, degree);
        for sum in (0..2 * degree - 1).filter(|&sum| traces.bit(sum)) {
            for row in (sum + 1).saturating_sub(degree)..degree.min(sum + 1) {
                form.set(row, sum - row, true);
            }
        }
        form
    }
}
