//! What the reads of one call on a store have in common.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use super::Store;
use super::error::{Error, ErrorKind, Result};
use super::format::object::ObjectId;
use super::survey::choose::Chosen;
use super::survey::found::Found;
use super::survey::{Depth, Look, Survey};
use super::volume::{Crew, hold};
use crate::ShardId;

/// The objects of the complete files under each place's two names, where the place answered.
type Contents = BTreeMap<ShardId, [Option<ObjectId>; 2]>;

pub(crate) struct Call {
    pub(crate) store: Store,
    pub(crate) crew: Crew,
    /// All bytes read from shard files.
    pub(crate) tally: Arc<AtomicU64>,
    last_survey: Mutex<Option<(Look, Contents)>>,
}

impl Store {
    /// Runs `body` as one call. Readers take no lock, and places are looked at one by one, so a
    /// writer can make a sound store seem lost. That verdict stands only if a second look agrees.
    pub(crate) fn call<T>(&self, body: impl FnOnce(&Call) -> Result<T>) -> Result<T> {
        let call = Call {
            store: self.clone(),
            crew: Crew::new(Arc::clone(&self.volume)),
            tally: Arc::default(),
            last_survey: Mutex::default(),
        };
        body(&call).or_else(|error| {
            if error.kind() == ErrorKind::Unrecoverable || matches!(error, Error::TwoObjects { .. })
            {
                call.require_unchanged()?;
            }
            Err(error)
        })
    }
}

impl Call {
    pub(crate) fn read_bytes(&self) -> u64 {
        self.tally.load(Ordering::Relaxed)
    }

    pub(crate) fn survey(&self, look: Look) -> Result<Survey<'_>> {
        let survey = Survey::take(self, look.clone());
        *hold(&self.last_survey) = Some((look, contents(&survey)));
        survey.checked()
    }

    /// Finds the object with as few reads as will do.
    pub(crate) fn glance(&self) -> Result<(Survey<'_>, Chosen)> {
        let survey = self.survey(Look::hasty(Depth::Glance))?;
        if survey.is_plain()
            && let Ok(chosen) = survey.choose()
        {
            return Ok((survey, chosen));
        } else if survey.is_vacant() {
            return Err(survey.nothing_found()?);
        }
        drop(survey);
        let survey = self.survey(Look::hasty(Depth::Shards))?;
        let chosen = survey.choose()?;
        survey.warn_of_others(&chosen);
        Ok((survey, chosen))
    }

    /// [`glance`](Self::glance), at a location that may be one shard's file.
    pub(crate) fn glance_at_store_or_shard(&self) -> Result<(Survey<'_>, Chosen)> {
        self.glance().or_else(|error| {
            let survey = Survey::of_one_file(self).ok_or(error)?.checked()?;
            survey.choose().map(|chosen| (survey, chosen))
        })
    }

    /// Fails if a place no longer holds what the last survey found there.
    pub(crate) fn require_unchanged(&self) -> Result<()> {
        let Some((look, before)) = hold(&self.last_survey).take() else {
            return Ok(());
        };
        let now = contents(&Survey::take(self, look));
        let differs = |(shard, old): &(&ShardId, &_)| now.get(shard).is_some_and(|new| new != *old);
        before.iter().find(differs).map_or(Ok(()), |(&shard, _)| {
            Err(Error::Changed {
                path: self.store.shard_location(shard).into(),
            })
        })
    }
}

fn contents(survey: &Survey<'_>) -> Contents {
    let id = |found: &Found| Some(found.header()?.identity.id);
    let places = survey
        .places
        .iter()
        .filter(|(_, place)| place.outage().is_none());
    let ids = places.map(|(&shard, place)| {
        let is_complete = place
            .staged
            .file()
            .is_some_and(|file| file.trailer().is_some());
        (
            shard,
            [
                id(&place.settled),
                id(&place.staged).filter(|_| is_complete),
            ],
        )
    });
    ids.collect()
}
