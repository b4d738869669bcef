//! Which blocks a call cannot have, and whether that means that data is gone.
//!
//! A block is *bad* if no file has it, or it fails its checksum. Only bad blocks prove a loss. One
//! that a failed read or an outage hides is gone for this call, and may be there for the next.

use std::ops::Range;
use std::sync::Arc;

use super::block_set::BlockSet;
use super::cache::cache;
use super::copies::{Miss, Misses};
use super::shards::{Condition, Shards};
use crate::store::Damage;
use crate::store::error::{Error, Result};
use crate::store::format::object::Object;
use crate::store::volume::{Cause, Outage};
use crate::{Loss, ShardId};

/// What is gone of one shard.
#[derive(Clone, Default)]
pub(crate) struct Erased {
    bad: BlockSet,
    /// The bad blocks, and those whose reads failed.
    gone: BlockSet,
    /// The first such failure.
    failure: Option<Outage>,
    /// The blocks that only a copy in another shard's place has intact.
    borrowed: BlockSet,
    /// What hides all the blocks.
    outage: Option<Outage>,
}

impl Erased {
    /// What is known before any block is read.
    fn of(shards: &Shards, shard: ShardId) -> Self {
        let (mut this, absent) = (Self::default(), shards.copies(shard).absent());
        match (shards.condition(shard), shards.doubt(shard)) {
            (Condition::Hidden(outage), _) => this.outage = Some(outage.clone()),
            (_, Some(failure)) => {
                this.failure = Some(failure.clone());
                this.gone.insert(absent);
            }
            (_, None) => {
                this.bad.insert(absent.clone());
                this.gone.insert(absent);
            }
        }
        this
    }

    /// Adds the outcome of a read, and says whether it missed anything.
    pub(super) fn record(&mut self, outcome: Result<Misses, Outage>) -> bool {
        let misses = match outcome {
            Ok(misses) => misses,
            Err(outage) => {
                self.outage = Some(outage);
                return true;
            }
        };
        let has_missed = misses.iter().any(|(_, miss)| miss.is_gone());
        for (position, miss) in misses {
            let block = position..position + 1;
            if miss.is_gone() {
                self.gone.insert(block.clone());
            }
            match miss {
                Miss::Bad => self.bad.insert(block),
                Miss::Failed(failure) => drop(self.failure.get_or_insert(failure)),
                Miss::Borrowed => self.borrowed.insert(block),
            }
        }
        has_missed
    }

    /// The runs of `blocks` that are worth a read.
    pub(super) fn readable(&self, blocks: Range<u64>) -> Vec<Range<u64>> {
        match self.outage {
            Some(_) => Vec::new(),
            None => self.gone.gaps(blocks),
        }
    }

    fn is_gone_at(&self, block: u64) -> (bool, u64) {
        match self.outage {
            Some(_) => (true, u64::MAX),
            None => self.gone.at(block),
        }
    }

    fn is_bad_at(&self, block: u64) -> (bool, u64) {
        self.bad.at(block)
    }
}

/// One way to count a block as erased, with the first later position that may differ.
type Test = fn(&Erased, u64) -> (bool, u64);

/// What is gone of every shard.
#[derive(Clone)]
pub(crate) struct Erasures {
    object: Arc<Object>,
    pub(super) shards: Vec<Erased>,
}

impl Erasures {
    pub(crate) fn new(shards: &Shards) -> Self {
        let all = shards.object.code().shape().shard_ids();
        Self {
            object: Arc::clone(&shards.object),
            shards: all.map(|shard| Erased::of(shards, shard)).collect(),
        }
    }

    pub(super) fn get(&self, shard: ShardId) -> &Erased {
        &self.shards[self.object.code().shape().position(shard)]
    }

    pub(super) fn of(&mut self, shard: ShardId) -> &mut Erased {
        &mut self.shards[self.object.code().shape().position(shard)]
    }

    /// Goes by `shards` again on whether `shard` is in reach, and keeps the damage found so far.
    pub(crate) fn renew(&mut self, shards: &Shards, shard: ShardId) {
        let (new, old) = (Erased::of(shards, shard), self.of(shard));
        old.bad.insert_all(&new.bad);
        old.gone.insert_all(&new.gone);
        (old.outage, old.failure) = (new.outage, old.failure.take().or(new.failure));
    }

    pub(crate) fn outage(&self, shard: ShardId) -> Option<&Outage> {
        self.get(shard).outage.as_ref()
    }

    /// The outages that the caller did not name.
    pub(crate) fn outages(&self) -> impl Iterator<Item = &Outage> {
        let all = self
            .shards
            .iter()
            .filter_map(|erased| erased.outage.as_ref());
        all.filter(|outage| outage.cause != Cause::Unavailable)
    }

