//! Finds the plan for a loss, and the blocks that it works on at a time.

use std::ops::Range;
use std::sync::Arc;

use lru::LruCache;

use crate::store::error::Result;
use crate::store::format::object::Object;
use crate::store::read::cache::cache;
use crate::store::read::demand::{ALL_LAYERS, Demand};
use crate::store::read::erasures::{Erasures, Pattern};
use crate::{Helper, Loss, Plan, PlanOptions, Scheme, ShardId};

/// The most that the blocks which a plan needs at once may take, in all the shards being written.
const SPAN_BUDGET: u64 = 48 << 20;
/// The same for a helper or a rebuild, in all the shards that it holds.
const MAX_SPAN_BYTES: u64 = 256 << 20;

/// The schemes that may read least. The others send less by reading more.
const FRUGAL: [Scheme; 3] = [Scheme::Local, Scheme::Aggregate, Scheme::Slice];

/// What a plan is chosen by.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aim {
    /// The least that helpers send.
    Traffic,
    /// The least that is read from shards.
    Reads,
}

/// The fewest blocks that `plan` can work on at a time.
pub(super) fn span(object: &Object, plan: &Plan) -> u64 {
    if object.layout.grid.is_coupled() {
        return 1;
    }
    (num_integer::lcm(plan.alignment(), object.block_bytes()) / object.block_bytes()) as u64
}

/// What `helpers`, which are some of those of `plan`, need of their shards.
pub(super) fn demand(plan: &Plan, helpers: &[Helper]) -> crate::Result<Demand> {
    let (code, mut parts) = (plan.code(), Vec::new());
    let (unit, round) = (code.layer_bytes() as u64, code.granularity() as u64);
    for helper in helpers {
        if plan.scheme() != Scheme::Slice {
            parts.extend(helper.reads().iter().map(|&shard| (shard, ALL_LAYERS)));
            continue;
        }
        let ranges = helper.ranges(0..round)?.into_iter();
        parts.extend(ranges.map(|(shard, bytes)| (shard, bytes.start / unit..bytes.end / unit)));
    }
    Ok(Demand::from_iter(parts))
}

/// Every process that asks for the same gets the same plan.
fn plan(object: &Object, loss: &Loss, scheme: Option<Scheme>, aim: Aim) -> crate::Result<Plan> {
    // The cost of a coupled code's plan is the same for every column.
    let (code, options) = match object.layout.grid.is_coupled() {
        true => (object.code(), PlanOptions::new()),
        false => (
            object.code(),
            PlanOptions::new().length(object.payload_bytes()),
        ),
    };
    let reads_least = || {
        let costs = FRUGAL
            .iter()
            .filter_map(|&s| code.repair_cost(loss, &options.clone().scheme(s)).ok());
        costs
            .min_by_key(|cost| (cost.disk_reads(), cost.cross_rack()))
            .map(|cost| cost.scheme())
    };
    let scheme = scheme.or_else(|| (aim == Aim::Reads).then(reads_least).flatten());
    code.plan_repair_with(loss, &scheme.into_iter().fold(options, PlanOptions::scheme))
}

/// The plan for a helper or a rebuild, which cannot change plans on the way.
pub(super) fn plan_whole(
    object: &Object,
    loss: &Loss,
    scheme: Option<Scheme>,
) -> crate::Result<Plan> {
    let plan = plan(object, loss, scheme, Aim::Traffic)?;
    let span = object.extent(&(0..span(object, &plan))).1 as u64;
    let shards = object.code().shape().rows() + plan.lost().len() + plan.survivors().len();
    if span * shards as u64 > MAX_SPAN_BYTES {
        return Err(crate::Error::SchemeNotApplicable {
            scheme: plan.scheme().name(),
            reason: format!(
                "it needs {span} bytes of {shards} shards at once, past the limit of {MAX_SPAN_BYTES} in all; use aggregate"
            ),
        });
    }
    Ok(plan)
}

/// Finds the plan for each run of stripes.
pub(super) struct Planner {
    object: Arc<Object>,
    scheme: Option<Scheme>,
    aim: Aim,
    plans: LruCache<(Pattern, Option<Scheme>), Plan>,
}

impl Planner {
    pub(super) fn new(object: &Arc<Object>, scheme: Option<Scheme>, aim: Aim) -> Self {
        Self {
            object: Arc::clone(object),
            scheme,
            aim,
            plans: cache(),
        }
    }

    /// Fails if a forced scheme does not apply to the longest run with a loss.
    pub(super) fn require_scheme(
        &mut self,
        erasures: &Erasures,
        targets: &[ShardId],
    ) -> Result<()> {
        let longest = erasures
            .losses(targets)
            .max_by_key(|(_, run)| run.end - run.start);
        if let Some((pattern, _)) = longest.filter(|_| self.scheme.is_some()) {
            let make = || plan(&self.object, &pattern.loss(), self.scheme, self.aim);
            self.plans
                .try_get_or_insert((pattern.clone(), self.scheme), make)?;
        }
        Ok(())
    }

    fn cached(&mut self, pattern: &Pattern, scheme: Option<Scheme>) -> crate::Result<Plan> {
        let plan = |scheme| plan(&self.object, &pattern.loss(), scheme, self.aim);
        let plan = self
            .plans
            .try_get_or_insert((pattern.clone(), scheme), || match plan(scheme) {
                Err(crate::Error::SchemeNotApplicable { .. }) => plan(None),
                other => other,
            });
        plan.cloned()
    }

    /// The plan for the start of `run`, and the blocks that it can take. A plan that works on
    /// several blocks at once leaves the ragged ends of a run to `aggregate`.
    pub(super) fn plan(
        &mut self,
        pattern: &Pattern,
        run: Range<u64>,
        targets: usize,
    ) -> crate::Result<(Plan, Range<u64>)> {
        let plan = self.cached(pattern, self.scheme)?;
        let span = span(&self.object, &plan);
        let end = match run.end == self.object.stripes() {
            true => run.end,
            false => run.end - run.end % span,
        };
        let bytes = span * (self.object.column_bytes() * targets) as u64;
        if span == 1 || run.start.is_multiple_of(span) && end > run.start && bytes <= SPAN_BUDGET {
            return Ok((plan, run.start..end));
        }
        let end = run.end.min((run.start + 1).next_multiple_of(span));
        Ok((
            self.cached(pattern, Some(Scheme::Aggregate))?,
            run.start..end,
        ))
    }
}
