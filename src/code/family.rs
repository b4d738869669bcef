//! The families of codes. They share distance and locality, and differ in repair traffic.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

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
}

impl Family {
    /// Every family.
    pub const ALL: &'static [Self] = &[Self::Plain, Self::Rotating, Self::Tower];

    /// The name that the command line uses, and that [`FromStr`] takes.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Rotating => "rotating",
            Self::Tower => "tower",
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