    pub(crate) fn outage_messages(&self) -> Vec<(ShardId, String)> {
        self.outages()
            .map(|outage| (outage.shard, outage.message()))
            .collect()
    }

    /// What is wrong with the blocks of `shard`.
    pub(crate) fn damage(&self, shard: ShardId) -> Option<Damage> {
        let mut blocks = self.get(shard).borrowed.clone();
        blocks.insert_all(&self.get(shard).gone);
        blocks.damage()
    }

    /// What is gone in the first of `blocks`, and the run of them that lacks just the same.
    /// `wanted` is sorted.
    pub(crate) fn pattern(&self, blocks: Range<u64>, wanted: &[ShardId]) -> (Pattern, Range<u64>) {
        self.pattern_by(Erased::is_gone_at, blocks, wanted)
    }

    /// All stripes that lack some of `wanted`, as runs of one [`pattern`](Self::pattern) each.
    pub(crate) fn losses(&self, wanted: &[ShardId]) -> impl Iterator<Item = (Pattern, Range<u64>)> {
        self.losses_by(Erased::is_gone_at, 0..self.object.stripes(), wanted)
    }

    fn pattern_by(
        &self,
        test: Test,
        blocks: Range<u64>,
        wanted: &[ShardId],
    ) -> (Pattern, Range<u64>) {
        let (mut pattern, mut end) = (Pattern::default(), blocks.end);
        for (shard, erased) in self.object.code().shape().shard_ids().zip(&self.shards) {
            let (is_gone, until) = test(erased, blocks.start);
            end = end.min(until);
            match wanted.binary_search(&shard) {
                Ok(_) if is_gone => pattern.lost.push(shard),
                Err(_) if is_gone => pattern.unavailable.push(shard),
                _ => {}
            }
        }
        (pattern, blocks.start..end)
    }

    fn losses_by(
        &self,
        test: Test,
        mut blocks: Range<u64>,
        wanted: &[ShardId],
    ) -> impl Iterator<Item = (Pattern, Range<u64>)> {
        let patterns = std::iter::from_fn(move || {
            let next =
                (!blocks.is_empty()).then(|| self.pattern_by(test, blocks.clone(), wanted))?;
            blocks.start = next.1.end;
            Some(next)
        });
        patterns.filter(|(pattern, _)| !pattern.lost.is_empty())
    }

    /// The first of `blocks` in which `wanted` cannot be had, with the code's reason.
    fn first_failure(
        &self,
        test: Test,
        blocks: Range<u64>,
        wanted: &[ShardId],
    ) -> Result<Option<(u64, crate::Error)>> {
        let (code, mut verdicts) = (self.object.code(), cache());
        for (pattern, run) in self.losses_by(test, blocks, wanted) {
            // A decoder costs more than the question does, but its error has the numbers.
            if !*verdicts
                .try_get_or_insert_ref(&pattern, || code.is_recoverable(&pattern.loss()))?
            {
                return Ok(code
                    .decoder(&pattern.loss())
                    .err()
                    .map(|cause| (run.start, cause)));
            }
        }
        Ok(None)
    }

    /// Fails if `blocks` of `wanted` cannot all be had: with [`Error::Lost`] if the bad blocks
    /// alone are too many, and otherwise with the outage that tells most.
    pub(crate) fn require_recoverable(&self, blocks: Range<u64>, wanted: &[ShardId]) -> Result<()> {
        let Some(first) = self.first_failure(Erased::is_gone_at, blocks.clone(), wanted)? else {
            return Ok(());
        };
        let doubts = self
            .shards
            .iter()
            .filter_map(|e| e.outage.as_ref().or(e.failure.as_ref()));
        let (stripe, cause) = match doubts.min_by_key(|outage| outage.cause) {
            None => first,
            Some(doubt) => match self.first_failure(Erased::is_bad_at, blocks, wanted)? {
                Some(proof) if doubt.cause != Cause::Changed => proof,
                _ => return Err(doubt.clone().into()),
            },
        };
        Err(match cause {
            crate::Error::Unrecoverable { .. } => Error::Lost { stripe, cause },
            other => other.into(),
        })
    }
}

/// The shards that one stripe lacks: those wanted, and the rest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Pattern {
    pub(crate) lost: Vec<ShardId>,
    pub(crate) unavailable: Vec<ShardId>,
}

impl Pattern {
    pub(crate) fn loss(&self) -> Loss {
        Loss::shards(self.lost.iter().copied()).unavailable_shards(self.unavailable.iter().copied())
    }
}
