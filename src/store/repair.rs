//! Repairs a whole store from one process: verifies it, and writes every bad shard anew.

use super::damage::Erasures;
use super::error::{Error, Result};
use super::mend::{Mender, Planner};
use super::object::Object;
use super::reader::Reader;
use super::report::Repair;
use super::transaction::Transaction;
use super::verify::require_recoverable;
use super::{Stage, Store};
use crate::{Scheme, ShardId};

/// How [`Store::repair`] goes about it.
#[derive(Clone, Debug, Default)]
pub struct RepairOptions {
    scheme: Option<Scheme>,
    dry_run: bool,
}

impl RepairOptions {
    /// A real repair, by the cheapest plans.
    pub fn new() -> Self {
        Self::default()
    }

    /// Forces a scheme. It must apply to the longest run of stripes with the same loss. Stripes
    /// with another loss use it where it applies, and the cheapest plan where it does not.
    #[must_use]
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.scheme = Some(scheme);
        self
    }

    /// Only reports what a repair would write and send.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }
}

impl Store {
    /// Brings back every missing or damaged shard, byte for byte, and finishes or clears whatever
    /// an interrupted writer left. Only bad blocks are rebuilt; the rest of a shard is copied.
    ///
    /// # Errors
    /// [`Error::Lost`], [`Error::TwoObjects`] and [`Error::Outage`] come before any change.
    /// [`Error::Busy`] if another writer is at work.
    pub fn repair(&self, options: &RepairOptions) -> Result<Repair> {
        let mut survey = self.survey()?;
        let choice = survey.choose()?;
        survey.find_locks(choice.object.code().shape());
        let mut racks = match choice.staged.is_empty() {
            true => survey.racks_with_leftovers(),
            false => survey.racks_in_use(),
        };
        let object = choice.object;
        let scan = self.scan(survey, &object)?;
        let mut erasures = scan.erasures;
        require_recoverable(&object, &erasures)?;
        let mut targets = scan.missing;
        targets.extend(scan.damaged.into_iter().map(|(shard, _)| shard));
        targets.sort_unstable();
        let mut planner = Planner::new(&object, options.scheme, &erasures, &targets)?;
        let mut report = Repair::new(object.clone());
        if options.dry_run {
            planner.estimate(&erasures, &targets, &mut report)?;
            report.repaired = targets;
            return Ok(report);
        }
        racks.extend(targets.iter().map(|shard| shard.rack));
        // Each round mends the shards in which the round before came upon damage.
        while !racks.is_empty() {
            let mut transaction = Transaction::begin(self, racks, object.code().shape())?;
            let reader = self.settle(&mut transaction, &object)?;
            if !targets.is_empty() {
                let volume = &*self.volume;
                let mut mender =
                    Mender::new(volume, &reader, &mut planner, &mut erasures, &mut report);
                let meter = self.meter(Stage::Repair, Some(object.total_payload(targets.len())));
                transaction.rewrite(&object, &targets, &meter, |next, payloads| {
                    mender.step(&targets, next, payloads)
                })?;
            }
            targets
                .iter()
                .for_each(|&shard| *erasures.of(shard) = Default::default());
            report.repaired.extend(targets);
            targets = unrepaired(&erasures, &report.repaired);
            racks = targets.iter().map(|shard| shard.rack).collect();
        }
        report.repaired.sort_unstable();
        Ok(report)
    }

    /// Looks again under the locks, settles what an earlier writer left, and opens the shards.
    fn settle(&self, transaction: &mut Transaction<'_>, object: &Object) -> Result<Reader> {
        let look = || {
            let survey = self.survey()?;
            survey.require_reachable(object.code().shape())?;
            Ok::<_, Error>(survey)
        };
        let mut survey = look()?;
        let choice = survey.choose()?;
        if choice.object.identity != object.identity {
            let (old, new) = (object.id(), choice.object.id());
            let reason = format!("object {old} was replaced by {new} during the repair");
            return Err(Error::Busy { reason });
        }
        survey.require_safe_to_clear(Some(&choice))?;
        transaction.settle(&survey, Some(&choice))?;
        if !choice.staged.is_empty() {
            drop(survey);
            survey = look()?;
        }
        Ok(Reader::new(survey, object.clone()))
    }
}

/// A shard that goes bad again after its repair is left to the next one, so that rounds end.
fn unrepaired(erasures: &Erasures, repaired: &[ShardId]) -> Vec<ShardId> {
    let shards = erasures.shards();
    shards.filter(|shard| !repaired.contains(shard)).collect()
}
