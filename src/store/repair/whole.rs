//! Repairs a whole store from one process: checks it, and writes every bad shard anew.
//!
//! Where headers show what to rebuild, one pass both checks and rebuilds, from the same reads. A
//! shard in which the pass meets a bad block catches up with the others and joins them. Nothing is
//! put in place until the pass has ended.

use std::collections::BTreeSet;
use std::ops::Range;

use super::plans::{Aim, Planner};
use super::rebuilding::Rebuilder;
use super::runs::{RunRepairer, can_hold};
use crate::store::call::Call;
use crate::store::error::{Error, Result};
use crate::store::format::object::Object;
use crate::store::progress::Meter;
use crate::store::read::batch::Batch;
use crate::store::read::degraded::DegradedReader;
use crate::store::read::demand::Demand;
use crate::store::read::shards::{Condition, Shards};
use crate::store::report::Repair;
use crate::store::survey::choose::Chosen;
use crate::store::survey::{Look, Survey};
use crate::store::volume::Cause;
use crate::store::write::rewrite::{Outcome, Rewrite};
use crate::store::write::transaction::Transaction;
use crate::store::{Stage, Store};
use crate::{Scheme, ShardId};

/// How [`Store::repair`] goes about it.
#[derive(Clone, Debug, Default)]
pub struct RepairOptions {
    scheme: Option<Scheme>,
    dry_run: bool,
    only_missing: bool,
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

    /// Rebuilds only the shards that have no file, with no scan, by the plans that read least. The
    /// blocks that it reads are checked, and damaged shards are read around and left as they are.
    #[must_use]
    pub fn only_missing(mut self, only_missing: bool) -> Self {
        self.only_missing = only_missing;
        self
    }
}

impl Store {
    /// Brings back every missing or damaged shard, byte for byte, and finishes or clears whatever
    /// an interrupted writer left. Only bad blocks are rebuilt; the rest of a shard is copied.
    ///
    /// # Errors
    /// [`Error::Lost`] and [`Error::TwoObjects`] come before any shard is changed. [`Error::Busy`]
    /// if another writer is at work. A shard that is out of reach or cannot be written holds up no
    /// other: the error is then [`Error::Unwritten`], or its cause if nothing was written.
    pub fn repair(&self, options: &RepairOptions) -> Result<Repair> {
        self.call(|call| {
            let (survey, chosen) = look(call, options)?;
            survey.warn_of_others(&chosen);
            let shape = chosen.object.code().shape();
            survey.require_distinct_places(shape)?;
            let unsettled = match chosen.staged.is_empty() {
                true => survey.racks_with_leftovers(),
                false => survey.racks_in_use(),
            };
            let has_staged = survey.staged().next().is_some();
            let some_stay_staged = survey.staged().count() > chosen.staged.len();
            let mut transaction = Transaction::new(self, shape, survey.untouchable());
            let mut repair = WholeRepair::new(call, options, Shards::new(survey, chosen.object));
            let targets = repair.assess(has_staged)?;
            if options.dry_run {
                repair.runs.estimate(&repair.reader, &targets)?;
                return repair.conclude(Outcome {
                    written: targets,
                    failures: Vec::new(),
                });
            }
            let mut racks = unsettled.clone();
            racks.extend(targets.iter().map(|shard| shard.rack));
            if racks.is_empty() {
                return repair.conclude(Outcome::default());
            }
            transaction.lock_in_store(&racks, |_| false)?;
            let mut settled = repair.settle(&mut transaction, &unsettled)?;
            let outcome = repair.write(&mut transaction)?;
            // A staged shard waits while its place holds the only copy of another.
            if some_stay_staged && settled.is_ok() && !outcome.written.is_empty() {
                settled = repair.settle(&mut transaction, &unsettled).flatten();
            }
            let report = repair.conclude(outcome)?;
            settled.map(|()| report)
        })
    }
}

fn look<'a>(call: &'a Call, options: &RepairOptions) -> Result<(Survey<'a>, Chosen)> {
    let survey = call.survey(Look {
        is_hasty: options.only_missing,
        ..Look::thorough()
    })?;
    let chosen = survey.choose()?;
    if !options.only_missing {
        survey.require_no_hidden_rival(&chosen.object)?;
    }
    Ok((survey, chosen))
}

/// The stripes in a round of layers, which is the most that a plan needs at once.
fn round(object: &Object) -> u64 {
    (object.code().layers() * object.code().layer_bytes()).div_ceil(object.column_bytes()) as u64
}

