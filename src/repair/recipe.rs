//! A scheme's choices for one request, as plain data.

use super::scheme::Scheme;
use crate::error::{Error, Result};

/// The variants of the schemes. Their numbers are part of the plan format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Variant {
    Local = 0,
    /// Each rack's rows are its own wanted shards.
    AggregateOwn = 1,
    /// The racks share the top coefficients as rows.
    AggregateTop = 2,
    AggregateSolve = 3,
    TraceSearched = 4,
    TraceSubspace = 5,
    TraceAll = 6,
    TowerJoint = 7,
    TowerRow = 8,
    Fold = 9,
    Slice = 10,
    /// In a coupled code, each helper sends its share of the lost rows, or else its shards.
    AggregateShares = 11,
}

impl Variant {
    pub(super) const ALL: [Self; 12] = [
        Self::Local,
        Self::AggregateOwn,
        Self::AggregateTop,
        Self::AggregateSolve,
        Self::TraceSearched,
        Self::TraceSubspace,
        Self::TraceAll,
        Self::TowerJoint,
        Self::TowerRow,
        Self::Fold,
        Self::Slice,
        Self::AggregateShares,
    ];

    pub(super) const fn scheme(self) -> Scheme {
        match self {
            Self::Local => Scheme::Local,
            Self::AggregateOwn
            | Self::AggregateTop
            | Self::AggregateSolve
            | Self::AggregateShares => Scheme::Aggregate,
            Self::TraceSearched | Self::TraceSubspace => Scheme::Trace,
            Self::TraceAll => Scheme::TraceAll,
            Self::TowerJoint => Scheme::TowerJoint,
            Self::TowerRow => Scheme::TowerRow,
            Self::Fold => Scheme::Fold,
            Self::Slice => Scheme::Slice,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Recipe {
    pub(super) variant: Variant,
    /// Complete racks, in ascending order. The general solve finds its own.
    pub(super) helpers: Vec<usize>,
    /// What a search found, in the variant's own form.
    pub(super) data: Vec<u8>,
}

impl Recipe {
    pub(super) fn new(variant: Variant, mut helpers: Vec<usize>, data: Vec<u8>) -> Self {
        helpers.sort_unstable();
        Self {
            variant,
            helpers,
            data,
        }
    }
}

/// Refuses a recipe whose `part` does not suit its request.
pub(super) fn require(holds: bool, part: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(unsuited(part)) }
}

pub(super) fn unsuited(part: &str) -> Error {
    Error::malformed("plan", format!("its {part} do not suit its code and loss"))
}
