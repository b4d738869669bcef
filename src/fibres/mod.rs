//! Where the nodes of each rack sit: the fibres of a good polynomial.
//!
//! A polynomial h of degree L is good if h(x) = y has L distinct roots for many y. Those roots,
//! a full fibre, are the evaluation points of one rack.

pub(crate) mod cantor;
pub(crate) mod good;
mod smallest;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use smallest::{Fibres, least_degree};

use crate::field::{Element, Field, Lagrange};

/// One rack's place in the field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fibre {
    /// y.
    pub value: Element,
    /// The roots of h(x) = y, by node.
    pub points: Vec<Element>,
}

impl Fibre {
    /// For each point x of each of `fibres`, 1/∏(x − x′) over its fibre's other points. With these
    /// for multipliers, a rack that has a local parity XORs to zero.
    pub fn weights(field: &Field, fibres: &[Self]) -> Vec<Element> {
        let weights = |fibre: &Self| Lagrange::new(field, &fibre.points).weights().to_vec();
        fibres.iter().flat_map(weights).collect()
    }
}
