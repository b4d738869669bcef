//! Fetches the blocks that are wanted, and goes around those that turn out to be bad or slow.
//!
//! At first only the wanted blocks are read, with those that stand in for what is known to be gone.
//! If one of those is gone too, the run is tried again with its larger loss. No block is read twice.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::batch::{Batch, Strip, within};
use super::copies::{Copies, Misses};
use super::erasures::{Erasures, Pattern};
use super::shards::{Condition, Shards};
use crate::ShardId;
use crate::store::call::Call;
use crate::store::error::{Error, Result};
use crate::store::format::object::Object;
use crate::store::volume::template::Name;
use crate::store::volume::{Cause, Outage, hold};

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
    /// The shards that [`restore`](Self::restore) would read for all of `run`, if it can tell.
    fn foresee(
        &mut self,
        object: &Object,
        wanted: &[ShardId],
        pattern: &Pattern,
        run: &Range<u64>,
    ) -> Vec<ShardId>;

    /// Puts into `batch` what `pattern` has lost of `wanted`, from the start of `run` on, and
    /// returns the position that it got to. It gets its inputs by [`DegradedReader::load`].
    fn restore(
        &mut self,
        reader: &mut DegradedReader<'_>,
        wanted: &[ShardId],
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
    /// Buffers for blocks that are only checked. They are used in turn, and so stay in cache.
    pub(super) spare: Arc<Mutex<Vec<Vec<u8>>>>,
}

/// Some runs of one shard, to be read into its strip. It owns all that it uses.
struct Read {
    copies: Arc<Copies>,
    strip: Strip,
    whole: Range<u64>,
    runs: Vec<Range<u64>>,
    /// Where to borrow a buffer, if the blocks are only checked and the strip stays as it is.
    spare: Option<Arc<Mutex<Vec<Vec<u8>>>>>,
}

impl Read {
    fn run(mut self) -> (Strip, Result<Misses, Outage>) {
        let mut strip = std::mem::take(&mut self.strip);
        let Some(spare) = &self.spare else {
            let outcome = self.fill(&mut strip);
            return (strip, outcome);
        };
        let mut scratch = Strip::default();
        scratch.payload = hold(spare).pop().unwrap_or_default();
        let outcome = self.fill(&mut scratch);
        hold(spare).push(scratch.payload);
        (strip, outcome)
    }

    fn fill(&self, strip: &mut Strip) -> Result<Misses, Outage> {
        let object = &self.copies.object;
        strip.payload.resize(object.extent(&self.whole).1, 0);
        self.runs.iter().try_fold(Misses::new(), |mut misses, run| {
            let part = within(object, self.whole.start, run);
            misses.extend(self.copies.read(run.clone(), &mut strip.payload[part])?);
            strip.read.insert(run.clone());
            Ok(misses)
        })
    }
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
            spare: Arc::default(),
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

