//! What a caller may tell the planner beside the loss.

use super::scheme::Scheme;

/// Limits and hints for [`Code::plan_repair_with`](crate::Code::plan_repair_with).
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[must_use]
pub struct PlanOptions {
    pub(super) scheme: Option<Scheme>,
    pub(super) length: Option<u64>,
    pub(super) max_helpers: Option<usize>,
}

impl PlanOptions {
    /// The cheapest scheme for long shards, with any number of helpers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Forces a scheme. Planning fails, and says why, if it does not apply.
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.scheme = Some(scheme);
        self
    }

    /// Chooses and costs the plan for shards of exactly this many bytes. The last, partial piece of
    /// a shard is padded in messages, which matters when shards are short. The plan still runs on
    /// shards of any length.
    pub fn length(mut self, shard_bytes: u64) -> Self {
        self.length = Some(shard_bytes);
        self
    }

    /// Lets at most this many racks help: D in the paper. Fewer helpers read less from disk and
    /// send more.
    pub fn max_helpers(mut self, racks: usize) -> Self {
        self.max_helpers = Some(racks);
        self
    }
}
