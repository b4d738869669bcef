//! `plain` with racks of one node, where h(x) = x: our own points, or another library's.

use std::fmt;
use std::str::FromStr;

use super::plain::UNIT_SYMBOLS;
use super::{Couplings, Placement, Rotation};
use crate::error::{Error, Result};
use crate::fibres::{Fibre, cantor};
use crate::field::{Element, Field};
use crate::shape::Shape;

/// Another library's Reed-Solomon code, for
/// [`CodeBuilder::matrix`](crate::CodeBuilder::matrix). Shards that it stored need no re-encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Matrix {
    /// The bytes of Intel ISA-L with `gf_gen_cauchy1_matrix`.
    Cauchy,
    /// The bytes of the reed-solomon-erasure crate, which follows Backblaze and klauspost. This is
    /// not ISA-L's `gf_gen_rs_matrix`.
    Vandermonde,
}

impl Matrix {
    /// Every matrix.
    pub const ALL: &'static [Self] = &[Self::Cauchy, Self::Vandermonde];

    /// The name that the command line uses, and that [`FromStr`] takes.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Cauchy => "cauchy",
            Self::Vandermonde => "vandermonde",
        }
    }

    /// Node x has the byte x for its point.
    pub(in crate::code) fn place(self, shape: Shape) -> Result<Placement> {
        let nearest = shape.as_reed_solomon(256).map_err(|mut error| {
            if let Error::Shape { reason, .. } = &mut error {
                reason.push_str(&format!(" for the {self} matrix"));
            }
            error
        })?;
        if nearest != shape {
            let size = shape.rack_size();
            let reason = format!("the {self} matrix is for racks of 1 node, not {size}");
            return Err(Error::Shape { reason, nearest });
        }
        let points = Vec::from_iter((0..shape.racks() as u64).map(Element::from_u64));
        let poles = match self {
            Self::Cauchy => &points[..shape.data_shards()],
            Self::Vandermonde => &[],
        };
        Ok(placement(Field::of_degree(8)?, &points, poles))
    }
}

impl fmt::Display for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Matrix {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::choose("matrix", name, Self::ALL, Self::name)
    }
}

/// The parity takes the first points of a subspace, and the data the cosets that follow, as an
/// additive FFT wants them. The checks are Σ c·x^t = 0 over the data and that whole subspace, so
/// its unused points show only in the multipliers.
pub(super) fn place(shape: Shape) -> Result<Placement> {
    let (data, parity) = (shape.data_shards(), shape.parity_shards());
    let start = match parity.next_power_of_two() {
        // The gap is not worth a wider field.
        start if start + data > 256 && parity + data <= 256 => parity,
        start => start,
    };
    let (field, all) = cantor::points(start + data)?;
    Ok(placement(
        field,
        &[&all[start..], &all[..parity]].concat(),
        &all,
    ))
}

/// The node at x holds f(x) / ∏(x − p), over the `poles` p other than x.
fn placement(field: Field, points: &[Element], poles: &[Element]) -> Placement {
    let multiplier = |x: &Element| {
        let gaps = poles.iter().filter(|&pole| pole != x).map(|pole| x + pole);
        field
            .inverse(&field.product(gaps))
            .unwrap_or_else(Element::zero)
    };
    let fibre = |x: &Element| Fibre {
        value: x.clone(),
        points: vec![x.clone()],
    };
    Placement {
        fibres: points.iter().map(fibre).collect(),
        multipliers: Some(points.iter().map(multiplier).collect()),
        rotation: Rotation::fixed(points.len()),
        couplings: Couplings::default(),
        unit_symbols: UNIT_SYMBOLS,
        field,
    }
}
