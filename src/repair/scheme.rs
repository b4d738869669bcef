//! The names of the repair schemes.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// A way to repair. Below, a damaged rack needs t rows from outside, and D racks help.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// Each damaged rack repairs itself. Nothing crosses racks.
    Local,
    /// For any recoverable loss: each helper sends only the combinations of its shards that are
    /// needed. One rack costs K·t shards, and reads the least from disk.
    Aggregate,
    /// For one rack: each helper sends a few bits of every byte.
    Trace,
    /// For several racks when there are many parity racks: each helper sends one subfield trace for
    /// each lost row (the paper's Theorem 5).
    TraceAll,
    /// For one rack of a tower code, at the cut-set bound D·t/(D−K+1), several symbols at a time
    /// (Theorem 2, I).
    TowerJoint,
    /// The same bound one symbol at a time, where D−K+1 divides the rack's degree (Theorem 2, II).
    TowerRow,
    /// For a rotating code: each helper sends sums of layers. With enough layers it meets the
    /// cut-set bound for one rack, and for N−K−1 racks.
    Fold,
    /// For a coupled code: each helper sends some of its layers. For a whole rack those are byte
    /// ranges as they are stored, so no helper computes, and what is read is what is sent.
    Slice,
}

impl Scheme {
    /// Every scheme. Of two that cost the same, the planner takes the earlier.
    pub const ALL: &'static [Self] = &[
        Self::Local,
        Self::Aggregate,
        Self::Fold,
        Self::TowerJoint,
        Self::TowerRow,
        Self::Trace,
        Self::TraceAll,
        Self::Slice,
    ];

    /// The name that the command line uses, and that [`FromStr`] takes.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Local => "local",
            Self::Aggregate => "aggregate",
            Self::Trace => "trace",
            Self::TraceAll => "trace-all",
            Self::TowerJoint => "tower-joint",
            Self::TowerRow => "tower-row",
            Self::Fold => "fold",
            Self::Slice => "slice",
        }
    }

    /// The error that says why this scheme does not apply.
    pub(super) fn refuse<T>(self, reason: impl Into<String>) -> Result<T> {
        Err(Error::SchemeNotApplicable {
            scheme: self.name(),
            reason: reason.into(),
        })
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::choose("scheme", name, Self::ALL, Self::name)
    }
}