struct WholeRepair<'a> {
    options: &'a RepairOptions,
    reader: DegradedReader<'a>,
    runs: RunRepairer,
    /// Whether the blocks are still to be checked.
    must_scan: bool,
    /// How far the pass has checked them, and whether it has met damage.
    checked: u64,
    has_missed: bool,
    /// The shards that cannot be rebuilt until an outage ends.
    postponed: Vec<(ShardId, Error)>,
}

impl<'a> WholeRepair<'a> {
    fn new(call: &'a Call, options: &'a RepairOptions, shards: Shards) -> Self {
        // From an object store, all that is read crosses the network.
        let aim = match options.only_missing || call.store.volume.is_remote() {
            true => Aim::Reads,
            false => Aim::Traffic,
        };
        let planner = Planner::new(&shards.object, options.scheme, aim);
        let runs = RunRepairer {
            planner,
            rebuilder: Rebuilder::new(&shards.object),
        };
        let mut reader = DegradedReader::new(call, shards);
        reader.is_patient = !options.only_missing;
        Self {
            options,
            reader,
            runs,
            must_scan: !options.only_missing,
            checked: 0,
            has_missed: false,
            postponed: Vec::new(),
        }
    }

    /// The shards known to need writing, less those that are postponed.
    fn targets(&self) -> Vec<ShardId> {
        let mut targets = self.reader.unsound();
        let is_missing =
            |shard: ShardId| matches!(self.reader.shards.condition(shard), Condition::Missing);
        targets.retain(|&shard| !self.options.only_missing || is_missing(shard));
        targets.retain(|shard| self.postponed.iter().all(|(other, _)| other != shard));
        targets
    }

    /// Fails if too much is lost, postpones what outages keep from being rebuilt, and returns the rest.
    fn triage(&mut self) -> Result<Vec<ShardId>> {
        let (targets, blocks) = (self.targets(), 0..self.reader.shards.object.stripes());
        match self
            .reader
            .erasures
            .require_recoverable(blocks.clone(), &targets)
        {
            Err(Error::Outage { .. }) if self.reader.wait_for_slow() => return self.triage(),
            Err(Error::Outage { .. }) => {}
            other => return other.map(|()| targets),
        }
        for shard in targets {
            let verdict = self
                .reader
                .erasures
                .require_recoverable(blocks.clone(), &[shard]);
            self.postponed
                .extend(verdict.err().map(|error| (shard, error)));
        }
        Ok(self.targets())
    }

    /// Decides what to write, and changes nothing. The scan comes now if there is nothing to
    /// rebuild beside it, or if a decision hangs on it, as those on staged files and on shards in
    /// each other's places do.
    fn assess(&mut self, has_staged: bool) -> Result<Vec<ShardId>> {
        let mut targets = self.triage()?;
        let object = &self.reader.shards.object;
        let shards = object.code().shape().total_shards();
        let has_guests = targets
            .iter()
            .any(|&shard| self.reader.shards.guest(shard).is_some());
        let is_one_pass = !(targets.is_empty() || has_staged || has_guests || self.options.dry_run)
            && can_hold(object, &(0..round(object)), shards)
            && self
                .runs
                .planner
                .require_scheme(&self.reader.erasures, &targets)
                .is_ok();
        if self.must_scan && !is_one_pass {
            self.reader.scan();
            self.must_scan = false;
            targets = self.triage()?;
        }
        self.runs
            .planner
            .require_scheme(&self.reader.erasures, &targets)?;
        Ok(targets)
    }

    /// Looks again under the locks, and settles what an earlier writer left. The inner error is a
    /// failure to do that, which need not keep shards from being written.
    fn settle(
        &mut self,
        transaction: &mut Transaction<'_>,
        racks: &BTreeSet<usize>,
    ) -> Result<Result<()>> {
        let (call, object) = (self.reader.call, (*self.reader.shards.object).clone());
        let look = || {
            let (survey, chosen) = look(call, self.options)?;
            if chosen.object.identity != object.identity {
                let (old, new) = (object.id(), chosen.object.id());
                let reason = format!("object {old} was replaced by {new} during the repair");
                return Err(Error::Busy { reason });
            }
            Ok((survey, chosen))
        };
        let (mut survey, chosen) = look()?;
        survey.require_safe_to_clear(Some(&chosen))?;
        let settled = (transaction.settle(&survey, Some(&chosen)))
            .and_then(|()| transaction.sync_racks(&survey, racks));
        if !chosen.staged.is_empty() {
            drop(survey);
            (survey, _) = look()?;
        }
        self.reader.reopen(Shards::new(survey, object));
        Ok(settled)
    }

