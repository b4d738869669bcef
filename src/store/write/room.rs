//! Readies a store for a new object, and puts that in the place of the old one.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::transaction::Transaction;
use super::writer::Writer;
use crate::store::call::Call;
use crate::store::error::{Error, Result};
use crate::store::format::grid::Grid;
use crate::store::format::shard::{Identity, Trailer};
use crate::store::survey::choose::Chosen;
use crate::store::survey::{Look, Survey};
use crate::store::volume::template::Name;
use crate::store::volume::{Access, Permissions};
use crate::store::{Existing, Store};
use crate::{Code, Loss, Shape, ShardId};

/// The one file that may be written, and a shard that keeps any other out.
type Only = Option<(Trailer, PathBuf)>;

/// A store that is locked, and whose staging names are free.
pub(crate) struct Room<'a> {
    transaction: Transaction<'a>,
    shape: Shape,
    /// The shards to write.
    shards: Vec<ShardId>,
    /// The old shards that no new one replaces.
    outside: Vec<ShardId>,
    /// The modes and owners of the old shards.
    models: BTreeMap<ShardId, Permissions>,
    only: Only,
}

impl<'a> Room<'a> {
    pub(crate) fn make(store: &'a Store, code: &Code, existing: Existing) -> Result<Self> {
        let shape = code.shape();
        let (left_out, shards): (Vec<_>, Vec<_>) =
            shape.shard_ids().partition(|&s| store.is_unavailable(s));
        if !left_out.is_empty() && !code.is_recoverable(&Loss::shards(left_out.iter().copied()))? {
            let reason = format!(
                "without these {} the other {} cannot be decoded",
                left_out.len(),
                shards.len()
            );
            return Err(crate::Error::parameter("unavailable shards", reason).into());
        }
        store.call(|call| {
            // The first look needs no lock, so that a refusal leaves no trace.
            let (survey, chosen) = look(call, shape)?;
            if survey.is_vacant() {
                survey.require_not_a_shard()?;
                store.refuse_mistyped()?;
            }
            survey.require_distinct_places(shape)?;
            let has_only_locks = has_only_locks(&survey);
            admit(&survey, shape, chosen.as_ref(), existing, has_only_locks)?;
            let mut transaction = Transaction::new(store, shape, survey.untouchable());
            let racks = survey.racks_in_use();
            drop(survey);

            // A rack of an earlier, wider object may be gone for good.
            transaction.lock_in_store(&racks, |rack| rack < shape.racks())?;
            let (mut survey, chosen) = look(call, shape)?;
            let only = admit(&survey, shape, chosen.as_ref(), existing, has_only_locks)?;
            survey.require_safe_to_clear(chosen.as_ref())?;
            transaction.settle(&survey, chosen.as_ref())?;
            if chosen.is_some_and(|chosen| !chosen.staged.is_empty()) {
                drop(survey);
                (survey, _) = look(call, shape)?;
            }
            let outside = survey.outside(shape);
            (outside.iter()).try_for_each(|shard| transaction.locks.require(shard.rack))?;
            let models = survey.places.iter().filter_map(|(&shard, place)| {
                let file = place.settled.file().filter(|file| file.header.is_ok())?;
                Some((shard, file.source.permissions()?))
            });
            Ok(Self {
                transaction,
                shape,
                shards,
                outside,
                models: models.collect(),
                only,
            })
        })
    }

    /// Fails as soon as an input of `length` bytes so far is known to be a file that is kept out.
    pub(crate) fn admit_length(&self, length: u64, is_all: bool) -> Result<()> {
        self.admit_if(|only| length == only.length || length < only.length && !is_all)
    }

    fn admit_if(&self, may_be: impl Fn(&Trailer) -> bool) -> Result<()> {
        match &self.only {
            Some((only, path)) if !may_be(only) => Err(Error::Occupied { path: path.clone() }),
            _ => Ok(()),
        }
    }

    /// Starts the staged files, which are open to nobody whom `limit` keeps out.
    pub(crate) fn stage(
        &mut self,
        identity: &Identity,
        grid: Grid,
        limit: Option<Permissions>,
    ) -> Result<Writer<'a>> {
        let mut writer = Writer::new(self.transaction.volume(), identity, grid);
        let sibling = self.models.first_key_value();
        for &shard in &self.shards {
            let model = self
                .models
                .get(&shard)
                .or(sibling.map(|(_, model)| model))
                .copied();
            writer.start(
                &mut self.transaction,
                shard,
                Name::Staged,
                Access { model, limit },
            );
            writer.require_all()?;
            if let Some((&sibling, _)) = sibling {
                self.transaction.directories.imitate(shard, sibling);
            }
        }
        Ok(writer)
    }

    pub(crate) fn commit(mut self, mut writer: Writer<'_>, trailer: Trailer) -> Result<()> {
        self.admit_if(|only| *only == trailer)?;
        writer.finish(&self.transaction, trailer);
        writer.require_all()?;
        self.transaction
            .commit(self.shape, &self.shards, &self.outside)
    }
}

/// Whatever is wrong with the old object, it can be replaced; but all of it must be in reach.
fn look(call: &Call, shape: Shape) -> Result<(Survey<'_>, Option<Chosen>)> {
    let survey = Survey::take(call, Look::thorough().expecting(shape));
    survey.require_unavailable_in_shape()?;
    survey.require_reachable()?;
    let chosen = survey.choose().ok();
    Ok((survey, chosen))
}

/// Whether the leftovers are those of an encode that died after its last rename.
fn has_only_locks(survey: &Survey<'_>) -> bool {
    let mut litter = survey.litter().peekable();
    litter.peek().is_some()
        && litter.all(|(_, name)| name == Name::Lock)
        && survey.staged().next().is_none()
}

/// Fails if no file may be written here, and returns the one that may if that is all.
///
/// An encode that dies after its last rename leaves only its locks, as a repair may. Running it
/// again must succeed, and writing the same file again loses nothing.
fn admit(
    survey: &Survey<'_>,
    shape: Shape,
    chosen: Option<&Chosen>,
    existing: Existing,
    has_only_locks: bool,
) -> Result<Only> {
    let is_taken = |shard: &ShardId| survey.places[shard].settled.exists();
    let taken = shape
        .shard_ids()
        .chain(survey.outside(shape))
        .find(is_taken);
    let (Existing::Refuse, Some(shard)) = (existing, taken) else {
        return Ok(None);
    };
    let path = survey.call.store.shard_location(shard).into();
    // A repair stages shards too, when some lie in each other's places.
    let is_by_encode = |staged: &[ShardId]| {
        !staged.is_empty()
            && !staged
                .iter()
                .any(|shard| survey.places[shard].settled.is_other_than(*shard))
    };
    match chosen {
        Some(chosen) if chosen.is_committed && is_by_encode(&chosen.staged) => Ok(None),
        Some(chosen) if has_only_locks => Ok(Some((chosen.object.trailer, path))),
        _ => Err(Error::Occupied { path }),
    }
}
