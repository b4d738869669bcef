//! The work of a repair in one process, one run of stripes at a time.
//!
//! Stripes with the same loss share a plan. Each helper's message is really produced, from its
//! rack's blocks alone, and the lost blocks come from the messages and the survivors.

use std::ops::Range;

use rayon::prelude::*;

use super::plans::{Planner, demand, span};
use super::rebuilding::Rebuilder;
use crate::store::error::Result;
use crate::store::format::object::Object;
use crate::store::read::batch::Batch;
use crate::store::read::degraded::{DegradedReader, Restore, Stop};
use crate::store::read::demand::Demand;
use crate::store::read::erasures::Pattern;
use crate::{Plan, ShardId};

/// The most that one batch may hold of all helpers together. Past it they take turns.
const HELPERS_BUDGET: usize = 32 << 20;

/// Restores blocks by repair plans.
pub(super) struct RunRepairer {
    pub(super) planner: Planner,
    pub(super) rebuilder: Rebuilder,
}

impl RunRepairer {
    /// Counts what the plans say that a repair of `targets` would send.
    pub(super) fn estimate(
        &mut self,
        reader: &DegradedReader<'_>,
        targets: &[ShardId],
    ) -> Result<()> {
        let report = &mut self.rebuilder.report;
        for (pattern, mut run) in reader.erasures.losses(targets) {
            while !run.is_empty() {
                let (plan, blocks) = self.planner.plan(&pattern, run.clone(), targets.len())?;
                let object = &reader.shards.object;
                for stretch in object.even_runs(&blocks).map(|even| object.stretch(even)) {
                    for helper in stretch.plan(&plan)?.helpers() {
                        let bytes = helper.message_len_at(stretch.offset, stretch.length);
                        report.count_message(helper.rack(), bytes);
                    }
                    report.count_rebuilt(&plan, stretch.length);
                }
                run.start = blocks.end;
            }
        }
        Ok(())
    }

    /// The start of `blocks` that makes one batch, for a repair that reads only what it needs.
    pub(super) fn next_batch(
        &mut self,
        reader: &DegradedReader<'_>,
        targets: &[ShardId],
        blocks: Range<u64>,
    ) -> Range<u64> {
        let (object, budget) = (
            &reader.shards.object,
            reader.call.store.volume.batch_bytes(),
        );
        let all = object.code().shape().total_shards();
        if object.layout.grid.is_coupled() {
            // A round is written whole, whatever its stripes have lost.
            return blocks.start..blocks.end.min(blocks.start + object.batch(budget, all, 1));
        }
        let (pattern, run) = reader.erasures.pattern(blocks, targets);
        let is_copy = pattern.lost.is_empty();
        // A failure to plan comes again when the batch is fetched, which knows what to do about it.
        let planned =
            (!is_copy).then(|| self.planner.plan(&pattern, run.clone(), targets.len()).ok());
        let (step, run) = match planned.flatten() {
            Some((plan, run)) => (object.batch(budget, all, span(object, &plan)), run),
            None => (
                object.batch(budget, (2 * targets.len()).max(all / 4), 1),
                run,
            ),
        };
        run.start..run.end.min(run.start + step)
    }

    fn run(
        &mut self,
        reader: &mut DegradedReader<'_>,
        wanted: &[ShardId],
        plan: &Plan,
        run: &Range<u64>,
        batch: &mut Batch,
    ) -> Result<(), Stop> {
        let object = &*reader.shards.object.clone();
        let all = all_at_once(object, plan, run)?;
        let takes_turns = all.is_none();
        let (first, wave) = match all {
            Some(all) => (all, plan.helpers().len().max(1)),
            None => (Demand::whole(plan.survivors()), 1),
        };
        reader.load(&first, run, batch)?;
        self.rebuilder.rebuild(
            plan,
            run,
            batch,
            wave,
            |batch, stretch, helpers, messages| {
                if takes_turns {
                    batch.keep_only(wanted);
                    reader.load(&demand(plan, helpers)?, run, batch)?;
                }
                let helped = helpers
                    .par_iter()
                    .zip(messages)
                    .try_for_each(|(helper, message)| {
                        let shards = batch.parts(object, helper.reads(), &stretch.stripes);
                        message.resize(helper.message_len_at(stretch.offset, stretch.length), 0);
                        helper.run_at(stretch.offset, &shards, message)
                    });
                Ok(helped?)
            },
        )
    }
}

/// Whether a batch may hold `run` of so many shards. That of a coupled code holds a round of all.
pub(super) fn can_hold(object: &Object, run: &Range<u64>, shards: usize) -> bool {
    object.layout.grid.is_coupled() || object.extent(run).1 * shards <= HELPERS_BUDGET
}

/// What `plan` reads, if a batch can hold `run` of it all.
fn all_at_once(object: &Object, plan: &Plan, run: &Range<u64>) -> crate::Result<Option<Demand>> {
    let mut all = demand(plan, plan.helpers())?;
    all.add(&Demand::whole(plan.survivors()));
    Ok(can_hold(object, run, all.shards().len()).then_some(all))
}

impl Restore for RunRepairer {
    fn foresee(
        &mut self,
        object: &Object,
        wanted: &Demand,
        pattern: &Pattern,
        run: &Range<u64>,
    ) -> Option<Demand> {
        let planned = self
            .planner
            .plan(pattern, run.clone(), wanted.shards().len());
        let (plan, _) = planned.ok().filter(|(_, taken)| taken == run)?;
        all_at_once(object, &plan, run).ok()?
    }

    fn restore(
        &mut self,
        reader: &mut DegradedReader<'_>,
        wanted: &Demand,
        pattern: Pattern,
        run: Range<u64>,
        batch: &mut Batch,
    ) -> Result<u64, Stop> {
        let wanted = wanted.shards();
        let (plan, run) = self.planner.plan(&pattern, run, wanted.len())?;
        let outcome = self.run(reader, &wanted, &plan, &run, batch);
        outcome.map(|()| run.end)
    }

    fn note_setback(&mut self) {
        self.rebuilder.report.replans += 1;
    }
}