    /// Reads `blocks` of every shard, and says whether all was as expected. Until something is not,
    /// the batch keeps only what the plan for `wanted` needs.
    fn check(&mut self, wanted: &[ShardId], blocks: &Range<u64>, batch: &mut Batch) -> bool {
        if blocks.end <= self.checked {
            return true;
        }
        let needed = self
            .reader
            .foresee(&mut self.runs, &Demand::whole(wanted), blocks);
        let needed = needed
            .filter(|_| !self.has_missed)
            .map(|needed| needed.shards());
        let is_kept = |shard: &ShardId| {
            wanted.contains(shard) || needed.as_ref().is_none_or(|needed| needed.contains(shard))
        };
        let all = self.reader.shards.object.code().shape().shard_ids();
        let (kept, others): (Vec<_>, Vec<_>) = all.partition(is_kept);
        let outcome = self
            .reader
            .load_and_check(&Demand::whole(&kept), &others, blocks, batch);
        self.checked = blocks.end;
        self.has_missed |= outcome.is_err();
        outcome.is_ok()
    }

    fn write(&mut self, transaction: &mut Transaction<'_>) -> Result<Outcome> {
        let (store, object) = (&self.reader.call.store, &*self.reader.shards.object.clone());
        let mut started = self.triage()?;
        if started.is_empty() && !self.must_scan {
            return Ok(Outcome::default());
        }
        let racks = |shards: &[ShardId]| BTreeSet::from_iter(shards.iter().map(|shard| shard.rack));
        transaction.lock_in_store(&racks(&started), |_| false)?;
        let mut rewrite = Rewrite::new(transaction, &self.reader.shards, &started);
        let (shape, end) = (object.code().shape(), object.stripes());
        let step = object.batch(
            store.volume.batch_bytes(),
            shape.total_shards(),
            round(object),
        );
        // A pass that scans reports that as it goes, and what it wrote when it ends.
        let meter_writes =
            |shards: usize| store.meter(Stage::Repair, Some(object.total_payload(shards)));
        let (scanned, meter) = match self.must_scan {
            true => (
                store.meter(Stage::Verify, Some(self.reader.readable_bytes())),
                Meter::silent(),
            ),
            false => (Meter::silent(), meter_writes(started.len())),
        };
        loop {
            let reached = rewrite.extend(&meter, |next, wanted, batch| {
                let blocks = match self.must_scan {
                    true => next..end.min(next + step),
                    false => self.runs.next_batch(&self.reader, wanted, next..end),
                };
                batch.cover(blocks.clone());
                let before = self.reader.payload_read.values().sum::<u64>();
                let has_missed = self.must_scan && !self.check(wanted, &blocks, batch);
                scanned.add(self.reader.payload_read.values().sum::<u64>() - before);
                if has_missed {
                    let is_new = |shard: &ShardId| !started.contains(shard);
                    if self.targets().iter().any(is_new) {
                        return Ok(next);
                    }
                }
                self.reader
                    .fetch(&mut self.runs, &Demand::whole(wanted), batch)?;
                Ok(blocks.end)
            })?;
            let mut late = self.triage()?;
            late.retain(|shard| !started.contains(shard));
            if late.is_empty() && reached == end {
                if self.must_scan {
                    meter_writes(started.len()).add(object.total_payload(started.len()));
                }
                return Ok(rewrite.finish());
            }
            started.extend(&late);
            meter.extend(object.total_payload(late.len()));
            rewrite
                .transaction
                .lock_in_store(&racks(&late), |_| false)?;
            let late = rewrite.start(&self.reader.shards, &late);
            rewrite.catch_up(late, &meter, |next, wanted, batch| {
                let blocks = self.runs.next_batch(&self.reader, wanted, next..reached);
                batch.cover(blocks.clone());
                self.reader
                    .fetch(&mut self.runs, &Demand::whole(wanted), batch)?;
                Ok(blocks.end)
            })?;
        }
    }

    /// A shard that could not be reached may need repair too, so it makes the call fail.
    fn conclude(self, mut outcome: Outcome) -> Result<Repair> {
        let unreached = self.reader.erasures.outages().filter(|outage| {
            outage.cause != Cause::Slow && !outcome.written.contains(&outage.shard)
        });
        let unreached: Vec<_> = unreached
            .map(|outage| (outage.shard, outage.clone().into()))
            .collect();
        outcome
            .failures
            .extend(self.postponed.into_iter().chain(unreached));
        if self.options.dry_run && !outcome.failures.is_empty() {
            outcome.written.clear();
        }
        Ok(self
            .runs
            .rebuilder
            .conclude(&self.reader, outcome.into_result()?))
    }
}
