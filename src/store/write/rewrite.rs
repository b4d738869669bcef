//! Writes some shards of an object anew, and puts them in place one by one.
//!
//! Each is a whole shard of the same object, so a rename on its own can only help, and a disk that
//! fails holds up no other. The exception is a place where another shard lies. Then the new shards
//! are staged, where readers count them, before any is renamed.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use super::transaction::Transaction;
use super::writer::Writer;
use crate::ShardId;
use crate::store::error::{Error, Result};
use crate::store::format::object::Object;
use crate::store::overlap;
use crate::store::progress::Meter;
use crate::store::read::batch::Batch;
use crate::store::read::shards::{Condition, Shards};
use crate::store::volume::Access;
use crate::store::volume::template::Name;

/// Fills a batch with blocks of the given shards from a position on, and returns the position
/// after them. Returning the same position makes a pause.
pub(crate) trait Produce: FnMut(u64, &[ShardId], &mut Batch) -> Result<u64> {}

impl<F: FnMut(u64, &[ShardId], &mut Batch) -> Result<u64>> Produce for F {}

/// The shards that were written, and those that were not.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) written: Vec<ShardId>,
    pub(crate) failures: Vec<(ShardId, Error)>,
}

impl Outcome {
    pub(crate) fn into_result(mut self) -> Result<Vec<ShardId>> {
        self.written.sort_unstable();
        let mut unwritten: Vec<_> = self.failures.iter().map(|&(shard, _)| shard).collect();
        unwritten.sort_unstable();
        unwritten.dedup();
        match self.failures.into_iter().next() {
            None => Ok(self.written),
            Some((_, cause)) if self.written.is_empty() => Err(cause),
            Some((_, cause)) => Err(Error::Unwritten {
                repaired: self.written,
                unwritten,
                cause: Box::new(cause),
            }),
        }
    }
}

/// Shards that grow in step, with the two batches that take turns to feed them.
struct Line<'a> {
    writer: Writer<'a>,
    next: u64,
    ready: Batch,
    filling: Batch,
}

impl<'a> Line<'a> {
    fn new(writer: Writer<'a>) -> Self {
        Self {
            writer,
            next: 0,
            ready: Batch::default(),
            filling: Batch::default(),
        }
    }

    /// Writes the blocks up to `end`, or to a pause. Each batch is made while the last is written.
    fn extend(
        &mut self,
        object: &Object,
        end: u64,
        meter: &Meter<'_>,
        mut produce: impl Produce,
    ) -> Result<u64> {
        let mut held = self.next..self.next;
        loop {
            let (shards, ready) = (self.writer.shards(), &self.ready);
            let mut make = || match held.end < end {
                true => produce(held.end, &shards, &mut self.filling),
                false => Ok(end),
            };
            let write = || {
                self.writer.append(held.start, |shard| {
                    ready
                        .part(object, shard, &held)
                        .chunks(object.column_bytes())
                        .collect()
                });
                Ok(())
            };
            let reached = match held.is_empty() {
                true => make()?,
                false => overlap(write, make)?.1,
            };
            meter.add((object.extent(&held).1 * shards.len()) as u64);
            (self.next, held) = (held.end, held.end..reached);
            if held.is_empty() {
                return Ok(self.next);
            }
            mem::swap(&mut self.ready, &mut self.filling);
            self.filling.reuse(&mut self.ready, &shards);
        }
    }
}

pub(crate) struct Rewrite<'t, 'a> {
    pub(crate) transaction: &'t mut Transaction<'a>,
    object: Arc<Object>,
    name: Name,
    /// The shard that lies in each place to be written, unless it is sound in its own.
    guests: BTreeMap<ShardId, ShardId>,
    line: Line<'a>,
}

impl<'t, 'a> Rewrite<'t, 'a> {
    /// Starts `targets`. No place that is added later may hold another shard.
    pub(crate) fn new(
        transaction: &'t mut Transaction<'a>,
        shards: &Shards,
        targets: &[ShardId],
    ) -> Self {
        let guests = targets
            .iter()
            .filter_map(|&shard| Some((shard, shards.guest(shard)?)));
        let guests: BTreeMap<_, _> = guests
            .filter(|(_, guest)| {
                targets.contains(guest) || !matches!(shards.condition(*guest), Condition::Sound)
            })
            .collect();
        let name = match transaction.volume().is_remote() {
            _ if !guests.is_empty() => Name::Staged,
            true => Name::Final,
            false => Name::Temporary,
        };
        let line = Line::new(Writer::new(
            transaction.volume(),
            &shards.object.identity,
            shards.object.layout.grid,
        ));
        let mut this = Self {
            transaction,
            object: Arc::clone(&shards.object),
            name,
            guests,
            line,
        };
        this.line.writer = this.start(shards, targets);
        this
    }

