//! A scheme's choices for one job, as plain data.

use super::job::Job;
use super::lift::Design;
use super::scheme::Scheme;
use super::{aggregate, fold, tower, trace, trace_all};
use crate::error::{Error, Result};

/// The variants of the schemes. Their numbers are part of the plan format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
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
}

impl Method {
    pub(super) const ALL: [Self; 10] = [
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
    ];

    pub(super) const fn scheme(self) -> Scheme {
        match self {
            Self::Local => Scheme::Local,
            Self::AggregateOwn | Self::AggregateTop | Self::AggregateSolve => Scheme::Aggregate,
            Self::TraceSearched | Self::TraceSubspace => Scheme::Trace,
            Self::TraceAll => Scheme::TraceAll,
            Self::TowerJoint => Scheme::TowerJoint,
            Self::TowerRow => Scheme::TowerRow,
            Self::Fold => Scheme::Fold,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Recipe {
    pub(super) method: Method,
    /// Complete racks, in ascending order. The general solve finds its own.
    pub(super) helpers: Vec<usize>,
    /// What a search found, in the method's own form.
    pub(super) data: Vec<u8>,
}

impl Recipe {
    pub(super) fn new(method: Method, mut helpers: Vec<usize>, data: Vec<u8>) -> Self {
        helpers.sort_unstable();
        Self {
            method,
            helpers,
            data,
        }
    }

    /// Works out who sends how much. The recipe may come from untrusted bytes.
    pub(super) fn design(&self, job: &Job) -> Result<Design> {
        let helpers = &self.helpers;
        let complete = helpers.iter().all(|rack| job.candidates.contains(rack));
        require(complete && helpers.is_sorted_by(|a, b| a < b), "helpers")?;
        match self.method {
            Method::Local => aggregate::local(job, self),
            Method::AggregateOwn | Method::AggregateTop => aggregate::interpolation(job, self),
            Method::AggregateSolve => aggregate::general(job, self),
            Method::TraceSearched => trace::design(job, self),
            Method::TraceSubspace | Method::TraceAll => trace_all::design(job, self),
            Method::TowerJoint | Method::TowerRow => tower::design(job, self),
            Method::Fold => fold::design(job, self),
        }
    }
}

/// Refuses a recipe whose `part` does not suit its job.
pub(super) fn require(holds: bool, part: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(unsuited(part)) }
}

pub(super) fn unsuited(part: &str) -> Error {
    Error::Malformed {
        what: "plan",
        reason: format!("its {part} do not suit its code and loss"),
    }
}
