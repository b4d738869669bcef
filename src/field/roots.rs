//! The roots of a polynomial in its field, by Berlekamp's trace algorithm.
//!
//! The gcd with x^(2^m) − x keeps one linear factor for each root. Tr(β·x) is 0 or 1 at each of
//! them, so for a random β the gcd with it parts any two roots half of the time.

use super::{Element, Polynomial};
use crate::error::{Error, Result};

impl Polynomial {
    /// The distinct roots in the field, ascending.
    ///
    /// This takes some m·d² multiplications for degree d in GF(2^m).
    ///
    /// # Errors
    /// [`Error::Parameter`] for the zero polynomial, whose roots are the whole field.
    pub fn roots(&self) -> Result<Vec<Element>> {
        if self.degree().is_none() {
            let reason = "every element of the field is a root";
            return Err(Error::parameter("polynomial", reason));
        }
        let (field, monic) = (self.field(), self.monic());
        let x = Self::monomial(field, 1)?;
        let frobenius = (0..field.degree()).fold(x.clone(), |power, _| monic.square_of(&power));
        let mut pending = vec![monic.gcd(frobenius.add(&x))];
        let mut draws = 0;
        let mut roots = Vec::new();
        while let Some(factor) = pending.pop() {
            match factor.coefficients() {
                [_] => {}
                [root, _] => roots.push(root.clone()),
                _ => {
                    draws += 1;
                    let part = factor.gcd(factor.trace_of(field.sample(draws)));
                    pending.push(factor.div_rem(&part).0);
                    pending.push(part);
                }
            }
        }
        roots.sort();
        Ok(roots)
    }

    /// The points at which this polynomial takes `value`, ascending: the roots of h(x) − y.
    ///
    /// # Errors
    /// [`Error::Parameter`] if the polynomial is the constant `value`.
    pub fn fibre(&self, value: &Element) -> Result<Vec<Element>> {
        self.add(&Self::new(self.field(), [value.clone()])?).roots()
    }

    /// `value`² modulo this monic polynomial. Cross terms cancel in characteristic 2.
    fn square_of(&self, value: &Self) -> Self {
        let terms = value.coefficients().iter();
        let square = terms.flat_map(|term| [self.field().square(term), Element::zero()]);
        Self::trimmed(self.field(), square.collect())
            .div_rem(self)
            .1
    }

    /// Tr(`scale`·x) modulo this monic polynomial of degree 2 or more.
    fn trace_of(&self, scale: Element) -> Self {
        let term = Self::trimmed(self.field(), vec![Element::zero(), scale]);
        (1..self.field().degree()).fold(term.clone(), |sum, _| self.square_of(&sum).add(&term))
    }

    /// The monic gcd of this monic polynomial and `other`.
    fn gcd(&self, mut other: Self) -> Self {
        let mut gcd = self.clone();
        while other.degree().is_some() {
            let divisor = other.monic();
            other = gcd.div_rem(&divisor).1;
            gcd = divisor;
        }
        gcd
    }
}
