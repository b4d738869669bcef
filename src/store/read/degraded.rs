//! Fetches the blocks that are wanted, and goes around those that turn out to be bad or slow.
//!
//! At first only the wanted blocks are read, with those that stand in for what is known to be gone.
//! If one of those is gone too, the run is tried again with its larger loss. No block is read twice.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::batch::Batch;
use super::demand::Demand;
use super::erasures::{Erasures, Pattern};
use super::load::Spare;
use super::shards::{Condition, Shards};
use crate::ShardId;
use crate::store::call::Call;
use crate::store::error::{Error, Result};
use crate::store::format::object::Object;
use crate::store::volume::Cause;

/// Why an attempt at a run ended early.
pub(crate) enum Stop {
    /// More is gone than was known, and the erasures now say so.
    Setback,
    Failed(Error),
}

impl<E: Into<Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

/// A way to compute lost blocks from others.
pub(crate) trait Restore {
    /// What [`restore`](Self::restore) would read for all of `run`, if it can tell.
    fn foresee(
        &mut self,
        object: &Object,
        wanted: &Demand,
        pattern: &Pattern,
        run: &Range<u64>,
    ) -> Option<Demand>;

    /// Puts into `batch` what `pattern` has lost of `wanted`, from the start of `run` on, and
    /// returns the position that it got to. It gets its inputs by [`DegradedReader::load`].
    fn restore(
        &mut self,
        reader: &mut DegradedReader<'_>,
        wanted: &Demand,
        pattern: Pattern,
        run: Range<u64>,
        batch: &mut Batch,
    ) -> Result<u64, Stop>;

    /// Is told when a block that it was to read turns out to be gone.
    fn note_setback(&mut self) {}
}

/// Reads an object around its damage, and remembers what it met.
pub(crate) struct DegradedReader<'a> {
    pub(crate) call: &'a Call,
    pub(crate) shards: Shards,
    pub(crate) erasures: Erasures,
    /// The shards that were needed, and could not give a block.
    pub(crate) bypassed: BTreeSet<ShardId>,
    /// The payload bytes read from each rack.
    pub(crate) payload_read: BTreeMap<usize, u64>,
    /// Whether every read is waited for.
    pub(crate) is_patient: bool,
    pub(super) spare: Spare,
}

impl<'a> DegradedReader<'a> {
    pub(crate) fn new(call: &'a Call, shards: Shards) -> Self {
        Self {
            call,
            erasures: Erasures::new(&shards),
            shards,
            bypassed: BTreeSet::new(),
            payload_read: BTreeMap::new(),
            is_patient: false,
            spare: Spare::default(),
        }
    }

    /// Goes on with the files of a later survey. The damage met in a file is kept in mind, but not
    /// the absence of a file that a writer has made since.
    pub(crate) fn reopen(&mut self, shards: Shards) {
        for shard in shards.object.code().shape().shard_ids() {
            if self.shards.copies(shard).files.is_empty() {
                *self.erasures.of(shard) = Default::default();
            }
            self.erasures.renew(&shards, shard);
        }
        self.shards = shards;
    }

    /// Fills `batch` with what is `wanted` of the stripes that it covers.
    pub(crate) fn fetch(
        &mut self,
        restorer: &mut impl Restore,
        wanted: &Demand,
        batch: &mut Batch,
    ) -> Result<()> {
        let (shards, mut left) = (wanted.shards(), batch.blocks.clone());
        while !left.is_empty() {
            let foreseen = self.foresee(restorer, wanted, &left);
            let mut has_planned = foreseen.is_some();
            let mut needed = foreseen.unwrap_or_default();
            needed.add(wanted);
            let attempt = self.load(&needed, &left, batch).and_then(|()| {
                let (pattern, run) = self.erasures.pattern(left.clone(), &shards);
                self.bypassed.extend(&pattern.lost);
                has_planned = true;
                match pattern.lost.is_empty() {
                    true => Ok(run.end),
                    false => restorer.restore(self, wanted, pattern, run, batch),
                }
            });
            match attempt {
                Ok(end) => left.start = end,
                Err(Stop::Setback) => {
                    if has_planned {
                        restorer.note_setback();
                    }
                    // A shard that is wanted whole is read before anything is restored, and later
                    // only if every read is waited for. Any other may just have lost its strip.
                    if !wanted.is_whole() {
                        left = batch.blocks.clone();
                    }
                }
                Err(Stop::Failed(error @ Error::Code(crate::Error::Unrecoverable { .. }))) => {
                    if !self.wait_for_slow() {
                        self.erasures.require_recoverable(left, &shards)?;
                        return Err(error);
                    }
                }
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
        Ok(())
    }

    /// What stands in for the losses of `wanted`, if those known are the same in all of `run`.
    pub(crate) fn foresee(
        &self,
        restorer: &mut impl Restore,
        wanted: &Demand,
        run: &Range<u64>,
    ) -> Option<Demand> {
        let (pattern, alike) = self.erasures.pattern(run.clone(), &wanted.shards());
        let is_even = alike == *run && !pattern.lost.is_empty();
        is_even.then(|| restorer.foresee(&self.shards.object, wanted, &pattern, run))?
    }

    /// [`fetch`](Self::fetch) for a call that sees only some racks, and so cannot say that too much
    /// is lost.
    pub(crate) fn fetch_within_racks(
        &mut self,
        restorer: &mut impl Restore,
        wanted: &Demand,
        batch: &mut Batch,
    ) -> Result<()> {
        self.fetch(restorer, wanted, batch).map_err(|error| {
            let shard = wanted.shards().into_iter().find(|shard| self.bypassed.contains(shard));
            let (Error::Lost { stripe, .. }, Some(shard)) = (&error, shard) else {
                return error;
            };
            let state = match (self.erasures.outage(shard), self.shards.condition(shard)) {
                (Some(outage), _) => return outage.clone().into(),
                (_, Condition::Missing) => "missing".into(),
                (_, Condition::Damaged(damage)) => damage.to_string(),
                _ => format!("block {stripe} is bad"),
            };
            let reason = format!(
                "{state}, and its rack cannot make up for it; name it as lost or unavailable to every helper and to the rebuild"
            );
            Error::Shard { shard, reason }
        })
    }

    /// Takes back the shards that were given up as slow, and says whether there were any.
    pub(crate) fn wait_for_slow(&mut self) -> bool {
        let slow = self
            .erasures
            .outages()
            .filter(|outage| outage.cause == Cause::Slow);
        let slow: Vec<_> = slow.map(|outage| outage.shard).collect();
        self.is_patient |= !slow.is_empty();
        self.shards.wait_for(self.call, &slow);
        for &shard in &slow {
            self.erasures.renew(&self.shards, shard);
            self.bypassed.remove(&shard);
        }
        !slow.is_empty()
    }

    /// The shards whose files are known to be absent or damaged, and are in reach.
    pub(crate) fn unsound(&self) -> Vec<ShardId> {
        let all = self.shards.object.code().shape().shard_ids();
        let is_unsound = |&shard: &ShardId| match self.shards.condition(shard) {
            _ if self.erasures.outage(shard).is_some() => false,
            Condition::Sound => self.erasures.damage(shard).is_some(),
            _ => true,
        };
        all.filter(is_unsound).collect()
    }
}
