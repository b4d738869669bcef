//! The families of codes. They share distance and locality, and differ in repair traffic.
//!
//! Each family is one file or folder that fills in [`Rules`], and [`Family::rules`] is the only
//! match on them.

pub(super) mod coupled;
mod couplings;
mod plain;
mod reed_solomon;
mod rotating;
pub(crate) mod tower;

use std::fmt;
use std::str::FromStr;

pub use couplings::Coupling;
pub(crate) use couplings::{Cell, Couplings, digits_at};
pub use reed_solomon::Matrix;
pub(crate) use rotating::Rotation;

use crate::error::{Error, Result};
use crate::fibres::Fibre;
use crate::field::{Element, Field};
use crate::shape::Shape;

/// How a code's points are chosen, which decides the repair schemes that it has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// One set of points, in the smallest field that has them. Racks are repaired by traces.
    #[default]
    Plain,
    /// Points that change from layer to layer, in the same small fields. Racks are repaired by
    /// folding layers, at the cut-set bound when there are enough layers.
    Rotating,
    /// The paper's optimal construction, for up to five racks in fields of 120 to 9240 bits.
    Tower,
    /// Layers of one code in GF(2^8), joined rack by rack with XORs. Racks are repaired from byte
    /// ranges alone, at or near the cut-set bound. Lengths are whole rounds of layers.
    Coupled,
}

/// What sets a family apart.
pub(super) struct Rules {
    name: &'static str,
    /// Its number in a descriptor.
    pub(super) number: u8,
    /// Chooses the field, the points and the layers of a new code.
    pub(super) place: fn(Shape, &Preferences) -> Result<Placement>,
    /// Whether a stored code of this shape may have a field of this many bits.
    pub(super) allows_field: fn(Shape, usize) -> bool,
    /// A unit is a multiple of this many symbols, so that every scheme can cut it into equal cells.
    pub(super) unit_step: usize,
    /// Whether the points may change from layer to layer.
    pub(super) rotates: bool,
    /// The most layers that a new code may have, unless it is told otherwise.
    pub(super) max_layers: usize,
}

/// What a caller may ask of a new code beside its shape.
#[derive(Clone, Debug)]
pub(super) struct Preferences {
    pub(super) max_layers: usize,
    pub(super) matrix: Option<Matrix>,
    pub(super) unit: Option<usize>,
}

/// Where a new code's symbols sit.
pub(super) struct Placement {
    pub(super) field: Field,
    pub(super) fibres: Vec<Fibre>,
    /// For each point of each fibre, unless they are the usual ones.
    pub(super) multipliers: Option<Vec<Element>>,
    pub(super) rotation: Rotation,
    pub(super) couplings: Couplings,
    pub(super) unit_symbols: usize,
}

impl Family {
    /// Every family.
    pub const ALL: &'static [Self] = &[Self::Plain, Self::Rotating, Self::Tower, Self::Coupled];

    /// The name that the command line uses, and that [`FromStr`] takes.
    pub const fn name(self) -> &'static str {
        self.rules().name
    }

    /// Refuses a choice of unit, unless this is the family that has one.
    pub(super) fn require_coupled(self) -> Result<()> {
        if self == Self::Coupled {
            return Ok(());
        }
        let reason = format!("only a coupled code takes one, and this code is {self}");
        Err(Error::parameter("unit", reason))
    }

    pub(super) const fn rules(self) -> &'static Rules {
        match self {
            Self::Plain => &plain::RULES,
            Self::Rotating => &rotating::RULES,
            Self::Tower => &tower::RULES,
            Self::Coupled => &coupled::RULES,
        }
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Family {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::choose("family", name, Self::ALL, Self::name)
    }
}
