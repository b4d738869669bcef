//! The damaged rack's half of a repair: from messages and survivors to shard files.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::inbox::{self, Message};
use super::incoming::{Incoming, by_helper, majority};
use super::plans::{plan_whole, span};
use super::rebuilding::Rebuilder;
use crate::store::call::Call;
use crate::store::error::{Error, Result};
use crate::store::format::message::chunks;
use crate::store::format::object::Object;
use crate::store::format::stretch::Stretch;
use crate::store::read::batch::Batch;
use crate::store::read::decoders::Decoders;
use crate::store::read::degraded::DegradedReader;
use crate::store::read::demand::Demand;
use crate::store::read::shards::{Condition, Shards};
use crate::store::report::Repair;
use crate::store::survey::{Depth, Look};
use crate::store::volume::template::Name;
use crate::store::write::rewrite::Rewrite;
use crate::store::write::transaction::Transaction;
use crate::store::{Damage, Existing, Stage, Store};
use crate::{Helper, Loss, Plan, Scheme, ShardId};

/// How [`Store::helper`] and [`Store::rebuild`] go about it.
#[derive(Clone, Debug, Default)]
pub struct RebuildOptions {
    pub(crate) scheme: Option<Scheme>,
    existing: Existing,
}

impl RebuildOptions {
    /// The cheapest plan, and no overwriting of another object.
    pub fn new() -> Self {
        Self::default()
    }

    /// Forces a scheme.
    #[must_use]
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.scheme = Some(scheme);
        self
    }

    /// What a rebuild does if its racks hold another object, and nothing of the messages' own,
    /// or if a file to be replaced may be the only copy of another shard.
    #[must_use]
    pub fn existing(mut self, existing: Existing) -> Self {
        self.existing = existing;
        self
    }
}

impl Store {
    /// Writes the lost shards from the [helpers'](Self::helper) `messages`, in any order, and from
    /// the survivors in the damaged racks. It reads no other rack, and needs no shard to be there.
    /// A message that is a header alone may be given or left out.
    ///
    /// # Errors
    /// [`Error::MissingMessage`], or [`Error::Message`] for one that is repeated, damaged or
    /// foreign, [`Error::OtherObject`] and [`Error::Misplaced`]. No shard is put in place until
    /// every message has been read to its end. [`Error::Unwritten`] if only some can be written.
    pub fn rebuild(
        &self,
        loss: &Loss,
        options: &RebuildOptions,
        messages: Vec<Message>,
    ) -> Result<Repair> {
        let opened = inbox::open(messages)?.into_iter().map(Incoming::open);
        let messages = opened.collect::<Result<Vec<_>>>()?;
        self.call(|call| {
            let object = match majority(&messages)? {
                Some(message) => message.object()?,
                None => object_in(call, loss.lost_racks())?,
            };
            let plan = plan_whole(&object, loss, options.scheme)?;
            let witness = messages.first().map(|message| message.name.clone());
            let messages = by_helper(messages, &plan)?;
            let (mut transaction, shards) = prepare(call, &object, &plan)?;
            require_same_object(&shards, &plan, witness)?;
            if options.existing == Existing::Refuse {
                require_nothing_destroyed(self, &shards, &plan)?;
            }
            let rewrite = Rewrite::new(&mut transaction, &shards, plan.lost());
            write(DegradedReader::new(call, shards), rewrite, &plan, messages)
        })
    }
}

/// The object that `racks` hold, for a repair that takes no message.
fn object_in(call: &Call, racks: Vec<usize>) -> Result<Object> {
    match call
        .survey(Look::hasty(Depth::Shards).within(racks))?
        .choose()
    {
        Err(Error::NoObject { location, reason }) => {
            let reason =
                reason.map(|reason| format!("{reason}, and no helper's message was given"));
            Err(Error::NoObject { location, reason })
        }
        chosen => Ok(chosen?.object),
    }
}

