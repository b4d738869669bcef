//! Subfields and traces.
//!
//! GF(2^m) has one subfield GF(2^d) for each divisor d of m: the elements with a^(2^d) = a. The
//! trace onto it is the sum of the m/d conjugates a^(2^(d·i)).

use super::{Element, Field, Polynomial, binary};
use crate::error::{Error, Result};

/// A subfield as a field of its own, where arithmetic is cheaper, and the way back.
pub(crate) struct Subfield {
    pub field: Field,
    /// The images of 1, x, x², … in the larger field.
    images: Vec<Element>,
}

impl Subfield {
    /// The element of the larger field that `value` is.
    pub fn lift(&self, value: &Element) -> Element {
        value.combine(&self.images)
    }
}

impl Element {
    /// The sum of the `images` that the set bits pick: this element under a GF(2)-linear map.
    pub(crate) fn combine(&self, images: &[Element]) -> Element {
        let picked = images.iter().enumerate().filter(|(bit, _)| self.bit(*bit));
        picked.fold(Element::zero(), |sum, (_, image)| sum + image)
    }
}

impl Field {
    /// The dimension over GF(2^`subfield_degree`), if that is a subfield.
    pub(super) fn dimension_over(&self, subfield_degree: usize) -> Result<usize> {
        if self.degree().is_multiple_of(subfield_degree) {
            return Ok(self.degree() / subfield_degree);
        }
        let reason = format!("{subfield_degree} does not divide {}", self.degree());
        Err(Error::parameter("subfield degree", reason))
    }

    /// The conjugates of `value` over a subfield that exists, beginning with itself.
    pub(super) fn conjugates(
        &self,
        value: &Element,
        subfield_degree: usize,
    ) -> impl Iterator<Item = Element> {
        let mut conjugate = self.reduce(value);
        (0..self.degree() / subfield_degree).map(move |index| {
            if index > 0 {
                conjugate = self.frobenius(&conjugate, subfield_degree);
            }
            conjugate.clone()
        })
    }

    /// The trace of `value` onto the subfield GF(2^`subfield_degree`), as an element of this field.
    ///
    /// # Errors
    /// [`Error::Parameter`] unless `subfield_degree` divides m.
    pub fn trace(&self, value: &Element, subfield_degree: usize) -> Result<Element> {
        self.dimension_over(subfield_degree)?;
        Ok(self.conjugates(value, subfield_degree).sum())
    }

    /// The degree of `value` over GF(2): the least d for which it lies in GF(2^d).
    pub fn degree_of(&self, value: &Element) -> usize {
        let value = self.reduced(value);
        let mut later = self.conjugates(&value, 1).skip(1);
        let period = later.position(|conjugate| conjugate == *value);
        period.map_or(self.degree(), |index| index + 1)
    }

    /// The irreducible polynomial over GF(2) that has `value` as a root, with its leading term.
    pub fn minimal_polynomial(&self, value: &Element) -> Element {
        // The lowest bits of the powers obey the recurrence that this polynomial spells, and
        // Euclid's algorithm finds a recurrence of order d from 2d terms.
        let degree = self.degree_of(value);
        let terms = (0..2 * degree).rev().zip(self.powers(value));
        let series = Element::from_bits(terms.filter(|(_, power)| power.bit(0)).map(|term| term.0));
        binary::euclid(&Element::from_bits([2 * degree]), &series, degree).1
    }

    /// An element of degree `subfield_degree`, whose first powers are a basis of that subfield
    /// over GF(2). The same field always gives the same one.
    ///
    /// # Errors
    /// [`Error::Parameter`] unless `subfield_degree` divides m.
    pub fn subfield_generator(&self, subfield_degree: usize) -> Result<Element> {
        let mut draws = 0;
        loop {
            draws += 1;
            let candidate = self.trace(&self.sample(draws), subfield_degree)?;
            if !candidate.is_zero() && self.degree_of(&candidate) == subfield_degree {
                return Ok(candidate);
            }
        }
    }

    pub(crate) fn subfield(&self, degree: usize) -> Result<Subfield> {
        let generator = self.subfield_generator(degree)?;
        Ok(Subfield {
            field: Field::with_modulus(&self.minimal_polynomial(&generator))?,
            images: self.powers(&generator).take(degree).collect(),
        })
    }

    pub(super) fn find_byte_subfield(&self) -> Result<[Element; 8]> {
        let subfield = self.subfield(8)?;
        let bytes = Field::of_degree(8)?;
        let bits = (0..=8).map(|bit| Element::from_u64(bytes.modulus().bit(bit).into()));
        let roots = Polynomial::new(&subfield.field, bits)?.roots()?;
        let least = roots.iter().map(|root| subfield.lift(root)).min();
        let image = least.ok_or_else(|| Error::self_check("0x11D has no root in GF(2^8)"))?;
        Ok(std::array::from_fn(|power| self.pow(&image, power as u64)))
    }
}
