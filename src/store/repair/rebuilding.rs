//! From survivors and messages to lost blocks, wherever the messages come from.

use std::ops::Range;
use std::sync::Arc;

use crate::store::format::object::Object;
use crate::store::format::stretch::Stretch;
use crate::store::read::batch::Batch;
use crate::store::read::degraded::DegradedReader;
use crate::store::read::shards::Condition;
use crate::store::report::Repair;
use crate::{Helper, Plan, ShardId};

/// Rebuilds runs of blocks, and counts what that takes.
pub(super) struct Rebuilder {
    object: Arc<Object>,
    pub(super) report: Repair,
    messages: Vec<Vec<u8>>,
}

impl Rebuilder {
    pub(super) fn new(object: &Arc<Object>) -> Self {
        Self {
            object: Arc::clone(object),
            report: Repair::new((**object).clone()),
            messages: Vec::new(),
        }
    }

    /// Puts `run` of the lost shards into `batch`, which has the survivors. `receive` gives the
    /// messages of `wave` helpers at a time, so that memory does not grow with the number of racks.
    pub(super) fn rebuild<E: From<crate::Error>>(
        &mut self,
        plan: &Plan,
        run: &Range<u64>,
        batch: &mut Batch,
        wave: usize,
        mut receive: impl FnMut(&mut Batch, &Stretch, &[Helper], &mut [Vec<u8>]) -> Result<(), E>,
    ) -> Result<(), E> {
        let object = &*self.object;
        self.messages
            .resize(wave.min(plan.helpers().len()), Vec::new());
        for stretch in object.stretches(run) {
            let (plan, run) = (stretch.plan(plan)?, &stretch.stripes);
            batch.fill(object, plan.lost(), run, |batch, lost| {
                let survivors = batch.parts(object, plan.survivors(), run);
                let mut rebuilding = plan.start_rebuild_at(stretch.offset, &survivors, lost)?;
                for helpers in plan.helpers().chunks(wave) {
                    receive(batch, &stretch, helpers, &mut self.messages)?;
                    for (helper, message) in helpers.iter().zip(&self.messages) {
                        self.report.count_message(helper.rack(), message.len());
                        rebuilding.add(helper.rack(), message)?;
                    }
                }
                Ok::<_, E>(rebuilding.finish()?)
            })?;
            self.report.count_rebuilt(&plan, stretch.length);
        }
        Ok(())
    }

    /// The report of a call that has written `repaired`, and has read through `reader`.
    pub(super) fn conclude(
        mut self,
        reader: &DegradedReader<'_>,
        repaired: Vec<ShardId>,
    ) -> Repair {
        let is_left = |shard: &ShardId| {
            let is_met = reader.bypassed.contains(shard)
                || !matches!(reader.shards.condition(*shard), Condition::Missing);
            is_met && !repaired.contains(shard)
        };
        self.report.bypassed = reader.unsound().into_iter().filter(is_left).collect();
        self.report.outages = reader.erasures.outage_messages();
        self.report.read_bytes = reader.call.read_bytes();
        self.report.repaired = repaired;
        self.report
    }
}