/// Locks the racks that `plan` writes, and opens those that it reads.
fn prepare<'a>(call: &'a Call, object: &Object, plan: &Plan) -> Result<(Transaction<'a>, Shards)> {
    let (store, shape) = (&call.store, object.code().shape());
    if !store.volume.is_remote() {
        store.refuse_mistyped()?;
    }
    let written: BTreeSet<_> = plan.lost().iter().map(|shard| shard.rack).collect();
    let mut racks = written.clone();
    racks.extend(plan.survivors().iter().map(|shard| shard.rack));
    let mut transaction = Transaction::new(store, shape, BTreeSet::new());
    transaction.lock(&written, |_| false)?;
    let survey = call.survey(
        Look::hasty(Depth::Leftovers)
            .within(Vec::from_iter(racks))
            .expecting(shape),
    )?;
    survey.require_not_a_shard()?;
    survey.require_distinct_places(shape)?;
    survey.require_no_successor(object)?;
    // One that stays is in nobody's way, unless it is that of a lost shard, which then fails.
    let _ = transaction.clear(survey.litter().filter(|&(_, name)| name == Name::Temporary));
    let mut shards = Shards::new(survey, object.clone());
    shards.wait_for(call, plan.lost());
    Ok((transaction, shards))
}

fn write(
    mut reader: DegradedReader<'_>,
    mut rewrite: Rewrite<'_, '_>,
    plan: &Plan,
    mut messages: Vec<Incoming>,
) -> Result<Repair> {
    let (call, object) = (reader.call, &reader.shards.object.clone());
    let (span, survivors, end) = (span(object, plan), plan.survivors(), object.stripes());
    let shards = plan.lost().len() + survivors.len();
    let step = object.batch(call.store.volume.batch_bytes(), 4 * shards, span);
    let (mut rebuilder, mut decoders) = (Rebuilder::new(object), Decoders::new());
    let survivors = Demand::whole(survivors);
    let meter = call.store.meter(
        Stage::Rebuild,
        Some(object.total_payload(plan.lost().len())),
    );
    let reached = rewrite.extend(&meter, |next, wanted, batch| {
        if wanted.is_empty() {
            return Ok(next);
        }
        let blocks = next..end.min(next + step);
        batch.cover(blocks.clone());
        reader.fetch_within_racks(&mut decoders, &survivors, batch)?;
        let receive =
            |_: &mut Batch, stretch: &Stretch, helpers: &[Helper], pieces: &mut [Vec<u8>]| {
                helpers.iter().zip(pieces).try_for_each(|(helper, piece)| {
                    let sender = plan.helpers().partition_point(|h| h.rack() < helper.rack());
                    messages[sender].read(&chunks(object, helper, span, stretch), piece)
                })
            };
        rebuilder.rebuild(plan, &blocks, batch, 1, receive)?;
        Ok(blocks.end)
    })?;
    if reached == end {
        messages.iter_mut().try_for_each(Incoming::require_end)?;
    }
    let repaired = rewrite.finish().into_result()?;
    Ok(rebuilder.conclude(&reader, repaired))
}

/// With no sound shard beside them, foreign ones may be right and the messages stale. A shard in
/// another's place is safe to replace only if it is seen in its own, or is written too.
fn require_nothing_destroyed(store: &Store, shards: &Shards, plan: &Plan) -> Result<()> {
    let is_sound = |shard: ShardId| matches!(shards.condition(shard), Condition::Sound);
    let has_sound = plan.code().shape().shard_ids().any(is_sound);
    plan.lost().iter().try_for_each(|&shard| {
        let path = store.shard_location(shard).into();
        match (shards.condition(shard), shards.guest(shard)) {
            (Condition::Damaged(Damage::Foreign { object }), _) if !has_sound => {
                Err(Error::OtherObject {
                    path,
                    ours: shards.object.id(),
                    theirs: *object,
                })
            }
            (_, Some(holds)) if !is_sound(holds) && !plan.lost().contains(&holds) => {
                Err(Error::Misplaced { path, holds })
            }
            _ => Ok(()),
        }
    })
}

/// Fails if the shards that stay in the damaged racks all belong to an object other than that of
/// the messages, of which `witness` is one.
fn require_same_object(shards: &Shards, plan: &Plan, witness: Option<PathBuf>) -> Result<()> {
    let all = plan.code().shape().shard_ids();
    let mut stranger = None;
    for shard in all.filter(|shard| !plan.lost().contains(shard)) {
        match shards.condition(shard) {
            Condition::Sound => return Ok(()),
            Condition::Damaged(Damage::Foreign { object }) if plan.survivors().contains(&shard) => {
                stranger = stranger.or(Some((shard, *object)));
            }
            _ => {}
        }
    }
    let (Some((shard, theirs)), Some(name)) = (stranger, witness) else {
        return Ok(());
    };
    let ours = shards.object.id();
    let reason = format!(
        "is foreign, as are the others: it belongs to object {ours}, and shard {shard} to object {theirs}"
    );
    Err(Error::Message { name, reason })
}