    /// Creates the files of `targets`, which go on to [`catch_up`](Self::catch_up).
    pub(crate) fn start(&mut self, shards: &Shards, targets: &[ShardId]) -> Writer<'a> {
        let mut writer = Writer::new(
            self.transaction.volume(),
            &self.object.identity,
            self.object.layout.grid,
        );
        for &shard in targets {
            if let Condition::Hidden(outage) = shards.condition(shard) {
                writer.failures.push((shard, outage.clone().into()));
                continue;
            }
            let access = Access {
                model: shards.permissions(shard),
                limit: None,
            };
            writer.start(self.transaction, shard, self.name, access);
            if let Some(sibling) = shards.sibling(shard) {
                self.transaction.directories.imitate(shard, sibling);
            }
        }
        writer
    }

    /// Brings the shards of `late` as far as the others, and adds them to those.
    pub(crate) fn catch_up(
        &mut self,
        late: Writer<'a>,
        meter: &Meter<'_>,
        produce: impl Produce,
    ) -> Result<()> {
        let mut line = Line::new(late);
        line.extend(&self.object, self.line.next, meter, produce)?;
        self.line.writer.absorb(line.writer);
        Ok(())
    }

    /// Writes blocks until the end or a pause, and returns the position reached.
    pub(crate) fn extend(&mut self, meter: &Meter<'_>, produce: impl Produce) -> Result<u64> {
        self.line
            .extend(&self.object, self.object.stripes(), meter, produce)
    }

    /// Ends the files, all of whose blocks have been written, and puts them in place.
    pub(crate) fn finish(mut self) -> Outcome {
        let written = self
            .line
            .writer
            .finish(self.transaction, self.object.trailer);
        let mut outcome = Outcome {
            written,
            failures: mem::take(&mut self.line.writer.failures),
        };
        if self.name == Name::Staged {
            self.sync(&mut outcome);
            self.spare_guests(&mut outcome);
            // From the first rename on, a staged file may be the only copy of its shard.
            let is_kept = |shard: &ShardId| outcome.written.contains(shard);
            self.transaction
                .scratch
                .retain(|(shard, _)| !is_kept(shard));
        }
        if self.name != Name::Final {
            // While a guest is left, an encode can tell these staged files from its own.
            let (last, first) =
                (outcome.written.drain(..)).partition(|shard| self.guests.contains_key(shard));
            [first, last]
                .into_iter()
                .for_each(|shards| self.rename(shards, &mut outcome));
        }
        self.sync(&mut outcome);
        outcome
    }

    /// Gives up each shard that would replace the only copy of one that was not written.
    fn spare_guests(&self, outcome: &mut Outcome) {
        let endangered = |written: &[ShardId]| {
            let mut pairs = self.guests.iter();
            pairs.find(|(shard, guest)| written.contains(shard) && !written.contains(guest))
        };
        while let Some((&shard, &guest)) = endangered(&outcome.written) {
            outcome.written.retain(|&other| other != shard);
            let reason =
                format!("its place holds shard {guest}, which could not be written to its own");
            outcome
                .failures
                .push((shard, Error::Shard { shard, reason }));
        }
    }

    fn rename(&mut self, shards: Vec<ShardId>, outcome: &mut Outcome) {
        let (transaction, name) = (&*self.transaction, self.name);
        let renamed: Vec<_> = transaction
            .volume()
            .each(&shards, |&shard| transaction.rename(shard, name));
        for (shard, renamed) in shards.into_iter().zip(renamed) {
            match renamed {
                Ok(()) => {
                    self.transaction.scratch.remove(&(shard, name));
                    outcome.written.push(shard);
                }
                Err(error) => outcome.failures.push((shard, error)),
            }
        }
    }

    /// Syncs the directories on the way to the written shards. One that fails takes with it those
    /// under it, or all if it is behind a link.
    fn sync(&self, outcome: &mut Outcome) {
        let (transaction, all) = (&*self.transaction, outcome.written.clone());
        let directories = transaction.ancestors(&all);
        let synced: Vec<_> = transaction
            .volume()
            .each(&directories, |path| transaction.sync_one(path));
        for (directory, synced) in directories.iter().zip(synced) {
            let Err(error) = synced else { continue };
            let is_under =
                |shard: &ShardId| transaction.path(*shard, Name::Final).starts_with(directory);
            let is_behind_link = !all.iter().any(is_under);
            let (mut error, reason) = (Some(error), "its directory could not be synced");
            for shard in outcome
                .written
                .extract_if(.., |shard| is_behind_link || is_under(shard))
            {
                let cause = error.take().unwrap_or(Error::Shard {
                    shard,
                    reason: reason.into(),
                });
                outcome.failures.push((shard, cause));
            }
        }
    }
}
