//! Polynomials over a field: evaluation, products, division and interpolation.

use super::{Element, Field};
use crate::error::{Error, Result};

/// A polynomial with coefficients in a [`Field`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Polynomial {
    field: Field,
    /// Reduced, lowest first, without trailing zeros.
    coefficients: Vec<Element>,
}

impl Polynomial {
    /// The greatest degree.
    pub const MAX_DEGREE: usize = 4096;

    /// The polynomial with these coefficients, lowest first.
    ///
    /// # Errors
    /// [`Error::Parameter`] for more coefficients than [`MAX_DEGREE`](Self::MAX_DEGREE) allows.
    pub fn new(field: &Field, coefficients: impl IntoIterator<Item = Element>) -> Result<Self> {
        let given = coefficients.into_iter().take(Self::MAX_DEGREE + 2);
        let reduced: Vec<Element> = given.map(|value| field.reduce(&value)).collect();
        check_degree(reduced.len().saturating_sub(1))?;
        Ok(Self::trimmed(field, reduced))
    }

    /// x^`degree`.
    ///
    /// # Errors
    /// [`Error::Parameter`] past [`MAX_DEGREE`](Self::MAX_DEGREE).
    pub fn monomial(field: &Field, degree: usize) -> Result<Self> {
        let zeros = std::iter::repeat_n(Element::zero(), degree);
        Self::new(field, zeros.chain([Element::one()]))
    }

    /// The product of x − a for each a in `roots`.
    ///
    /// # Errors
    /// [`Error::Parameter`] past [`MAX_DEGREE`](Self::MAX_DEGREE).
    pub fn from_roots(field: &Field, roots: &[Element]) -> Result<Self> {
        check_degree(roots.len())?;
        let one = Self::trimmed(field, vec![Element::one()]);
        Ok(roots
            .iter()
            .fold(one, |product, root| product.mul(&Self::linear(field, root))))
    }

    /// The polynomial of degree below `points.len()` that takes `values[i]` at `points[i]`.
    ///
    /// # Errors
    /// [`Error::Parameter`] if a point is repeated, if the lists differ in length, or for more
    /// than [`MAX_DEGREE`](Self::MAX_DEGREE) points.
    pub fn interpolate(field: &Field, points: &[Element], values: &[Element]) -> Result<Self> {
        if points.len() != values.len() {
            let reason = format!("{} values for {} points", values.len(), points.len());
            return Err(Error::parameter("values", reason));
        }
        let vanishing = Self::from_roots(field, points)?;
        let mut sum = vec![Element::zero(); points.len()];
        for (index, (point, value)) in points.iter().zip(values).enumerate() {
            let others = vanishing.div_rem(&Self::linear(field, point)).0;
            let scale = field
                .inverse(&others.evaluate(point))
                .ok_or_else(|| Error::parameter("points", format!("point {index} is repeated")))?;
            field.mul_add_row(&mut sum, &field.mul(&scale, value), &others.coefficients);
        }
        Ok(Self::trimmed(field, sum))
    }

    /// The field of the coefficients.
    pub fn field(&self) -> &Field {
        &self.field
    }

    /// The coefficients, lowest first, without trailing zeros.
    pub fn coefficients(&self) -> &[Element] {
        &self.coefficients
    }

    /// The coefficient of x^`power`.
    pub fn coefficient(&self, power: usize) -> Element {
        self.coefficients.get(power).cloned().unwrap_or_default()
    }

    /// The degree, or `None` for the zero polynomial.
    pub fn degree(&self) -> Option<usize> {
        self.coefficients.len().checked_sub(1)
    }

    /// The value at `point`.
    pub fn evaluate(&self, point: &Element) -> Element {
        let horner = |sum: Element, next: &Element| self.field.mul(&sum, point) + next;
        self.coefficients.iter().rev().fold(Element::zero(), horner)
    }

    /// The coefficients are already reduced.
    pub(super) fn trimmed(field: &Field, mut coefficients: Vec<Element>) -> Self {
        while coefficients.pop_if(|top| top.is_zero()).is_some() {}
        Self {
            field: field.clone(),
            coefficients,
        }
    }

    fn linear(field: &Field, root: &Element) -> Self {
        Self::trimmed(field, vec![field.reduce(root), Element::one()])
    }

    pub(super) fn add(&self, other: &Self) -> Self {
        let len = self.coefficients.len().max(other.coefficients.len());
        let sum = (0..len).map(|power| self.coefficient(power) + &other.coefficient(power));
        Self::trimmed(&self.field, sum.collect())
    }

    pub(crate) fn mul(&self, other: &Self) -> Self {
        let (a, b) = (&self.coefficients, &other.coefficients);
        let mut product = vec![Element::zero(); a.len() + b.len()];
        for (power, factor) in b.iter().enumerate() {
            self.field.mul_add_row(&mut product[power..], factor, a);
        }
        Self::trimmed(&self.field, product)
    }

    /// This polynomial over its leading coefficient. Zero stays zero.
    pub(super) fn monic(&self) -> Self {
        let field = &self.field;
        match self.coefficients.last().and_then(|top| field.inverse(top)) {
            Some(scale) => self.mul(&Self::trimmed(field, vec![scale])),
            None => self.clone(),
        }
    }

    /// The quotient and the remainder by a monic `divisor`.
    pub(super) fn div_rem(&self, divisor: &Self) -> (Self, Self) {
        let degree = divisor.coefficients.len() - 1;
        let mut rest = self.coefficients.clone();
        // Each coefficient of the quotient stays in the place of the term that it cancels.
        for top in (degree..rest.len()).rev() {
            let (below, factor) = rest[top - degree..].split_at_mut(degree);
            self.field
                .mul_add_row(below, &factor[0], &divisor.coefficients);
        }
        let quotient = rest.split_off(degree.min(rest.len()));
        (
            Self::trimmed(&self.field, quotient),
            Self::trimmed(&self.field, rest),
        )
    }
}

fn check_degree(degree: usize) -> Result<()> {
    if degree <= Polynomial::MAX_DEGREE {
        return Ok(());
    }
    let reason = format!("its degree is past the limit of {}", Polynomial::MAX_DEGREE);
    Err(Error::parameter("polynomial", reason))
}