    /// Fills `batch` with the blocks that it covers, of each of the shards `wanted`.
    pub(crate) fn fetch(
        &mut self,
        restorer: &mut impl Restore,
        wanted: &[ShardId],
        batch: &mut Batch,
    ) -> Result<()> {
        let mut wanted = wanted.to_vec();
        wanted.sort_unstable();
        let mut left = batch.blocks.clone();
        while !left.is_empty() {
            let needed = self.foresee(restorer, &wanted, &left);
            let mut has_planned = needed.len() > wanted.len();
            let attempt = self.load(&needed, &left, batch).and_then(|()| {
                let (pattern, run) = self.erasures.pattern(left.clone(), &wanted);
                self.bypassed.extend(&pattern.lost);
                has_planned = true;
                match pattern.lost.is_empty() {
                    true => Ok(run.end),
                    false => restorer.restore(self, &wanted, pattern, run, batch),
                }
            });
            match attempt {
                Ok(end) => left.start = end,
                Err(Stop::Setback) if has_planned => restorer.note_setback(),
                Err(Stop::Setback) => {}
                Err(Stop::Failed(error @ Error::Code(crate::Error::Unrecoverable { .. }))) => {
                    if !self.wait_for_slow() {
                        self.erasures.require_recoverable(left, &wanted)?;
                        return Err(error);
                    }
                }
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
        Ok(())
    }

    /// `wanted`, which is sorted, and the shards that are known to be needed for all of `run`.
    pub(crate) fn foresee(
        &self,
        restorer: &mut impl Restore,
        wanted: &[ShardId],
        run: &Range<u64>,
    ) -> Vec<ShardId> {
        let mut needed = BTreeSet::from_iter(wanted.iter().copied());
        let (pattern, alike) = self.erasures.pattern(run.clone(), wanted);
        if alike == *run && !pattern.lost.is_empty() {
            needed.extend(restorer.foresee(&self.shards.object, wanted, &pattern, run));
        }
        Vec::from_iter(needed)
    }

    /// [`fetch`](Self::fetch) for a call that sees only some racks, and so cannot say that too much
    /// is lost.
    pub(crate) fn fetch_within_racks(
        &mut self,
        restorer: &mut impl Restore,
        wanted: &[ShardId],
        batch: &mut Batch,
    ) -> Result<()> {
        self.fetch(restorer, wanted, batch).map_err(|error| {
            let shard = wanted.iter().find(|shard| self.bypassed.contains(shard));
            let (Error::Lost { stripe, .. }, Some(&shard)) = (&error, shard) else {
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

    /// Reads what `batch` lacks of `run` in `shards`, apart from what is known to be gone.
    ///
    /// A read that is given up keeps its strip. That loses nothing restored: a wanted shard is read
    /// whole before anything is restored, and afterwards only if every read is waited for.
    pub(crate) fn load(
        &mut self,
        shards: &[ShardId],
        run: &Range<u64>,
        batch: &mut Batch,
    ) -> Result<(), Stop> {
        self.load_and_check(shards, &[], run, batch)
    }

    /// [`load`](Self::load), which also checks `run` in `others` and keeps nothing of them.
    pub(crate) fn load_and_check(
        &mut self,
        shards: &[ShardId],
        others: &[ShardId],
        run: &Range<u64>,
        batch: &mut Batch,
    ) -> Result<(), Stop> {
        let (mut reads, mut asked) = (Vec::new(), Vec::new());
        // The shards that are kept come last, so that they are the ones left in cache.
        for (index, &shard) in others.iter().chain(shards).enumerate() {
            let readable = self.erasures.get(shard).readable(run.clone()).into_iter();
            let strip = batch.strips.entry(shard).or_default();
            let runs: Vec<_> = readable.flat_map(|run| strip.read.gaps(run)).collect();
            if !runs.is_empty() {
                let bytes = runs.iter().map(|run| self.shards.object.extent(run).1);
                asked.push((shard, bytes.sum::<usize>()));
                let (copies, whole) = (Arc::clone(self.shards.copies(shard)), batch.blocks.clone());
                reads.push(Read {
                    copies,
                    strip: std::mem::take(strip),
                    whole,
                    runs,
                    spare: (index < others.len()).then(|| Arc::clone(&self.spare)),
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
            let loss =
                crate::Loss::shards(awaited.map(|(&(shard, _), _)| shard)).unavailable_shards(gone);
            self.shards.object.code().is_recoverable(&loss) == Ok(true)
        };
        let bytes = asked.iter().map(|&(_, bytes)| bytes).sum();
        let is_enough = |answers: &[Option<_>]| !self.is_patient && can_do_without(answers);
        let answers = self.call.crew.run(reads, bytes, Read::run, is_enough);
        let mut outcome = Ok(());
        for ((shard, bytes), answer) in asked.into_iter().zip(answers) {
            let slow = || Outage::slow(shard, &self.call.store.template.path(shard, Name::Final));
            let (strip, read) = answer.unwrap_or_else(|| (Strip::default(), Err(slow())));
            batch.strips.insert(shard, strip);
            if read.is_ok() {
                *self.payload_read.entry(shard.rack).or_default() += bytes as u64;
            }
            if self.erasures.of(shard).record(read) {
                self.bypassed.insert(shard);
                outcome = Err(Stop::Setback);
            }
        }
        outcome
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
