//! Reads blocks of many shards at once into a batch, and notes those that it cannot have.

use std::mem;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::batch::{Batch, Strip};
use super::copies::{Copies, Misses};
use super::degraded::{DegradedReader, Stop};
use super::demand::{ALL_LAYERS, Demand};
use crate::store::volume::template::Name;
use crate::store::volume::{Outage, hold};
use crate::{Loss, ShardId};

/// Buffers for blocks that are only checked. They are used in turn, and so stay in cache.
pub(super) type Spare = Arc<Mutex<Vec<Vec<u8>>>>;

/// Some runs of one shard's blocks, to be read into its strip. It owns all that it uses.
struct Read {
    copies: Arc<Copies>,
    strip: Strip,
    /// The stripes of the strip.
    whole: Range<u64>,
    positions: Vec<Range<u64>>,
    /// Where to borrow a buffer, if the blocks are only checked and the strip stays as it is.
    spare: Option<Spare>,
}

impl Read {
    fn run(mut self) -> (Strip, Result<Misses, Outage>) {
        let read_into = |columns: &mut Vec<u8>| {
            columns.resize(self.copies.object.extent(&self.whole).1, 0);
            self.copies
                .read_blocks(&self.positions, self.whole.start, columns)
        };
        let outcome;
        if let Some(spare) = &self.spare {
            let mut columns = hold(spare).pop().unwrap_or_default();
            outcome = read_into(&mut columns);
            hold(spare).push(columns);
        } else {
            outcome = read_into(&mut self.strip.payload);
            for run in self.positions.into_iter().filter(|_| outcome.is_ok()) {
                self.strip.read.insert(run);
            }
        }
        (self.strip, outcome)
    }
}

impl DegradedReader<'_> {
    /// Reads what `batch` lacks of `demand` in the stripes `run`, apart from what is known to be
    /// gone. A read that is given up keeps its strip, with all that was read or restored there.
    pub(crate) fn load(
        &mut self,
        demand: &Demand,
        run: &Range<u64>,
        batch: &mut Batch,
    ) -> Result<(), Stop> {
        self.load_and_check(demand, &[], run, batch)
    }

    /// [`load`](Self::load), which also checks `run` in `others` and keeps nothing of them.
    pub(crate) fn load_and_check(
        &mut self,
        demand: &Demand,
        others: &[ShardId],
        run: &Range<u64>,
        batch: &mut Batch,
    ) -> Result<(), Stop> {
        let (layout, mut reads, mut asked) = (self.shards.object.layout, Vec::new(), Vec::new());
        // The shards that are kept come last, so that they are the ones left in cache.
        let checked = others
            .iter()
            .map(|&shard| (shard, &[ALL_LAYERS][..], Some(&self.spare)));
        let kept = demand
            .shards()
            .into_iter()
            .map(|shard| (shard, demand.layers(shard), None));
        for (shard, layers, spare) in checked.chain(kept) {
            let readable = self.erasures.get(shard).readable(run.clone()).into_iter();
            let strip = batch.strips.entry(shard).or_default();
            let positions = readable.flat_map(|stripes| layout.positions(&stripes, layers));
            let positions: Vec<_> = positions.flat_map(|run| strip.read.gaps(run)).collect();
            if !positions.is_empty() {
                let covered = positions.iter().map(|run| layout.covered(run));
                asked.push((
                    shard,
                    covered.map(|bytes| bytes.end - bytes.start).sum::<u64>(),
                ));
                reads.push(Read {
                    copies: Arc::clone(self.shards.copies(shard)),
                    strip: mem::take(strip),
                    whole: batch.blocks.clone(),
                    positions,
                    spare: spare.cloned(),
                });
            }
        }
        if reads.is_empty() {
            return Ok(());
        }
        let can_do_without = |answers: &[Option<_>]| {
            let awaited = asked
                .iter()
                .zip(answers)
                .filter(|(_, answer)| answer.is_none());
            let gone = self.erasures.pattern(run.clone(), &[]).0.unavailable;
            let loss = Loss::shards(awaited.map(|(&(shard, _), _)| shard)).unavailable_shards(gone);
            self.shards.object.code().is_recoverable(&loss) == Ok(true)
        };
        let bytes = asked.iter().map(|&(_, bytes)| bytes as usize).sum();
        let is_enough = |answers: &[Option<_>]| !self.is_patient && can_do_without(answers);
        let answers = self.call.crew.run(reads, bytes, Read::run, is_enough);
        let mut outcome = Ok(());
        for ((shard, bytes), answer) in asked.into_iter().zip(answers) {
            let slow = || Outage::slow(shard, &self.call.store.template.path(shard, Name::Final));
            let (strip, read) = answer.unwrap_or_else(|| (Strip::default(), Err(slow())));
            batch.strips.insert(shard, strip);
            if read.is_ok() {
                *self.payload_read.entry(shard.rack).or_default() += bytes;
            }
            if self.erasures.of(shard).record(read) {
                self.bypassed.insert(shard);
                outcome = Err(Stop::Setback);
            }
        }
        outcome
    }
}
