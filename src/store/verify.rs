//! Checks every block of every shard, and decides whether each stripe has enough left.

use super::Store;
use super::call::Call;
use super::damage::Damage;
use super::error::{Error, Result};
use super::read::degraded::DegradedReader;
use super::read::shards::{Condition, Shards};
use super::report::Health;
use super::survey::choose::Chosen;
use super::survey::{Look, Survey};
use super::volume::template::Name;
use super::volume::{Cause, Outage};
use crate::ShardId;

/// How [`Store::verify_with`] goes about it.
#[derive(Clone, Debug, Default)]
pub struct VerifyOptions {
    rack: Option<usize>,
}

impl VerifyOptions {
    /// Every rack.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads this rack alone. If it holds no shard to give the shape, other racks' headers do.
    #[must_use]
    pub fn rack(mut self, rack: usize) -> Self {
        self.rack = Some(rack);
        self
    }
}

impl Store {
    /// Reads every block, and reports what is missing or damaged. It changes nothing.
    ///
    /// # Errors
    /// Damage is no error, however much there is, as long as one header and one trailer name the
    /// object. [`Error::Outage`] if a shard cannot be reached, and [`Error::Changed`] if a writer
    /// replaces the object meanwhile.
    pub fn verify(&self) -> Result<Health> {
        match self.call(|call| check(call, None))? {
            (health, Some(outage)) if health.is_recoverable => Err(outage),
            (health, _) => Ok(health),
        }
    }

    /// [`verify`](Self::verify), which goes on past shards that cannot be reached, and lists them
    /// in [`Health::outages`].
    ///
    /// # Errors
    /// Those of `verify`. An outage is one only if it hides which object the store holds.
    pub fn verify_with(&self, options: &VerifyOptions) -> Result<Health> {
        Ok(self.call(|call| check(call, options.rack))?.0)
    }
}

fn find(call: &Call, rack: Option<usize>) -> Result<(Survey<'_>, Chosen)> {
    let Some(rack) = rack else {
        let survey = call.survey(Look::thorough())?;
        return survey.choose().map(|chosen| (survey, chosen));
    };
    let look = Look::thorough().within(vec![rack]);
    let mut survey = call.survey(look.clone())?;
    let chosen = match survey.choose() {
        Err(error @ (Error::NoObject { .. } | Error::NoTrailer { .. })) => {
            let (_, chosen) = call.glance().map_err(|_| match error {
                Error::NoTrailer { id } => Error::Shard {
                    shard: ShardId::new(rack, 0),
                    reason: format!("no shard in its rack has an intact trailer of object {id}"),
                },
                other => other,
            })?;
            survey = call.survey(look.expecting(chosen.object.code().shape()))?;
            chosen
        }
        chosen => chosen?,
    };
    chosen.object.code().shape().index(ShardId::new(rack, 0))?;
    Ok((survey, chosen))
}

/// The report, and the first of its outages.
fn check(call: &Call, rack: Option<usize>) -> Result<(Health, Option<Error>)> {
    let (mut survey, chosen) = find(call, rack)?;
    survey.warn_of_others(&chosen);
    let (store, object) = (&call.store, chosen.object);
    let path = |shard: ShardId, name: Name| store.template.path(shard, name);
    let staged = survey.staged().map(|shard| (shard, Name::Staged));
    let leftovers = staged
        .chain(survey.litter())
        .map(|(shard, name)| path(shard, name))
        .collect();
    let all = object.code().shape().shard_ids();
    for shard in all
        .clone()
        .filter(|shard| rack.is_some_and(|rack| shard.rack != rack))
    {
        survey.leave_alone(shard);
    }
    let mut reader = DegradedReader::new(call, Shards::new(survey, object.clone()));
    reader.scan();
    let (shards, erasures, unsound) = (&reader.shards, &reader.erasures, reader.unsound());
    if let Some(outage) = erasures
        .outages()
        .find(|outage| outage.cause == Cause::Changed)
    {
        return Err(outage.clone().into());
    }

    let mut health = Health {
        missing: Vec::new(),
        damaged: Vec::new(),
        damage: Vec::new(),
        is_recoverable: true,
        is_unfinished: !chosen.staged.is_empty(),
        unchecked: all
            .filter(|&shard| erasures.outage(shard).is_some())
            .collect(),
        outages: erasures.outage_messages(),
        leftovers,
        read_bytes: 0,
        object,
    };
    for &shard in &unsound {
        match shards.condition(shard) {
            Condition::Missing => health.missing.push(shard),
            Condition::Damaged(damage) => health.damage.push(damage.clone()),
            _ => health.damage.extend(erasures.damage(shard)),
        }
        health.damaged.resize(health.damage.len(), shard);
    }
    let mut first_outage = erasures.outages().next().cloned().map(Outage::into);
    match erasures.require_recoverable(0..health.object.stripes(), &unsound) {
        Err(Error::Lost { .. }) => health.is_recoverable = false,
        // Other racks are not asked about, and failed reads prove nothing.
        Err(doubt @ Error::Outage { shard, .. }) => {
            if first_outage.is_none() && rack.is_none() {
                health.outages.push((shard, doubt.to_string()));
                first_outage = Some(doubt);
            }
        }
        other => other?,
    }
    let is_foreign = |damage: &Damage| matches!(damage, Damage::Foreign { .. });
    if !health.is_recoverable || health.damage.iter().any(is_foreign) {
        call.require_unchanged()?;
    }
    health.read_bytes = call.read_bytes();
    Ok((health, first_outage))
}
